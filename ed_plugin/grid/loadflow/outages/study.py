"""The outages of one workspace: screened, held by the solvers, and checked by pandapower."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....model.arrays import Bools, Complexes, Floats, Ints
from ....model.constraints import Constraint, LinearConstraint
from ....model.outage_cases import OutageCases
from ....powerflow.ac import AcEquations
from ....powerflow.equations import FlowEquations
from ....powerflow.outages.ac import AcOutages
from ....powerflow.outages.ac_loading import AcOutageLoading
from ....powerflow.outages.dc import DcOutageLoading, DcOutages
from ....powerflow.outages.loading import OutageLoading, Pairs
from ....powerflow.outages.outage import Outage
from ....runtime.activity import activity
from ...constraints.kind import SolvedGrid, WorstBranches
from ...data.outage_list import listed_outages
from .. import internals
from .cases import Cases
from .emergency_limits import EmergencyLimits
from .load_flows import uses_by_solver, uses_by_whole_load_flow
from .watchlist import PairUses, Watchlist

# Outages are taken in blocks with about this many buses together, which bounds the memory.
_BUSES_IN_A_BLOCK = 100_000
# A pair that uses less of its limit than this is not recorded.
_NOTEWORTHY = 0.8
# Outputs that differ by less than this part need no screening of their own.
_SAME_OUTPUTS = 1e-9


class LoadFlow(NamedTuple):
    """The workspace's last load flow. With `is_plain`, its equations hold after an outage too."""

    grid: SolvedGrid
    equations: Callable[[], FlowEquations]
    is_plain: bool


class Check(NamedTuple):
    """The noteworthy pairs, and for each outage its fullest branch and what that uses."""

    noteworthy: PairUses
    branch: Ints
    use: Floats


class OutageStudy:
    """A branch's *use* is its loading as a part of its limit after an outage."""

    def __init__(
        self, load_flow: LoadFlow, option: OutageCases, pf_options: Mapping[str, Any]
    ) -> None:
        net, self._pf_options = load_flow.grid.net, pf_options
        self.cases = Cases(load_flow.grid, listed_outages(net, option))
        self.labels, self._count = self.cases.labels, len(self.cases.keys)
        self._limits = EmergencyLimits(net)
        self.watchlist = Watchlist(max(self._limits.count, 1))
        self._lost_branch = self._limits.numbers_of(self.cases.keys)
        self.move_to(load_flow)

    def move_to(self, load_flow: LoadFlow) -> None:
        self._load_flow = load_flow
        self._known_flows: AcOutages | DcOutages | None = None
        self._check: Check | None = None
        self._last_screening: tuple[Floats, PairUses] | None = None

    def constraint(self) -> Constraint:
        """The watched pairs, tied to the last check if there is one."""
        if not len(watched := self.watchlist.watched):
            nothing = sparse.csr_matrix((self._count, len(self._load_flow.grid.units)))
            return LinearConstraint(nothing, np.full(self._count, np.nan), 1.0)
        outage, branch = np.divmod(watched, self.watchlist.branch_count)
        pairs = Pairs(outage, branch, self._count, self._outages(np.unique(outage)))
        flows = self._flows
        loading: OutageLoading = (
            AcOutageLoading(flows, pairs)
            if isinstance(flows, AcOutages)
            else DcOutageLoading(flows, pairs)
        )
        if self._check is not None:
            measured = np.where(self._is_exact[outage], np.nan, self._check.noteworthy.of(watched))
            loading.tie(flows.equations.start.p, flows.equations.start.voltage, measured)
        return loading

    @activity("screening outages")
    def screen(self, p: Floats, voltage: Complexes) -> PairUses:
        """The noteworthy pairs in a power flow of the last load flow's equations, roughly."""
        if self._last_screening is not None:
            last_p, found = self._last_screening
            if np.abs(p - last_p).max() <= _SAME_OUTPUTS * np.abs(p).max():
                return found
        blocks = self._blocks(np.arange(self._count))
        screened = ((own, self._flows.screen(p, voltage, self._outages(own))) for own in blocks)
        self._last_screening = p, self._summary(screened).noteworthy
        return self._last_screening[1]

    @activity("checking outages")
    def check(self) -> Check:
        """What pandapower's solver finds after every outage, at the last load flow's setpoints."""
        self._check = self._check or self._summary(self._load_flows())
        return self._check

    def worst_branches(self) -> WorstBranches:
        _, branch, use = self.check()
        branch = np.where((use > 0) & (use < math.inf), branch, -1)
        limit = np.append(self._limits.percent, np.nan)[branch]
        limit[use == math.inf] = 100.0
        return WorstBranches(
            self._lost_mw(), self._limits.labels.at(branch.tolist()), use * limit, limit
        )

    def held_overloads(self) -> Floats:
        """By outage; NaN for one that is set aside or diverges."""
        use = self.check().use
        is_held = np.isfinite(use) & ~np.isin(
            np.arange(self._count), list(self.watchlist.set_aside)
        )
        return np.where(is_held, use - 1, np.nan)

    def rough_overloads(self) -> Floats:
        """By pair, after the outages that our own equations can judge."""
        start = self._flows.equations.start
        pairs, uses = self.screen(start.p, start.voltage)
        return uses[self._is_exact[self.watchlist.outages_of(pairs)]] - 1

    @property
    def _flows(self) -> AcOutages | DcOutages:
        if self._known_flows is None:
            grid, equations = self._load_flow.grid, self._load_flow.equations()
            net, layout, ends = grid.net, grid.layout, self._limits.ends(grid)
            if isinstance(equations, AcEquations):
                self._known_flows = AcOutages(equations, layout, internals.ac_matrices(net), ends)
            else:
                self._known_flows = DcOutages(equations, layout, internals.dc_matrices(net), ends)
        return self._known_flows

    @property
    def _is_exact(self) -> Bools:
        """For each outage, whether our equations are the very ones of the load flow."""
        return self.cases.is_one_branch & self._load_flow.is_plain

    def _outages(self, numbers: Ints) -> list[Outage]:
        return self.cases.outages(self._load_flow.grid, numbers)

    def _blocks(self, numbers: Ints) -> Iterator[Ints]:
        size = max(_BUSES_IN_A_BLOCK // len(self._load_flow.grid.layout.base_kv), 1)
        return (numbers[first : first + size] for first in range(0, len(numbers), size))

    def _load_flows(self) -> Iterator[tuple[Ints, Floats]]:
        grid, is_open = self._load_flow.grid, ~self._is_exact
        for own in self._blocks(np.flatnonzero(self._is_exact)):
            uses = uses_by_solver(grid, self._flows, self._outages(own))
            is_open[own] = np.isnan(uses).any(axis=0)
            yield own[~is_open[own]], uses[:, ~is_open[own]]
        for k in np.flatnonzero(is_open).tolist():
            whole = uses_by_whole_load_flow(
                grid, self._limits, self.cases.keys[k], self._pf_options
            )
            if whole is not None:
                yield np.array([k]), whole[:, None]

    def _summary(self, blocks: Iterable[tuple[Ints, Floats]]) -> Check:
        """From outages with a column of uses for each. One that is in no block has diverged."""
        pairs, noted = [np.zeros(0, int)], [np.zeros(0)]
        branch, highest = np.full(self._count, -1), np.full(self._count, math.inf)
        for outages, block in blocks:
            uses = np.pad(block, ((0, 1), (0, 0)))  # The last row stands for "no branch".
            uses[self._lost_branch[outages], np.arange(len(outages))] = 0.0
            branch[outages], highest[outages] = uses.argmax(axis=0), uses.max(axis=0)
            branches, columns = np.nonzero(uses > _NOTEWORTHY)
            pairs.append(outages[columns] * self.watchlist.branch_count + branches)
            noted.append(uses[branches, columns])
        order = np.argsort(every := np.concatenate(pairs))
        return Check(PairUses(every[order], np.concatenate(noted)[order]), branch, highest)

    def _lost_mw(self) -> Floats:
        """What each element feeds in, or carries at its from (or hv) end."""
        start = self._flows.equations.start
        carried = np.abs(self._flows.flows_mw(start.voltage))
        return np.array(
            [
                outage.lost_mva(start.p).real + carried[outage.branches].max(initial=0.0)
                for outage in self._outages(np.arange(self._count))
            ]
        )
