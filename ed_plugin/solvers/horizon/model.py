"""A horizon as arrays. A plan has a row for each period and a column for each unit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from ...model.constraints import EMPTY_WORKING_SET, NO_RAMP_USERS, RampUsers
from ...model.curves import Curves, Piece, pack_curves, unit_costs
from ...model.network import OVERLOAD_TOLERANCE, Network, OperatingPoint
from ...model.problem import Rows, Scale
from ..segments import Segments, cut_into_segments

_ABSENT = [Piece(0.0, 0.0)]


class Period(NamedTuple):
    """One step. `units` says which of the horizon's units its network and arrays are about."""

    network: Network
    units: Ints
    curves: Curves
    # The most that each injection can rise and fall in an hour.
    rise: Floats
    fall: Floats
    # The hours since the outputs that the horizon starts from.
    time_h: float
    ramp_users: RampUsers = NO_RAMP_USERS


class StorageUnit(NamedTuple):
    """The energy behind a unit. `efficiency` applies on the way in and again on the way out.

    `start_mwh` is NaN if it may start anywhere.
    """

    unit: int
    min_mwh: float
    max_mwh: float
    start_mwh: float
    end_mwh: float
    efficiency: float


class Trajectory(NamedTuple):
    """A plan, each period's power flow at it, and a bound on the sum of the costs per hour.

    It `is_narrowed` if a storage had to be held to one direction, which may not be the best.
    """

    plan: Floats
    points: list[OperatingPoint]
    lower_bound: float | None = None
    is_narrowed: bool = False

    def with_bound(self, other: float | None) -> Trajectory:
        """The same with the higher of its own bound and this one."""
        bounds = [bound for bound in (self.lower_bound, other) if bound is not None]
        return self._replace(lower_bound=max(bounds, default=None))


@dataclass(frozen=True)
class Horizon:
    """`before` holds each unit's injection at the start, or NaN if it may start anywhere."""

    periods: Sequence[Period]
    before: Floats
    storages: Sequence[StorageUnit]
    step_h: float
    scale: Scale

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.periods), len(self.before)

    @cached_property
    def curves(self) -> Curves:
        """A curve for each cell of a plan, row by row. A unit that is absent stays at 0."""
        cells: list[list[Piece]] = []
        for period in self.periods:
            own = {unit: period.curves.of(i) for i, unit in enumerate(period.units.tolist())}
            cells += [own.get(unit, _ABSENT) for unit in range(len(self.before))]
        return pack_curves(cells)

    @cached_property
    def segments(self) -> Segments:
        return cut_into_segments(self.curves)

    @cached_property
    def ramps(self) -> tuple[Floats, Floats]:
        """How far each cell may lie above and below the one before it."""
        rise, fall = np.full((2, *self.shape), np.inf)
        was_there, time_h = np.isfinite(self.before), 0.0
        for t, period in enumerate(self.periods):
            hours, is_tied = period.time_h - time_h, was_there[period.units]
            rise[t, period.units] = np.where(is_tied, period.rise * hours, np.inf)
            fall[t, period.units] = np.where(is_tied, period.fall * hours, np.inf)
            was_there, time_h = np.isin(np.arange(len(was_there)), period.units), period.time_h
        return rise, fall

    @cached_property
    def ramp_users(self) -> RampUsers:
        """Those of all periods, by their cells."""
        size = self.shape[1]
        own = (
            (t * size + units[users.variable], t * size + units[users.unit], users.side)
            for t, (_, units, *_, users) in enumerate(self.periods)
        )
        return RampUsers(*map(np.concatenate, zip(*own)))

    @cached_property
    def is_lossy(self) -> Bools:
        """For each storage, whether it could burn energy by going both ways at once."""
        return np.array([storage.efficiency < 1 for storage in self.storages], bool)

    @cached_property
    def is_lossless(self) -> bool:
        """Whether the networks' linear rows hold for every plan. Kron's losses are not linear."""
        return all(
            network.is_exact and network.rows(network.start, EMPTY_WORKING_SET, True).is_linear
            for network, *_ in self.periods
        )

    @cached_property
    def has_squares(self) -> bool:
        """Whether a constraint is quadratic in the outputs."""
        return any(period.network.has_squares for period in self.periods)

    def head(self, count: int) -> Horizon:
        """The first `count` periods."""
        return replace(self, periods=self.periods[:count])

    def spread(self, outputs: Sequence[Floats]) -> Floats:
        """The plan with these outputs of each period's own units."""
        plan = np.zeros(self.shape)
        for row, period, own in zip(plan, self.periods, outputs):
            row[period.units] = own
        return plan

    def cost(self, plan: Floats) -> float:
        """The sum of the periods' costs per hour."""
        return float(unit_costs(self.curves, plan.ravel()).sum())

    def keeps_ramps(self, plan: Floats) -> bool:
        rise, fall = self.ramps
        change = np.diff(plan, axis=0, prepend=np.nan_to_num(self.before)[None])
        excess = np.array((change - rise, -change - fall)).reshape(2, -1)
        variable, cell, side = self.ramp_users
        excess[(1 - side) // 2, cell] += plan.ravel()[variable]
        return bool((excess <= self.scale.tolerance_mw).all())

    def is_closed(self, trajectory: Trajectory, gap: float) -> bool:
        """Whether it keeps the limits and is proved, with some gap left for the validation."""
        bound = trajectory.lower_bound
        if bound is None or self._faults(trajectory).max() > OVERLOAD_TOLERANCE:
            return False
        return self.scale.is_closed(self.cost(trajectory.plan), bound, 0.9 * gap)

    def is_better(self, one: Trajectory, other: Trajectory) -> bool:
        """Keeping the limits comes first, and the cost second."""
        for fault, others in zip(self._faults(one), self._faults(other)):
            if abs(fault - others) > OVERLOAD_TOLERANCE:
                return bool(fault < others)
        cost, others = self.cost(one.plan), self.cost(other.plan)
        return cost < others - 1e-9 * self.scale.gap_base(others)

    def _faults(self, trajectory: Trajectory) -> Floats:
        """By what parts it misses the balances, the constraints and the end state: worst first."""
        plan, points = trajectory.plan, trajectory.points
        off_plan_mw = max(np.abs(point.flow.p - point.plan).max() for point in points)
        missing = 0.0
        for unit, _, max_mwh, start_mwh, end_mwh, efficiency in self.storages:
            drawn_mw = np.maximum(plan[:, unit] / efficiency, plan[:, unit] * efficiency)
            missing += max(end_mwh - start_mwh + self.step_h * drawn_mw.sum(), 0) / (max_mwh or 1)
        overload = sum(point.flow.overload for point in points)
        return np.array([off_plan_mw / self.scale.power_mw, overload, missing])


class LocalModel(NamedTuple):
    """A period's network around one of its power flows."""

    point: OperatingPoint
    rows: Rows
    hessian: Floats | None = None


class Unserved(Exception):
    """No plan keeps the hard rows of these `models`. `feasibility` finds out where."""

    def __init__(self, models: Sequence[LocalModel]) -> None:
        self.models = models
