import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.timeseries import OutputWriter, run_timeseries
from scipy.optimize import linprog
from support import nets
from support.schedules import add_storage, demand, net_at, one_bus, scaled_loads

import ed_plugin as ed

SHED = {"shedding_eur_per_mw": 1000}


@pytest.mark.parametrize(("ramp", "voltage"), [(None, "fixed"), (500, "fixed"), (500, "optimize")])
def test_each_step_sheds_what_its_own_dispatch_does(ramp, voltage):
    net = nets.case("case30")
    if ramp:  # It ties the steps together, and never binds.
        ed.set_ramp_limits(net, 0, "gen", ramp, ramp)
    profiles, options = (
        scaled_loads(net, [0.7, 1.35, 0.7]),
        {"voltage": voltage, "method": "exact", **SHED},
    )
    schedule = ed.run_schedule(net, profiles, **options)
    alone = ed.run_dispatch(net_at(net, profiles, 1), **options)
    assert schedule.steps.shed_mw.tolist() == [0, pytest.approx(alone.shed_mw, rel=1e-4), 0]
    assert schedule.steps.cost[1] == pytest.approx(alone.cost, rel=1e-5)
    assert schedule.shed_mw.columns.tolist() == alone.units.query("shed_mw > 0").element.tolist()
    assert "load" not in schedule.p_mw


def test_a_window_sheds_what_a_linear_programme_does():
    net, loads = one_bus((0, 100, 10)), [20.0, 70.0, 0.0, -5.0, 140.0, 140.0]
    ed.set_ramp_limits(net, 0, "gen", 30, 100)
    add_storage(net, 20, 30, 0)
    with pytest.warns(ed.DispatchWarning, match="shedding_eur_per_mw"):
        ed.run_schedule(net, demand(*loads))
    schedule = ed.run_schedule(net, demand(*loads), **SHED)
    eye, none = np.eye(6), np.zeros((6, 6))
    rises, stored = (
        np.hstack((eye - np.eye(6, k=-1), none, none))[1:],
        np.hstack((none, np.tri(6), none)),
    )
    least = linprog(
        np.repeat([10, 0, 1000], 6),
        np.vstack((rises, stored, -stored)),
        np.repeat([30, 30, 0], [5, 6, 6]),
        np.hstack((eye, -eye, eye)),
        loads,
        [(0, 100)] * 6 + [(-20, 20)] * 6 + [(0, max(mw, 0)) for mw in loads],
    )
    assert (schedule.status, schedule.cost) == ("optimal", pytest.approx(least.fun))
    assert schedule.shed_mw[0].sum() == pytest.approx(least.x[12:].sum())
    assert "MWh of load is shed" in schedule.verdict


def test_a_window_sheds_only_where_that_is_cheaper_than_the_dearest_unit():
    net = one_bus((0, 100, 10), (0, 100, 50))
    add_storage(net, 20, 20, 0)
    cheap, dear = (ed.run_schedule(net, demand(90, 130), shedding_eur_per_mw=x) for x in (30, 60))
    assert (cheap.cost, dear.cost) == pytest.approx((2000 + 20 * 30, 2000 + 20 * 50))
    assert (cheap.steps.shed_mw.sum(), dear.shed_mw.shape[1]) == (pytest.approx(20), 0)


def test_files_and_checkpoints_hold_what_is_shed(tmp_path):
    net, profiles = one_bus((20, 100, 10)), demand(50, 130, 5)
    for _ in range(2):
        with pytest.warns(ed.DispatchWarning, match="too high"):
            schedule = ed.run_schedule(net, profiles, checkpoint=tmp_path / "saved", **SHED)
    ed.write_results(schedule, tmp_path / "steps.csv")
    ed.write_report(schedule, tmp_path / "steps.html")
    ed.write_results(ed.run_dispatch(net_at(net, profiles, 1), **SHED), tmp_path / "one.json")
    steps = pd.read_csv(tmp_path / "steps.csv")
    for column in ("shed_mw", "shed_mw_load_0"):
        assert steps[column].tolist() == pytest.approx([0, 30, np.nan], nan_ok=True)
    assert "Shed load" in (tmp_path / "steps.html").read_text()
    assert json.loads((tmp_path / "one.json").read_text())["shed_mw"] == pytest.approx(30)


def test_scenarios_say_how_much_is_shed_and_where():
    scenarios = {name: {("load", "p_mw"): mw} for name, mw in (("calm", 50.0), ("peak", 130.0))}
    table = ed.run_scenarios(one_bus((0, 100, 10)), scenarios, **SHED)
    assert table.shed_mw.tolist() == table.shed_mw_load_0.tolist() == pytest.approx([0, 30])
    assert "p_mw_load_0" not in table


def test_the_controller_finds_a_load_whole_again_in_each_step():
    net = one_bus((0, 100, 10))
    net.load[["p_mw", "q_mvar"]] = 125.0, 25.0
    pp.create_load(net, pp.create_bus(net, 110), 0.0)
    nets.add_line(net, 0, 1)
    control = ed.DispatchControl(net, **SHED)
    writer = OutputWriter(net, range(2), output_path=None, log_variables=[("res_load", "q_mvar")])
    run_timeseries(net, range(2), verbose=False, numba=False)
    assert control.steps.shed_mw.tolist() == pytest.approx([25, 25])
    assert writer.output["res_load.q_mvar"][0].tolist() == pytest.approx([20, 20])
    assert net.load.loc[0, ["p_mw", "q_mvar"]].tolist() == [125, 25]
