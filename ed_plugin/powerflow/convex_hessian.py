"""A convex stand-in for the Hessian by the bus variables, which is as sparse as the grid.

The true Hessian is indefinite, and a QP solver needs a convex one. Turning all angles together
changes nothing, and at an optimum neither does raising all voltages together, to first order. So
xᵀ·H·x is nearly a sum over the pairs of neighbouring buses, in their differences δθ and δu:

    Σ  a·δθ² + 2·c·δθ·δu + b·δu².

Each pair's 2 × 2 matrix is read off H, and its negative eigenvalues are set to 0. What is left out
changes the way of an SQP, but not where it ends.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..model.arrays import Floats, Ints
from ..model.constraints import Entries
from .ac import AcEquations


def convex_hessian(equations: AcEquations, half: Sequence[Entries]) -> sparse.csc_matrix:
    """Over the unknowns, in cost per MW². `half` is what `half_lagrangian_hessian` gives."""
    u, links = equations.bus_count, abs(equations.admittance)
    pairs = sparse.triu(links + links.T, 1)
    i, k = pairs.row, pairs.col
    rows, columns, values = map(np.concatenate, zip(*half))
    matrix = sparse.csr_matrix((values, (rows, columns)), (2 * u, 2 * u))
    hessian = matrix + matrix.T

    def at(rows: Ints, columns: Ints) -> Floats:
        return np.asarray(hessian[rows, columns]).ravel()

    # H has δθ·(cᵢ·uᵢ − cₖ·uₖ). That is c·δθ·δu if cᵢ = cₖ, or if one of the voltages is held.
    moves_i, moves_k = (1.0 * (equations.places[u + bus] >= 0) for bus in (i, k))
    moving = moves_i + moves_k
    c = -(moves_i * at(k, u + i) + moves_k * at(i, u + k)) / np.maximum(moving, 1)
    a, b, c = _convex_part(-at(i, k), -at(u + i, u + k) * (moving > 0), c)
    entries = [
        (first + m, second + n, sign * weight)
        for first, second, weight in ((0, 0, a), (u, u, b), (0, u, c), (u, 0, c))
        for m, n, sign in ((i, i, 1), (k, k, 1), (i, k, -1), (k, i, -1))
    ]
    return equations.over_unknowns(entries).tocsc() / equations.base_mva


def _convex_part(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    """Each matrix [[a, c], [c, b]], with its eigenvalues mean ± radius raised to 0."""
    mean, half_difference = (a + b) / 2, (a - b) / 2
    radius = np.hypot(half_difference, c)
    high, low = np.maximum(mean + radius, 0), np.maximum(mean - radius, 0)
    kept = np.divide(high - low, 2 * radius, out=np.zeros(len(a)), where=radius > 0)
    mean = (high + low) / 2
    return mean + kept * half_difference, mean - kept * half_difference, kept * c
