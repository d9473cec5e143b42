import copy
import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl, run_control
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from support import nets
from support.schedules import add_storage, one_bus

import ed_plugin as ed


class Setting(Controller):
    """Holds a column at one value."""

    def __init__(self, net, table, column, value, level=0):
        super().__init__(net, level=level, initial_run=False)
        self.table, self.column, self.value = table, column, value

    def is_converged(self, net):
        return (net[self.table][self.column] == self.value).all()

    def control_step(self, net):
        net[self.table][self.column] = self.value


def follow(net, loads, **options):
    ConstControl(net, "load", "p_mw", 0, profile_name=0, data_source=DFData(pd.DataFrame(loads)))
    return ed.DispatchControl(net, **options)


def run(net, steps, **keywords):
    logged = [("res_gen", "p_mw"), ("res_bus", "lam_p")]
    writer = OutputWriter(net, steps, output_path=None, log_variables=logged)
    run_timeseries(net, steps, verbose=False, numba=False, **keywords)
    return writer.output


def test_an_infeasible_step_is_flagged_with_its_cause_and_never_logged_as_zeros():
    net = one_bus((0, 50, 10), (0, 30, 20))
    control = follow(net, [40.0, 100.0, 70.0])
    with pytest.warns(ed.DispatchWarning, match="Step 1: Generation is 20 MW short"):
        output = run(net, range(3))
    np.testing.assert_allclose(output["res_gen.p_mw"], [[40, 0], [np.nan] * 2, [50, 20]])
    np.testing.assert_allclose(output["res_bus.lam_p"][0], [10, np.nan, 20])
    assert output["Parameters"].powerflow_failed.tolist() == [False, True, False]
    assert "20 MW short" in output["Parameters"].dispatch_cause[1]
    assert control.steps.status.tolist() == ["optimal", "infeasible", "optimal"]
    np.testing.assert_allclose(control.steps.cost, [400, np.nan, 900])


def test_a_step_whose_load_flow_diverges_is_nan_too():
    net = nets.case("case9")
    control = follow(net, [90.0, 9000.0, 100.0])
    output = run(net, range(3), continue_on_divergence=True)
    assert output["res_gen.p_mw"].isna().all(axis=1).tolist() == [False, True, False]
    assert "short" in control.steps.cause[1]
    assert control.steps.cost[2] == pytest.approx(ed.run_dispatch(net).cost)


def test_ramps_hold_from_step_to_step_across_saving_and_restart_with_a_new_run():
    net = one_bus((0, 100, 50), (0, 100, 10))
    ed.set_ramp_limits(net, 1, "gen", 20, 20, initial_p_mw=5)
    follow(net, [80.0] * 4, step_h=0.5, settings=ed.IgamuSettings(population=6))
    assert run(net, range(2))["res_gen.p_mw"][1].tolist() == pytest.approx([15, 25])
    assert net.gen.ed_initial_p_mw[1] == 5
    del net["output_writer"]
    loaded = pp.from_json_string(pp.to_json(net))
    assert run(loaded, range(2, 4))["res_gen.p_mw"][1].tolist() == pytest.approx([35, 45])
    assert loaded.controller.object[1].steps.index.tolist() == [0, 1, 2, 3]
    assert run(loaded, range(1))["res_gen.p_mw"][1].tolist() == pytest.approx([15])


def test_storage_runs_empty():
    net = one_bus((0, 100, 10))
    add_storage(net, 10, 30, 50)
    follow(net, [50.0] * 3)
    assert run(net, range(3))["res_gen.p_mw"][0].tolist() == pytest.approx([40, 45, 50])


def test_outside_a_time_series_a_failure_is_raised():
    net = one_bus((0, 50, 20), (0, 30, 10))
    ed.DispatchControl(net)
    net.load.p_mw = 40.0
    run_control(net, numba=False)
    assert (net.res_cost, *net.res_gen.p_mw) == pytest.approx((500, 10, 30))
    net.load.p_mw = 100.0
    with pytest.raises(ed.InfeasibleError):
        run_control(net, numba=False)


def test_a_bad_option_adds_no_controller():
    net = one_bus((0, 50, 20))
    with pytest.raises(ed.InputError, match="did you mean 'losses'"):
        ed.DispatchControl(net, loses="none")
    assert net.controller.empty


def test_it_dispatches_again_after_another_controller_has_changed_the_net():
    net = one_bus((0, 50, 10), (0, 30, 20))
    Setting(net, "load", "p_mw", 60.0)
    follow(net, [75.0])
    assert run(net, range(1))["res_gen.p_mw"].loc[0].tolist() == pytest.approx([50, 10])


def behind_a_tap_changer(level):
    net = copy.deepcopy(nets.empty())
    hv, mv = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_poly_cost(net, pp.create_ext_grid(net, hv), "ext_grid", 30)
    sgen = pp.create_sgen(net, mv, 1, min_p_mw=0, max_p_mw=60, controllable=True)
    pp.create_poly_cost(net, sgen, "sgen", 5)
    pp.create_transformer(net, hv, mv, "25 MVA 110/20 kV", tap_pos=-4, max_loading_percent=60)
    pp.create_load(net, hv, 50)
    DiscreteTapControl(net, 0, 0.96, 0.98, level=level)
    return net, ed.DispatchControl(net)


def test_a_limit_that_a_later_level_breaks_is_reported():
    net, control = behind_a_tap_changer(level=1)
    with pytest.warns(ed.DispatchWarning, match="Step 0: Another controller"):
        output = run(net, range(1))
    step, loading = control.steps.loc[0], net.res_trafo.loading_percent[0]
    assert loading > 61
    assert step.status == "violated"
    assert f"trafo 0 at {loading:.5g}" in step.cause
    assert output["Parameters"].dispatch_cause[0] == step.cause
    assert np.isnan(step.lower_bound)
    cost = 30 * net.res_ext_grid.p_mw[0] + 5 * net.res_sgen.p_mw[0]
    assert (step.cost, net.res_cost) == pytest.approx((cost, cost))


def test_on_one_level_the_limit_is_kept():
    net, control = behind_a_tap_changer(level=0)
    run(net, range(1))
    assert net.res_trafo.loading_percent[0] == pytest.approx(60, abs=1e-3)
    assert control.steps.status[0] == "optimal"


@pytest.mark.parametrize(
    ("change", "status", "cost"),
    [
        (("load", "name", "town"), "optimal", 400),
        (("load", "p_mw", 45.0), "feasible", 450),
        (("load", "p_mw", 55.0), "violated", 550),
        (("gen", "ed_ramp_up_mw_per_h", 5.0), "violated", 400),
        (("gen", "max_p_mw", np.float64(-1)), "failed", np.nan),
    ],
)
def test_the_log_tells_what_a_later_level_made_of_the_step(change, status, cost):
    net = one_bus((0, 50, 10), (0, 30, 20))
    ed.set_ramp_limits(net, 0, "gen", 50, 50, initial_p_mw=30)
    control = follow(net, [40.0])
    Setting(net, *change, level=1)
    run(net, range(1))
    assert control.steps.status[0] == status
    assert control.steps.cost[0] == pytest.approx(cost, nan_ok=True)


def test_ramps_start_from_the_outputs_that_a_later_level_left():
    net = one_bus((0, 100, 50), (0, 100, 10))
    ed.set_ramp_limits(net, 1, "gen", 20, 20, initial_p_mw=0)
    follow(net, [80.0] * 2)
    later = Setting(net, "gen", "p_mw", 5.0, level=1)
    run(net, range(1))
    later.set_active(net, False)
    assert run(net, range(1, 2))["res_gen.p_mw"].at[1, 1] == pytest.approx(25)


def test_a_step_that_a_later_level_makes_diverge_has_failed():
    net = nets.case("case9")
    control = ed.DispatchControl(net)
    Setting(net, "load", "p_mw", 9000.0, level=1)
    output = run(net, range(1), continue_on_divergence=True)
    assert control.steps.status[0] == "failed"
    assert output["Parameters"].powerflow_failed[0]


@pytest.mark.parametrize("options", [{}, {"losses": "none"}, {"pf_options": {"init": "results"}}])
def test_a_start_from_results_survives_steps_without_any(options):
    def outputs(**keywords):
        net = nets.case("case9")
        limits = DFData(pd.DataFrame({"max": [300.0, 20, 20, 300]}))
        ConstControl(net, "gen", "max_p_mw", [0, 1], profile_name=["max"] * 2, data_source=limits)
        ed.DispatchControl(net, **options)
        return run(net, range(4), **keywords)["res_gen.p_mw"]

    found = outputs(init="results")
    assert found.notna().all(axis=1).tolist() == [True, False, False, True]
    np.testing.assert_allclose(found.loc[3], found.loc[0], atol=1e-3)


def through_excel(net, tmp_path):
    net = copy.copy(net)
    net.pop("output_writer", None)
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    return pp.from_excel(str(tmp_path / "net.xlsx"))


def climbing():
    """The cheap gen starts at 0, and gains 1 MW in each step."""
    net = one_bus((0, 1000, 50), (0, 1000, 10))
    net.load["p_mw"] = 900.0
    ed.set_ramp_limits(net, 1, "gen", 1, 1, initial_p_mw=0)
    return net, ed.DispatchControl(net, losses="none")


def output_in(net, step):
    return run(net, [step])["res_gen.p_mw"].at[step, 1]


def test_the_only_controller_of_a_net_survives_excel_before_and_after_a_run(tmp_path):
    net, control = climbing()
    assert output_in(through_excel(net, tmp_path), 0) == pytest.approx(1)
    run(net, range(2))
    loaded = through_excel(net, tmp_path)
    pd.testing.assert_frame_equal(loaded.controller.object[0].steps, control.steps)
    assert output_in(through_excel(loaded, tmp_path), 2) == pytest.approx(3)


def test_a_step_that_is_saved_half_way_is_done_again(tmp_path):
    saved = []

    def load_flow_and_save(net, **keywords):
        pp.runpp(net, **keywords)
        bare = copy.copy(net)
        del bare["output_writer"]
        saved[:] = through_excel(net, tmp_path), pickle.loads(pickle.dumps(bare))

    run(climbing()[0], range(2), run=load_flow_and_save)
    for loaded in saved:
        assert output_in(loaded, 1) == pytest.approx(2)
        assert loaded.controller.object[0].steps.index.tolist() == [0, 1]


def test_a_long_run_goes_on_from_excel_and_is_whole_in_json(tmp_path):
    net, control = climbing()
    run(net, range(1))
    # Copies of a true row stand in for a year of steps.
    control._log = [control._log[0] | {"time_step": step} for step in range(8760)]
    with pytest.warns(ed.DispatchWarning, match=r"only the last \d+ of the 8760 rows"):
        loaded = through_excel(net, tmp_path)
    kept = loaded.controller.object[0].steps
    assert len(kept) > 100
    pd.testing.assert_frame_equal(kept, control.steps.tail(len(kept)))
    assert output_in(copy.deepcopy(loaded), 8760) == pytest.approx(2)
    assert output_in(loaded, 0) == pytest.approx(1)  # A step that was seen begins a new run.
    del net["output_writer"]
    assert len(pp.from_json_string(pp.to_json(net)).controller.object[0].steps) == 8760


def test_a_state_too_large_for_excel_is_refused_before_the_file_is_written(tmp_path):
    net, control = climbing()
    control._history = control._history | {"p_mw": [["gen", i, 1 / 3] for i in range(2000)]}
    with pytest.raises(ed.InputError, match="save this net with to_json"):
        through_excel(net, tmp_path)
    assert not list(tmp_path.iterdir())
