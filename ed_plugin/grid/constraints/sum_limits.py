"""What interfaces and group limits share: a weighted sum in MW, with a maximum and a minimum."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ...errors import Finding, InputError
from ...model.arrays import Floats
from ..data.columns import Net, numbers, shown_names
from ..data.rules.weighted_sums import WeightedSums
from .kind import ConstraintKind, Labels, Readings, SolvedGrid

# The square of a grid's voltage over this is a small flow for that grid: 12 MW at 110 kV.
_SMALL_FLOW_OHM = 1000.0
_TOLERANCE = 1e-5


class SumLimits(ConstraintKind):
    """The limits are every sum's maximum, and then every sum's minimum."""

    stored: ClassVar[WeightedSums]
    supports_recycling = True

    def __init__(self, grid: SolvedGrid) -> None:
        super().__init__(grid)
        table = self._table = self.stored.rows(grid.net)
        self.members = self.stored.members(grid.net)
        bounds = np.append(numbers(table, "max_p_mw"), numbers(table, "min_p_mw"))
        self.bounds = np.where(np.isfinite(bounds), bounds, np.nan)
        self.sides = np.repeat([1.0, -1.0], len(table))
        self.largest_weights = np.array(
            2 * [max(abs(member.weight) for member in own) for own in self.members]
        )
        # An excess counts as a part of the bound, unless that is next to nothing.
        small_flow_mw = grid.layout.base_kv.max() ** 2 / _SMALL_FLOW_OHM
        self.ratings = np.fmax(np.abs(self.bounds), small_flow_mw * self.largest_weights)

    @classmethod
    def is_in(cls, net: Net) -> bool:
        return cls.stored.is_in(net)

    @classmethod
    def findings(cls, net: Net) -> Iterator[Finding]:
        try:
            yield from cls.stored.findings(net)
        except InputError as error:
            yield from error.findings

    def labels(self) -> Labels:
        table = self._table
        return Labels(
            [self.stored.table] * len(self.bounds), 2 * table.index.tolist(), 2 * shown_names(table)
        )

    def readings(self, sums_mw: Floats) -> Readings:
        values, ratings = np.tile(sums_mw, 2), self.ratings
        return Readings(values, self.bounds, self.sides * ratings, _TOLERANCE * ratings)
