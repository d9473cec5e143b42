import copy
from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, minimize
from support import nets
from support.schedules import add_storage, demand, fuel_cost, one_bus, replayed, scaled_loads

import ed_plugin as ed


def one_quadratic_programme(gens, ramps, loads, step_h, efficiency):
    """By SLSQP. The columns are the gens, and the charging and discharging of 15 MW and 30 MWh."""
    count, (lo, hi, b, c) = len(loads), np.array([*gens, (0, 15, 0, 0), (0, 15, 0, 0)]).T
    changes = np.kron(np.diff(np.eye(count), axis=0), np.eye(len(gens), len(lo)))
    reach = np.tile(ramps, count - 1) * step_h
    gains = np.kron(np.tri(count), [0] * len(gens) + [efficiency, -1 / efficiency]) * step_h
    b, c = np.tile(b, count) * step_h / 100, np.tile(c, count) * step_h / 100
    found = minimize(
        lambda x: b @ x + c @ x**2,
        np.tile(lo, count),
        jac=lambda x: b + 2 * c * x,
        bounds=Bounds(np.tile(lo, count), np.tile(hi, count)),
        constraints=[
            LinearConstraint(np.kron(np.eye(count), [1] * len(gens) + [-1, 1]), loads, loads),
            LinearConstraint(changes, -reach, reach),
            LinearConstraint(gains, [-15] * (count - 1) + [0], 15),
        ],
        method="SLSQP",
        options={"ftol": 1e-11, "maxiter": 500},
    )
    return 100 * found.fun, found.x.reshape(count, -1), 15 + gains @ found.x


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from([0.5, 1.0]), st.sampled_from([81, 100]))
def test_ramps_and_storage_match_one_quadratic_programme(seed, step_h, efficiency_percent):
    random = np.random.default_rng(seed)
    gens = [(0, 200, price, random.uniform(0.01, 0.1)) for price in (60, 10, 25)]
    ramps, loads = np.array([400, *random.uniform(5, 30, 2)]), random.uniform(80, 220, 6)
    net = one_bus(*gens)
    add_storage(net, 15, 30, 50, efficiency_percent=efficiency_percent)
    for gen, ramp in enumerate(ramps):
        ed.set_ramp_limits(net, gen, "gen", ramp, ramp)
    schedule = ed.run_schedule(net, demand(*loads), step_h=step_h, losses="none")
    efficiency = (efficiency_percent / 100) ** 0.5
    cost, outputs, e_mwh = one_quadratic_programme(gens, ramps, loads, step_h, efficiency)
    assert (schedule.status, schedule.bound_scope) == ("optimal", "global")
    assert schedule.cost == pytest.approx(cost, rel=1e-7)
    assert schedule.lower_bound <= cost * (1 + 1e-9)
    np.testing.assert_allclose(schedule.p_mw["gen"], outputs[:, :3], atol=0.02)
    np.testing.assert_allclose(schedule.e_mwh[0], e_mwh, atol=0.02)


def ramped(initial_p_mw=None):
    net = one_bus((0, 100, 10), (0, 30, 50))
    ed.set_ramp_limits(net, 0, "gen", 10, 10, initial_p_mw)
    return net


def test_units_prepare_for_what_is_to_come_and_prices_show_it():
    schedule = ed.run_schedule(ramped(), demand(70, 70, 45))
    assert schedule.p_mw["gen", 0].tolist() == pytest.approx([65, 55, 45])
    more = ed.run_schedule(ramped(), demand(70, 70, 46))
    assert schedule.steps.price.tolist() == pytest.approx([50, 50, more.cost - schedule.cost])


@pytest.mark.parametrize(
    ("initial", "loads", "outputs", "cause"),
    [
        (20, (20, 90, 70), (20, np.nan, 40), "30 MW short"),
        (20, (20, 500, 70), (20, np.nan, 40), "370 MW short"),
        (80, (75, 20, 70), (75, np.nan, 70), "40 MW too high"),
        (20, (90, 70, 20), (np.nan, 40, np.nan), "30 MW short"),
    ],
)
def test_a_step_out_of_reach_fails_alone_and_ramps_span_it(initial, loads, outputs, cause):
    schedule = ed.run_schedule(ramped(initial), demand(*loads), losses="none")
    np.testing.assert_allclose(schedule.p_mw["gen", 0], outputs, atol=1e-6)
    failed = schedule.steps[np.isnan(outputs)]
    assert set(failed.status) == {"infeasible"}
    assert cause in failed.cause.iloc[0]


def test_a_unit_that_cannot_reach_its_range_is_named():
    profiles = demand(60, 60) | {("gen", "min_p_mw"): pd.DataFrame({0: [0, 60]})}
    cause = ed.run_schedule(ramped(25), profiles, losses="none").steps.cause[1]
    assert "ramp limits of gen 0 leave it 15 MW outside" in cause


def test_a_unit_returns_from_an_outage_at_any_output():
    net = one_bus((0, 100, 50), (0, 100, 10))
    ed.set_ramp_limits(net, 1, "gen", 5, 5, 40)
    profiles = demand(90, 90, 90) | {("gen", "in_service"): pd.DataFrame({1: [True, False, True]})}
    schedule = ed.run_schedule(net, profiles, losses="none")
    assert schedule.p_mw["gen", 1].tolist() == pytest.approx([45, 0, 90])


def test_storage_does_not_burn_energy_by_charging_and_discharging_at_once():
    net = one_bus((0, 100, -10))
    add_storage(net, 20, 10, 0, efficiency_percent=25)
    schedule = ed.run_schedule(net, demand(50), losses="none", step_h=2)
    assert schedule.p_mw["storage", 0][0] == pytest.approx(10)
    assert schedule.e_mwh[0][0] == pytest.approx(10)
    assert (schedule.status, schedule.cost) == ("optimal", pytest.approx(-1200))


def test_storage_makes_room_for_a_surplus_that_it_may_not_burn():
    net = one_bus((0, 100, -10))
    add_storage(net, 20, 10, 100, efficiency_percent=25)
    profiles = demand(50, 50) | {("gen", "min_p_mw"): pd.DataFrame({0: [0, 55]})}
    schedule = ed.run_schedule(net, profiles, losses="none")
    assert schedule.p_mw["storage", 0].tolist() == pytest.approx([-5, 20])


def test_the_end_state_is_chosen_and_gives_way_to_the_load():
    net = one_bus((0, 50, 10))
    add_storage(net, 20, 40, 50)
    emptied = ed.run_schedule(net, demand(40, 40), losses="none", end_soc_percent={0: 10})
    assert emptied.e_mwh[0].iloc[-1] == pytest.approx(4)
    short = ed.run_schedule(net, demand(45, 65), losses="none")
    assert short.steps.status.tolist() == ["feasible", "violated"]
    assert "ends with 10 MWh instead of 20 MWh" in short.steps.cause[1]
    drained = ed.run_schedule(net, demand(65, 65), losses="none")
    assert "10 MW short" in drained.steps.cause[1]
    assert np.isnan(drained.e_mwh[0][1])


@pytest.mark.parametrize(
    ("column", "value"),
    [("soc_percent", np.nan), ("soc_percent", 120), ("efficiency_percent", 0.9), ("max_e_mwh", -1)],
)
def test_bad_storage_data_is_named(column, value):
    net = ramped()
    add_storage(net, 20, 40, 50)
    net.storage[column] = value
    with pytest.raises(ed.InputError, match=f"storage 0, {column}"):
        ed.run_schedule(net, demand(40))


def test_rolling_keeps_the_ramps_and_the_energy_and_claims_no_optimum():
    net, loads = ramped(60), 60 + 15 * np.sin(np.arange(14))
    add_storage(net, 5, 10, 50)
    whole = ed.run_schedule(net, demand(*loads), losses="none")
    rolled = ed.run_schedule(net, demand(*loads), losses="none", window_h=3, lookahead_h=2)
    assert (whole.status, rolled.status, rolled.lower_bound) == ("optimal", "feasible", None)
    assert whole.cost - 1e-6 <= rolled.cost <= 1.02 * whole.cost
    assert rolled.p_mw["gen", 0].diff().abs().max() <= 10 + 1e-6
    np.testing.assert_allclose(rolled.e_mwh[0], 5 + rolled.p_mw["storage", 0].cumsum(), atol=1e-6)


def ramped_grid():
    net = nets.case("case9")
    net.line.loc[[3, 6], "max_loading_percent"] = 40
    for gen in net.gen.index:
        ed.set_ramp_limits(net, gen, "gen", 12, 12)
    add_storage(net, 20, 30, 50, bus=4, efficiency_percent=90)
    return net


_GRID = ramped_grid()


@pytest.mark.parametrize("kind", ["plain", "q limits", "valve points"])
def test_a_fresh_load_flow_confirms_every_step_on_a_grid(kind):
    net, profiles = copy.deepcopy(_GRID), scaled_loads(_GRID, [0.6, 0.9, 1.1, 0.7])
    if kind == "q limits":
        net.gen["max_q_mvar"] = 5.0
        pp.set_user_pf_options(net, enforce_q_lims=True)
    for gen in net.gen.index if kind == "valve points" else ():
        ed.create_valve_point_cost(net, gen, "gen", 100, 0.08)
        ed.create_prohibited_zone(net, gen, "gen", 70, 78)
    schedule = ed.run_schedule(net, profiles)
    assert schedule.status == ("optimal" if kind == "plain" else "feasible")
    assert schedule.p_mw["gen"].diff().abs().max().max() <= 12 + 1e-4
    assert schedule.e_mwh[0].iloc[-1] >= 15 - 1e-4
    for step in range(4):
        flow = replayed(net, profiles, schedule, step)
        assert flow.res_ext_grid.p_mw[0] == pytest.approx(schedule.p_mw.iloc[step, 0], abs=1e-4)
        assert (flow.res_line.loading_percent <= flow.line.max_loading_percent + 1e-3).all()
        assert kind != "valve points" or not flow.gen.p_mw.between(70.001, 77.999).any()


@pytest.mark.parametrize(("limits", "status"), [("soft", "violated"), ("hard", "infeasible")])
def test_an_overload_is_confined_to_its_step(limits, status):
    profiles = scaled_loads(_GRID, [0.7, 0.8, 0.7])
    profiles["line", "max_loading_percent"] = pd.DataFrame({1: [100, 5, 100], 2: [100, 5, 100]})
    steps = ed.run_schedule(_GRID, profiles, branch_limits=limits).steps
    assert steps.status.tolist() == ["feasible", status, "feasible"]
    assert "line" in steps.cause[1]
    assert steps.price[[0, 2]].between(1, 100).all()


def test_zones_and_ramps_match_exhaustive_enumeration():
    net, loads = one_bus((0, 60, 20, 0.1), (0, 60, 10, 0.3)), np.array([30, 52, 70, 44])
    ed.create_prohibited_zone(net, 1, "gen", 22, 34)
    ed.set_ramp_limits(net, 1, "gen", 14, 14)
    ed.set_ramp_limits(net, 0, "gen", 16, 16)
    second = np.array([*product([*range(10, 23), *range(34, 42)], repeat=4)])
    first = loads - second
    is_kept = (abs(np.diff(second)) <= 14).all(1) & (abs(np.diff(first)) <= 16).all(1)
    costs = (20 * first + 0.1 * first**2 + 10 * second + 0.3 * second**2).sum(1)
    least = costs[is_kept & (first >= 0).all(1)].min()
    schedule = ed.run_schedule(net, demand(*loads), losses="none")
    assert schedule.lower_bound <= schedule.cost <= least + 1e-6
    assert schedule.cost == pytest.approx(least, abs=0.5)


def test_a_zone_wider_than_the_ramp_is_never_entered():
    net, loads = one_bus((0, 40, 50), (0, 100, 10)), [45.0] + [70.0] * 15
    ed.create_prohibited_zone(net, 1, "gen", 40, 60)
    ed.set_ramp_limits(net, 1, "gen", 15, 15)
    schedule = ed.run_schedule(net, demand(*loads, 90), losses="none")
    np.testing.assert_allclose(schedule.p_mw["gen", 1], [40] * 16 + [np.nan])
    assert "10 MW short" in schedule.steps.cause[16]


@pytest.mark.usefixtures("clock")
@pytest.mark.parametrize(
    ("case", "losses", "target"),
    [("dynamic5", "none", 42_610), ("dynamic10", "none", 1_017_300), ("dynamic5", "kron", 43_200)],
)
def test_the_dynamic_cases_meet_their_targets_from_the_first_start(case, losses, target):
    from ed_plugin.files.cases.catalogue import read_case

    profiles = ed.load_profiles(case)
    schedule = ed.run_schedule(
        ed.load_case(case), profiles, losses=losses, callback=lambda now: now.stage == "igamu"
    )
    p = schedule.p_mw.to_numpy()
    loss_mw = np.einsum("ti,ij,tj->t", p, read_case(case).kron.b, p) if losses == "kron" else 0
    np.testing.assert_allclose(p.sum(axis=1) - loss_mw, profiles["load", "p_mw"][0], atol=1e-5)
    assert schedule.cost == pytest.approx(fuel_cost(case, schedule.p_mw), rel=1e-9)
    assert schedule.lower_bound < schedule.cost <= target


def test_one_seed_gives_one_schedule():
    net, loads = ed.load_case("dynamic5"), demand(410, 530, 608)
    first, second = (ed.run_schedule(net, loads, losses="none", seed=3) for _ in range(2))
    pd.testing.assert_frame_equal(first.p_mw, second.p_mw, check_exact=True)


def test_the_published_methods_refuse_coupled_steps():
    with pytest.raises(ed.InputError, match="one step at a time"):
        ed.run_schedule(ramped(), demand(1), method="lambda")


def test_optimised_voltages_keep_the_ramps_and_replay():
    pytest.importorskip("casadi")
    profiles = scaled_loads(_GRID, [0.7, 1.0])
    fixed, free = (ed.run_schedule(_GRID, profiles, voltage=v) for v in ("fixed", "optimize"))
    assert (free.status, free.lower_bound) == ("feasible", None)
    assert free.cost < fixed.cost
    assert free.p_mw["gen"].diff().abs().max().max() <= 12 + 1e-4
    np.testing.assert_allclose(free.e_mwh, fixed.e_mwh, atol=1e-4)
    net = copy.deepcopy(_GRID)
    net.gen["vm_pu"] = free.vm_pu.loc[1, net.gen.bus].to_numpy()
    net.storage["q_mvar"] = free.q_mvar["storage", 0][1]
    np.testing.assert_allclose(replayed(net, profiles, free, 1).res_bus.vm_pu, free.vm_pu.loc[1])


def test_ramps_hold_for_a_unit_that_starts_scaled_to_nothing():
    net = one_bus((0, 200, 50), (0, 100, 10))
    ed.set_ramp_limits(net, 1, "gen", 10, 10)
    profiles = demand(80, 80, 80) | {("gen", "scaling"): pd.DataFrame({1: [0.0, 1, 1]})}
    assert ed.run_schedule(net, profiles).p_mw["gen", 1].tolist() == pytest.approx([0, 10, 20])


@pytest.mark.parametrize("window", [{}, {"window_h": 1, "lookahead_h": 0}])
def test_an_outage_frees_a_unit_even_in_a_step_that_fails(window):
    net = one_bus((0, 100, 50), (0, 100, 10))
    ed.set_ramp_limits(net, 1, "gen", 5, 5, initial_p_mw=10)
    profiles = demand(50, 110, 180) | {
        ("gen", "in_service"): pd.DataFrame({1: [True, False, True]})
    }
    schedule = ed.run_schedule(net, profiles, **window)
    assert schedule.steps.status[1] == "infeasible"
    assert schedule.p_mw["gen", 1][2] == pytest.approx(100)


def test_only_a_likely_clock_change_excuses_a_missing_hour():
    def step_h(day):
        times = pd.to_datetime([f"2025-{day} {hour}:00" for hour in ("00", "01", "03", "04")])
        return ed.run_schedule(
            one_bus((0, 9, 1)), {("load", "p_mw"): pd.DataFrame({0: 1.0}, times)}
        ).step_h

    assert step_h("03-30") == 1
    with pytest.raises(ed.InputError, match="do not rise evenly"):
        step_h("06-01")
