"""What a solver is given, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..runtime.compile import kernel
from .arrays import Floats, Ints
from .curves import Curves, snap_to_allowed, unit_costs


class LossCoefficients(NamedTuple):
    """Kron's formula: the loss in MW is P·b·P + b0·P + b00, with P in MW."""

    b: Floats
    b0: Floats
    b00: float

    def loss_mw(self, p_mw: Floats) -> float:
        return float(p_mw @ self.b @ p_mw + self.b0 @ p_mw + self.b00)

    def by_injection(self, signs: Floats) -> LossCoefficients:
        """The same formula in signs·P."""
        return LossCoefficients(self.b * np.outer(signs, signs), self.b0 * signs, self.b00)


NO_TERMS: Floats = np.zeros((0, 0))


class Rows(NamedTuple):
    """What couples the units: lower ≤ matrix·p + squares·p² − losses(p) ≤ upper, all in MW.

    The first `balances` rows are power balances, with lower = upper; the rest are constraints.
    With d = p − centre, unit i adds ½·d[i]·(curvature·d)[i] to the losses of balance `owner[i]`.
    `curvature` is symmetric, links only units of one owner, and is 0 × 0 without losses.
    `squares` is not negative, is 0 in the rows that have a lower bound, and is 0 × 0 if all 0.
    """

    matrix: Floats
    lower: Floats
    upper: Floats
    balances: int
    curvature: Floats
    centre: Floats
    owner: Ints
    squares: Floats = NO_TERMS

    @property
    def has_losses(self) -> bool:
        return self.curvature.size > 0

    @property
    def is_linear(self) -> bool:
        return not (self.has_losses or self.squares.size)

    def padded(self, units: int, rows: int = 0) -> Rows:
        """With further units and rows, in which all is 0."""
        widths = ((0, rows), (0, units))
        return Rows(
            np.pad(self.matrix, widths),
            np.pad(self.lower, (0, rows)),
            np.pad(self.upper, (0, rows)),
            self.balances,
            np.pad(self.curvature, (0, units)) if self.has_losses else NO_TERMS,
            np.pad(self.centre, (0, units)),
            np.pad(self.owner, (0, units)),
            np.pad(self.squares, widths) if self.squares.size else NO_TERMS,
        )

    def with_squares(self, squares: Floats | None, p: Floats) -> Rows:
        """Bend the rows after the balances by `squares`, so that their tangents at `p` stay."""
        if squares is None:
            return self
        squares = np.pad(squares, ((self.balances, 0), (0, 0)))
        matrix, upper = self.matrix - 2 * squares * p, self.upper - squares @ p**2
        return self._replace(matrix=matrix, upper=upper, squares=squares)


def single_balance(size: int, demand_mw: float, losses: LossCoefficients | None = None) -> Rows:
    """The classical row: generation meets demand plus Kron's losses, if any."""
    row: Floats = np.ones((1, size))
    curvature = NO_TERMS
    if losses is not None:
        row, demand_mw = row - losses.b0, demand_mw + losses.b00
        if losses.b.any():
            curvature = np.ascontiguousarray(losses.b + losses.b.T)
    demand = np.array([demand_mw], dtype=float)
    return Rows(row, demand, demand, 1, curvature, np.zeros(size), np.zeros(size, np.int64))


@kernel
def loss_slopes(rows: Rows, p: Floats, slopes: Floats) -> None:
    """Fill `slopes` with the derivative of each unit's balance's losses by that unit's output."""
    slopes[:] = 0.0
    for i in range(len(rows.curvature)):
        away = p[i] - rows.centre[i]
        for j in range(len(p)):
            slopes[j] += rows.curvature[i, j] * away


@kernel
def row_values(rows: Rows, p: Floats) -> Floats:
    """matrix·p + squares·p² − losses(p)."""
    values = np.zeros(len(rows.matrix))
    for k in range(len(values)):
        for i in range(len(p)):
            values[k] += rows.matrix[k, i] * p[i]
    for k in range(len(rows.squares)):
        for i in range(len(p)):
            values[k] += rows.squares[k, i] * p[i] ** 2
    if len(rows.curvature):
        slopes = np.empty(len(p))
        loss_slopes(rows, p, slopes)
        for i in range(len(p)):
            values[rows.owner[i]] -= 0.5 * (p[i] - rows.centre[i]) * slopes[i]
    return values


def tangent(rows: Rows, p: Floats) -> Rows:
    """The linear rows that touch `rows` at `p`."""
    if rows.is_linear:
        return rows
    matrix = rows.matrix.copy()
    if rows.has_losses:
        matrix[rows.owner, np.arange(len(p))] -= rows.curvature @ (p - rows.centre)
    if rows.squares.size:
        matrix += 2 * rows.squares * p
    shift = matrix @ p - row_values(rows, p)
    lower, upper = rows.lower + shift, rows.upper + shift
    return Rows(matrix, lower, upper, rows.balances, NO_TERMS, rows.centre, rows.owner)


class Scale(NamedTuple):
    """Typical sizes, so that tolerances suit a grid of kilowatts as well as one of gigawatts."""

    power_mw: float
    price: float

    @property
    def tolerance_mw(self) -> float:
        """How far a solver may miss a constraint."""
        return 1e-11 * self.power_mw

    def gap(self, cost: float, lower_bound: float) -> float:
        return max(cost - lower_bound, 0.0) / self.gap_base(cost)

    def is_closed(self, cost: float, lower_bound: float, gap: float) -> bool:
        """Whether the gap is at most `gap`, or as small as floating point lets it be."""
        return self.gap(cost, lower_bound) <= max(gap, 1e-10)

    def gap_base(self, cost: float) -> float:
        """What a gap is relative to: the cost, unless that is next to nothing."""
        return max(abs(cost), 1e-3 * self.power_mw * self.price)


def typical_scale(curves: Curves, power_mw: float) -> Scale:
    """The scale of a system that serves about `power_mw`; its price is the median slope."""
    pieces = curves.pieces
    reach = np.maximum(np.abs(pieces["lo"]), np.abs(pieces["hi"]))
    power_mw = max(abs(power_mw), 1e-3 * reach.max()) or 1.0
    reach = np.minimum(reach, power_mw)
    slopes = np.abs(pieces["b"]) + np.abs(pieces["c"]) * reach + 0.5 * pieces["e"] * pieces["f"]
    slopes = np.sort(slopes[slopes > 0])
    return Scale(float(power_mw), float(slopes[len(slopes) // 2]) if len(slopes) else 1.0)


@dataclass(frozen=True)
class Problem:
    """Minimise the sum of the curves' costs under the rows."""

    curves: Curves
    rows: Rows
    scale: Scale

    @cached_property
    def is_separable(self) -> bool:
        """Whether one linear balance is all that couples the units."""
        return len(self.rows.matrix) == 1 and self.rows.is_linear

    def cost(self, p: Floats) -> float:
        return float(unit_costs(self.curves, p).sum())

    def row_excess(self, p: Floats) -> Floats:
        """By how many MW each row is above (+) or below (−) its range."""
        values = row_values(self.rows, p)
        return values - np.clip(values, self.rows.lower, self.rows.upper)

    def violation_mw(self, p: Floats) -> float:
        """The worst miss of a row, a limit or a zone."""
        outside = np.abs(p - snap_to_allowed(self.curves, p)).max()
        return float(max(outside, np.abs(self.row_excess(p)).max()))

    def is_feasible(self, p: Floats) -> bool:
        return self.violation_mw(p) <= 10 * self.scale.tolerance_mw


@dataclass(frozen=True)
class Solution:
    """A dispatch, what is proved about it, and what one more MW on each row would cost."""

    p: Floats
    lower_bound: float | None
    multipliers: Floats


def convex_part(matrix: Floats) -> Floats:
    """The nearest positive semidefinite matrix: the same with its negative eigenvalues at 0."""
    matrix = 0.5 * (matrix + matrix.T)
    margin = 1e-11 * np.abs(matrix).max() or 1.0
    try:
        np.linalg.cholesky(matrix + margin * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        values, vectors = eigh(matrix, subset_by_value=(-np.inf, -0.5 * margin))
        return matrix - (vectors * values) @ vectors.T
    return matrix
