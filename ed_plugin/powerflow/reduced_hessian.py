"""The reduced Hessian: the curvature of the losses and constraints, in the units' outputs alone.

Let c(x) be the rows weighted by their multipliers, and F(x, p) = 0 the power flow, with the
Jacobian J. Then the second derivative of −c by the outputs p is

    Zᵀ·∇²(wᵀ·F − c)·Z,    where w = J⁻ᵀ·∇c and Z = J⁻¹·E.

E feeds the units' outputs into their buses, so Z is how the unknowns respond to them. This is
the adjoint-adjoint method.

Source: the manual of Argos.jl, "ReducedSpaceEvaluator".
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from ..model.arrays import Floats, Ints
from ..model.constraints import Entries
from ..model.network import FlowState
from ..runtime.compile import inner_kernel
from .ac import AcEquations

_BLOCK = 64


def reduced_hessian(equations: AcEquations, state: FlowState, half: Sequence[Entries]) -> Floats:
    """In cost per MW². `half` is what `half_lagrangian_hessian` gives."""
    infeed, factors = equations.infeed_matrix(state), equations.jacobian(state).factors
    fed = np.flatnonzero(np.diff(infeed.indptr))
    reduced = between_inverses(factors, equations.over_unknowns(half).tocsr(), fed)
    by_unit = infeed[fed].T
    return by_unit @ (by_unit @ (reduced + reduced.T)).T * (1 / equations.base_mva)


def between_inverses(lu: SuperLU, matrix: sparse.csr_matrix, equations: Ints) -> Floats:
    """The rows and columns `equations` of J⁻ᵀ·matrix·J⁻¹, where J = L·U but for its permutations.

    SuperLU solves column by column; sweeping its factors over a block is ten times as fast.
    """
    lower, upper = ((m.indptr, m.indices, m.data) for m in (lu.L, lu.U))
    ones, pivots = np.ones(lu.shape[0]), lu.U.diagonal()
    order = np.argsort(lu.perm_c)
    matrix, places = matrix[order][:, order], lu.perm_r[equations]
    product = np.empty((len(places), len(places)))
    for start in range(0, len(places), _BLOCK):
        own = places[start : start + _BLOCK]
        block = np.zeros((len(ones), len(own)))
        block[own, np.arange(len(own))] = 1.0
        _solve(*lower, ones, block, 1)
        _solve(*upper, pivots, block, -1)
        block = matrix @ block
        _solve_transposed(*upper, pivots, block, 1)
        _solve_transposed(*lower, ones, block, -1)
        product[:, start : start + _BLOCK] = block[places]
    return product


@inner_kernel
def _solve(
    starts: Ints, rows: Ints, values: Floats, pivots: Floats, block: Floats, way: int
) -> None:
    """Solve with a triangle stored by columns, going down (1) or up (−1)."""
    for step in range(len(pivots)):
        j = step if way > 0 else len(pivots) - 1 - step
        _scale(block[j], 1 / pivots[j])
        for k in range(starts[j], starts[j + 1]):
            if rows[k] != j:
                _subtract(block[rows[k]], values[k], block[j])


@inner_kernel
def _solve_transposed(
    starts: Ints, rows: Ints, values: Floats, pivots: Floats, block: Floats, way: int
) -> None:
    for step in range(len(pivots)):
        j = step if way > 0 else len(pivots) - 1 - step
        for k in range(starts[j], starts[j + 1]):
            if rows[k] != j:
                _subtract(block[j], values[k], block[rows[k]])
        _scale(block[j], 1 / pivots[j])


@inner_kernel
def _scale(row: Floats, factor: float) -> None:
    for i in range(len(row)):
        row[i] *= factor


@inner_kernel
def _subtract(row: Floats, factor: float, other: Floats) -> None:
    for i in range(len(row)):
        row[i] -= factor * other[i]
