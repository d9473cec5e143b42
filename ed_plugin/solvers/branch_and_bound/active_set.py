"""The relaxation of a node with several rows or quadratic losses: an active-set method.

    minimise  Σᵢ conv fᵢ(pᵢ)    subject to  lower ≤ c(p) ≤ upper,

where conv fᵢ is the convex envelope of unit i's cost on its range in the node. The envelopes are
never built whole. Each unit sits on one allowed output, or moves along an edge between two, and
three steps repeat:

1. A Newton step moves the units on edges, and keeps the active rows at their bounds.
2. An active row whose multiplier has the wrong sign, or exceeds the penalty, is released. The
   rows' curvature is weighted by the new prices.
3. At the multipliers' prices, the unit that gains most from its best response gets an edge towards
   it. This is column generation, and the sum of all gains is the gap to the dual bound.

A broken row is elastic: its multiplier is a steep penalty. So any start will do, and each node
starts where the last one ended.

Sources: INFORMS Mathematical Programming Glossary, "Active set method"; JuMP's tutorial "Column
generation".
"""

from __future__ import annotations

import math

from ...model.arrays import Ints, Records
from ...runtime.compile import inner_kernel
from .box import allowed_near, put_at
from .dual_bound import cautious_dual_bound, dual_bound, tangents_may_mislead
from .edges import most_to_gain, open_edge
from .newton_step import newton_step
from .row_state import (
    ABOVE,
    AT_LOWER,
    AT_UPPER,
    BELOW,
    INSIDE,
    RowState,
    evaluate_rows,
    is_active,
    worst_miss,
)

# The price of a broken row, in typical prices: at first, and at most.
_FIRST_PENALTY, _LAST_PENALTY = 1e3, 1e9


@inner_kernel
def relax_by_active_set(
    row_state: RowState, segments: Records, units: Records, cutoff: float, accuracy: float
) -> tuple[float, float]:
    """The box's bound, to within `accuracy`, and the bound that the units' final prices give.

    It returns early once the bound exceeds `cutoff`.
    """
    _, lower, upper, balances, curvature, _, _, _ = row_state.rows
    # With losses, allowing a surplus keeps the relaxation convex, and one is rarely wanted.
    for k in range(balances if len(curvature) else 0):
        upper[k] = math.inf
    bound = _descend(row_state, segments, units, cutoff, accuracy)
    has_surplus = False
    for k in range(balances if len(curvature) else 0):
        upper[k] = lower[k]
        has_surplus |= row_state.values[k] > upper[k] + row_state.tolerance_mw
    if bound >= cutoff or not has_surplus:
        return bound, bound
    balanced_bound = _descend(row_state, segments, units, cutoff, accuracy)
    return max(bound, balanced_bound), balanced_bound


@inner_kernel
def _descend(
    row_state: RowState, segments: Records, units: Records, cutoff: float, accuracy: float
) -> float:
    """The three steps, until the bound is within `accuracy` of the cost on the edges."""
    _enter_box(row_state, segments, units)
    penalty = _FIRST_PENALTY * row_state.price
    for _ in range(100 + 30 * (len(units) + len(row_state.status))):
        if not newton_step(row_state, units, penalty) or _release_row(row_state, penalty):
            continue
        if _reprice_curvature(row_state):
            continue
        # The present edges have no more to give.
        bound, is_empty = dual_bound(row_state, segments, units)
        if (is_empty or bound >= cutoff) and not tangents_may_mislead(row_state):
            return math.inf if is_empty else bound
        entering, gain = most_to_gain(units)
        if gain > accuracy:
            open_edge(segments, units[entering])
        elif is_empty or worst_miss(row_state) <= row_state.tolerance_mw:
            break
        elif _has_broken_row(row_state.status):  # Breaking it may just be too cheap.
            if penalty >= _LAST_PENALTY * row_state.price:
                break
            penalty *= 100
    bound, is_empty = dual_bound(row_state, segments, units)
    if tangents_may_mislead(row_state):
        bound, is_empty = cautious_dual_bound(row_state, segments, units)
    return math.inf if is_empty else bound


@inner_kernel
def _enter_box(row_state: RowState, segments: Records, units: Records) -> None:
    """Take the last node's outputs into this one's ranges, and see where that leaves each row."""
    for unit in units:
        if not (unit.lo <= unit.left and unit.right <= unit.hi):
            p, cost = allowed_near(segments, unit, unit.p)
            put_at(unit, p, cost)
    evaluate_rows(row_state, units)
    lower, upper = row_state.rows.lower, row_state.rows.upper
    for k, value in enumerate(row_state.values):
        if value < lower[k] - row_state.tolerance_mw:
            row_state.status[k] = BELOW
        elif value > upper[k] + row_state.tolerance_mw:
            row_state.status[k] = ABOVE
        elif is_active(row_state.status[k]) and value < lower[k] + row_state.tolerance_mw:
            row_state.status[k] = AT_LOWER
        elif is_active(row_state.status[k]) and value > upper[k] - row_state.tolerance_mw:
            row_state.status[k] = AT_UPPER
        else:
            row_state.status[k] = INSIDE


@inner_kernel
def _release_row(row_state: RowState, penalty: float) -> bool:
    """Let go of one active row whose multiplier has the wrong sign or exceeds the penalty."""
    lower, upper = row_state.rows.lower, row_state.rows.upper
    for k, multiplier in enumerate(row_state.multipliers):
        status, value = row_state.status[k], row_state.values[k]
        if is_active(status):
            if lower[k] < upper[k] and multiplier * status > 0:
                row_state.status[k] = INSIDE
            elif abs(multiplier) > penalty:
                row_state.status[k] = BELOW if multiplier > 0 else ABOVE
        # Losses and squares bend a row, so it can cross a bound that its tangent did not reach.
        elif status != ABOVE and value > upper[k] + row_state.tolerance_mw:
            row_state.status[k] = ABOVE
        elif status != BELOW and value < lower[k] - row_state.tolerance_mw:
            row_state.status[k] = BELOW
        if row_state.status[k] != status:
            return True
    return False


@inner_kernel
def _reprice_curvature(row_state: RowState) -> bool:
    """Weigh it by the new prices. True if the last step used a far too different weight."""
    was_wrong, rows = False, row_state.rows
    for k in range(len(rows.squares) or (rows.balances if len(rows.curvature) else 0)):
        is_balance = k < rows.balances
        old = row_state.curvature_prices[k]
        new = max(row_state.multipliers[k] if is_balance else -row_state.multipliers[k], 0.0)
        was_wrong |= abs(new - old) > 0.3 * (min(new, old) + row_state.price)
        row_state.curvature_prices[k] = new
    return was_wrong


@inner_kernel
def _has_broken_row(status: Ints) -> bool:
    broken = False
    for own in status:
        broken |= abs(own) == ABOVE
    return broken
