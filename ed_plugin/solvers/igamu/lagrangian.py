"""The augmented Lagrangian that the population minimises, and the updating of its multipliers.

For equalities h(p) = 0 and inequalities g(p) ≤ 0, with the penalties α, β and the shifts ν, υ:

    L(p) = Σ f(p) + Σ α·[(h + ν)² − ν²] + Σ β·[max(g + υ, 0)² − υ²].

After a round, ν ← ν + h and υ ← max(υ + g, 0). This is the method of multipliers; a row's own
multiplier is −2·penalty·shift. Source: Chiang (2007), as cited in `rounds`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Records
from ...model.curves import EDGE_MW, Curves
from ...model.problem import Problem, Scale
from ...runtime.compile import inner_kernel

NO_ZONES = -1

# `balance` and `zone` are the constraints that hold the unit's losses and its depth in a zone.
UNIT = np.dtype(
    [(name, np.float64) for name in ("lower", "upper", "longest_step")]
    + [(name, np.int64) for name in ("balance", "zone")]
)


class Terms(NamedTuple):
    """One term for each constraint lower ≤ value ≤ upper: penalty · (excess² − shift²).

    The excess is how far value + shift lies outside the range. That is the paper's h + ν for an
    equality, and its max(g + υ, 0) for an inequality, so one formula serves both.
    """

    lower: Floats
    upper: Floats
    penalty: Floats
    shift: Floats


class Lagrangian(NamedTuple):
    """The costs, and terms for the problem's rows followed by one for each unit with zones."""

    curves: Curves
    units: Records
    columns: Floats
    curvature: Floats
    squares: Floats
    terms: Terms


def build_lagrangian(problem: Problem, penalty: float, multipliers: Floats | None) -> Lagrangian:
    curves, rows = problem.curves, problem.rows
    row_count, zoned = len(rows.matrix), _units_with_zones(curves)

    units = gene_ranges(curves, problem.scale)
    units["balance"] = rows.owner
    units["zone"] = NO_ZONES
    units["zone"][zoned] = np.arange(row_count, row_count + len(zoned))

    terms = Terms(*np.zeros((4, row_count + len(zoned))))
    terms.lower[:row_count], terms.upper[:row_count] = rows.lower, rows.upper
    terms.lower[row_count:] = -np.inf
    terms.penalty[:] = penalty
    if multipliers is not None:
        terms.shift[:row_count] = multipliers / (-2 * penalty)
    columns = np.ascontiguousarray(rows.matrix.T)
    return Lagrangian(curves, units, columns, rows.curvature, rows.squares, terms)


def gene_ranges(curves: Curves, scale: Scale) -> Records:
    """What the operators need to know of each unit."""
    units = np.zeros(curves.size, UNIT)
    units["lower"], units["upper"] = lower, upper = curves.lower, curves.upper
    # An unlimited unit has a huge range, which says nothing about useful steps.
    units["longest_step"] = np.minimum(upper - lower, scale.power_mw)
    return units


def _units_with_zones(curves: Curves) -> list[int]:
    if len(curves.pieces) == curves.size:
        return []
    return sorted(set(curves.unit_of_piece[1:][curves.gaps_mw > EDGE_MW].tolist()))


@inner_kernel
def augmentation(terms: Terms, values: Floats) -> float:
    """What the constraints, at these values, add to the cost."""
    total = 0.0
    for k in range(len(values)):
        shifted = values[k] + terms.shift[k]
        excess = shifted - min(max(shifted, terms.lower[k]), terms.upper[k])
        total += terms.penalty[k] * (excess - terms.shift[k]) * (excess + terms.shift[k])
    return total


def outside(terms: Terms, values: Floats) -> Floats:
    """How far each value is above (+) or below (−) its range."""
    return values - np.minimum(np.maximum(values, terms.lower), terms.upper)


def update_multipliers(
    terms: Terms, values: Floats, record: float, progress: float, growth: float, cap: float
) -> float:
    """End a round whose best individual has these constraint values.

    `record` is the least violation of any round so far; the new record is returned. Multipliers
    move only on a new record, and penalties grow unless it is `progress` times smaller.
    """
    excess = outside(terms, values + terms.shift)
    violations = np.abs(excess - terms.shift)
    worst = float(violations.max())
    if worst < record:
        terms.shift[:] = excess
    if worst >= record or worst > record / progress:
        is_lagging = violations > worst / progress
        factor = np.where(is_lagging, np.minimum(growth, cap / terms.penalty), 1.0)
        terms.penalty[:] *= factor
        terms.shift[:] /= factor
    return min(worst, record)
