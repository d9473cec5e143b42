"""The outages of one workspace: screened, held by the solvers, and checked by pandapower."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ....errors import Finding, listing
from ....model.arrays import Complexes, Floats, Ints
from ....model.constraints import Constraint, LinearConstraint
from ....model.outage_cases import OutageCases
from ....powerflow.ac import AcEquations
from ....powerflow.equations import FlowEquations
from ....powerflow.matrices import AcMatrices, DcMatrices
from ....powerflow.outages.ac import AcOutages
from ....powerflow.outages.ac_loading import AcOutageLoading
from ....powerflow.outages.dc import DcOutageLoading, DcOutages
from ....powerflow.outages.loading import OutageLoading, Pairs
from ....powerflow.outages.outage import Outage
from ...constraints.kind import Labels, SolvedGrid, WorstBranches
from ...data.columns import BRANCH_TABLES, shown_names
from ...data.outage_list import listed_outages
from ...data.stored_format import Key
from .. import internals
from .cases import branch_outages, imbalance_spread, unit_outage, why_unit_is_left_out
from .emergency_limits import EmergencyLimits
from .load_flows import uses_by_solver, uses_by_whole_load_flow
from .watchlist import PairUses, Watchlist

# Outages are taken in blocks with about this many buses together, which bounds the memory.
_BUSES_IN_A_BLOCK = 100_000
# A pair that uses less of its limit than this is not recorded.
_NOTEWORTHY = 0.8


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
    """`keys` are the outages that count, and `left_out` says why the other listed ones do not."""

    def __init__(
        self, load_flow: LoadFlow, cases: OutageCases, pf_options: Mapping[str, Any]
    ) -> None:
        grid, self._pf_options = load_flow.grid, pf_options
        listed = listed_outages(grid.net, cases)
        found = {key: (outage, is_exact) for key, outage, is_exact in branch_outages(grid, listed)}
        reasons = {
            key: found[key][0] if key in found else why_unit_is_left_out(grid, *key)
            for key in listed
        }
        self.left_out = {key: why for key, why in reasons.items() if isinstance(why, str)}
        self.keys = [key for key in listed if key not in self.left_out]
        self._of_branches = {key: one for key, (one, _) in found.items() if isinstance(one, Outage)}
        self._is_one_branch = np.array(
            [key in found and found[key][1] and key[0] != "trafo3w" for key in self.keys], bool
        )
        self.limits = EmergencyLimits(grid.net)
        self.watchlist = Watchlist(max(self.limits.count, 1))
        self.labels = Labels(*_labels(grid, self.keys))
        numbers = {key: k for k, key in enumerate(zip(*self.limits.labels[:2], strict=True))}
        self._own_branch = np.array([numbers.get(key, -1) for key in self.keys], int)
        self.move_to(load_flow)

    def move_to(self, load_flow: LoadFlow) -> None:
        self._load_flow = load_flow
        self._flows: AcOutages | DcOutages | None = None
        self._check: Check | None = None

    def findings(self) -> Iterator[Finding]:
        for why in dict.fromkeys(self.left_out.values()):
            names = listing(
                [f"{et} {element}" for (et, element), own in self.left_out.items() if own == why]
            )
            yield Finding(
                f"An outage is left out of N-1 if the element {why}: {names}.", severity="warning"
            )

    def constraint(self, matrices: AcMatrices | DcMatrices) -> Constraint:
        """The watched pairs, tied to the last check if there is one."""
        watched, count = self.watchlist.watched, len(self.keys)
        if not len(watched):
            nothing = np.zeros((count, len(self._load_flow.grid.units)))
            return LinearConstraint(nothing, np.full(count, np.nan), 1.0)
        outage, branch = np.divmod(watched, self.watchlist.branch_count)
        pairs, flows = Pairs(outage, branch, count, self._outages(np.unique(outage))), self.flows
        loading: OutageLoading = (
            AcOutageLoading(flows, pairs)
            if isinstance(flows, AcOutages)
            else DcOutageLoading(flows, pairs)
        )
        if self._check is not None:
            measured = np.where(self._is_exact[outage], np.nan, self._check.noteworthy.of(watched))
            loading.tie(flows.equations.start.p, flows.equations.start.voltage, measured)
        return loading

    def screen(self, p: Floats, voltage: Complexes) -> PairUses:
        """The noteworthy pairs in a power flow of the last load flow's equations, roughly."""
        blocks = self._blocks(np.arange(len(self.keys)))
        return self._summary(
            (own, self.flows.screen(p, voltage, self._outages(own))) for own in blocks
        ).noteworthy

    def check(self) -> Check:
        """What pandapower's solver finds after every outage, at the last load flow's setpoints."""
        self._check = self._check or self._summary(self._load_flows())
        return self._check

    def worst_branches(self) -> WorstBranches:
        _, branch, use = self.check()
        has_one = (use > 0) & (use < math.inf)
        limit = np.where(has_one, np.append(self.limits.percent, np.nan)[branch], np.nan)
        limit[use == math.inf] = 100.0
        labels = self.limits.labels.at(np.where(has_one, branch, -1).tolist())
        return WorstBranches(self._lost_mw(), labels, use * limit, limit)

    def held_overloads(self) -> Floats:
        """By outage, but for the pairs that are set aside."""
        (pairs, uses), watchlist = self.check().noteworthy, self.watchlist
        is_held, highest = ~np.isin(pairs, watchlist.set_aside), np.zeros(len(self.keys))
        np.maximum.at(highest, pairs[is_held] // watchlist.branch_count, uses[is_held])
        return highest - 1

    def rough_overloads(self) -> Floats:
        """By pair, after the outages that our own equations can judge."""
        start = self.flows.equations.start
        pairs, uses = self.screen(start.p, start.voltage)
        return uses[self._is_exact[pairs // self.watchlist.branch_count]] - 1

    @property
    def flows(self) -> AcOutages | DcOutages:
        if self._flows is None:
            grid, equations = self._load_flow.grid, self._load_flow.equations()
            ends = self.limits.ends(grid)
            if isinstance(equations, AcEquations):
                self._flows = AcOutages(
                    equations, grid.layout, internals.ac_matrices(grid.net), ends
                )
            else:
                self._flows = DcOutages(
                    equations, grid.layout, internals.dc_matrices(grid.net), ends
                )
        return self._flows

    @property
    def _is_exact(self) -> np.ndarray:
        """For each outage, whether our equations are the very ones of the load flow."""
        return self._is_one_branch & self._load_flow.is_plain

    def _outages(self, numbers: Ints) -> list[Outage]:
        grid, keys = self._load_flow.grid, [self.keys[k] for k in numbers.tolist()]
        spread = imbalance_spread(grid)
        return [
            self._of_branches[key]._replace(spread=spread)
            if key[0] in BRANCH_TABLES
            else unit_outage(grid, *key)
            for key in keys
        ]

    def _blocks(self, numbers: Ints) -> Iterator[Ints]:
        size = max(_BUSES_IN_A_BLOCK // len(self._load_flow.grid.layout.base_kv), 1)
        return (numbers[first : first + size] for first in range(0, len(numbers), size))

    def _load_flows(self) -> Iterator[tuple[Ints, Floats]]:
        grid, is_open = self._load_flow.grid, ~self._is_exact
        for own in self._blocks(np.flatnonzero(self._is_exact)):
            uses = uses_by_solver(grid, self.flows, self._outages(own))
            is_open[own] = np.isnan(uses).any(axis=0)
            yield own[~is_open[own]], uses[:, ~is_open[own]]
        for k in np.flatnonzero(is_open):
            whole = uses_by_whole_load_flow(grid, self.limits, self.keys[k], self._pf_options)
            if whole is not None:
                yield np.array([k]), whole[:, None]

    def _summary(self, blocks: Iterable[tuple[Ints, Floats]]) -> Check:
        """From outages with a column of uses for each. One that is in no block has diverged."""
        pairs, noted = [np.zeros(0, int)], [np.zeros(0)]
        branch, highest = np.full(len(self.keys), -1), np.full(len(self.keys), math.inf)
        for outages, block in blocks:
            # The last row stands for "no branch", and takes the place of a lost unit's own.
            uses = np.pad(block, ((0, 1), (0, 0)))
            uses[self._own_branch[outages], np.arange(len(outages))] = 0.0
            branch[outages], highest[outages] = uses.argmax(axis=0), uses.max(axis=0)
            branches, columns = np.nonzero(uses > _NOTEWORTHY)
            pairs.append(outages[columns] * self.watchlist.branch_count + branches)
            noted.append(uses[branches, columns])
        order = np.argsort(every := np.concatenate(pairs))
        return Check(PairUses(every[order], np.concatenate(noted)[order]), branch, highest)

    def _lost_mw(self) -> Floats:
        """What each element feeds in or carries."""
        flows, start = self.flows, self.flows.equations.start
        if isinstance(flows, DcOutages):
            carried = flows.matrices.flow_mw
        else:
            currents = flows.matrices.from_admittance @ start.voltage
            carried = (
                start.voltage[flows.layout.from_bus] * currents.conj()
            ).real * flows.layout.base_mva
        outages = self._outages(np.arange(len(self.keys)))
        return np.array(
            [
                one.lost_mva(start.p).real + np.abs(carried[one.branches]).max(initial=0.0)
                for one in outages
            ]
        )


def _labels(grid: SolvedGrid, keys: list[Key]) -> tuple[list[str], list[int], list[str]]:
    names = {
        et: dict(zip(grid.net[et].index.tolist(), shown_names(grid.net[et]), strict=True))
        for et in {et for et, _ in keys}
    }
    return (
        [et for et, _ in keys],
        [element for _, element in keys],
        [names[et][element] for et, element in keys],
    )
