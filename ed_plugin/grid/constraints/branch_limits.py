"""Limits on what a branch carries. Each branch is one limit, measured in per cent."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import Finding
from ...model.arrays import Floats
from ...model.constraints import Constraint
from ...model.options import Options
from ...powerflow.limits.branch_loading import AcBranchLoading, BranchEnds, DcBranchLoading
from ...powerflow.matrices import AcMatrices, DcMatrices
from ..data.checks import text_findings
from ..data.columns import BRANCH_TABLES, Net, flags, numbers, shown_names
from ..data.stored_format import CHARGING, MAX_S, RATED_IN_MVA
from .branch_ratings import (
    flows_in_tables,
    is_rated_in_mva,
    mva_limited_ends,
    positive_limits,
    rated_ends,
)
from .kind import ConstraintKind, Labels, Readings, RecycledFlow, SolvedGrid

_LIMIT = "max_loading_percent"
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
            yield from text_findings(net, name, (MAX_S, RATED_IN_MVA, *CHARGING))
            for index in table.index[numbers(table, MAX_S) <= 0]:
                yield Finding("must be positive; NaN is no limit", name, index, MAX_S)
            if _LIMIT not in table.columns:
                continue
            in_service = flags(table, "in_service", True)
            for index in table.index[in_service & (numbers(table, _LIMIT) < 0)]:
                yield Finding("cannot be negative", name, index, _LIMIT)
            for column in ("max_i_ka", "df") if name == "line" else ():
                values, is_limited = (
                    numbers(table, column),
                    in_service & (positive_limits(table, _LIMIT) > 0),
                )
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
        remedy = "Raise these limits, or add generation behind these branches"
        if not options.sheds:
            remedy += ", or let shedding_eur_per_mw shed load there"
        if options.losses == "ac":
            remedy += '; voltage="optimize" may relieve them too'
        return f"{remedy}."

    def labels(self) -> Labels:
        return branch_labels(self.grid.net, self._present)

    def equations(self, matrices: AcMatrices | DcMatrices) -> Constraint:
        ends = BranchEnds.joined([self._rated_ends, self._mva_ends], len(self._limits_percent))
        if isinstance(matrices, AcMatrices):
            return AcBranchLoading(ends, self.grid.layout, matrices)
        return DcBranchLoading(ends, self.grid.layout, matrices)

    def measure(self, p: Floats, recycled: RecycledFlow | None) -> Readings:
        """A branch with two limits is measured against the one that it is closer to."""
        limits = self._limits_percent
        if recycled is None:
            percent = self._loadings_in_tables()
        else:
            percent = self._rated_ends.fullest(*recycled) * limits
        if len(self._mva_ends.limit):
            use = self._mva_ends.fullest(*(recycled or flows_in_tables(self.grid, self._present)))
            is_limited = np.isin(np.arange(len(use)), self._mva_ends.limit)
            applies = is_limited & ~(percent / limits >= use)
            percent, limits = np.where(applies, 100 * use, percent), np.where(applies, 100, limits)
        return Readings(percent, limits, limits, _TOLERANCE_PERCENT)

    def forgiven_overloads(self, p: Floats, recycled: RecycledFlow | None) -> Floats:
        """Another flow may be measured against the branch's other limit."""
        return _TOLERANCE_PERCENT / np.fmin(self._limits_percent, 100.0)

    @cached_property
    def _limits_percent(self) -> Floats:
        return self._by_branch(lambda table: positive_limits(table, _LIMIT))

    @cached_property
    def _rated_ends(self) -> BranchEnds:
        return rated_ends(self.grid, self._present, self._limits_percent / 100)

    @cached_property
    def _mva_ends(self) -> BranchEnds:
        return mva_limited_ends(
            self.grid, self._present, self._by_branch(lambda table: positive_limits(table, MAX_S))
        )

    def _by_branch(self, column: Callable[[pd.DataFrame], np.ndarray]) -> np.ndarray:
        return np.concatenate([column(self.grid.net[name]) for name in self._present])

    def _loadings_in_tables(self) -> Floats:
        """pandapower's `loading_percent`, or that of the MVA where a branch is rated in those."""
        percent = np.concatenate([_loadings_of(self.grid.net, name) for name in self._present])
        if (is_in_mva := self._by_branch(is_rated_in_mva)).any():
            ends = rated_ends(self.grid, self._present, np.where(is_in_mva, 1.0, np.nan))
            percent[ends.limit] = (
                100 * ends.fullest(*flows_in_tables(self.grid, self._present))[ends.limit]
            )
        return percent


def branch_labels(net: Net, tables: Sequence[str]) -> Labels:
    """A label for every row of these tables."""
    return Labels(
        [et for name in tables for et in [name] * len(net[name])],
        [index for name in tables for index in net[name].index.tolist()],
        [text for name in tables for text in shown_names(net[name])],
    )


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
