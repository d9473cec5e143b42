"""Take a net through its steps with some units off."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from ...dispatch.commitment.switched import run_load_flow_at, switched_net
from ...dispatch.commitment.timetable import loosened
from ...dispatch.start import find_start
from ...dispatch.to_solvers import Fleet
from ...errors import DispatchError, InputError
from ...grid.data.columns import Net
from ...grid.data.profiles import Profiles, Series
from ...grid.data.stored_format import Key
from ...grid.loadflow.read_and_check import read_and_check
from ...grid.loadflow.recycling import RecyclingWorkspace
from ...grid.loadflow.workspace import Workspace
from ...model.arrays import Floats
from ...model.fleet.units import Unit
from ...model.options import Options
from ...runner.outcomes import Outcome, failure, try_dispatch
from ..carry_over import Range, unit_within
from ..step_outcome import StepModel
from ..stepper import Stepper


class CommittedStepper(Stepper):
    """Once a step has been given committed units, they take the place of the net's own."""

    def __init__(self, net: Net, profiles: Profiles, options: Options) -> None:
        super().__init__(net, profiles, options, holds_loads=options.sheds)
        self._units: dict[int, Sequence[Unit]] = {}
        self._planned: dict[int, Floats] = {}
        self._faults: dict[int, InputError] = {}

    def commit(self, by_step: Sequence[Sequence[Unit]], planned: Sequence[Floats]) -> None:
        """Give every step its units, and the injections near which they are expected."""
        self._units, self._planned = dict(enumerate(by_step)), dict(enumerate(planned))

    def own_units(self, step: int) -> list[Unit]:
        return super().units_at(step)

    def units_at(self, step: int) -> list[Unit]:
        return list(self._units[step])

    def load_flow(self, step: int, units: Sequence[Unit] | None, p: Floats | None) -> Workspace:
        if units is not None:
            self._units[step] = units
        try:
            workspace = self._move_to(step)
            if workspace is None or (p is None and not workspace.rerun()):
                workspace = self._rebuild(step)
            if p is not None:
                run_load_flow_at(workspace, workspace.rerun, None, p)
        except DispatchError as error:
            if isinstance(error, InputError) and units is None:
                self._faults[step] = error
            self._workspace = None
            raise
        return workspace

    def open(self, step: int) -> StepModel:
        if step in self._faults:
            raise self._faults[step]
        return super().open(step)

    def dispatch_fully(
        self, step: int, ranges: Mapping[Key, Range], options: Options | None = None
    ) -> Outcome:
        if step in self._faults:
            return failure(self._faults[step])
        net, options = self._net_at(step), options or self.options
        units = [unit_within(unit, ranges.get(unit.key)) for unit in self._units[step]]
        net, reading = switched_net(net, read_and_check(net, options), units, options)
        return try_dispatch(net, options, within_ramps=False, reading=reading)

    def _for_confirming(self, step: int, ranges: Mapping[Key, Range]) -> RecyclingWorkspace:
        """A unit's reserve must be within its ramp from where the last step really left it."""
        workspace, units = super()._for_confirming(step, ranges), self._units[step]
        tied = {key: own for key, own in ranges.items() if own.hi < math.inf or own.lo > -math.inf}
        workspace.set_units([unit_within(u, tied.get(u.key)) if u.has_ramps else u for u in units])
        return workspace

    def _guess(self, step: int, came_from: int, fleet: Fleet) -> Floats | None:
        return self._planned[step]

    def _move_to(self, step: int) -> RecyclingWorkspace | None:
        workspace = super()._move_to(step)
        if workspace is not None and step in self._units:
            workspace.set_units(self._units[step])
        return workspace

    def _has_new_units(self, workspace: Workspace, changes: Sequence[Series]) -> bool:
        return self._step not in self._units and super()._has_new_units(workspace, changes)

    def _start(self, workspace: RecyclingWorkspace, step: int) -> None:
        workspace.set_units(self._units.get(step) or [*map(loosened, workspace.units)])
        find_start(workspace)
