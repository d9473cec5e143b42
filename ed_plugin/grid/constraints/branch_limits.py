"""Branch limits, as `loading_percent` measures them. Each branch is one limit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import Finding
from ...model.arrays import Floats
from ...model.constraints import Constraint
from ...model.options import Options
from ...powerflow.branch_loading import AcBranchLoading, BranchEnds, DcBranchLoading
from ...powerflow.matrices import AcMatrices, DcMatrices
from ..data.columns import Net, flags, numbers, shown_names
from .kind import ConstraintKind, Labels, Readings, RecycledFlow, SolvedGrid

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")

_TOLERANCE_PERCENT = 1e-3


class BranchLimits(ConstraintKind):
    noun, excess = "branch limit", "overload"
    tables = BRANCH_TABLES
    quantity, unit = "loading_percent", "%"
    supports_recycling = True

    def __init__(self, grid: SolvedGrid) -> None:
        super().__init__(grid)
        self._present = [name for name in BRANCH_TABLES if len(grid.net[name])]

    @classmethod
    def findings(cls, net: Net) -> Iterator[Finding]:
        for name in BRANCH_TABLES:
            table = net[name]
            if "max_loading_percent" not in table.columns:
                continue
            in_service = flags(table, "in_service", True)
            for index in table.index[in_service & (numbers(table, "max_loading_percent") < 0)]:
                yield Finding("cannot be negative", name, index, "max_loading_percent")
            for column in ("max_i_ka", "df") if name == "line" else ():
                values, is_limited = numbers(table, column), in_service & (_limits_of(table) > 0)
                for index in table.index[is_limited & (values <= 0)]:
                    yield Finding("must be positive on a limited line", name, index, column)
                for index in table.index[is_limited & np.isnan(values)]:
                    yield Finding(
                        "is missing, so the line is not limited", name, index, column, "warning"
                    )

    @classmethod
    def is_enforced(cls, options: Options) -> bool:
        return options.branch_limits != "ignore"

    @classmethod
    def remedy(cls, options: Options) -> str:
        remedy = "Raise these limits, or add generation or shed load behind these branches"
        if options.losses == "ac":
            remedy += '; voltage="optimize" may relieve them too'
        return f"{remedy}."

    def labels(self) -> Labels:
        tables = {name: self.grid.net[name] for name in self._present}
        return Labels(
            [name for name, table in tables.items() for _ in range(len(table))],
            [index for table in tables.values() for index in table.index.tolist()],
            [text for table in tables.values() for text in shown_names(table)],
        )

    def equations(self, matrices: AcMatrices | DcMatrices) -> Constraint:
        if isinstance(matrices, AcMatrices):
            return AcBranchLoading(self._ends, self.grid.layout, matrices)
        return DcBranchLoading(self._ends, self.grid.layout, matrices)

    def measure(self, p: Floats, recycled: RecycledFlow | None) -> Readings:
        if recycled is None:
            percent = np.concatenate([_loadings_of(self.grid.net, n) for n in self._present])
        else:
            ends = self._ends
            at_from, at_to = recycled.from_mva[ends.position], recycled.to_mva[ends.position]
            mva = np.abs(np.where(ends.is_to_end, at_to, at_from))
            fullest = np.zeros(ends.limit_count)
            full_mva = ends.rating_mva * ends.mva_per_rating(recycled.layout)
            np.maximum.at(fullest, ends.limit, mva / full_mva)
            percent = fullest * self._limits_percent
        return Readings(percent, self._limits_percent, self._limits_percent, _TOLERANCE_PERCENT)

    @cached_property
    def _limits_percent(self) -> Floats:
        return np.concatenate([_limits_of(self.grid.net[name]) for name in self._present])

    @cached_property
    def _ends(self) -> BranchEnds:
        net, _, layout, used = self.grid
        parts = [tuple(np.zeros(0, kind) for kind in (int, int, bool, float, bool))]
        first_limit = 0
        for name in self._present:
            table = net[name]
            share = _limits_of(table) / 100
            limits_power = used["trafo_loading"] == "power" and name.startswith("trafo")
            for winding, is_to_end, rating, kv in _sides(name, table) if (share > 0).any() else ():
                position = layout.branch_lookup[name][winding * len(table) :][: len(table)]
                rows = np.flatnonzero((position >= 0) & (rating * share > 0) & (rating < math.inf))
                bus = (layout.to_bus if is_to_end else layout.from_bus)[position[rows]]
                rating = (rating * share)[rows]
                if kv is not None and not limits_power:
                    rating *= layout.base_kv[bus] / kv[rows]
                side, on_power = np.full(len(rows), is_to_end), np.full(len(rows), limits_power)
                parts.append((first_limit + rows, position[rows], side, rating, on_power))
            first_limit += len(table)
        limit, position, side, rating, on_power = map(np.concatenate, zip(*parts, strict=True))
        return BranchEnds(limit, position, side, rating, on_power, first_limit)


def _limits_of(table: pd.DataFrame) -> Floats:
    """`max_loading_percent`, with NaN for no limit: pandapower reads 0 that way too."""
    limits = numbers(table, "max_loading_percent")
    return np.where((limits > 0) & (limits < math.inf), limits, math.nan)


def _loadings_of(net: Net, name: str) -> Floats:
    """What the last load flow found; for an impedance, its current against `sn_mva`."""
    if name != "impedance":
        return numbers(net[f"res_{name}"], "loading_percent")
    table, results = net.impedance, net.res_impedance
    mva = [
        numbers(results, f"i_{side}_ka") * net.bus["vn_kv"].loc[table[f"{side}_bus"]].to_numpy()
        for side in ("from", "to")
    ]
    return 100 * math.sqrt(3) * np.maximum(*mva) / numbers(table, "sn_mva")


def _sides(name: str, table: pd.DataFrame) -> Iterator[tuple[int, bool, Floats, Floats | None]]:
    """For each end: its winding, whether it is the to-end, its MVA, and the kV they are for."""
    if name == "trafo3w":
        for winding, side in enumerate(("hv", "mv", "lv")):
            rating, kv = numbers(table, f"sn_{side}_mva"), numbers(table, f"vn_{side}_kv")
            yield winding, side != "hv", rating, kv
        return
    derating = numbers(table, "df", 1.0) * numbers(table, "parallel", 1.0)
    for is_to_end, side in ((False, "hv"), (True, "lv")):
        if name == "line":
            yield (
                0,
                is_to_end,
                math.sqrt(3) * numbers(table, "max_i_ka") * derating,
                np.ones(len(table)),
            )
        elif name == "trafo":
            yield 0, is_to_end, numbers(table, "sn_mva") * derating, numbers(table, f"vn_{side}_kv")
        else:
            yield 0, is_to_end, numbers(table, "sn_mva"), None
