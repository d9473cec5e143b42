"""Clarabel, for the sparse QPs that PIQP does not solve. It takes them in PIQP's form.

A short line's admittance enters the Hessian squared, and PIQP's factorisation can break down on
that. Clarabel is an interior-point method too. It is slower, but it holds, and can be stopped.

Source: Clarabel's documentation, which cites Goulart and Chen, arXiv:2405.12762.
"""

from __future__ import annotations

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from ...model.monitor import Monitor, OutOfTime
from .piqp_setup import RawSolution

_SETTINGS = {"verbose": False, "direct_solve_method": "qdldl", "tol_gap_abs": 1e-9}
# Refining each step fully takes half of the time, and is seldom needed.
_ATTEMPTS: tuple[dict[str, Any], ...] = ({"iterative_refinement_max_iter": 1}, {})


def solve_by_clarabel(programme: tuple[Any, ...], monitor: Monitor) -> RawSolution | None:
    """None if the programme is infeasible, or too ill-conditioned. Raises `OutOfTime`."""
    quadratic, slopes, equalities, sides, limits, lower, upper, lo, hi = programme
    limits, identity = limits.tocsr(), sparse.eye(len(slopes), format="csr")
    # In the order of PIQP's multipliers, each as matrix·x ≤ bound.
    bounded = ((-limits, -lower), (limits, upper), (-identity, -lo), (identity, hi))
    kept = [np.isfinite(bound) for _, bound in bounded]
    matrices, bounds = zip(*((m[k], b[k]) for (m, b), k in zip(bounded, kept)))
    matrix = sparse.vstack((equalities.tocsr(), *matrices), format="csr").tocsc()
    cones = [clarabel.ZeroConeT(len(sides)), clarabel.NonnegativeConeT(sum(map(len, bounds)))]
    data = sparse.triu(quadratic, format="csc"), slopes, matrix, np.concatenate((sides, *bounds))
    if (answer := _solved((*data, cones), monitor)) is None:
        return None
    of_equalities, of_kept = np.split(np.array(answer.z), [len(sides)])
    of_bounds = np.zeros(sum(map(len, kept)))
    of_bounds[np.concatenate(kept)] = of_kept
    by_kind = np.split(of_bounds, np.cumsum([len(k) for k in kept[:-1]]))
    return RawSolution(np.array(answer.x), of_equalities, *by_kind)


def _solved(data: tuple[Any, ...], monitor: Monitor) -> Any | None:
    status = clarabel.SolverStatus
    for changes in _ATTEMPTS:
        monitor.require_time()
        settings = clarabel.DefaultSettings()
        for name, value in (_SETTINGS | changes | {"time_limit": monitor.overtime_s}).items():
            setattr(settings, name, value)
        answer = clarabel.DefaultSolver(*data, settings).solve()
        if answer.status == status.MaxTime:
            raise OutOfTime
        if answer.status in (status.Solved, status.PrimalInfeasible):
            break
    return answer if answer.status in (status.Solved, status.AlmostSolved) else None
