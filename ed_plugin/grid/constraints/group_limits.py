"""Group limits: the user's own linear constraints on the units' outputs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import Finding
from ...model.arrays import Floats
from ...model.constraints import Constraint, LinearConstraint
from ...model.fleet.units import injection_ranges
from ...model.options import Options
from ...powerflow.matrices import AcMatrices, DcMatrices
from ..data.columns import flags, numbers
from ..data.rules.weighted_sums import GROUP_LIMITS
from .kind import Readings, RecycledFlow, SolvedGrid
from .sum_limits import SumLimits


class GroupLimits(SumLimits):
    noun = "group limit"
    stored = GROUP_LIMITS
    tables = (stored.table,)

    def __init__(self, grid: SolvedGrid) -> None:
        super().__init__(grid)
        place_of = {unit.key: i for i, unit in enumerate(grid.units)}
        # A row for each group. The columns are the units' injections, or the rows of a table.
        self._by_injection = np.zeros((len(self.members), len(grid.units)))
        self._by_fixed_row: dict[str, Floats] = {}
        for group, members in enumerate(self.members):
            for et, row, weight in members:
                table = grid.net[et]
                if (i := place_of.get((et, table.index[row]))) is not None:
                    self._by_injection[group, i] = weight * grid.units[i].sign
                elif _is_energised(grid, et, row):
                    unweighted = np.zeros((len(self.members), len(table)))
                    self._by_fixed_row.setdefault(et, unweighted)[group, row] = weight

    @classmethod
    def remedy(cls, options: Options) -> str:
        return "Widen these limits, or those of the units."

    @property
    def counts_fixed_loads(self) -> bool:
        return "load" in self._by_fixed_row

    def equations(self, matrices: AcMatrices | DcMatrices) -> Constraint:
        """The solvers' rows are in MW, so each is divided by its largest weight."""
        factors = self.sides / self.largest_weights
        matrix = factors[:, None] * np.tile(self._by_injection, (2, 1))
        room = self.bounds - np.tile(self._fixed_mw(), 2)
        return LinearConstraint(matrix, factors * room, self.ratings / self.largest_weights)

    def measure(self, p: Floats, recycled: RecycledFlow | None) -> Readings:
        return self.readings(self._by_injection @ p + self._fixed_mw())

    def forecast(self, p: Floats) -> Iterator[Finding]:
        """The limits that the members' own ranges put out of reach."""
        ends = np.stack([self._by_injection * end for end in injection_ranges(self.grid.units)])
        lowest, highest = np.sort(ends, axis=0).sum(axis=2) + self._fixed_mw()
        nearest = self.readings(lowest)._replace(value=np.append(lowest, highest))
        et, element, _ = self.labels()
        for k in np.flatnonzero(nearest.is_broken).tolist():
            message = (
                f"its units cannot come closer to {nearest.bound[k]:g} MW than "
                f"{nearest.value[k]:g} MW. {self.remedy(self.grid.options)}"
            )
            yield Finding(message, et[k], element[k], severity="warning")

    def _fixed_mw(self) -> Floats:
        """What the members that are not dispatched add. Profiles change it between load flows."""
        sums = np.zeros(len(self.members))
        for et, weights in self._by_fixed_row.items():
            table = self.grid.net[et]
            sums += weights @ (numbers(table, "p_mw", 0.0) * numbers(table, "scaling", 1.0))
        return sums


def _is_energised(grid: SolvedGrid, et: str, row: int) -> bool:
    table = grid.net[et]
    has_voltage = grid.layout.position(table["bus"].iat[row]) >= 0
    return bool(has_voltage and flags(table, "in_service", True)[row])
