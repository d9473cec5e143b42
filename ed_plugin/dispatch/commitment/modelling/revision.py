"""Revise a step's rows at a plan, and find the units without whose voltage control it fails.

The rows know only active power. If a plan's load flow diverges or is overloaded, it is run
again with every unit holding its voltage. If that is as bad, the outputs are at fault, and new rows
will move them. Otherwise units must come on, first at the buses that give most reactive power.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....errors import DispatchError
from ....grid.constraints.branch_limits import BranchLimits
from ....grid.loadflow.reactive import measured_q_mvar, sources
from ....grid.loadflow.workspace import Workspace
from ....model.arrays import Bools, Floats
from ....model.fleet.units import Unit, signs
from ..timetable import loosened
from .step_rows import StepRows

# Overloads, as parts of a rating.
_SLIGHT, _FAR = 0.01, 0.05
# So many plans may overload a step before units are added to it.
_PATIENCE = 4

LoadFlow = Callable[[Sequence[Unit], Floats], Workspace]


class Revision(NamedTuple):
    """By how much the old rows were wrong; infinite if the plan has no load flow.

    Of each group in `needed`, which marks some of the step's units, one should be on.
    """

    error: float
    needed: Sequence[Bools] = ()


class Reviser:
    """For one step. `load_flow` takes its units and their injections."""

    def __init__(self, rows: StepRows, load_flow: LoadFlow, may_be_on: Bools) -> None:
        self._rows, self._load_flow, self._may_be_on = rows, load_flow, may_be_on
        self._everyone = [*map(loosened, rows.units)]
        self._patience = _PATIENCE

    def revise(self, units: Sequence[Unit], p: Floats, is_whole: bool) -> Revision:
        """A plan that is not whole misses rows, so it says little about which units to add."""
        rows, workspace = self._rows, self._flow(units, p)
        overload = _worst_overload(workspace)
        if workspace is not None and (rows.is_exact or (is_whole and overload <= _SLIGHT)):
            return Revision(rows.revise(workspace, p))
        if (supported := self._flow(self._everyone, p)) is None:
            if nearer := self._flow(self._everyone, 0.5 * (p + rows.outputs)):
                rows.revise(nearer, p)
            return Revision(np.inf)
        tolerated = _worst_overload(supported) + _SLIGHT
        self._patience = self._patience - 1 if is_whole else 0
        if tolerated > _FAR or not is_whole:
            return Revision(rows.revise(supported, p))
        # Other outputs may cure an overload too, so more units are asked for only if they did not.
        if overload > tolerated and (overload == np.inf or self._patience <= 0):
            needed = self._fewest(units, p, [*self._groups(units, supported)], tolerated)
            if needed and (workspace := self._flow(self._with(units, needed), p)):
                rows.revise(workspace, p)
                return Revision(np.inf, needed)
        workspace = self._flow(units, p) if overload < np.inf else None
        return Revision(np.inf if workspace is None else rows.revise(workspace, p))

    def _fewest(
        self, units: Sequence[Unit], p: Floats, groups: list[Bools], tolerated: float
    ) -> list[Bools]:
        """Add groups until the overload is tolerable, and then drop those that can be spared."""

        def suffice(added: list[Bools]) -> bool:
            return _worst_overload(self._flow(self._with(units, added), p)) <= tolerated

        count = next((k for k in range(1, len(groups) + 1) if suffice(groups[:k])), 0)
        needed = groups[:count]
        for spare in reversed(range(count - 1)):
            if suffice(fewer := [*needed[:spare], *needed[spare + 1 :]]):
                needed = fewer
        return needed

    def _with(self, units: Sequence[Unit], groups: list[Bools]) -> list[Unit]:
        choices = zip(units, self._everyone, np.any(groups, axis=0), strict=True)
        return [running if added else own for own, running, added in choices]

    def _flow(self, units: Sequence[Unit], p: Floats) -> Workspace | None:
        try:
            return self._load_flow(units, signs(units) * p)
        except DispatchError:
            return None

    def _groups(self, units: Sequence[Unit], supported: Workspace) -> Iterator[Bools]:
        """The units at each bus whose voltage nobody holds, the most needed first."""
        if not supported.is_ac:
            return
        own = sources(supported.net, supported.layout, supported.units)[: len(units)]
        holds = np.array([source.vm_column is not None for source in own])
        is_off, buses = np.array([unit.is_off for unit in units]), supported.buses
        q_mvar = np.bincount(buses, holds * np.nan_to_num(measured_q_mvar(supported.net, own)))
        could_hold = holds & is_off & self._may_be_on & ~np.isin(buses, buses[holds & ~is_off])
        for bus in sorted(set(buses[could_hold].tolist()), key=lambda bus: -abs(q_mvar[bus])):
            yield could_hold & (buses == bus)


def _worst_overload(workspace: Workspace | None) -> float:
    """Of the branches, as a part of their ratings; infinite without a load flow."""
    if workspace is None:
        return np.inf
    p, kinds = workspace.measured_outputs(), workspace.enforced_kinds
    found = [k.rough_overloads(p, workspace.recycled) for k in kinds if isinstance(k, BranchLimits)]
    return float(np.nanmax(np.concatenate([[0.0], *found])))
