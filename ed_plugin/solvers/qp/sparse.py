"""One dispatch with convex quadratic costs, as a QP that keeps the power flow's equations:

    minimise    Σᵢ fᵢ(pᵢ) + ½·xᵀ·H·x
    subject to  J·x = E·d  and the rows of d and x,    where d = p − centre.

It has variables for every bus, but its matrices are as sparse as the grid. So its time grows about
in step with the grid's size, where that of the dense QP grows with the cube of the units.

Source: MATPOWER User's Manual, "Standard DC OPF".
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Floats
from ...model.curves import Curves
from ...model.monitor import Monitor
from ...model.problem import Scale
from ...model.sparse_rows import SparseRows
from .clarabel_setup import solve_by_clarabel
from .pieces import Moves, QpSolution
from .piqp_setup import RawSolution, Stalled, solve_on_grid

# An interior point stops just short of its bounds. From this near, it is put on them.
_ON_BOUND = 1e-9
# With larger entries in the Hessian than this, PIQP is not worth a try.
_STIFF = 1e8


class SparseQp(NamedTuple):
    """`least` is the lower bound of each row after the balances, as `rows.room` is the upper.

    The curves may have more units than the `centre`, if `extra` has their columns in the rows.
    """

    curves: Curves
    centre: Floats
    hessian: sparse.csc_matrix | None
    rows: SparseRows
    least: Floats
    scale: Scale
    extra: sparse.spmatrix | None = None


def solve_sparse_qp(qp: SparseQp, monitor: Monitor) -> QpSolution | None:
    """None if it is infeasible. Raises `OutOfTime` once the monitor is overdue."""
    moves = Moves.around(qp.centre, qp.curves, qp.scale)
    programme = _programme(qp, moves)
    if (result := _solved(programme, qp.hessian is None, monitor)) is None:
        return None
    *_, limits, lower, upper, _, _ = programme
    values, of_limits = limits @ result.x, result.z_l - result.z_u
    is_binding = np.abs(of_limits) > np.minimum(upper - values, values - lower)
    multipliers = np.append(-result.y[: qp.rows.balances], np.where(is_binding, of_limits, 0.0))
    p = moves.outputs(_onto_bounds(moves, result), qp.curves)
    return QpSolution(p, multipliers * qp.scale.price)


def _solved(programme: tuple[Any, ...], is_linear: bool, monitor: Monitor) -> RawSolution | None:
    if programme[0].data.max(initial=0.0) < _STIFF:
        with suppress(Stalled):
            return solve_on_grid(programme, is_linear, monitor.require_time)
    return solve_by_clarabel(programme, monitor)


def _programme(qp: SparseQp, moves: Moves) -> tuple[Any, ...]:
    """The arguments of PIQP's `setup`. The variables are the moves, and then x in their unit."""
    rows, base_mw = qp.rows, moves.base_mw
    count, states = rows.balances, rows.jacobian.shape[0]
    by_output, infeed = rows.by_output, rows.infeed
    to_start = (moves.start[: len(qp.centre)] - qp.centre) / base_mw
    at_start, fed_at_start = by_output @ to_start, infeed @ to_start
    if qp.extra is not None:
        by_output = sparse.hstack((by_output, qp.extra))
        infeed = sparse.hstack((infeed, sparse.csr_matrix((states, qp.extra.shape[1]))))
    matrix = sparse.hstack((by_output.tocsc()[:, moves.unit], rows.by_state.tocsc()), format="csr")
    flow = sparse.hstack((-infeed.tocsc()[:, moves.unit], rows.jacobian), format="csr")
    upper, free = rows.room / base_mw - at_start, np.full(states, np.inf)
    hessian = sparse.csc_matrix((states, states)) if qp.hessian is None else qp.hessian
    quadratic = sparse.diags(moves.curvatures), hessian * (base_mw / qp.scale.price)
    return (
        sparse.block_diag(quadratic, format="csc"),
        np.pad(moves.slopes, (0, states)),
        sparse.vstack((matrix[:count], flow), format="csr").tocsc(),
        np.append(upper[:count], fed_at_start),
        matrix[count:].tocsc(),
        qp.least / base_mw - at_start[count:],
        upper[count:],
        np.append(moves.lo, -free),
        np.append(moves.hi, free),
    )


def _onto_bounds(moves: Moves, result: RawSolution) -> Floats:
    x, at_lo, at_hi = (part[: len(moves.unit)] for part in (result.x, result.z_bl, result.z_bu))
    x = np.where(x - moves.lo < np.minimum(at_lo, _ON_BOUND), moves.lo, x)
    return np.where(moves.hi - x < np.minimum(at_hi, _ON_BOUND), moves.hi, x)
