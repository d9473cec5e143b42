"""Solve a horizon's programme, or find the first period that it cannot serve."""

from __future__ import annotations

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ...errors import ConvergenceError
from ...model.arrays import Floats
from ...model.problem import Scale
from .model import Unserved
from .programme import HARD, NOBODY, Programme, Rows


class Optimum(NamedTuple):
    """`multipliers` are what one more MW on each row would cost. No bound if a row gave way."""

    x: Floats
    multipliers: Floats
    lower_bound: float | None


def solve_programme(programme: Programme, scale: Scale, relief_price: float) -> Optimum:
    """The optimum; failing that, the one for which soft rows give way least. Raises `Unserved`."""
    if optimum := _by_interior_point(programme, scale):
        return optimum
    _require_served(programme, scale)
    rows, size = programme.rows, len(programme.lo)
    relieved = _by_interior_point(_with_relief(programme, relief_price, scale), scale)
    if relieved is None:
        raise ConvergenceError("The programme over the horizon is too ill-conditioned to solve.")
    # As markets do, price the plan with the broken limits moved just above it.
    x = relieved.x[:size]
    excess, margin = rows.matrix @ x - rows.upper, 1e-6 * scale.power_mw
    is_broken = (rows.relief != HARD) & (excess > 1e-2 * margin)
    moved = rows._replace(upper=rows.upper + np.where(is_broken, excess + margin, 0.0))
    priced = _by_interior_point(programme._replace(rows=moved), scale) or relieved
    return Optimum(x, priced.multipliers, None)


def _by_interior_point(programme: Programme, scale: Scale) -> Optimum | None:
    _, slopes, bends, rows, lo, hi, *_ = programme
    base_mw, is_equality = scale.power_mw / 100, rows.lower == rows.upper
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = 1e-9
    settings.eps_rel = settings.eps_duality_gap_rel = 1e-11
    settings.max_iter = 120
    solver.setup(
        sparse.csc_matrix(bends * (base_mw / scale.price)),
        slopes / scale.price,
        sparse.csc_matrix(rows.matrix[is_equality]),
        rows.upper[is_equality] / base_mw,
        sparse.csc_matrix(rows.matrix[~is_equality]),
        rows.lower[~is_equality] / base_mw,
        rows.upper[~is_equality] / base_mw,
        lo / base_mw,
        hi / base_mw,
    )
    status, result = solver.solve(), solver.result
    miss = max(result.info.primal_res, result.info.dual_res_rel, result.info.duality_gap_rel)
    if status != piqp.PIQP_SOLVED and not miss < 1e-7:
        return None
    multipliers = np.empty(len(is_equality))
    multipliers[is_equality], multipliers[~is_equality] = -result.y, result.z_l - result.z_u
    x, multipliers = np.clip(result.x * base_mw, lo, hi), multipliers * scale.price
    return Optimum(x, multipliers, _bound(programme, x, multipliers))


def _bound(programme: Programme, x: Floats, multipliers: Floats) -> float:
    """The least of the Lagrangian's tangent at `x`: a bound, however good `x` is."""
    constant, slopes, bends, rows, lo, hi, *_ = programme
    sides = np.where(multipliers > 0, rows.lower, rows.upper)
    is_finite = np.isfinite(sides)
    multipliers, bent = multipliers * is_finite, bends @ x
    tilt = slopes + bent - rows.matrix.T @ multipliers
    least = np.minimum(tilt * lo, tilt * hi).sum()
    return float(constant - 0.5 * x @ bent + multipliers[is_finite] @ sides[is_finite] + least)


def _with_relief(programme: Programme, price: float, scale: Scale) -> Programme:
    rows = programme.rows
    soft, count = np.flatnonzero(rows.relief != HARD), rows.relief.max() + 1
    relief = sparse.csr_matrix(
        (-rows.give[soft], (soft, rows.relief[soft])), (len(rows.give), count)
    )
    return programme._replace(
        slopes=np.append(programme.slopes, np.full(count, price)),
        bends=sparse.block_diag((programme.bends, sparse.csr_matrix((count, count)))),
        rows=rows._replace(matrix=sparse.hstack((rows.matrix, relief), format="csr")),
        lo=np.append(programme.lo, np.zeros(count)),
        hi=np.append(programme.hi, np.full(count, 1e4 * scale.power_mw)),
    )


def _require_served(programme: Programme, scale: Scale) -> None:
    def fails(period: int) -> bool:
        return _least_miss(programme, period, scale, is_elastic=False)[1] is None

    last = int(programme.rows.period.max())
    if not fails(last):
        return
    period = bisect_left(range(last), True, key=fails)
    rows, misses = _least_miss(programme, period, scale, is_elastic=True)
    is_own = (rows.unit != NOBODY) & (np.abs(misses) > 1e-8 * scale.power_mw)
    worst = np.argmax(np.abs(misses) * (is_own if is_own.any() else 1))
    raise Unserved(period, float(misses[worst]), int(rows.unit[worst]) if is_own.any() else None)


def _least_miss(
    programme: Programme, period: int, scale: Scale, is_elastic: bool
) -> tuple[Rows, Any]:
    """The hard rows up to `period`, and what each lacks if that period's may; None if they fail."""
    every = programme.rows
    rows = Rows(*(field[(every.relief == HARD) & (every.period <= period)] for field in every))
    elastic = np.flatnonzero((rows.period == period) & is_elastic)
    lack = sparse.eye(len(rows.lower), format="csc")[:, elastic]
    weights = np.tile(np.where(rows.unit[elastic] == NOBODY, 1.0, 1e3), 2)
    base_mw, size = scale.power_mw / 1e4, len(programme.lo)
    matrix = sparse.hstack((rows.matrix, lack, -lack))
    found = milp(
        np.append(np.zeros(size), weights),
        constraints=LinearConstraint(matrix, rows.lower / base_mw, rows.upper / base_mw),
        bounds=Bounds(
            np.append(programme.lo / base_mw, 0 * weights),
            np.append(programme.hi / base_mw, np.inf * weights),
        ),
    )
    if found.x is None:
        return rows, None
    return rows, lack @ np.subtract(*np.split(found.x[size:], 2)) * base_mw
