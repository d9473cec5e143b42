"""The one way to call HiGHS, whose simplex method and branch and cut solve

    minimise    constant + costs·x
    subject to  lower ≤ matrix·x ≤ upper,    lo ≤ x ≤ hi,    some of x whole numbers.

Without whole numbers, its active-set method also takes a convex term ½·x·hessian·x in the cost.
HiGHS runs in a thread of its own, so that the caller's thread can take Ctrl-C and ask for a stop.

Source: the documentation of HiGHS, "Callbacks".
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from threading import Event, Thread
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Floats, Ints

_OPTIONS = {
    # Its active-set method can circle on a degenerate programme.
    "qp_iteration_limit": 20_000,
    "output_flag": False,
    "threads": 1,
    "mip_feasibility_tolerance": 1e-7,
}
# On a small MILP with a tight relaxation, these take longer than the branching that they save.
_PLAIN_BRANCHING = {
    "mip_heuristic_effort": 0.0,
    "mip_pscost_minreliable": 0,
    **dict.fromkeys(("mip_allow_restart", "mip_allow_cut_separation_at_nodes"), False),
    **dict.fromkeys(("mip_detect_symmetry", "mip_heuristic_run_feasibility_jump"), False),
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")},
}
# New columns leave the last solution feasible, which suits the primal simplex method.
_GROWING = {"presolve": "off", "simplex_strategy": 4}
_ROUND_OFF = 1e-7
_POLL_S = 0.05
# Presolve and some heuristics do not look out for a stop. After this long they are left behind.
_WIND_DOWN_S = 0.25
_Status = highspy.HighsModelStatus
# After any other status, such as a model error, nothing that HiGHS says can be relied on.
_CUT_SHORT = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)


class Milp(NamedTuple):
    constant: float
    costs: Floats
    matrix: sparse.csr_matrix
    lower: Floats
    upper: Floats
    lo: Floats
    hi: Floats
    is_integer: Bools
    hessian: sparse.csr_matrix | None = None


class Limits(NamedTuple):
    """The search ends at the first of these. The gaps are between its best cost and its bound."""

    absolute_gap: float = 0.0
    relative_gap: float = 0.0
    nodes: int = highspy.kHighsIInf
    time_s: float = math.inf
    solutions: int = highspy.kHighsIInf
    # Nothing dearer is looked for, so a MILP without a cheaper solution counts as infeasible.
    cutoff: float = math.inf
    is_plain: bool = False


class Answer(NamedTuple):
    """The best `x` found, if any. Without one, only `is_infeasible` says that there is none.

    The optimum of a linear programme has `multipliers`: what raising each row's bound would cost.
    """

    x: Floats | None = None
    lower_bound: float = -math.inf
    is_optimal: bool = False
    is_infeasible: bool = False
    nodes: int = 0
    multipliers: Floats | None = None


def minimise(
    milp: Milp,
    limits: Limits,
    must_stop: Callable[[], bool],
    start: Mapping[int, float] | None = None,
    watch: Callable[[Answer], None] = lambda _: None,
) -> Answer:
    """`start` holds the integer variables of a known solution, by column.

    `watch` hears of the best solution and the bound so far, many times a second.
    """
    if not len(milp.costs):  # HiGHS calls such a model empty, whatever its rows ask.
        is_met = bool((milp.lower <= _ROUND_OFF).all() and (milp.upper >= -_ROUND_OFF).all())
        return Answer(milp.lo, milp.constant, True) if is_met else Answer(is_infeasible=True)
    highs = highspy.Highs()
    options = _OPTIONS | {
        "mip_abs_gap": float(limits.absolute_gap),
        "mip_rel_gap": float(limits.relative_gap),
        "mip_max_nodes": int(limits.nodes),
        "time_limit": float(limits.time_s),
        "mip_max_improving_sols": int(limits.solutions),
        "objective_bound": float(limits.cutoff),
    }
    if limits.is_plain:
        options |= _PLAIN_BRANCHING | {"mip_find_analytic_centre": limits.cutoff == math.inf}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if _pass_model(highs, milp) == highspy.HighsStatus.kError:
        return Answer()
    if start:
        highs.setSolution(len(start), np.array([*start], np.int32), np.array([*start.values()]))
    latest = Answer()

    def note_solution(event: Any) -> None:
        nonlocal latest
        latest = latest._replace(x=np.array(event.data_out.mip_solution))

    def note_bound(event: Any) -> None:
        nonlocal latest
        seen = event.data_out
        latest = latest._replace(
            lower_bound=_bound(seen.mip_dual_bound, seen.mip_primal_bound, limits)
        )

    def poll() -> bool:
        watch(latest)
        return must_stop()

    highs.cbMipImprovingSolution.subscribe(note_solution)
    highs.cbMipInterrupt.subscribe(note_bound)
    if not _run(highs, poll):
        return latest
    return _answer(highs, milp, limits)


class LinearProgramme:
    """The relaxation of a `Milp`, which may grow. Each solve starts from the one before it."""

    def __init__(self, milp: Milp) -> None:
        self._milp = milp._replace(is_integer=np.zeros_like(milp.is_integer))
        self.height, self.width = milp.matrix.shape
        self._highs = highspy.Highs()
        for name, value in (_OPTIONS | _GROWING).items():
            self._highs.setOptionValue(name, value)
        _pass_model(self._highs, self._milp)

    def add_rows(self, lower: Floats, upper: Floats) -> Ints:
        """Rows that hold no variable yet. Returns their numbers."""
        count = len(lower)
        self._highs.addRows(count, lower, upper, 0, np.zeros(count, np.int32), [], [])
        self.height += count
        return np.arange(self.height - count, self.height)

    def add_columns(self, costs: Floats, matrix: sparse.spmatrix) -> Ints:
        """Variables from 0 up. Returns their numbers."""
        count, own = len(costs), sparse.csc_matrix(matrix)
        ranges = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, costs, *ranges, own.nnz, own.indptr[:-1], own.indices, own.data)
        self.width += count
        return np.arange(self.width - count, self.width)

    def change_costs(self, columns: Ints, costs: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs)

    def solve(self) -> Answer:
        self._highs.run()
        return _answer(self._highs, self._milp, Limits())


def _pass_model(highs: Any, milp: Milp) -> Any:
    matrix = sparse.csr_matrix(milp.matrix)
    height, width = matrix.shape
    hessian = sparse.csc_matrix(
        (width, width) if milp.hessian is None else sparse.tril(milp.hessian)
    )
    return highs.passModel(
        *(width, height, matrix.nnz, hessian.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.HessianFormat.kTriangular)),
        int(highspy.ObjSense.kMinimize),
        *(milp.constant, milp.costs, milp.lo, milp.hi, milp.lower, milp.upper),
        *(matrix.indptr, matrix.indices, matrix.data),
        *(hessian.indptr, hessian.indices, hessian.data),
        milp.is_integer.astype(np.int32),
    )


def _run(highs: Any, must_stop: Callable[[], bool]) -> bool:
    """Whether HiGHS has ended."""
    stop, ended = Event(), Event()
    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt(stop.is_set()))

    def work() -> None:
        try:
            highs.run()
        finally:
            ended.set()

    try:
        Thread(target=work, name="HiGHS").start()
        while not ended.wait(_POLL_S) and not must_stop():
            pass
    finally:
        stop.set()
    return ended.wait(_WIND_DOWN_S)


def _answer(highs: Any, milp: Milp, limits: Limits) -> Answer:
    status, info = highs.getModelStatus(), highs.getInfo()
    is_optimal = status == _Status.kOptimal
    if not is_optimal and status not in _CUT_SHORT:
        return Answer(is_infeasible=status == _Status.kInfeasible)
    has_x = info.primal_solution_status == highspy.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if has_x else None
    cost = info.objective_function_value if has_x else math.inf
    if not milp.is_integer.any():
        duals = np.array(highs.getSolution().row_dual)
        return Answer(x, cost, is_optimal, multipliers=duals) if is_optimal else Answer(x)
    bound = _bound(info.mip_dual_bound, cost, limits)
    return Answer(x, bound, is_optimal, nodes=max(info.mip_node_count, 0))


def _bound(dual_bound: float, cost: float, limits: Limits) -> float:
    """Whatever lies within the gap of the best cost may have been pruned unseen."""
    if cost == math.inf:
        return dual_bound
    return min(dual_bound, cost - max(limits.absolute_gap, limits.relative_gap * abs(cost)))
