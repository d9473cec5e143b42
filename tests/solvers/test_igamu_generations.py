"""The Lagrangian, the population and the steps of one generation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ed_plugin import IgamuSettings
from ed_plugin.model.curves import Piece, pack_curves
from ed_plugin.model.problem import Problem, Rows, Scale, single_balance
from ed_plugin.solvers.igamu.generations import (
    breed,
    follow_direction,
    is_crowded,
    migrate_all,
    rank_afresh,
    rules_for,
    run_generations,
)
from ed_plugin.solvers.igamu.lagrangian import Terms, build_lagrangian, update_multipliers
from ed_plugin.solvers.igamu.population import challenge, empty_population, evaluate
from ed_plugin.solvers.random_generator import new_rng


def rules(method="igamu-paper", **settings):
    return rules_for(method, IgamuSettings(**settings))


def bowl(*individuals):
    """A population on the fitness (x − 50)² + (y − 50)², less a constant, with no penalty."""
    curves = pack_curves([[Piece(0, 100, b=-100, c=1)]] * 2)
    problem = Problem(curves, single_balance(2, 100), Scale(100, 1))
    lagrangian = build_lagrangian(problem, 0.0, None)
    population = empty_population(problem, lagrangian, len(individuals))
    population.genes[population.ranking[:-1]] = individuals
    rank_afresh(population, lagrangian)
    return population, lagrangian


def ranked(population):
    return population.genes[population.ranking[:-1]].tolist()


@given(seed=st.integers(0, 2**32))
def test_fitness_carried_through_relatives_is_the_papers_lagrangian(seed):
    rng = np.random.default_rng(seed)
    zoned = [Piece(0, 30, 5, 2, 0.01), Piece(50, 100, 5, 2, 0.01)]
    rippled = [Piece(0, 100, 5, 2, 0.01, 7, 0.2)]
    owner, centre = np.array([0, 0, 1, 1]), rng.uniform(0, 100, 4)
    half = rng.normal(0, 1e-3, (4, 4))
    curvature, rows = (half + half.T) * (owner[:, None] == owner), rng.normal(size=(4, 4))
    lower, upper = np.array([80, 90, -np.inf, -10]), np.array([80, 90, 20, np.inf])
    coupled = Rows(rows, lower, upper, 2, curvature, centre, owner)
    problem = Problem(pack_curves([zoned, rippled] * 2), coupled, Scale(170, 3))
    lagrangian = build_lagrangian(problem, 0.1, None)
    nu = rng.uniform(0, 9, 6)
    lagrangian.terms.shift[:] = nu * [1, 1, 1, -1, 1, 1]  # A lower limit pushes the other way.
    population = empty_population(problem, lagrangian, 3)

    p = rng.uniform(0, 100, 4)
    for slot in (1, 2, 3):
        p = population.genes[slot] = np.where(rng.random(4) < 0.5, p, rng.uniform(0, 100, 4))
        evaluate(population, lagrangian, slot, slot - 1)

    cost = (5 + 2 * p + 0.01 * p**2).sum() + 7 * abs(np.sin(0.2 * p[1::2])).sum()
    losses = np.bincount(owner, 0.5 * (p - centre) * (curvature @ (p - centre)))
    h = rows[:2] @ p - losses - [80, 90]
    depths = np.maximum(np.minimum(p[::2] - 30, 50 - p[::2]), 0)
    g = np.array([rows[2] @ p - 20, -10 - rows[3] @ p, *depths])
    terms = ((h + nu[:2]) ** 2).sum() + (np.maximum(g + nu[2:], 0) ** 2).sum() - (nu**2).sum()
    assert population.fitness[3] == pytest.approx(cost + 0.1 * terms, rel=1e-9, abs=1e-8)


@pytest.mark.parametrize(
    ("record", "cap", "shift", "penalty", "new_record"),
    [
        pytest.param(np.inf, 1e9, [9, 2, 0], [1, 1, 1], 8, id="fast progress moves multipliers"),
        pytest.param(10, 1e9, [0.9, 2, 0], [10, 1, 1], 8, id="slow progress also rescales"),
        pytest.param(5, 1e9, [0.1, 1, 1], [10, 1, 1], 5, id="no progress only rescales"),
        pytest.param(5, 2, [0.5, 1, 1], [2, 1, 1], 5, id="penalties stop at the cap"),
    ],
)
def test_multiplier_updating(record, cap, shift, penalty, new_record):
    # An equality missed by 8, an inequality missed by 1, and one with room to spare.
    terms = Terms(np.array([0, -np.inf, -np.inf]), np.zeros(3), np.ones(3), np.ones(3))
    assert update_multipliers(terms, np.array([8.0, 1, -30]), record, 4, 10, cap) == new_record
    assert terms.shift == pytest.approx(shift)
    assert terms.penalty == pytest.approx(penalty)


@pytest.mark.parametrize(
    ("child", "wins", "order"),
    [(0.5, True, [3, 0, 1, 2]), (2.5, True, [0, 1, 3, 2]), (3.0, False, [0, 1, 2, 3])],
)
def test_a_child_survives_only_if_better_and_then_takes_its_rank(child, wins, order):
    ranking = np.arange(4)
    assert challenge(ranking, np.array([1.0, 2, 3, child]), 2) == wins
    assert ranking.tolist() == order


def test_a_good_direction_gives_a_new_best():
    population, lagrangian = bowl([60, 60], [62, 62], [65, 65])
    follow_direction(population, lagrangian, rules(direction_steps=1), new_rng(0))
    assert ranked(population) == [[53, 53], [60, 60], [62, 62]]


def test_a_direction_that_fails_is_halved_and_reversed():
    population, lagrangian = bowl([45, 45], [60, 60], [62, 62])
    follow_direction(population, lagrangian, rules(direction_steps=2), new_rng(0))
    assert ranked(population) == [[45, 45], [60, 60], [61, 61]]  # 45 − 32 fails; 45 + 16 wins.


def test_a_tie_is_broken_at_random():
    population, lagrangian = bowl([80, 80], [80, 80], [80, 80])
    follow_direction(population, lagrangian, rules(direction_steps=20), new_rng(0))
    assert sum(ranked(population)[0]) < 160


def test_breeding_joins_good_genes_and_makes_no_rank_worse():
    population, lagrangian = bowl([50, 70], [75, 50], *[[90, 90]] * 18)
    only_crossover, random = (
        rules(reproduction=(0.5, 0.5, 0), mutation=0, crossover=0.5),
        new_rng(0),
    )
    for _ in range(5):
        before = population.fitness[population.ranking[:-1]]
        breed(population, lagrangian, only_crossover, random)
        assert (population.fitness[population.ranking[:-1]] <= before).all()
    assert ranked(population)[0] == [50, 50]


def test_clones_do_not_survive():
    population, lagrangian = bowl([50, 50], [60, 60], [70, 70])
    breed(
        population, lagrangian, rules(reproduction=(1, 0, 0), mutation=0, crossover=0), new_rng(0)
    )
    assert ranked(population) == [[50, 50], [60, 60], [70, 70]]


def test_a_population_is_crowded_below_its_least_diversity():
    population, _ = bowl([50, 50], [51, 51], [51, 60])  # One gene in four is diverse.
    assert is_crowded(population, rules(min_diversity=0.3))
    assert not is_crowded(population, rules(min_diversity=0.25))


def test_migration_keeps_the_best_and_scatters_the_rest():
    population, lagrangian = bowl(*[[50, 50]] * 5)
    migrate_all(population, lagrangian, new_rng(0))
    genes = np.array(ranked(population))
    assert genes[0].tolist() == [50, 50]
    assert (genes[1:] != 50).all()
    assert (np.diff(((genes - 50) ** 2).sum(axis=1)) > 0).all()


@pytest.mark.parametrize(
    ("method", "settings", "stalled", "evaluations"),
    [
        pytest.param("igamu-paper", {"min_diversity": 0}, 10, 90, id="no migration"),
        pytest.param("igamu-paper", {"min_diversity": 0, "patience": 4}, 2, 98, id="enforced"),
        pytest.param(
            "igamu-paper", {"min_diversity": 1, "gene_tolerance": 9}, 10, 130, id="natural"
        ),
        pytest.param("ga-mu", {"min_diversity": 1, "patience": 4}, 10, 50, id="GA-MU only breeds"),
    ],
)
def test_migrations_come_when_due(method, settings, stalled, evaluations):
    population, lagrangian = bowl(*[[50, 50]] * 5)  # The optimum: every generation stalls.
    outcome = run_generations(population, lagrangian, rules(method, **settings), new_rng(0), 10, 0)
    assert outcome == (stalled, evaluations)
