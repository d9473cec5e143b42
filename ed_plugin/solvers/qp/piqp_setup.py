"""PIQP, set for programmes in per cent of the system's power and in typical prices.

It is a proximal interior-point method. Source: PIQP's README, which cites Schwan, Jiang, Kuhn and
Jones, arXiv:2304.00290.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import piqp

from ...model.arrays import Floats

_PRECISE = {
    "eps_abs": 1e-9,
    "eps_rel": 1e-11,
    "eps_duality_gap_abs": 1e-9,
    "eps_duality_gap_rel": 1e-11,
    "reg_lower_limit": 1e-13,
    "reg_finetune_lower_limit": 1e-16,
    "max_iter": 120,
}
# Where the rows barely fit the limits, the multipliers are huge and blur the duality gap; and on
# some degenerate programmes PIQP circles unless it takes other steps. Bounds never rest on it.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"eps_duality_gap_abs": 1e-7, "preconditioner_scale_cost": True, "tau": 0.9},
    {"eps_duality_gap_abs": 1e-3},
    {"eps_duality_gap_abs": 1e-3, "reg_lower_limit": 1e-9, "preconditioner_iter": 0, "tau": 0.8},
    {"eps_duality_gap_abs": 1e-7, "reg_lower_limit": 1e-10, "reg_finetune_lower_limit": 1e-13},
)
# PIQP takes growing multipliers for infeasibility, also while it all but meets the rows.
_CLEAR_MISS = 1e-4
# The sparse factorisation does not pivot. With so little regularisation its round-off throws a
# long horizon off the optimum that it has nearly reached, unless each step is refined.
_SPARSE = {"iterative_refinement_always_enabled": True}

# With a grid's admittances in the equations, residuals cannot be as small as `_PRECISE` asks.
# Where the plain factorisation stalls, that of the normal equations is slower but goes on.
_GRID = {"rho_init": 1e-8, "delta_init": 1e-8, "eps_duality_gap_rel": 1e-11, "max_iter": 40}
_NORMAL_EQUATIONS = {"kkt_solver": piqp.KKTSolver.sparse_ldlt_eq_cond, "max_iter": 60}


class Stalled(Exception):
    """PIQP has neither solved the programme nor found it infeasible."""


class SparseSolution(NamedTuple):
    """The variables, and the multipliers: what raising each row's bound would cost."""

    x: Floats
    of_equalities: Floats
    of_inequalities: Floats


def solved(
    new_solver: Callable[[], Any], *programme: Any, check: Callable[[], None] = lambda: None
) -> Any | None:
    """A solver that has solved the `programme`, the arguments of its `setup`; None if none does.

    `check` is called before each attempt, and may raise an exception.
    """
    for changes in _ATTEMPTS:
        check()
        settings = _PRECISE | (_SPARSE if new_solver is piqp.SparseSolver else {}) | changes
        solver = _set_up(new_solver(), settings, programme)
        status = solver.solve()
        if status == piqp.PIQP_SOLVED:
            return solver
        if _is_infeasible(solver, status):
            break
    return None


def solve_sparse(
    *programme: Any, check: Callable[[], None] = lambda: None
) -> SparseSolution | None:
    """The same for a sparse programme, with an answer that another process can send back."""
    if (solver := solved(piqp.SparseSolver, *programme, check=check)) is None:
        return None
    result = solver.result
    return SparseSolution(result.x.copy(), -result.y, result.z_l - result.z_u)


class RawSolution(NamedTuple):
    """PIQP's result by its own names, in a form that another process can send back."""

    x: Floats
    y: Floats
    z_l: Floats
    z_u: Floats
    z_bl: Floats
    z_bu: Floats


def solve_dense(*programme: Any) -> RawSolution | None:
    if (solver := solved(piqp.DenseSolver, *programme)) is None:
        return None
    return _raw(solver)


def solve_on_grid(
    programme: tuple[Any, ...], is_linear: bool, check: Callable[[], None]
) -> RawSolution | None:
    """A quick attempt, and on a linear network a second. Raises `Stalled` if neither tells."""
    for settings in (_GRID, _NORMAL_EQUATIONS) if is_linear else (_GRID,):
        check()
        solver = _set_up(piqp.SparseSolver(), settings, programme)
        if (status := solver.solve()) == piqp.PIQP_SOLVED:
            return _raw(solver)
        if _is_infeasible(solver, status):
            return None
    raise Stalled


def _is_infeasible(solver: Any, status: Any) -> bool:
    return status == piqp.PIQP_PRIMAL_INFEASIBLE and solver.result.info.primal_res > _CLEAR_MISS


def _set_up(solver: Any, settings: dict[str, Any], programme: tuple[Any, ...]) -> Any:
    for name, value in settings.items():
        setattr(solver.settings, name, value)
    solver.setup(*programme)
    return solver


def _raw(solver: Any) -> RawSolution:
    return RawSolution(*(getattr(solver.result, name).copy() for name in RawSolution._fields))
