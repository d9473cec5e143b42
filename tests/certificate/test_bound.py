"""The certified bound is below every accepted dispatch, and close where the relaxation is exact."""

import copy

import clarabel
import numpy as np
import pandapower as pp
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import mixed_nets, nets, stressed_nets, variants

import ed_plugin as ed
from ed_plugin.solvers.cone import lower_bound

VOLTAGES = ("fixed", "optimize")


def certified(net, **options):
    return ed.run_dispatch(net, **{"certify": True, "method": "exact", **options})


def confirmed_costs(net, voltage, rng):
    """The costs of dispatches near the net's own and far from it, if the load flow accepts them."""
    for reach in (0.001, 0.03, 1.0):
        other = copy.deepcopy(net)
        anywhere = rng.uniform(net.gen.min_p_mw, net.gen.max_p_mw)
        other.gen["p_mw"] += reach * (anywhere - net.gen.p_mw)
        if voltage == "optimize":
            other.gen["vm_pu"] += reach * rng.uniform(-0.02, 0.02, len(net.gen))
        if (validation := ed.validate_dispatch(other, voltage=voltage)).ok:
            yield validation.cost


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from(VOLTAGES))
def test_it_is_never_above_a_dispatch_that_the_load_flow_confirms(seed, voltage):
    net = mixed_nets.draw(seed)
    try:
        result = certified(net, voltage=voltage)
    except ed.InfeasibleError:
        result = None
    assume(result is not None and result.validation.ok)
    costs = [result.cost, *confirmed_costs(net, voltage, np.random.default_rng(seed))]
    assert result.certified_bound < min(costs)


@pytest.mark.parametrize("seed", [1, 3])
def test_it_is_below_a_brute_force_with_its_own_power_flow(seed):
    case = stressed_nets.draw(seed)
    cheapest = stressed_nets.cheapest(case, points=400, zooms=8)
    assert 0.9 * cheapest < certified(stressed_nets.build(case)).certified_bound < cheapest


def test_it_does_not_lean_on_the_dispatch_being_a_good_one():
    net = mixed_nets.draw(3, ["zip loads", "flexible", "valve points"])
    best, poor = (certified(net, method=method, write=False) for method in ("exact", "lambda"))
    assert poor.cost > 1.005 * best.cost
    assert 0.97 * best.cost < poor.certified_bound < best.cost


@pytest.mark.parametrize("voltage", VOLTAGES)
@pytest.mark.parametrize(
    "features",
    [["transformers", "shunts", "unlimited grid"], ["branch limits"], ["zip loads", "flexible"]],
)
def test_it_is_tight_on_a_radial_net(features, voltage):
    result = certified(mixed_nets.draw(1, features), voltage=voltage)
    assert 0 < result.certified_gap < 5e-5
    assert result.certified_gap == pytest.approx(1 - result.certified_bound / result.cost)


@pytest.mark.parametrize("voltage", VOLTAGES)
@pytest.mark.parametrize(
    "limit",
    [
        lambda net: net.line.__setitem__("max_loading_percent", 60.0),
        lambda net: ed.set_apparent_power_limit(net, 0, "line", 40),
        lambda net: ed.set_angle_limits(net, 0, "line", -1, 1.5),
    ],
)
def test_it_counts_each_kind_of_branch_limit_unless_they_are_ignored(limit, voltage):
    net = nets.two_buses(limit=np.nan)
    net.bus[["min_vm_pu", "max_vm_pu"]] = [0.95, 1.05]
    limit(net)
    kept = certified(net, voltage=voltage, write=False)
    ignored = certified(net, voltage=voltage, branch_limits="ignore")
    assert kept.cost > 1.5 * ignored.cost
    assert kept.certified_gap < 1e-4
    assert ignored.certified_gap < 1e-4


@pytest.mark.parametrize(
    ("change", "pf_options", "voltage", "gap"),
    [
        (variants.passive_elements, {}, "optimize", 1e-2),
        (variants.flexible_elements, {}, "fixed", 1e-4),
        (variants.dc_line, {}, "fixed", 1e-4),
        (variants.dc_line, {}, "optimize", 1e-4),
        (variants.transformers, {}, "fixed", 1e-2),
        (variants.switches, {}, "fixed", 1e-4),
        (variants.islands, {}, "fixed", 1e-4),
        (variants.slacks_on_one_bus, {}, "fixed", 1e-4),
        (variants.slack_weights, {"distributed_slack": True}, "fixed", 1e-4),
    ],
)
def test_it_holds_each_kind_of_element(change, pf_options, voltage, gap):
    result = certified(variants.changed_case9(change), pf_options=pf_options, voltage=voltage)
    assert 0 < result.certified_gap < gap


def test_a_zone_and_a_ripple_enter_by_their_convex_envelope():
    net = nets.one_bus(50.0)
    gen = nets.add_gen(net, 0, 10, 100, c=0.2, slack=True)
    nets.add_gen(net, 0, 32, 100)
    ed.create_valve_point_cost(net, gen, "gen", 15, 0.12)
    ed.create_prohibited_zone(net, gen, "gen", 40, 60)
    p = np.append(np.linspace(0, 40, 4001), np.linspace(60, 100, 4001))
    cost = 10 * p + 0.2 * p**2 + 15 * np.abs(np.sin(0.12 * p))
    envelope = max((cost - price * p).min() + 50 * price for price in np.linspace(25, 32, 7001))
    result = certified(net)
    assert result.certified_bound == pytest.approx(envelope, rel=1e-5)
    assert result.certified_gap > 1e-3


def test_it_covers_an_overload_that_the_validation_forgives():
    net = nets.two_buses(max_i_ka=3.0, limit=10.0)
    bound = certified(net).certified_bound
    net.line["max_loading_percent"] = 10.00095
    ed.run_dispatch(net)
    net.line["max_loading_percent"] = 10.0
    lenient = ed.validate_dispatch(net)
    assert lenient.ok
    assert net.res_line.loading_percent[0] > 10.0009
    assert lenient.cost - 0.02 < bound < lenient.cost


@pytest.mark.parametrize("has_zone", [False, True])
def test_an_output_that_is_forgiven_for_passing_a_limit_saves_nothing(has_zone):
    net = nets.one_bus(1000.0, grid_price=0.001)
    nets.add_gen(net, 0, 100, 50, min_p_mw=-10.0 * has_zone)
    if has_zone:
        ed.create_prohibited_zone(net, 0, "gen", -20, 0)
    bound = certified(net).certified_bound
    net.gen["p_mw"] = -3e-5
    lenient = ed.validate_dispatch(net)
    assert lenient.ok
    assert lenient.cost - 1e-5 < bound < lenient.cost


def test_two_unlimited_grids_at_one_price_have_a_bound():
    net = nets.two_buses(limit=np.nan)
    net.gen["in_service"] = False
    pp.create_poly_cost(net, pp.create_ext_grid(net, 1), "ext_grid", 10)
    assert 0 < certified(net).certified_gap < 1e-5


@pytest.mark.parametrize("iterations", [1, 5])
def test_it_holds_when_the_solver_stops_early(iterations, monkeypatch):
    net = mixed_nets.draw(2, ["meshes", "branch limits"])
    net.ext_grid[["min_p_mw", "max_p_mw"]] = np.nan
    full = certified(net, voltage="optimize")
    brief = clarabel.DefaultSettings()
    brief.max_iter = iterations
    monkeypatch.setattr(clarabel, "DefaultSettings", lambda: brief)
    assert certified(net, voltage="optimize").certified_bound < full.certified_bound


def test_it_holds_for_multipliers_that_are_wrong(monkeypatch):
    net = mixed_nets.draw(4, ["meshes", "branch limits", "unlimited grid", "valve points"])
    full, rng, proved = certified(net), np.random.default_rng(0), []

    def also_disturbed(problem, programme, curves, weights, duals):
        for size in np.geomspace(1e-8, 1, 40) if curves is problem.curves else ():
            wrong = [part + size * rng.normal(size=len(part)) for part in duals]
            proved.append(dual_bound(problem, programme, curves, weights, duals._make(wrong)))
        return dual_bound(problem, programme, curves, weights, duals)

    dual_bound = lower_bound.dual_bound
    monkeypatch.setattr(lower_bound, "dual_bound", also_disturbed)
    certified(net)
    assert np.isfinite(proved).all()
    assert max(proved) == pytest.approx(full.certified_bound, rel=1e-6)
