"""The inner loop: the improved genetic algorithm, on a Lagrangian that stays as it is."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...model.arrays import Ints
from ...model.options import IgamuSettings
from ...runtime.compile import inner_kernel
from ..random_generator import uniform
from .lagrangian import Lagrangian
from .operators import (
    NEWCOMER,
    choose_parent,
    copy_genes,
    cross_over,
    diverse_genes,
    draw,
    extrapolate,
    migrate,
    mutate,
    perturbed,
)
from .population import ORIGIN, Population, challenge, evaluate, promote


class Rules(NamedTuple):
    """The fields of `IgamuSettings` that a generation needs, in a form that kernels can read."""

    direction_steps: int
    direction_weights: tuple[float, float]
    direction_factor: float
    reproduction: tuple[float, float, float]
    crossover: float
    mutation: float
    mutation_decades: float
    min_diversity: float
    gene_tolerance: float
    patience: float


def rules_for(method: str, settings: IgamuSettings) -> Rules:
    # One type for each field, or Numba would compile again for a 1 given in place of a 1.0.
    rules = Rules(
        int(settings.direction_steps),
        settings.direction_weights,
        float(settings.direction_factor),
        settings.reproduction,
        float(settings.crossover),
        float(settings.mutation),
        float(settings.mutation_decades),
        float(settings.min_diversity),
        float(settings.gene_tolerance),
        float(settings.patience),
    )
    if method == "ga-mu":
        return rules._replace(direction_steps=0, min_diversity=0.0, patience=math.inf)
    return rules


@inner_kernel
def run_generations(
    population: Population,
    lagrangian: Lagrangian,
    rules: Rules,
    rng: Ints,
    count: int,
    stalled: int,
) -> tuple[int, int]:
    """Run `count` generations, after `stalled` ones without a better best.

    Returns how many are stalled then, and how many candidates were evaluated.
    """
    fitness, ranking = population.fitness, population.ranking
    size, evaluations = len(ranking) - 1, 0
    for _ in range(count):
        best = fitness[ranking[0]]
        follow_direction(population, lagrangian, rules, rng)
        breed(population, lagrangian, rules, rng)
        evaluations += rules.direction_steps + size
        stalled = 0 if fitness[ranking[0]] < best else stalled + 1
        if stalled >= rules.patience or is_crowded(population, rules):
            migrate_all(population, lagrangian, rng)
            evaluations += size - 1
            stalled = 0 if stalled >= rules.patience else stalled
    return stalled, evaluations


@inner_kernel
def follow_direction(
    population: Population, lagrangian: Lagrangian, rules: Rules, rng: Ints
) -> None:
    """The improved evolutionary direction operator, IEDO."""
    genes, fitness, ranking = population.genes, population.fitness, population.ranking
    d1, d2 = rules.direction_weights
    for _ in range(rules.direction_steps):
        low, medium, high, child = ranking[0], ranking[1], ranking[2], ranking[-1]
        extrapolate(genes[child], genes[low], genes[medium], genes[high], d1, d2, lagrangian.units)
        if fitness[low] == fitness[medium]:  # Twins point nowhere.
            i = int(uniform(rng) * genes.shape[1])
            unit = lagrangian.units[i]
            genes[child, i] = perturbed(genes[child, i], rules.mutation_decades, unit, uniform(rng))
        evaluate(population, lagrangian, child, low)
        if not challenge(ranking, fitness, 2):
            d1, d2 = d1 * rules.direction_factor, d2 * rules.direction_factor


@inner_kernel
def breed(population: Population, lagrangian: Lagrangian, rules: Rules, rng: Ints) -> None:
    """Challenge each individual with a child of reproduction, crossover and mutation."""
    genes, fitness, ranking = population.genes, population.fitness, population.ranking
    size = len(ranking) - 1
    for rank in range(size):
        child, mate = ranking[-1], ranking[int(uniform(rng) * size)]
        parent = choose_parent(rules.reproduction, rng)
        if parent == NEWCOMER:
            relative = mate
            draw(genes[child], lagrangian.units, rng)
        else:
            relative = ranking[parent]
            copy_genes(genes[child], genes[relative])
        cross_over(genes[child], genes[mate], rules.crossover, rng)
        mutate(genes[child], rules.mutation, rules.mutation_decades, lagrangian.units, rng)
        evaluate(population, lagrangian, child, relative)
        if fitness[child] != fitness[relative]:  # Clones of the best would soon be all there is.
            challenge(ranking, fitness, rank)


@inner_kernel
def is_crowded(population: Population, rules: Rules) -> bool:
    """Whether the others have come so close to the best that a natural migration is due."""
    genes, ranking = population.genes, population.ranking
    others, diverse = len(ranking) - 2, 0
    for rank in range(1, others + 1):
        diverse += diverse_genes(genes[ranking[rank]], genes[ranking[0]], rules.gene_tolerance)
    return diverse < rules.min_diversity * others * genes.shape[1]


@inner_kernel
def migrate_all(population: Population, lagrangian: Lagrangian, rng: Ints) -> None:
    """Redraw every individual but the best around the best."""
    genes, ranking = population.genes, population.ranking
    best = ranking[0]
    for rank in range(1, len(ranking) - 1):
        migrate(genes[ranking[rank]], genes[best], lagrangian.units, rng)
        evaluate(population, lagrangian, ranking[rank], best)
        promote(ranking, population.fitness, rank)


@inner_kernel
def rank_afresh(population: Population, lagrangian: Lagrangian) -> None:
    """Evaluate and rank everyone under new multipliers, dropping the round-off carried so far."""
    ranking = population.ranking
    for rank in range(len(ranking) - 1):
        evaluate(population, lagrangian, ranking[rank], ORIGIN)
        promote(ranking, population.fitness, rank)
