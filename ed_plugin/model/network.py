"""A network as the solvers see it: power flows, and local models of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from .arrays import Bools, Complexes, Floats, Ints, Records
from .constraints import EMPTY_WORKING_SET, Inequalities, Loadings, WorkingSet
from .curves import Curves, snap_to_allowed, unit_costs
from .problem import Problem, Rows, Scale
from .sparse_rows import SparseRows

# Overloads that differ by less than this part of a rating count as equal.
OVERLOAD_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class FlowState:
    """A solution of the power flow equations.

    `p` holds every unit's injection in MW, the slacks' as the flow found them, and `voltage` every
    bus's. `unknowns` are the equations' own.
    """

    p: Floats
    voltage: Complexes
    unknowns: Floats


@dataclass(frozen=True, eq=False)
class Flow(FlowState):
    """A power flow, and how it loads the constraints.

    Their variables follow in `p`, after the injections of `unit_count` units.
    """

    loadings: Loadings
    unit_count: int

    @property
    def injections(self) -> Floats:
        return self.p[: self.unit_count]

    @property
    def state(self) -> FlowState:
        """The flow as its equations know it, without the constraints' variables."""
        return FlowState(self.injections, self.voltage, self.unknowns)

    @property
    def overload(self) -> float:
        """The sum over all limits of the part of the rating by which each is broken."""
        return float(self.loadings.overloads.sum())


class Network(Protocol):
    """All that a solver may ask of a grid. `powerflow/network.py` answers it."""

    @property
    def inequalities(self) -> Inequalities:
        """Those of all constraints."""

    @property
    def variables(self) -> Records:
        """Those of all constraints. Wherever a solver speaks of units, they are the last ones."""

    @property
    def start(self) -> Flow:
        """The load flow that the equations are tied to."""

    @property
    def slack_units(self) -> Ints:
        """The unit behind each balance."""

    @property
    def is_slack(self) -> Bools:
        """For each unit, whether the power flow sets its output."""

    @property
    def is_exact(self) -> bool:
        """Whether `rows` holds for every dispatch, not only near the flow."""

    @property
    def has_squares(self) -> bool:
        """Whether a constraint is quadratic in the outputs. Its `rows` are then tangents."""

    def prefers_sparse(self, row_count: int) -> bool:
        """Whether a QP with so many rows of constraints is solved sooner in the sparse form."""

    def flow(self, p: Floats, near: Flow) -> Flow | None:
        """The flow with the other units at `p` and the slacks balancing; None if it diverges."""

    def rows(self, flow: Flow, working_set: WorkingSet, curved: bool) -> Rows:
        """One balance a slack, then the working set; with the losses' curvature if `curved`."""

    def curvature(self, flow: Flow, working_set: WorkingSet, multipliers: Floats) -> Floats | None:
        """The second derivative of what the rows cost at these multipliers; None if it is 0."""

    def squares(self, working_set: WorkingSet) -> Floats | None:
        """The factors of p² in these rows, which `rows` and `curvature` leave out; None if 0."""

    def sparse_rows(self, flow: Flow, working_set: WorkingSet) -> SparseRows:
        """The same as `rows`, without curvature, in the sparse form."""

    def sparse_curvature(
        self, flow: Flow, working_set: WorkingSet, multipliers: Floats
    ) -> sparse.csc_matrix | None:
        """A convex matrix that is near to `curvature`, by the state x of `sparse_rows`."""


@dataclass(frozen=True)
class NetworkProblem:
    """Minimise the sum of the curves' costs under the network's power flow and constraints."""

    network: Network
    curves: Curves
    scale: Scale
    # How far the load flow behind the network may be from an exact balance.
    residual_mw: float = 0.0

    def cost(self, p: Floats) -> float:
        return float(unit_costs(self.curves, p).sum())

    def is_short(self, point: OperatingPoint) -> bool:
        """Whether a balance cannot be met there."""
        short = point.shortage_mw
        tolerance_mw = max(1e3 * self.scale.tolerance_mw, self.residual_mw)
        return short is not None and np.abs(short).max() > tolerance_mw

    def is_better(self, point: OperatingPoint, than: OperatingPoint | None) -> bool:
        """Only a balanced point counts. Keeping the limits comes first, and the cost second."""
        if than is None or self.is_short(point):
            return not self.is_short(point)
        if self._is_out_of_range(point) != self._is_out_of_range(than):
            return self._is_out_of_range(than)
        rise = point.flow.overload - than.flow.overload
        if rise > OVERLOAD_TOLERANCE:
            return False
        # Where limits stay broken, a hundredth of a percentage point is not worth any price.
        if -rise > (1e-4 if point.is_overloaded else OVERLOAD_TOLERANCE):
            return True
        return point.cost < than.cost - 1e-8 * self.scale.gap_base(than.cost)

    def _is_out_of_range(self, point: OperatingPoint) -> bool:
        """Whether a slack is outside its allowed outputs, as where an SQP has not converged."""
        outside_mw = np.abs(point.flow.p - snap_to_allowed(self.curves, point.flow.p)).max()
        return bool(outside_mw > 1e-7 * self.scale.power_mw + self.residual_mw)

    def with_curves(self, curves: Curves) -> NetworkProblem:
        return replace(self, curves=curves)

    def model_at(self, flow: Flow, working_set: WorkingSet, curved: bool) -> Problem:
        """The problem with the network replaced by its model around `flow`."""
        rows, squares = (
            self.network.rows(flow, working_set, curved),
            self.network.squares(working_set),
        )
        return Problem(self.curves, rows.with_squares(squares, flow.p), self.scale)


@dataclass(frozen=True)
class OperatingPoint:
    """A dispatch on a network: what was planned, and the power flow that it gave.

    `multipliers` belong to the balances and then the `working_set`. `shortage_mw` is what each
    balance lacks, and `flows` counts the power flows that it took to get here.
    """

    plan: Floats
    flow: Flow
    working_set: WorkingSet = EMPTY_WORKING_SET
    multipliers: Floats = field(default_factory=lambda: np.zeros(0))
    cost: float = math.inf
    lower_bound: float | None = None
    shortage_mw: Floats | None = None
    flows: int = 0
    # Whether it is proved that no dispatch keeps every limit.
    is_overload_unavoidable: bool = False

    @property
    def planned_injections(self) -> Floats:
        """The plan without the constraints' variables."""
        return self.plan[: self.flow.unit_count]

    @property
    def is_overloaded(self) -> bool:
        return self.flow.overload > OVERLOAD_TOLERANCE

    def has_gap(self, scale: Scale, gap: float) -> bool:
        """Whether it has a bound, and one that is further than `gap` from its cost."""
        return self.lower_bound is not None and not scale.is_closed(
            self.cost, self.lower_bound, gap
        )

    def with_rows(self, working_set: WorkingSet) -> OperatingPoint:
        """The same point with a working set that has grown. New rows get the multiplier 0."""
        if working_set.size < self.working_set.size:  # Out of time, the SQP lets go of its rows.
            return self
        multipliers = np.pad(self.multipliers, (0, working_set.size - self.working_set.size))
        return replace(self, working_set=working_set, multipliers=multipliers)


def priced_squares(network: Network, point: OperatingPoint) -> Floats | None:
    """By unit, the factors of p² in the point's rows, at their shadow prices. None if all are 0."""
    if (squares := network.squares(point.working_set)) is None:
        return None
    known = np.nan_to_num(point.multipliers[len(network.slack_units) :])[: len(squares)]
    weights = np.maximum(-known, 0.0) @ squares[: len(known)]
    return weights if weights.any() else None
