import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import brute_force

import ed_plugin as ed
from ed_plugin.files.units.to_units import units_from_table
from ed_plugin.model.fleet.units import build_curves
from ed_plugin.model.monitor import Monitor
from ed_plugin.model.options import Options
from ed_plugin.model.problem import LossCoefficients, Problem, single_balance, typical_scale
from ed_plugin.solvers.branch_and_bound.ripple_pooling import pool_ripple
from ed_plugin.solvers.branch_and_bound.tree import Tree
from ed_plugin.solvers.global_search import solve
from ed_plugin.solvers.infeasibility import Infeasible
from ed_plugin.solvers.segments import cut_into_segments

seeds = st.integers(0, 2**32)
shapes = st.lists(st.sampled_from(brute_force.SHAPES), min_size=1, max_size=3)


def random_system(seed, shapes, twins=False):
    rng = np.random.default_rng(seed)
    units = [brute_force.random_unit(rng, shape) for shape in shapes]
    if twins:  # The same unit, or one with another polynomial.
        change = rng.integers(2) * rng.normal(size=7) * [0, 0, 5, 0.5, 0.002, 0, 0]
        units[-1] = units[0] | {"bands": [tuple(band + change) for band in units[0]["bands"]]}
    lo, hi = sum(unit["lo"] for unit in units), sum(unit["hi"] for unit in units)
    return rng, units, lo + rng.uniform() * (hi - lo)


def problem_of(units, demand, b=None):
    curves = build_curves(units_from_table(brute_force.as_table(units)), 1e6)
    losses = None if b is None else LossCoefficients(b, np.zeros(len(b)), 0.0)
    return Problem(
        curves, single_balance(len(units), demand, losses), typical_scale(curves, demand)
    )


def check_table_dispatch(units, demand, b=None, method="igamu"):
    best = brute_force.cheapest(units, demand, b)
    try:
        result = ed.dispatch_units(
            brute_force.as_table(units),
            demand,
            method=method,
            loss_coefficients=(b is not None and (b,)) or None,
        )
    except ed.InfeasibleError:
        assert best == np.inf
        return
    p = result.units.p_mw.to_numpy()
    true_cost = sum(brute_force.cost(unit, p[i], slack=1e-9) for i, unit in enumerate(units))
    assert p.sum() == pytest.approx(demand + (0 if b is None else p @ b @ p), abs=1e-6)
    assert result.cost == pytest.approx(true_cost, rel=1e-9)
    assert result.status == "optimal"
    assert result.cost <= best + 1e-6 * max(abs(best), 1)
    assert result.lower_bound <= best + 1e-10 * max(abs(best), 1)


@settings(max_examples=250)
@given(seeds, shapes, st.booleans(), st.sampled_from(["igamu", "exact"]))
def test_every_curve_shape(seed, shapes, twins, method):
    _, units, demand = random_system(seed, shapes, twins)
    check_table_dispatch(units, demand, method=method)


@settings(max_examples=150)
@given(seeds, shapes, st.booleans())
def test_kron_losses_whether_convex_or_not(seed, shapes, is_convex):
    rng, units, demand = random_system(seed, shapes)
    root = rng.normal(size=(len(units),) * 2)
    check_table_dispatch(units, demand, 5e-5 * (root @ root.T if is_convex else root))


@settings(max_examples=150)
@given(seeds, shapes, st.booleans())
def test_a_branch_limit_beside_the_balance(seed, shapes, has_losses):
    rng, units, demand = random_system(seed, shapes)
    b = np.diag(rng.uniform(0, 3e-4, len(units))) if has_losses else None
    row = rng.uniform(-1, 1, len(units))
    bound = row @ [rng.uniform(unit["lo"], unit["hi"]) for unit in units] + 1e-6
    free = problem_of(units, demand, b)
    limited = free.rows._replace(
        matrix=np.vstack((free.rows.matrix, row)),
        lower=np.append(free.rows.lower, -np.inf),
        upper=np.append(free.rows.upper, bound),
    )
    best = brute_force.cheapest(units, demand, b, (row, bound))
    try:
        solution = solve(Problem(free.curves, limited, free.scale), Options(), Monitor(20))
    except Infeasible:
        assert best == np.inf
        return
    p = solution.p
    cost = sum(brute_force.cost(unit, p[i], slack=1e-9) for i, unit in enumerate(units))
    assert p.sum() == pytest.approx(demand + (p @ b @ p if has_losses else 0), abs=1e-6)
    assert row @ p <= bound + 1e-6
    assert cost - solution.lower_bound <= 1e-6 * max(abs(cost), 10)
    assert solution.lower_bound <= best + 1e-10 * max(abs(best), 1)


@settings(max_examples=25)
@given(seeds, st.sampled_from(["deep", "shallow"]))
def test_pooled_ripple_never_bounds_above_the_optimum(seed, shape):
    rng, (unit,), demand = random_system(seed, [shape])
    b = np.diag(rng.uniform(0, 1e-4, 4))
    problem = problem_of([unit] * 4, 3.9 * demand + 0.1 * unit["lo"], b)
    pooled = pool_ripple(problem, 0.8)
    tree = Tree(pooled.problem, cut_into_segments(pooled.problem.curves), 1e-6)
    tree.search(Monitor(20))
    best = brute_force.cheapest([unit] * 4, problem.rows.lower[0], b, count=25)
    assert tree.lower_bound <= best + 1e-10 * abs(best)
    p = rng.uniform(unit["lo"], unit["hi"], 4)
    assert pooled.problem.cost(pooled.lift(p)) <= problem.cost(p) + 1e-9
