"""Small fleets beside an enumeration of all their commitments."""

import itertools
import math

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import brute_force, commitments, nets

import ed_plugin as ed
from ed_plugin.model.curves import unit_costs
from ed_plugin.model.fleet.units import build_curves
from ed_plugin.solvers.commitment import hull, neighbourhoods, search

seeds = st.integers(0, 2**32 - 1)


def schedule_of(fleet, **options):
    net, profiles = commitments.as_net(fleet)
    return ed.run_schedule(
        net, profiles, commit=True, losses="none", step_h=fleet.step_h, **options
    )


def true_cost(fleet, schedule):
    """Infinite if the schedule breaks any rule."""
    on, p_mw = schedule.on["gen"].to_numpy().T, schedule.p_mw["gen"].to_numpy().T
    assert not p_mw[~on].any()
    return commitments.total_switching_cost(fleet, on) + commitments.running_cost(fleet, on, p_mw)


def test_the_ten_units_of_kazarlis_reach_their_published_optimum():
    schedule = ed.run_schedule(ed.load_case("commit10"), ed.load_profiles("commit10"), commit=True)
    assert (schedule.status, schedule.bound_scope) == ("optimal", "global")
    assert schedule.cost == pytest.approx(563_937.69, abs=0.01)
    assert schedule.starts.cost.sum() == schedule.steps.start_up_cost.sum() == 4090
    assert schedule.unit_costs.to_numpy().sum() == pytest.approx(schedule.cost)
    # In the 23rd hour the reserve just fits, and any price from the marginal cost up would clear.
    assert schedule.steps.price.iloc[22] == pytest.approx(17.26 + 2 * 0.00031 * 425, abs=1e-3)
    assert schedule.on.columns.equals(schedule.p_mw.columns)


@settings(max_examples=8)
@given(seeds)
def test_every_rule_together_gives_the_cheapest_commitment(seed):
    fleet = commitments.random_fleet(seed)
    least, schedule = commitments.cheapest(fleet), schedule_of(fleet)
    if least == math.inf:
        assert schedule.status in ("incomplete", "violated")
    else:
        assert (schedule.status, schedule.cost) == ("optimal", pytest.approx(least, rel=2e-6))
        assert schedule.lower_bound <= least * (1 + 1e-9)
        assert true_cost(fleet, schedule) == pytest.approx(schedule.cost, rel=1e-6)


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_the_stages_for_large_fleets_keep_every_rule_and_a_valid_bound(seed, monkeypatch):
    """With no whole MILP after them, and with neighbourhoods that leave most cells fixed."""
    fleet = commitments.random_fleet(seed, count=6, steps=10)
    fleet.load = np.minimum(fleet.load, 0.55 * sum(unit["hi"] for unit in fleet.units))
    fleet.line_mw = None
    fleet.in_service[:, :-3] = True  # Each outage costs whole load flows.
    least = schedule_of(fleet)
    assert least.status == "optimal"
    for name, value in {
        "_SMALL": 0,
        "_HUGE": 0,
        "_FIRST_CELLS": 6,
        "_EFFORTS": [(4, 6, 50)],
    }.items():
        monkeypatch.setattr(search, name, value)
    monkeypatch.setattr(neighbourhoods, "_MOST_MOVING_UNITS", 1000 * (seed % 2))
    found = schedule_of(fleet)
    assert true_cost(fleet, found) == pytest.approx(found.cost, rel=1e-6)
    assert 0.9 * least.cost < found.lower_bound <= least.cost * (1 + 1e-6)
    assert found.cost < 1.1 * least.cost


@pytest.mark.parametrize("seed", [0, 2])
def test_short_windows_keep_the_rules_across_their_edges(seed):
    fleet = commitments.random_fleet(seed, count=5, steps=8)
    fleet.load = np.minimum(fleet.load, 0.5 * sum(unit["hi"] for unit in fleet.units))
    fleet.line_mw, fleet.storage_mw = None, 0.0
    rolled = schedule_of(fleet, window_h=2 * fleet.step_h, lookahead_h=3 * fleet.step_h)
    assert (rolled.status, rolled.lower_bound) == ("feasible", None)
    assert true_cost(fleet, rolled) == pytest.approx(rolled.cost, rel=1e-6)
    events = pd.concat((rolled.starts, rolled.stops))
    on = rolled.on["gen"].to_numpy().T
    assert events.cost.sum() == pytest.approx(commitments.total_switching_cost(fleet, on))


@settings(max_examples=4)
@given(seeds)
def test_with_valve_points_and_zones_no_other_choice_of_units_is_cheaper(seed):
    rng = np.random.default_rng(seed)
    units = [brute_force.random_unit(rng, rng.choice(["deep", "zones", "all"])) for _ in range(3)]
    demand = rng.uniform(0.25, 0.7) * sum(unit["hi"] for unit in units)
    table, least = brute_force.as_table(units), math.inf
    for count in (1, 2, 3):
        for chosen in itertools.combinations(range(3), count):
            try:
                least = min(least, ed.dispatch_units(table.iloc[[*chosen]], demand).cost)
            except ed.InfeasibleError:
                continue
    net = nets.one_bus(demand)
    pp.create_gens(net, [0, 0, 0], 0.0, slack=[True, False, False])
    ed.attach_units(net, table.assign(et="gen", element=[0, 1, 2]))
    result = ed.run_dispatch(net, commit=True)
    assert (result.status, result.cost) == ("optimal", pytest.approx(least, rel=2e-6))
    schedule = ed.run_schedule(net, {("load", "p_mw"): pd.DataFrame([demand])}, commit=True)
    assert (schedule.status, schedule.cost) == ("optimal", pytest.approx(least, rel=2e-6))


@pytest.mark.parametrize("name", ["valve13", "multifuel10_valve", "gaing15"])
def test_a_hull_is_convex_and_nowhere_above_its_curve(name):
    net = ed.load_case(name)
    curves = build_curves(ed.run_dispatch(net, losses="none", gap=1)._units, 1e5)
    hulls = hull.lower_hulls(curves)
    p = np.linspace(curves.lower, curves.upper, 400)
    below = np.array([unit_costs(hulls, row) for row in p])
    for unit in range(curves.size):
        for piece in curves.of(unit):
            inside = (piece.lo <= p[:, unit]) & (p[:, unit] <= piece.hi)
            own = p[inside, unit]
            ripple = np.abs(piece.e * np.sin(piece.f * (own - piece.origin)))
            true = piece.a + own * (piece.b + own * piece.c) + ripple
            assert (below[inside, unit] <= true + 1e-7).all()
    assert np.diff(below, 2, axis=0).min() > -1e-7
    assert below[0] == pytest.approx(unit_costs(curves, curves.lower))
