"""Limits on a weighted sum over elements, as they are stored in a net.

Each sum is a row of a table, with its name and its limits. Its weights are stored on the elements
themselves, under the row's key, so they follow their rows through re-indexing and merging. The row
also knows how many members it has, which shows when one has been dropped.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....errors import Finding, InputError
from ....model.fleet.units import UNIT_TABLES
from ....model.options import is_number
from .. import stored_format
from ..checks import text_findings
from ..columns import BRANCH_TABLES, Net, cells, numbers
from ..stored_format import MEMBERS, Key

LIMIT_COLUMNS = ("min_p_mw", "max_p_mw")
_DAMAGED = "is damaged, or was not written by ed_plugin"


class Member(NamedTuple):
    """`row` is the element's position in its table."""

    et: str
    row: int
    weight: float


@dataclass(frozen=True)
class WeightedSums:
    """The sums of one `table`, whose weights are in a `column` of the `member_tables`."""

    table: str
    column: str
    member_tables: tuple[str, ...]
    limit_columns: tuple[str, ...] = LIMIT_COLUMNS

    def rows(self, net: Net) -> pd.DataFrame:
        return net[self.table] if self.table in net else pd.DataFrame()

    def is_in(self, net: Net) -> bool:
        """A net that has weights but has lost the table counts too, so that it is warned about."""
        if self.table in net:
            return len(net[self.table]) > 0
        return any(self.column in net[et].columns for et in self.member_tables)

    def members(self, net: Net) -> list[list[Member]]:
        """Those of each sum, in the order of the table. Raises an `InputError` on damaged data."""
        by_key: dict[str, list[Member]] = {}
        for et, row, weights in self._stored_weights(net):
            for key, weight in weights.items():
                by_key.setdefault(key, []).append(Member(et, row, weight))
        return [by_key.get(key, []) for key, _ in self._keys_and_counts(net)]

    def findings(self, net: Net) -> Iterator[Finding]:
        table = self.rows(net)
        if self.table not in net:
            if any(self._stored_weights(net)):
                message = "this table is gone, as after select_subnet, so its limits do not apply"
                yield Finding(message, self.table, severity="warning")
            return
        if table.index.dtype.kind not in "iu" or not table.index.is_unique:
            yield Finding("the index must consist of whole numbers, each used once", self.table)
            return
        yield from text_findings(net, self.table, self.limit_columns)
        lowest, highest = (numbers(table, column) for column in LIMIT_COLUMNS)
        for index in table.index[lowest > highest]:
            yield Finding("is above max_p_mw", self.table, index, "min_p_mw")
        for index in table.index[(lowest == np.inf) | (highest == -np.inf)]:
            yield Finding("has an infinite limit that nothing can meet", self.table, index)
        for index in table.index[
            numbers(table, stored_format.VERSION) > stored_format.FORMAT_VERSION
        ]:
            yield Finding(stored_format.TOO_NEW, self.table, index, stored_format.VERSION)
        yield from self._membership_findings(net)

    def add(
        self,
        net: Net,
        name: str,
        weights: Mapping[Key, float],
        limits: Mapping[str, float],
        **texts: str,
    ) -> int:
        """Store a sum whose arguments have been checked, and return its index."""
        table, stored = self.rows(net), list(self._stored_weights(net))
        taken = {key for key, _ in self._keys_and_counts(net)}
        key = name
        while key in taken:  # By a sum that has been renamed.
            key += "'"
        # A sum that was dropped has left its weights behind.
        changed = {
            (et, net[et].index[row]): {other: old[other] for other in old if other != key}
            for et, row, old in stored
        }
        for member, weight in weights.items():
            changed.setdefault(member, {})[key] = weight
        for (et, element), own in changed.items():
            stored_format.store(net[et], element, {self.column: own})
        index = int(table.index.max()) + 1 if len(table) else 0
        columns = {
            "name": pd.Series(name, [index], object),
            **{column: float(limits.get(column, np.nan)) for column in self.limit_columns},
            **{column: pd.Series(text, [index], object) for column, text in texts.items()},
            MEMBERS: pd.Series(json.dumps({"key": key, "count": len(weights)}), [index], object),
            stored_format.VERSION: float(stored_format.FORMAT_VERSION),
        }
        row = pd.DataFrame(columns)
        net[self.table] = pd.concat((table, row)) if len(table) else row
        return index

    def _membership_findings(self, net: Net) -> Iterator[Finding]:
        rows = zip(self.rows(net).index, self._keys_and_counts(net), self.members(net), strict=True)
        for index, (key, count), members in rows:
            if len(members) != count:
                cause = "dropped or replaced" if len(members) < count else "copied, or nets merged"
                message = (
                    f"{key!r} was created with {count} elements, but the net has {len(members)} of "
                    f"them. Some were {cause}: drop this row, and create it again"
                )
                yield Finding(message, self.table, index)

    def _keys_and_counts(self, net: Net) -> Iterator[tuple[str, int]]:
        table = self.rows(net)
        for index, cell in zip(table.index, cells(table, MEMBERS), strict=True):
            content = _as_dict(cell, self.table, index, MEMBERS)
            if not (isinstance(content.get("key"), str) and is_number(content.get("count"))):
                raise InputError(Finding(_DAMAGED, self.table, index, MEMBERS))
            yield content["key"], content["count"]

    def _stored_weights(self, net: Net) -> Iterator[tuple[str, int, dict[str, float]]]:
        for et in self.member_tables:
            for row, cell in enumerate(cells(net[et], self.column)):
                if cell is not None:
                    place = et, net[et].index[row], self.column
                    weights = _as_dict(cell, *place)
                    if not all(map(is_number, weights.values())):
                        raise InputError(Finding(_DAMAGED, *place))
                    yield et, row, weights


def _as_dict(cell: Any, table: str, index: Hashable, column: str) -> dict[str, Any]:
    try:
        return dict(stored_format.decode(cell))
    except (TypeError, ValueError):
        raise InputError(Finding(_DAMAGED, table, index, column)) from None


INTERFACES = WeightedSums("interface", stored_format.INTERFACE_SIGNS, BRANCH_TABLES)
GROUP_LIMITS = WeightedSums("group_limit", stored_format.GROUP_WEIGHTS, UNIT_TABLES)
