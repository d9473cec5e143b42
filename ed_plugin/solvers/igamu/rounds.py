"""The outer loop: rounds of the genetic algorithm, with the multipliers updated between them.

Source: C.-L. Chiang, "Genetic-based algorithm for power economic load dispatch", IET Generation,
Transmission & Distribution, 2007. docs/igamu.md says which details are reconstructed.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints
from ...model.monitor import Monitor, Round
from ...model.options import IgamuSettings
from ...model.problem import Problem, Scale
from ..random_generator import new_rng
from .generations import rank_afresh, rules_for, run_generations
from .lagrangian import Lagrangian, build_lagrangian, outside, update_multipliers
from .operators import draw
from .population import Population, empty_population

_PUBLISHED = {"igamu-paper": IgamuSettings(), "ga-mu": IgamuSettings(population=20)}

# Work is counted in multiply-adds; see `_work_per_candidate`.
_WORK_PER_COST = 50
_WORK_PER_SLICE = 100_000_000
_WORK_PER_BRIEF_ROUND = 10_000_000
_BRIEF_GENERATIONS = 15

_SETTLED = 1e-6


class WarmStart(NamedTuple):
    """A dispatch, and for each row the derivative of the cost by that row's bound."""

    p: Floats
    multipliers: Floats


class Evolved(NamedTuple):
    """The best individual, which may still miss its constraints slightly."""

    p: Floats
    evaluations: int


def evolve(
    problem: Problem,
    method: str,
    settings: IgamuSettings | None,
    seed: int,
    monitor: Monitor,
    warm: WarmStart | None = None,
) -> Evolved:
    """Run "igamu-paper" or "ga-mu" to the end, or "igamu" until it has settled."""
    work = _work_per_candidate(problem)
    settings = settings or _PUBLISHED.get(method) or _brief_settings(problem.curves.size, work)
    rules, rng = rules_for(method, settings), new_rng(seed)
    penalty_unit = problem.scale.price / problem.scale.power_mw
    multipliers = None if warm is None else warm.multipliers
    lagrangian = build_lagrangian(problem, settings.first_penalty * penalty_unit, multipliers)
    population = _first_population(problem, lagrangian, settings.population, rng, warm)
    at_once = 1 + _WORK_PER_SLICE // (work * (settings.population + settings.direction_steps))

    evaluations, stalled, record = 0, 0, math.inf
    previous_cost = math.inf if warm is None else problem.cost(warm.p)
    for number in range(1, settings.rounds + 1):
        rank_afresh(population, lagrangian)
        evaluations += settings.population
        for done in range(0, settings.generations, at_once):
            if monitor.stopped:
                break
            count = min(at_once, settings.generations - done)
            stalled, spent = run_generations(population, lagrangian, rules, rng, count, stalled)
            evaluations += spent

        best = population.ranking[0]
        cost, values = float(population.gene_costs[best].sum()), population.constraint_values[best]
        violation_mw = float(np.abs(outside(lagrangian.terms, values)).max())
        monitor.history.append(Round(number, cost, violation_mw, evaluations))
        if monitor.report(method, number, cost):
            break
        if method == "igamu" and _has_settled(problem.scale, cost, previous_cost, violation_mw):
            break
        previous_cost = cost
        record = update_multipliers(
            lagrangian.terms,
            values,
            record,
            settings.required_progress,
            settings.penalty_growth,
            settings.max_penalty * penalty_unit,
        )
    return Evolved(population.genes[best].copy(), evaluations)


def _work_per_candidate(problem: Problem) -> int:
    rows = problem.rows
    return _WORK_PER_COST * problem.curves.size + rows.matrix.size + rows.curvature.size


@cache
def _brief_settings(size: int, work: int) -> IgamuSettings:
    """A short search around a warm start, for the stages after it to finish."""
    return IgamuSettings(
        rounds=3,
        generations=max(1, min(_BRIEF_GENERATIONS, _WORK_PER_BRIEF_ROUND // (10 * work))),
        mutation=min(2 / size, 0.5),
        first_penalty=10.0,  # The multipliers start out right, so the penalty need not start low.
    )


def _first_population(
    problem: Problem, lagrangian: Lagrangian, size: int, rng: Ints, warm: WarmStart | None
) -> Population:
    population = empty_population(problem, lagrangian, size)
    for slot in population.ranking[:size]:
        draw(population.genes[slot], lagrangian.units, rng)
    if warm is not None:
        lower, upper = lagrangian.units["lower"], lagrangian.units["upper"]
        population.genes[population.ranking[0]] = np.minimum(np.maximum(warm.p, lower), upper)
    return population


def _has_settled(scale: Scale, cost: float, previous_cost: float, violation_mw: float) -> bool:
    is_steady = abs(cost - previous_cost) <= _SETTLED * scale.gap_base(cost)
    return is_steady and violation_mw <= _SETTLED * scale.power_mw
