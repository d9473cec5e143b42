"""The individuals, what is known about each of them, and their order of merit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints
from ...model.curves import (
    Curves,
    nearest_allowed,
    piece_cost,
    snap_to_allowed,
    unit_cost,
    unit_costs,
)
from ...model.problem import Problem, row_values
from ...runtime.compile import inner_kernel
from .lagrangian import NO_ZONES, Lagrangian, augmentation
from .operators import copy_genes

# This slot is no individual. It holds exact figures for the point where the losses are centred,
# from which those of any genes can be derived.
ORIGIN = 0


class Population(NamedTuple):
    """Each array has a row for each slot, but `ranking`, which lists slots from best to worst.

    The ranking's last slot is the spare one, where children are made.
    """

    genes: Floats
    gene_costs: Floats
    loss_slopes: Floats
    constraint_values: Floats
    fitness: Floats
    ranking: Ints


def empty_population(problem: Problem, lagrangian: Lagrangian, size: int) -> Population:
    curves, rows = problem.curves, problem.rows
    slots, row_count, centre = size + 2, len(rows.matrix), rows.centre
    population = Population(
        genes=np.zeros((slots, curves.size)),
        gene_costs=np.zeros((slots, curves.size)),
        loss_slopes=np.zeros((slots, len(rows.curvature))),
        constraint_values=np.zeros((slots, len(lagrangian.terms.lower))),
        fitness=np.zeros(slots),
        ranking=np.arange(1, slots),
    )
    population.genes[ORIGIN] = centre
    population.gene_costs[ORIGIN] = unit_costs(curves, centre)
    values = population.constraint_values[ORIGIN]
    values[:row_count] = row_values(rows, centre)
    if len(values) > row_count:
        depths = np.abs(centre - snap_to_allowed(curves, centre))
        values[row_count:] = depths[lagrangian.units["zone"] != NO_ZONES]
    return population


@inner_kernel
def evaluate(population: Population, lagrangian: Lagrangian, slot: int, relative: int) -> None:
    """Find a slot's fitness from that of a relative, working only on the genes that differ."""
    genes, known = population.genes[slot], population.genes[relative]
    costs, slopes = population.gene_costs[slot], population.loss_slopes[slot]
    values = population.constraint_values[slot]
    copy_genes(costs, population.gene_costs[relative])
    copy_genes(slopes, population.loss_slopes[relative])
    copy_genes(values, population.constraint_values[relative])
    curves, columns, curvature = lagrangian.curves, lagrangian.columns, lagrangian.curvature

    cost = 0.0
    for i in range(len(genes)):
        change, unit = genes[i] - known[i], lagrangian.units[i]
        if change != 0:
            costs[i] = _gene_cost(curves, i, genes[i])
            for k in range(columns.shape[1]):
                values[k] += columns[i, k] * change
            for k in range(len(lagrangian.squares)):
                values[k] += lagrangian.squares[k, i] * change * (genes[i] + known[i])
            if len(slopes):
                values[unit.balance] -= change * (slopes[i] + 0.5 * curvature[i, i] * change)
                for j in range(len(slopes)):
                    slopes[j] += curvature[i, j] * change
            if unit.zone != NO_ZONES:
                values[unit.zone] = abs(genes[i] - nearest_allowed(curves, i, genes[i]))
        cost += costs[i]
    population.fitness[slot] = cost + augmentation(lagrangian.terms, values)


@inner_kernel
def _gene_cost(curves: Curves, unit: int, p: float) -> float:
    """`unit_cost`, without its search where there is only one piece."""
    first = curves.first[unit]
    if curves.first[unit + 1] == first + 1:
        return piece_cost(curves.pieces[first], p)
    return unit_cost(curves, unit, p)


@inner_kernel
def promote(ranking: Ints, fitness: Floats, rank: int) -> None:
    """Move the individual of this rank up, past all that are worse."""
    while rank > 0 and fitness[ranking[rank]] < fitness[ranking[rank - 1]]:
        ranking[rank], ranking[rank - 1] = ranking[rank - 1], ranking[rank]
        rank -= 1


@inner_kernel
def challenge(ranking: Ints, fitness: Floats, rank: int) -> bool:
    """Let the child in the spare slot replace the individual of this rank, if it is better."""
    if not fitness[ranking[-1]] < fitness[ranking[rank]]:
        return False
    ranking[rank], ranking[-1] = ranking[-1], ranking[rank]
    promote(ranking, fitness, rank)
    return True
