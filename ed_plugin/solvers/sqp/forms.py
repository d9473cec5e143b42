"""The QP of an SQP step in its two forms, which lead to the same optimum.

The dense form has a variable for each unit, and rows of sensitivities. It is the quicker on small
grids. The sparse form keeps the power flow's equations, and is the quicker on large ones.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Floats
from ...model.constraints import EMPTY_WORKING_SET, WorkingSet
from ...model.curves import PIECE, Curves
from ...model.monitor import Monitor
from ...model.network import Flow, Network, NetworkProblem, OperatingPoint
from ...model.problem import Problem, convex_part
from ..elastic import with_elastic_variables
from ..qp.dense import solve_qp
from ..qp.lower_bound import least_cost, qp_lower_bound
from ..qp.pieces import QpSolution
from ..qp.sparse import SparseQp, solve_sparse_qp
from ..working_set import with_guards

# A short step is guarded against the limits that are used at least so far.
_GUARDED = 0.6


class Elastic(NamedTuple):
    """Further variables from 0 up, each with a column in the rows, at a price for each MW."""

    columns: sparse.coo_matrix
    price: float


class NetworkQp(ABC):
    """Minimise the curves' cost + the `hessian`'s term, under the network's rows at the `flow`.

    The rows are the balances, and then those of the `working_set`.
    """

    # Whether a `hessian` is so dear that it should serve for several steps.
    keeps_hessian: ClassVar[bool]

    def __init__(
        self, problem: NetworkProblem, flow: Flow, working_set: WorkingSet, hessian: Any
    ) -> None:
        self.problem, self.flow, self.hessian = problem, flow, hessian
        self.working_set = working_set

    @staticmethod
    @abstractmethod
    def curvature(network: Network, flow: Flow, rows: WorkingSet, multipliers: Floats) -> Any:
        """A `hessian` for this form; None if the network has no curvature."""

    @staticmethod
    def rows_to_hold(working_set: WorkingSet, flow: Flow, is_far: bool) -> WorkingSet:
        """The working set, and any guards after it. `is_far` says that a long step is likely."""
        return working_set

    def without_idle_guards(self, point: OperatingPoint, first_guard: int) -> OperatingPoint:
        """The point after this QP's step, with only the guards that bind."""
        return point

    def balances_only(self) -> NetworkQp:
        return type(self)(self.problem, self.flow, EMPTY_WORKING_SET, self.hessian)

    @abstractmethod
    def ease(self, more_mw: Floats) -> None:
        """Raise the bounds of the rows after the balances."""

    @abstractmethod
    def solve(
        self, curves: Curves, monitor: Monitor, elastic: Elastic | None = None
    ) -> QpSolution | None:
        """The outputs, and after them the elastic variables. None if it is infeasible."""

    @abstractmethod
    def lower_bound(self, curves: Curves, solution: QpSolution) -> float:
        """A bound on its optimum that is valid however good the solution is."""


def form_for(network: Network, flow: Flow, working_set: WorkingSet) -> type[NetworkQp]:
    """The form that suits the network's size, and the number of its limits that matter."""
    row_count = max(working_set.size, int((flow.loadings.sizes > 1).sum()))
    return SparseForm if network.prefers_sparse(row_count) else DenseForm


class DenseForm(NetworkQp):
    keeps_hessian = True

    def __init__(
        self, problem: NetworkProblem, flow: Flow, working_set: WorkingSet, hessian: Any
    ) -> None:
        super().__init__(problem, flow, working_set, hessian)
        self._rows = problem.network.rows(flow, working_set, curved=False)

    @staticmethod
    def curvature(network: Network, flow: Flow, rows: WorkingSet, multipliers: Floats) -> Any:
        hessian = network.curvature(flow, rows, multipliers)
        return None if hessian is None else convex_part(hessian)

    def ease(self, more_mw: Floats) -> None:
        self._rows.upper[self._rows.balances :] += more_mw

    def solve(
        self, curves: Curves, monitor: Monitor, elastic: Elastic | None = None
    ) -> QpSolution | None:
        model = Problem(curves, self._rows, self.problem.scale)
        if elastic is not None:
            model = with_elastic_variables(model, elastic.columns.toarray(), elastic.price)
        return solve_qp(model, self.flow.p, self.hessian, monitor)

    def lower_bound(self, curves: Curves, solution: QpSolution) -> float:
        model = Problem(curves, self._rows, self.problem.scale)
        return qp_lower_bound(model, self.flow.p, self.hessian, solution)


class SparseForm(NetworkQp):
    keeps_hessian = False

    def __init__(
        self, problem: NetworkProblem, flow: Flow, working_set: WorkingSet, hessian: Any
    ) -> None:
        super().__init__(problem, flow, working_set, hessian)
        self._rows = problem.network.sparse_rows(flow, self.working_set)
        # A phasor's row also holds on the opposite side of the limit's circle.
        held, inequalities = self.working_set.inequalities, problem.network.inequalities
        opposite = self._rows.room[self._rows.balances :] - 2 * inequalities.rating_mw[held]
        self._least = np.where(inequalities.is_phasor[held], opposite, -np.inf)

    @staticmethod
    def curvature(network: Network, flow: Flow, rows: WorkingSet, multipliers: Floats) -> Any:
        return network.sparse_curvature(flow, rows, multipliers)

    @staticmethod
    def rows_to_hold(working_set: WorkingSet, flow: Flow, is_far: bool) -> WorkingSet:
        """Its rows cost little, so it guards every limit that the step might run into."""
        return with_guards(working_set, flow.loadings, 0.0 if is_far else _GUARDED)

    def without_idle_guards(self, point: OperatingPoint, first_guard: int) -> OperatingPoint:
        """A row with a multiplier above 0 binds on its opposite side, and is turned that way."""
        of_balances, of_rows = np.split(point.multipliers, [self._rows.balances])
        inequalities, directions = point.working_set
        kept = np.flatnonzero((np.arange(len(of_rows)) < first_guard) | (of_rows != 0))
        rows = WorkingSet(inequalities[kept], np.where(of_rows > 0, -directions, directions)[kept])
        multipliers = np.append(of_balances, -np.abs(of_rows[kept]))
        return replace(point, working_set=rows, multipliers=multipliers)

    def ease(self, more_mw: Floats) -> None:
        self._rows.room[self._rows.balances :] += more_mw

    def solve(
        self, curves: Curves, monitor: Monitor, elastic: Elastic | None = None
    ) -> QpSolution | None:
        scale = self.problem.scale
        qp = SparseQp(curves, self.flow.p, self.hessian, self._rows, self._least, scale)
        if elastic is not None:
            pieces = np.zeros(elastic.columns.shape[1], PIECE)
            pieces["hi"], pieces["b"] = np.inf, elastic.price
            one_sided = np.full(len(self._least), -np.inf)
            qp = qp._replace(curves=curves.extended(pieces), least=one_sided, extra=elastic.columns)
        return solve_sparse_qp(qp, monitor)

    def lower_bound(self, curves: Curves, solution: QpSolution) -> float:
        """As in `qp_lower_bound`, with each product by a dense matrix as one sparse solve."""
        rows, centre, (p, multipliers) = self._rows, self.flow.p, solution
        slopes = np.zeros(len(p))
        if self.hessian is not None:
            slopes = rows.per_output(self.hessian @ rows.state(p - centre))
        sides = rows.room.copy()
        is_opposite = multipliers[rows.balances :] > 0
        sides[rows.balances :][is_opposite] = self._least[is_opposite]
        prices = rows.unit_prices(multipliers)
        paid = multipliers @ sides + prices @ centre - 0.5 * slopes @ (p + centre)
        return float(paid) + least_cost(curves, prices - slopes)
