"""The bound that any multipliers prove, however far they are from the optimal ones.

For multipliers within their cones, no point of the programme has an objective below

    min over x of  cost(controls) + r·x − Σ tolerance·|multiplier|,

where r = weights − Σ multiplier·row. That minimum falls apart into small ones:

- A control's is that of its true curve at its price, which is the same as its convex envelope's.
- A pair's cone holds r_S·S + r_ℓ·ℓ ≥ −|r_S|²·wₐ / (4·r_ℓ), if r_ℓ > 0.
- Every other variable is at one end of its range.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse.linalg import lsqr

from ...model.arrays import Floats
from ...model.curves import Curves
from ...model.fleet.units import NO_LIMIT_MW
from ...runtime.compile import kernel
from ..segments import Segments, cut_into_segments, most_profitable
from .problem import ConeProblem
from .programme import Multipliers, Programme

_MOST_CORRECTIONS = 8
# In parts of the typical price: how near to a slope a price is moved, and what is still round-off.
_SAME_PRICE, _ROUND_OFF = 1e-15, 1e-10


def dual_bound(
    problem: ConeProblem, programme: Programme, curves: Curves, weights: Floats, duals: Multipliers
) -> float:
    """The least that the curves' costs + weights·x can be, in money; −inf if nothing is proved."""
    if not all(np.isfinite(values).all() for values in duals):
        return -math.inf
    x, price = programme.x, problem.scale.price
    segments = cut_into_segments(curves)
    reduced = weights - _from_inequalities(programme, duals)
    of_equations = _without_endless_profit(programme, segments, reduced, duals.equations, price)
    if of_equations is None:
        return -math.inf
    reduced -= of_equations @ programme.equations
    prices = -price * reduced[x.controls]
    of_controls = least_net_costs(segments, prices) - problem.rounding_mw * np.abs(prices)
    of_network = _least_of_network(programme, reduced) - programme.tolerances @ np.abs(of_equations)
    bound = float(of_controls.sum() + of_network * programme.base_cost)
    return bound if math.isfinite(bound) else -math.inf


def _from_inequalities(programme: Programme, duals: Multipliers) -> Floats:
    """Σ multiplier·row over all but the equations, with each multiplier moved into its cone."""
    total = np.maximum(duals.inequalities, 0.0) @ programme.inequalities
    total += np.maximum(duals.radii, np.abs(duals.phasors)) @ programme.radii
    return total + (duals.phasors.conj() @ programme.phasors).real


def _without_endless_profit(
    programme: Programme, segments: Segments, reduced: Floats, of_equations: Floats, price: float
) -> Floats | None:
    """The equations' multipliers, moved until no control gains by running towards a missing limit.

    An unlimited grid at 30 per MWh would earn without end at a price of 30.000001.
    """
    controls = programme.x.controls
    columns = programme.equations[:, controls].T.tocsr()
    first, last = segments.all[segments.first[:-1]], segments.all[segments.first[1:] - 1]
    lowest = np.where(first["lo"] <= -NO_LIMIT_MW, first["slope_lo"] / price, -np.inf)
    highest = np.where(last["hi"] >= NO_LIMIT_MW, last["slope_hi"] / price, np.inf)
    if (lowest > highest).any():
        return None
    is_pinned = np.zeros(len(controls), bool)
    for _ in range(_MOST_CORRECTIONS):
        prices = columns @ of_equations - reduced[controls]
        excess = np.maximum(prices - highest, 0.0) - np.maximum(lowest - prices, 0.0)
        if np.abs(excess).max() <= _SAME_PRICE:
            break
        is_pinned |= excess != 0
        of_equations = of_equations - lsqr(columns[is_pinned], excess[is_pinned])[0]
    return of_equations if np.abs(excess).max() <= _ROUND_OFF else None


def _least_of_network(programme: Programme, reduced: Floats) -> float:
    """The least r·x over all variables but the controls."""
    x, lower, upper, reduced = programme.x, programme.lower, programme.upper, reduced.copy()
    of_s = np.hypot(reduced[x.s_real], reduced[x.s_imag])
    # Where r_ℓ is too small for the cone, it is raised, and the rise is paid at ℓ's highest.
    least = 0.5 * of_s / np.sqrt(upper[x.ell])
    of_ell = np.maximum(reduced[x.ell], least)
    reduced[x.ell] -= of_ell
    to_w = np.divide(of_s**2, 4 * of_ell, out=np.zeros(len(of_s)), where=of_ell > 0)
    reduced[x.w] -= np.bincount(x.a, to_w, len(x.w))
    return float(np.minimum(reduced * lower, reduced * upper).sum())


@kernel
def least_net_costs(segments: Segments, prices: Floats) -> Floats:
    """For each control, the least of its cost less its revenue."""
    least = np.full(len(prices), np.inf)
    for unit in range(len(prices)):
        for k in range(segments.first[unit], segments.first[unit + 1]):
            p, cost = most_profitable(segments.all[k], prices[unit])
            least[unit] = min(least[unit], cost - prices[unit] * p)
    return least
