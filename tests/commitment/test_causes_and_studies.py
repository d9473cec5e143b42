"""Impossible hours, bad data, progress, checkpoints, scenarios and the controller."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from support import nets

import ed_plugin as ed


def base_and_peaker(base=None, peaker=None):
    """A base unit of 40 to 100 MW at 10, and a peaker of 10 to 50 MW at 30, which is off."""
    net = nets.one_bus(50.0)
    nets.add_gen(net, 0, 10, 100, 40, slack=True, name="base")
    nets.add_gen(net, 0, 30, 50, 10, name="peaker")
    ed.set_commitment(net, 0, "gen", **{"initial_h": 5} | (base or {}))
    ed.set_commitment(net, 1, "gen", **{"start_up_eur": 70, "initial_h": -1} | (peaker or {}))
    return net


def commit(net, *load_mw, **options):
    return ed.run_schedule(net, {("load", "p_mw"): pd.DataFrame(load_mw)}, commit=True, **options)


@pytest.mark.parametrize(
    ("base", "peaker", "load_mw", "words"),
    [
        ({}, {}, 160, "10 MW short, even with all units on"),
        (
            {},
            {"min_down_h": 4},
            120,
            "20 MW short, because minimum up or down times keep off gen 1 (peaker)",
        ),
        ({"must_run": True}, {}, 25, "15 MW too high, because these units must run"),
        ({"min_up_h": 9}, {}, 25, "keep on gen 0 (base)"),
        ({}, {}, 4, "4 MW short"),
    ],
)
def test_an_impossible_hour_is_named_with_its_cause_and_the_others_go_on(
    base, peaker, load_mw, words
):
    schedule = commit(base_and_peaker(base, peaker), 60, load_mw, 60)
    assert schedule.steps.status.tolist() == ["feasible", "infeasible", "feasible"]
    assert words in schedule.steps.cause[1]
    assert schedule.p_mw["gen", 0][2] == pytest.approx(60)


def test_a_step_that_only_an_earlier_window_has_spoilt_is_not_called_infeasible():
    net = base_and_peaker(peaker={"initial_h": 1, "min_down_h": 3})
    assert commit(net, 60, 60, 120).status == "optimal"
    rolled = commit(net, 60, 60, 120, window_h=1, lookahead_h=0)
    assert rolled.steps.status.tolist() == ["feasible", "feasible", "failed"]
    assert "keep off gen 1" in rolled.steps.cause[2]


def test_a_step_with_faulty_data_fails_alone():
    profiles = {("gen", "max_p_mw"): pd.DataFrame({0: [100, 20, 100]})}
    schedule = ed.run_schedule(base_and_peaker(), profiles, commit=True)
    assert schedule.steps.status.tolist() == ["feasible", "failed", "feasible"]
    assert "above the maximum" in schedule.steps.cause[1]


def test_a_moment_without_a_commitment_raises_its_cause_and_leaves_the_net():
    net = base_and_peaker(peaker={"min_down_h": 4})
    net.load["p_mw"] = 120.0
    before = nets.snapshot(net)
    with pytest.raises(ed.InfeasibleError, match="keep off gen 1") as error:
        ed.run_dispatch(net, commit=True)
    assert error.value.amount_mw == pytest.approx(20)
    nets.assert_unchanged(net, before)
    result = ed.run_dispatch(net, commit=True, shedding_eur_per_mw=500)
    assert (result.shed_mw, result.cost) == pytest.approx((20, 1000 + 20 * 500))


def test_starts_and_stops_are_listed_with_their_costs():
    tiers = {"start_up_eur": [(0, 70), (3, 90)], "shut_down_eur": 5}
    schedule = commit(base_and_peaker(peaker=tiers), 60, 60, 120, 60, 120, step_h=1)
    assert schedule.on["gen", 1].tolist() == [False, False, True, False, True]
    assert schedule.starts[["name", "after_h", "cost"]].to_numpy().tolist() == [
        ["peaker", 3, 90],
        ["peaker", 1, 70],
    ]
    assert (schedule.stops.index.tolist(), schedule.steps.shut_down_cost[3]) == ([3], 5)
    assert schedule.cost == pytest.approx(10 * 380 + 30 * 40 + 165)


def test_without_commit_the_data_change_nothing():
    schedule = ed.run_schedule(base_and_peaker(), {("load", "p_mw"): pd.DataFrame([60, 70])})
    assert (schedule.on.all(axis=None), len(schedule.starts)) == (True, 0)
    assert schedule.cost == pytest.approx(10 * 110 + 30 * 20)


def test_a_cap_below_the_minimum_is_warned_of():
    with pytest.warns(ed.DispatchWarning, match="gen 1.*cannot start"):
        assert commit(base_and_peaker(peaker={"start_up_p_mw": 5}), 60, 120).status == "incomplete"


@pytest.mark.parametrize(
    "given",
    [
        {"start_up_eur": -1},
        {"start_up_eur": [(1, 90), (4, 50)]},
        {"start_up_eur": "hot"},
        {"min_up_h": float("nan")},
        {"shut_down_p_mw": -3},
        {"initial_h": 0},
        {"must_run": "yes"},
    ],
)
def test_bad_data_names_the_unit_and_the_argument(given):
    net = base_and_peaker()
    before = nets.snapshot(net)
    with pytest.raises(ed.InputError, match=f"gen 1.*{next(iter(given))}"):
        ed.set_commitment(net, 1, "gen", **given)
    nets.assert_unchanged(net, before)


def test_a_redispatch_and_the_published_methods_refuse_it():
    with pytest.raises(ed.InputError, match="no commit=True"):
        ed.run_redispatch(base_and_peaker(), commit=True)
    with pytest.raises(ed.InputError, match="commit=True ties"):
        commit(base_and_peaker(), 60, 60, method="lambda")


def test_the_callback_hears_cost_and_bound_and_a_stop_keeps_the_best_so_far():
    heard = []

    def stop_at_the_first(progress):
        heard.append(progress)
        return np.isfinite(progress.cost)

    net, profiles = ed.load_case("commit10"), ed.load_profiles("commit10")
    schedule = ed.run_schedule(net, profiles, commit=True, callback=stop_at_the_first)
    assert heard[-1].stage == "commitment"
    assert 563_937.68 < schedule.cost <= heard[-1].cost * (1 + 1e-9)
    assert schedule.lower_bound is None or schedule.lower_bound < 563_937.69


def test_a_checkpoint_resumes_with_the_units_state(tmp_path):
    net = base_and_peaker(peaker={"min_up_h": 3, "start_up_eur": [(0, 70), (3, 90)]})
    load, windows = (60, 120, 60, 60, 60, 60, 60, 120), {"window_h": 2, "lookahead_h": 1}
    whole = commit(net, *load, checkpoint=tmp_path, **windows)
    assert whole.on["gen", 1].tolist() == [0, 1, 1, 1, 0, 0, 0, 1]
    parts = sorted(tmp_path.glob("*.npz"))
    for path in parts[1:]:
        path.unlink()
    resumed = commit(net, *load, checkpoint=tmp_path, **windows)
    assert len(parts) > 2
    for name in ("on", "p_mw", "starts", "steps"):
        assert getattr(resumed, name).equals(getattr(whole, name))


def test_scenarios_commit_each_on_its_own():
    scenarios = {"low": {("load", "p_mw"): {0: 20.0}}, "high": {("load", "p_mw"): {0: 120.0}}}
    table = ed.run_scenarios(base_and_peaker(), scenarios, commit=True)
    assert table.cost.tolist() == pytest.approx([600 + 70, 1000 + 600 + 70])


def test_the_controller_keeps_minimum_times_from_step_to_step():
    net, load = base_and_peaker(peaker={"min_up_h": 1}), [60.0, 120.0, 60.0, 60.0, 20.0, 60.0]
    ConstControl(net, "load", "p_mw", [0], profile_name=[0], data_source=DFData(pd.DataFrame(load)))
    control = ed.DispatchControl(net, commit=True, step_h=0.5, order=1)
    writer = OutputWriter(net, log_variables=[("res_gen", "p_mw")])
    run_timeseries(net, range(len(load)), verbose=False, numba=False)
    assert writer.output["res_gen.p_mw"][1].tolist() == pytest.approx(
        [0, 20, 10, 0, 20, 10], abs=1e-6
    )
    assert control.steps.cost.tolist() == pytest.approx([300, 870, 400, 300, 370, 400])
    assert pp.from_json_string(pp.to_json(net)).gen.in_service.tolist() == [True, True]
