"""A window of a net's steps as a commitment problem, whose rows are revised plan by plan."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np
from scipy import sparse

from ...errors import ConvergenceError, DispatchError, InputError
from ...grid.constraints.reserves.providers import Providers
from ...grid.data.columns import Net
from ...grid.loadflow.workspace import Workspace
from ...model.arrays import Bools, Floats
from ...model.curves import pack_curves
from ...model.fleet.units import (
    NO_LIMIT_MW,
    RESERVE_DIRECTIONS,
    Unit,
    injection_ranges,
    scale_of,
    signs,
    unlimited_mw,
)
from ...solvers.commitment.hull import lower_hulls
from ...solvers.commitment.problem import CommitmentProblem, NetworkRows, ReserveNeeds
from ...solvers.horizon.countdown import Countdown
from ...solvers.horizon.model import StorageUnit
from .revision import Reviser, Revision
from .step_rows import DenseRows, StepRows
from .timetable import Past, Timetable, loosened
from .unit_arrays import distinct_curves, is_harmless_on, ramps_of, switching_of, without_dead_ends


class Steps(Protocol):
    """The load flows of a window's steps. Both methods may raise a `DispatchError`."""

    def own_units(self, step: int) -> list[Unit]:
        """The units in service, as the net and its profiles describe them."""

    def load_flow(self, step: int, units: Sequence[Unit] | None, p: Floats | None) -> Workspace:
        """The step's load flow with these units or its own, at the injections `p` or any."""


class GridModel:
    """A step whose load flow fails from the outset is among the `failures`, and has no rows."""

    def __init__(
        self, net: Net, steps: Steps, count: int, past: Past, step_h: float, countdown: Countdown
    ) -> None:
        self._steps, self._countdown = steps, countdown
        self._rows: dict[int, StepRows] = {}
        self.failures: dict[int, DispatchError] = {}
        for step in range(count):
            countdown.must_stop()
            try:
                self._rows[step] = self._first_rows(step)
            except DispatchError as error:
                self.failures[step] = error
        if not self._rows:
            raise self.failures[0]
        self.is_exact = all(rows.is_exact for rows in self._rows.values())
        self.is_complete = all(rows.is_complete for rows in self._rows.values())
        self.timetable = Timetable(net, [*map(self._units_at, range(count))], past, step_h)
        self._without_rows = self._unit_problem()
        may_be_on, places = self._without_rows.switching.may_be_on, self.timetable.places
        self._revisers = {
            step: Reviser(rows, partial(steps.load_flow, step), may_be_on[places[step], step])
            for step, rows in self._rows.items()
            if not self.is_complete
        }

    def problem(self) -> CommitmentProblem:
        parts = [self.placed(step, one) for step, own in self._rows.items() for one in own.rows]
        return replace(self._without_rows, rows=NetworkRows.stacked(parts))

    def committed(self, on: Bools) -> list[list[Unit]]:
        return self.timetable.committed(on, self._is_tied)

    def revise(
        self,
        on: Bools,
        p: Floats,
        steps: Collection[int] | None = None,
        missed: Collection[int] = (),
    ) -> dict[int, Revision]:
        """Take the rows from the load flows of this plan, in these steps or in all.

        In the steps that are `missed`, the plan has broken the old rows.
        """
        if self.is_complete:
            return {}
        committed, revisions = self.committed(on), {}
        for step, reviser in self._revisers.items():
            if steps is None or step in steps:
                self._countdown.must_stop()
                revisions[step] = reviser.revise(
                    committed[step], p[self.timetable.places[step], step], step not in missed
                )
        return revisions

    def placed(self, step: int, rows: DenseRows) -> NetworkRows:
        """The step's rows, with a column for each cell of the window."""
        count, steps = self.timetable.shape
        cells = steps * np.array(self.timetable.places[step]) + step
        placing = sparse.eye(count * steps, format="csr")[cells]
        by_output, by_state = (sparse.csr_matrix(matrix) @ placing for matrix in rows[:2])
        own_steps = np.full(len(rows.lower), step)
        return NetworkRows(by_output, by_state, rows.lower, rows.upper, own_steps, rows.rating_mw)

    def _first_rows(self, step: int) -> StepRows:
        """With losses, they come from a load flow in which all units share the load by capacity."""
        workspace = self._steps.load_flow(step, None, None)
        if not (rows := StepRows(workspace)).is_exact:
            units = [*map(loosened, rows.units)]
            lo, hi = np.clip(injection_ranges(units), -rows.power_mw, rows.power_mw)
            lo = np.where([u.et in ("ext_grid", "storage") for u in units], np.clip(0, lo, hi), lo)
            demand_mw = workspace.outputs().sum() - workspace.branch_losses_mw()
            part = np.clip((demand_mw - lo.sum()) / ((hi - lo).sum() or 1.0), 0.0, 1.0)
            with suppress(ConvergenceError):
                return StepRows(self._steps.load_flow(step, None, lo + part * (hi - lo)))
        return rows

    def _units_at(self, step: int) -> Sequence[Unit]:
        """If the step's own data are faulty, the nearest good step's stand in."""
        if step not in self._rows and not isinstance(self.failures[step], InputError):
            return self._steps.own_units(step)
        return self._rows[min(self._rows, key=lambda other: abs(other - step))].units

    def _unit_problem(self) -> CommitmentProblem:
        timetable, peak = self.timetable, max(self._rows.values(), key=lambda rows: rows.power_mw)
        unlimited = min(unlimited_mw(timetable.units, peak.power_mw), NO_LIMIT_MW)
        true_curves, numbers = distinct_curves(timetable, unlimited)
        hulls = lower_hulls(true_curves)
        self.is_convex = hulls is true_curves
        curves = hulls.picked(numbers)
        lo, hi = (ends.reshape(timetable.shape) for ends in (curves.lower, curves.upper))
        ramps = ramps_of(timetable, lo, hi)
        self._is_tied = np.minimum(ramps.rise, ramps.fall) < np.inf
        switching = switching_of(
            timetable, is_harmless_on(timetable, true_curves.picked(numbers), ramps)
        )
        storages = [
            StorageUnit(place, *timetable.past.storages[element])
            for place, (et, element) in enumerate(timetable.keys)
            if et == "storage" and element in timetable.past.storages
        ]
        at_peak = pack_curves(
            [u.pieces(max(u.min_p_mw, -unlimited), min(u.max_p_mw, unlimited)) for u in peak.units]
        )
        return CommitmentProblem(
            curves,
            switching,
            without_dead_ends(ramps, switching, lo, hi),
            self._reserve_needs(),
            NetworkRows.stacked(
                [self.placed(step, self._rows[step].rows[0]) for step in [min(self._rows)]]
            ),
            storages,
            timetable.step_h,
            scale_of(peak.units, at_peak, peak.power_mw),
        )

    def _reserve_needs(self) -> ReserveNeeds:
        timetable = self.timetable
        prices, most_mw = np.zeros((2, 2, *timetable.shape))
        columns = np.arange(prices.size).reshape(prices.shape)
        members, needs_mw, steps = [], [], []
        for step, rows in self._rows.items():
            if not (needs := [one for one in rows.requirements if one.p_mw > 0]):
                continue
            # A load holds upward reserve by being able to lower its own output.
            upward, places = (signs(rows.units) < 0).astype(int), timetable.places[step]
            cells = np.array((columns[upward, places, step], columns[1 - upward, places, step]))
            providers = Providers.of(rows.units)
            prices.flat[cells], most_mw.flat[cells] = providers.prices, providers.most_mw
            members += [
                cells[RESERVE_DIRECTIONS.index(one.direction), one.members] for one in needs
            ]
            needs_mw += [one.p_mw for one in needs]
            steps += [step] * len(needs)
        ends, indices = (
            np.cumsum([0, *map(len, members)]),
            np.concatenate([np.zeros(0, int), *members]),
        )
        matrix = sparse.csr_matrix(
            (np.ones(len(indices)), indices, ends), (len(members), prices.size)
        )
        is_ramped = np.array([unit.et != "storage" for unit in timetable.units])[:, None]
        return ReserveNeeds(
            prices,
            most_mw,
            np.broadcast_to(is_ramped, prices.shape),
            matrix,
            np.array(needs_mw, float),
            np.array(steps, int),
        )
