"""Limits on the difference of the voltage angles at a branch's two ends."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import Finding
from ...model.arrays import Floats, Ints
from ...model.constraints import Constraint
from ...model.options import Options
from ...powerflow.limits.angle_difference import AngleBounds, AngleDifference, angles_across
from ...powerflow.matrices import AcMatrices, DcMatrices, Layout
from ..data.checks import text_findings
from ..data.columns import TWO_ENDED_TABLES, Net, numbers
from ..data.stored_format import MAX_ANGLE, MIN_ANGLE
from .branch_limits import branch_labels
from .kind import ConstraintKind, Labels, Readings, RecycledFlow, SolvedGrid

# An excess counts as a part of the bound, but of no less than this.
_LEAST_SPAN_DEGREE = 1.0
_TOLERANCE = 1e-5


class AngleLimits(ConstraintKind):
    """The limits are every branch's maximum, and then every branch's minimum."""

    noun, family = "angle limit", "branch limit"
    tables = TWO_ENDED_TABLES
    quantity, unit = "angle_degree", " degrees"
    supports_recycling = True

    def __init__(self, grid: SolvedGrid) -> None:
        super().__init__(grid)
        self._present = [name for name in self.tables if _has_limits(grid.net, name)]
        bounds = np.concatenate(
            [numbers(grid.net[name], c) for c in (MAX_ANGLE, MIN_ANGLE) for name in self._present]
        )
        self._bounds = np.where(np.isfinite(bounds), bounds, np.nan)
        self._sides = np.repeat([1.0, -1.0], len(bounds) // 2)
        self._spans = np.fmax(np.abs(self._bounds), _LEAST_SPAN_DEGREE)

    @classmethod
    def is_in(cls, net: Net) -> bool:
        return any(_has_limits(net, name) for name in cls.tables)

    @classmethod
    def findings(cls, net: Net) -> Iterator[Finding]:
        for name in cls.tables:
            table = net[name]
            yield from text_findings(net, name, (MIN_ANGLE, MAX_ANGLE))
            for index in table.index[numbers(table, MIN_ANGLE) > numbers(table, MAX_ANGLE)]:
                yield Finding(f"is above {MAX_ANGLE}", name, index, MIN_ANGLE)

    @classmethod
    def is_enforced(cls, options: Options) -> bool:
        return options.branch_limits != "ignore"

    @classmethod
    def remedy(cls, options: Options) -> str:
        return "Widen these limits, or add generation or shed load behind these branches."

    def labels(self) -> Labels:
        et, element, name = branch_labels(self.grid.net, self._present)
        return Labels([*et, *et], [*element, *element], [*name, *name])

    def equations(self, matrices: AcMatrices | DcMatrices) -> Constraint:
        positions = self._positions(self.grid.layout)
        own = np.flatnonzero((positions >= 0) & ~np.isnan(self._bounds))
        radians = np.radians(self._bounds[own]), np.radians(self._spans[own])
        bounds = AngleBounds(own, positions[own], self._sides[own], *radians, len(positions))
        return AngleDifference(bounds, self.grid.layout, matrices)

    def measure(self, p: Floats, recycled: RecycledFlow | None) -> Readings:
        layout = self.grid.layout if recycled is None else recycled.layout
        positions, across = self._positions(layout), np.full(len(self._bounds), np.nan)
        is_live = positions >= 0
        across[is_live] = angles_across(
            layout, positions[is_live], self.grid.load_flow_options["ac"]
        )
        return Readings(across, self._bounds, self._sides * self._spans, _TOLERANCE * self._spans)

    def _positions(self, layout: Layout) -> Ints:
        return np.concatenate([layout.branch_lookup[name] for name in 2 * self._present])


def _has_limits(net: Net, name: str) -> bool:
    return any(
        c in net[name].columns and net[name][c].notna().any() for c in (MIN_ANGLE, MAX_ANGLE)
    )
