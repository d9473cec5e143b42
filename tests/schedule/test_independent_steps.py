import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from support.schedules import demand, net_at, one_bus, scaled_loads

import ed_plugin as ed

CASE9 = pn.case9()


def assert_matches_single_dispatches(net, profiles, **options):
    schedule = ed.run_schedule(net, profiles, **options)
    for step in range(1, len(schedule.steps)):  # The first has nothing to reuse.
        single = net_at(net, profiles, step)
        result, row = ed.run_dispatch(single, **options), schedule.steps.iloc[step]
        assert row.status == result.status
        assert row.cost == pytest.approx(result.cost, rel=1e-6)
        totals = (result.demand_mw, result.loss_mw, result.validation.unserved_mw)
        assert (row.demand_mw, row.loss_mw, row.unserved_mw) == pytest.approx(totals, abs=1e-3)
        outputs = result.units.set_index(["et", "element"]).p_mw
        outputs = outputs.reindex(schedule.p_mw.columns, fill_value=0)
        np.testing.assert_allclose(schedule.p_mw.iloc[step], outputs, atol=0.01)
        costs = result.units.set_index(["et", "element"]).cost.reindex(outputs.index, fill_value=0)
        np.testing.assert_allclose(schedule.unit_costs.iloc[step], costs, atol=0.5)
        branches = result.branches.set_index(["et", "element"])
        use = branches.loading_percent / branches.max_loading_percent
        et, element, _, loading, limit = schedule.fullest_branches.iloc[step]
        found = (use.get((et, element), np.nan), loading / limit)
        assert found == pytest.approx((use.max(), use.max()), abs=1e-3, nan_ok=True)
        np.testing.assert_allclose(schedule.lam_p.iloc[step], result.prices.lam_p, rtol=1e-3)
        vm_pu = single.res_bus.vm_pu if result.validation.check == "ac" else np.nan
        np.testing.assert_allclose(schedule.vm_pu.iloc[step], vm_pu, atol=1e-5)
    return schedule


def with_everything_that_recycles(net):
    net.line.loc[[3, 6], "max_loading_percent"] = 40
    net.gen.loc[0, "scaling"] = 0.5
    pp.create_xward(net, 4, 5, 1, 2, 1, 5, 40, 1.0)
    pp.create_shunt(net, 5, 3, p_mw=1)
    pp.create_load(net, pp.create_bus(net, 345), 7)
    pp.create_poly_cost(net, pp.create_gen(net, 0, 0, min_p_mw=0, max_p_mw=20), "gen", 14)
    load = pp.create_load(net, 6, 0, min_p_mw=0, max_p_mw=30, controllable=True)
    pp.create_poly_cost(net, load, "load", -25, cp2_eur_per_mw2=0.1)


def with_zip_loads(net):
    net.load["const_z_p_percent"] = 40.0


def with_q_limits(net):
    net.gen["max_q_mvar"] = 5.0
    pp.set_user_pf_options(net, enforce_q_lims=True)


def with_dc_line(net):
    pp.create_dcline(net, 4, 7, 10, 1, 0.1, 1.0, 1.0)


def with_overload(net):
    net.line.loc[[1, 2], "max_loading_percent"] = 10


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (with_everything_that_recycles, {}),
        (with_everything_that_recycles, {"losses": "none"}),
        (with_everything_that_recycles, {"pf_options": {"lightsim2grid": False}}),
        (with_zip_loads, {}),
        (with_q_limits, {}),
        (with_dc_line, {}),
        (with_overload, {}),
        (with_overload, {"branch_limits": "ignore"}),
    ],
)
def test_steps_match_single_dispatches(change, options):
    net = copy.deepcopy(CASE9)
    profiles = scaled_loads(net, [1.0, 0.7, 1.1])
    change(net)
    assert_matches_single_dispatches(net, profiles, **options)


def test_availability_prices_and_outages_take_effect():
    net = copy.deepcopy(CASE9)
    pp.create_poly_cost(net, pp.create_sgen(net, 4, 0, min_p_mw=0, controllable=True), "sgen", 1)
    profiles = {
        ("sgen", "max_p_mw"): pd.DataFrame({0: [10, 60, 0, 30, 30]}),
        ("poly_cost", "cp1_eur_per_mw"): pd.DataFrame({0: [5, 5, 20, 20, 1]}),
        ("line", "in_service"): pd.DataFrame({2: [True, True, True, False, True]}),
        ("gen", "in_service"): pd.DataFrame({1: [False, False, False, True, True]}),
    }
    schedule = assert_matches_single_dispatches(net, profiles)
    assert schedule.p_mw["sgen", 0].tolist() == pytest.approx([10, 60, 0, 30, 30])
    assert schedule.status == "optimal"
    assert schedule.cost == pytest.approx(schedule.steps.cost.sum())


@pytest.mark.parametrize(("case", "losses"), [("valve3", "ac"), ("gaing6", "kron")])
def test_non_convex_steps_match_single_dispatches(case, losses):
    net = ed.load_case(case)
    net.gen = net.gen.drop(columns=net.gen.filter(like="ramp").columns)
    assert_matches_single_dispatches(net, scaled_loads(net, [1, 0.8, 0.9]), losses=losses)


def test_a_wrong_model_is_caught_by_the_load_flow(monkeypatch):
    """If the recycled load flow only echoed the plan, the slack would stay 1 MW off."""
    from ed_plugin.powerflow.equations import FlowEquations

    profiles, true_outputs = scaled_loads(CASE9, [1.0, 0.9]), FlowEquations._with_slacks
    monkeypatch.setattr(
        FlowEquations, "_with_slacks", lambda self, *args: true_outputs(self, *args) + self.is_slack
    )
    schedule = ed.run_schedule(CASE9, profiles)
    supplied = schedule.p_mw.sum(axis=1) - schedule.steps.loss_mw
    np.testing.assert_allclose(supplied, profiles["load", "p_mw"].sum(axis=1), atol=1e-4)
    assert schedule.steps.loss_mw[1] > 1


def test_failed_steps_carry_nan_and_their_cause_and_the_net_stays():
    net = one_bus((0, 80, 10))
    before = pp.to_json(net)
    profiles = demand(50, 100, 60, 60) | {("gen", "min_p_mw"): pd.DataFrame({0: [0, 0, 0, 90]})}
    with pytest.warns(ed.DispatchWarning, match="no dispatch in 2 of 4 steps.*step 1"):
        schedule = ed.run_schedule(net, profiles, step_h=0.5)
    assert schedule.steps.status.tolist() == ["optimal", "infeasible", "optimal", "failed"]
    assert "20 MW short" in schedule.steps.cause[1]
    assert "gen 0, min_p_mw" in schedule.steps.cause[3]
    np.testing.assert_allclose(schedule.steps.cost, [250, np.nan, 300, np.nan])
    np.testing.assert_allclose(schedule.p_mw["gen", 0], [50, np.nan, 60, np.nan])
    assert (schedule.status, schedule.lower_bound) == ("incomplete", None)
    assert np.isnan(schedule.cost)
    assert "20 MW short" in repr(schedule)
    assert pp.to_json(net) == before


def test_the_step_length_follows_an_index_of_times():
    net, loads = one_bus((0, 80, 10)), demand(40, 40, 40)["load", "p_mw"]
    times = pd.date_range("2025-01-01", periods=4, freq="15min")
    assert ed.run_schedule(net, {("load", "p_mw"): loads.set_axis(times[:3])}).cost == 300
    with pytest.raises(ed.InputError, match="do not rise evenly"):
        ed.run_schedule(net, {("load", "p_mw"): loads.set_axis(times[[0, 1, 3]])})


def test_a_profile_without_effect_is_pointed_out():
    profiles = demand(50) | {("gen", "p_mw"): pd.DataFrame({1: [5.0]})}
    with pytest.warns(ed.DispatchWarning, match="gen 1, p_mw: is dispatched"):
        ed.run_schedule(one_bus((0, 80, 10), (0, 80, 20)), profiles)


@pytest.mark.parametrize(
    ("profiles", "options", "message"),
    [
        (pd.DataFrame({0: [1]}), {}, "must be a dict"),
        ({}, {}, "no steps"),
        ({"load": pd.DataFrame({0: [1]})}, {}, "pair like"),
        ({("loads", "p_mw"): pd.DataFrame({0: [1]})}, {}, "did you mean 'load'"),
        ({("load", "pmw"): pd.DataFrame({0: [1]})}, {}, "did you mean 'p_mw'"),
        ({("load", "p_mw"): pd.DataFrame({7: [1]})}, {}, "no load with the index 7"),
        ({("load", "p_mw"): pd.DataFrame({0: [1, None]})}, {}, "load 0, p_mw.*in step 1"),
        ({("load", "p_mw"): pd.DataFrame({0: [1, "x"]})}, {}, "not 'x', in step 1"),
        ({("load", "in_service"): pd.DataFrame({0: [2]})}, {}, "True or False"),
        ({("load", "bus"): pd.DataFrame({0: [0]})}, {}, "cannot change"),
        (demand(1) | {("load", "q_mvar"): pd.DataFrame({0: [1, 2]})}, {}, "2 against 1"),
        (demand(1), {"worker": 2}, "did you mean 'workers'"),
        (demand(1), {"workers": 0}, "workers must be"),
        (demand(1), {"executor": "dask"}, "get_executor"),
        (demand(1), {"workers": 2, "callback": print}, "callback"),
        (demand(1), {"write": True}, "never changes the net"),
        (demand(1), {"step_h": 0}, "step_h must be"),
        (demand(1), {"window_h": -1}, "window_h must be"),
        (demand(1), {"losses": "kron"}, "B-coefficients"),
    ],
)
def test_bad_input_is_named(profiles, options, message):
    with pytest.raises(ed.InputError, match=message):
        ed.run_schedule(_SMALL, profiles, **options)


_SMALL = one_bus((0, 80, 10))


def test_progress_is_shown_only_when_asked(capsys):
    ed.run_schedule(_SMALL, demand(1, 2))
    assert tuple(capsys.readouterr()) == ("", "")
    ed.run_schedule(_SMALL, demand(1, 2), progress=True)
    assert "/2" in capsys.readouterr().err
