"""What each branch may carry after an outage: its emergency limit, or else its normal one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....model.arrays import Floats, Ints
from ....powerflow.limits.branch_loading import BranchEnds
from ...constraints.branch_limits import branch_labels
from ...constraints.branch_ratings import (
    flows_in_tables,
    mva_limited_ends,
    positive_limits,
    rated_ends,
)
from ...constraints.kind import SolvedGrid
from ...constraints.outage_limits import EMERGENCY_PERCENT
from ...data.columns import BRANCH_TABLES, Net
from ...data.stored_format import MAX_S, MAX_S_NMINUS1, Key


class EmergencyLimits:
    """The branches of all tables are numbered through. `percent` is how each limit is shown."""

    def __init__(self, net: Net) -> None:
        self._tables = [name for name in BRANCH_TABLES if len(net[name])]
        self._shares = self._either(net, EMERGENCY_PERCENT, "max_loading_percent") / 100
        self._max_s_mva = self._either(net, MAX_S_NMINUS1, MAX_S)
        self.labels, self.count = branch_labels(net, self._tables), len(self._shares)
        self.percent = np.where(np.isnan(self._max_s_mva), 100 * self._shares, 100.0)

    def numbers_of(self, keys: Sequence[Key]) -> Ints:
        """The numbers of these elements; −1 for one that is no branch."""
        branches = zip(self.labels.et, self.labels.element, strict=True)
        numbers = {key: number for number, key in enumerate(branches)}
        return np.array([numbers.get(key, -1) for key in keys], int)

    def ends(self, grid: SolvedGrid) -> BranchEnds:
        rated = rated_ends(grid, self._tables, self._shares)
        in_mva = mva_limited_ends(grid, self._tables, self._max_s_mva)
        return BranchEnds.joined([rated, in_mva], self.count)

    def uses(self, grid: SolvedGrid) -> Floats:
        """What part of its limit each branch uses, by the result tables."""
        return self.ends(grid).fullest(*flows_in_tables(grid, self._tables))

    def _either(self, net: Net, first: str, second: str) -> Floats:
        own, other = (
            np.concatenate([[], *(positive_limits(net[name], column) for name in self._tables)])
            for column in (first, second)
        )
        return np.where(np.isnan(own), other, own)
