"""The Lagrangian lower bound of a node, from any multipliers λ of its rows.

Replace the rows c by their tangents at the relaxed dispatch p⁰, with the Jacobian J. Unit i is then
paid the price πᵢ = (Jᵀ·λ)ᵢ, and by weak duality no dispatch in the node costs less than

    Σᵢ min [fᵢ(pᵢ) − πᵢ·pᵢ]  +  πᵀ·p⁰  +  λᵀ·(bound − c(p⁰)).

A row's bound is its lower one where λ > 0, and else its upper one. Each minimum, the unit's
`floor`, is over its allowed outputs and is found exactly. Convex losses lie above their tangent, so
at a positive price the tangent keeps the result valid. So does that of a row with squares.

Source: L. Badesa, "Duality in optimization, KKT and shadow prices", notes, 2024.
"""

from __future__ import annotations

import math

from ...model.arrays import Records
from ...runtime.compile import inner_kernel
from .box import best_response
from .row_state import RowState


@inner_kernel
def dual_bound(row_state: RowState, segments: Records, units: Records) -> tuple[float, bool]:
    """The box's bound with the rows replaced by their tangents, and whether those leave it empty.

    It holds however good the multipliers are, unless `tangents_may_mislead`.
    """
    for unit in units:
        unit.price = unit.curvature_error = 0.0
    for k, multiplier in enumerate(row_state.multipliers):
        for i in range(len(units) if multiplier != 0 else 0):
            units[i].price += multiplier * row_state.jacobian[k, i]
    return _bound_at_prices(row_state, segments, units, 0.0)


@inner_kernel
def tangents_may_mislead(row_state: RowState) -> bool:
    """Whether losses can cost less than on their tangent: if not convex, or at a price below 0."""
    misleads = len(row_state.concave_part) > 0
    for k in range(row_state.rows.balances if len(row_state.rows.curvature) else 0):
        misleads |= row_state.multipliers[k] < 0
    return misleads


@inner_kernel
def cautious_dual_bound(
    row_state: RowState, segments: Records, units: Records
) -> tuple[float, bool]:
    """Correct the last `dual_bound` by all that the curvature could save within the box.

    Let H be that curvature, and reach the furthest that each unit can move in the box. For a move
    d, |d·H·d| ≤ Σ|dᵢ|·(|H|·reach)ᵢ, and |dᵢ| lies under its chord across the range.
    """
    saving = 0.0
    for i, unit in enumerate(units):
        multiplier = row_state.multipliers[row_state.rows.owner[i]]
        curvature = row_state.concave_part if multiplier > 0 else row_state.rows.curvature
        rate = 0.0
        for j in range(len(curvature)):
            reach = max(units[j].p - units[j].lo, units[j].hi - units[j].p)
            rate += 0.5 * abs(multiplier * curvature[i, j]) * reach
        down, up = unit.p - unit.lo, unit.hi - unit.p
        if up + down > 0:
            unit.price += rate * (up - down) / (up + down)
            unit.curvature_error = rate * max(up, down)
            saving += 2 * rate * up * down / (up + down)
    return _bound_at_prices(row_state, segments, units, saving)


@inner_kernel
def _bound_at_prices(
    row_state: RowState, segments: Records, units: Records, saving: float
) -> tuple[float, bool]:
    lower, upper = row_state.rows.lower, row_state.rows.upper
    paid, weight = -saving, 0.0
    for k, multiplier in enumerate(row_state.multipliers):
        if multiplier != 0:
            paid += multiplier * ((lower[k] if multiplier > 0 else upper[k]) - row_state.values[k])
            weight += abs(multiplier)
    floors = most_revenue = 0.0
    for unit in units:
        p, cost = best_response(segments, unit, unit.price)
        unit.floor = cost - unit.price * p
        floors += unit.floor
        most_revenue += max(unit.price * unit.lo, unit.price * unit.hi)
        paid += unit.price * unit.p
    # If no outputs at all can earn what the rows demand, the multipliers prove the box empty.
    is_empty = paid - most_revenue > 10 * weight * row_state.tolerance_mw
    return (-math.inf if math.isnan(floors + paid) else floors + paid), is_empty
