"""A window of a net's steps as a commitment problem, whose rows are revised plan by plan."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np
from scipy import sparse

from ....errors import ConvergenceError, DispatchError, InputError
from ....grid.data.columns import Net
from ....grid.loadflow.workspace import Workspace
from ....model.arrays import Bools, Floats
from ....model.fleet.units import (
    Unit,
    injection_ranges,
)
from ....solvers.commitment.problem import CommitmentProblem, NetworkRows
from ....solvers.horizon.countdown import Countdown
from ..timetable import Past, Timetable, loosened
from .revision import Reviser, Revision
from .step_rows import DenseRows, StepRows
from .unit_problem import unit_problem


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
        self._units = unit_problem(self.timetable, self._rows)
        self.scale, self.is_convex = self._units.problem.scale, self._units.is_convex
        # Whether the search's model is the problem itself.
        self.is_whole_truth = self.is_complete and self.is_convex
        may_be_on, places = self._units.problem.switching.may_be_on, self.timetable.places
        self._revisers = {
            step: Reviser(rows, partial(steps.load_flow, step), may_be_on[places[step], step])
            for step, rows in self._rows.items()
            if not self.is_complete
        }

    def problem(self) -> CommitmentProblem:
        parts = [self._placed(step, one) for step, own in self._rows.items() for one in own.rows]
        return replace(self._units.problem, rows=NetworkRows.stacked(parts))

    def committed(self, on: Bools) -> list[list[Unit]]:
        return self.timetable.committed(on, self._units.is_tied)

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

    def _placed(self, step: int, rows: DenseRows) -> NetworkRows:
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
