"""Which rows are totals of the rows above or below them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....model.arrays import Floats
from ..table import Table
from .row_labels import Label, LabelledRows, is_named_like_a_total, label_rows
from .sums import Verdict, agree, judge, sums_in

_STARTS_TRIED = 4
_EXTREMES = {
    **dict.fromkeys(("min", "minimum"), np.fmin),
    **dict.fromkeys(("max", "maximum", "peak"), np.fmax),
}


class Totals(NamedTuple):
    """The places of the totals, and of rows that may be totals but stay."""

    certain: set[int]
    doubtful: set[int]


def find_totals(table: Table) -> Totals:
    rows = label_rows(table)
    totals = Totals({at for at, label in enumerate(rows.labels) if label is Label.TOTAL}, set())
    if rows.names[0] and len(set(rows.series)) == 1:
        return totals
    totals.certain.update(_extremes(rows, totals.certain))
    labelled = len(totals.certain)
    after_gap = np.flatnonzero(np.diff(np.array(table.labels)) > 1) + 1
    downwards = range(len(rows.labels))
    _scan(rows, downwards, set(after_gap.tolist()), totals)
    _scan(rows, downwards[::-1], set((after_gap - 1).tolist()), totals)
    if len(totals.certain) > labelled:  # A grand total adds up only once its subtotals are known.
        _scan(rows, downwards, set(after_gap.tolist()), totals)
    hints = (at for at, label in enumerate(rows.labels) if label is Label.HINT)
    totals.doubtful.update(at for at in hints if is_named_like_a_total(rows.names[at]))
    return Totals(totals.certain, totals.doubtful - totals.certain)


def _extremes(rows: LabelledRows, totals: set[int]) -> Iterator[int]:
    """Rows named Min, Max or Peak that repeat the extremes of the others."""
    named = [at for at, name in enumerate(rows.names) if name.casefold() in _EXTREMES]
    others = np.delete(rows.numbers, [*named, *totals], axis=0) if named else rows.numbers
    for place in named if len(others) > 1 else ():
        row, extreme = rows.numbers[place], _EXTREMES[rows.names[place].casefold()]
        if (agree(row, extreme.reduce(others)) | np.isnan(row)).all():
            yield place


def _scan(rows: LabelledRows, order: range, after_gap: set[int], totals: Totals) -> None:
    """Find the rows that sum up those before them in this order.

    The rows that they sum up begin with the table, after a gap, or after a row like a total.
    """
    parts: list[int] = []
    starts, verdicts = [0], {}
    sums = _RunningSums(rows.numbers, parts)
    for place in order:
        if place in after_gap:
            starts.append(len(parts))
        if place not in totals.certain and parts and _stands_out(rows, place, parts, order):
            # The latest groups, the whole table, and the table without a total at its top.
            tried = dict.fromkeys([*reversed(starts[-_STARTS_TRIED:]), *starts[:2], 1])
            judged = [(_judge(rows, place, sums, start), start) for start in tried]
            verdicts[place], start = max(judged)
            if verdicts[place] >= Verdict.TOTAL_IF_CLOSING:  # What it sums up is no total.
                verdicts.update(dict.fromkeys(parts[start:], Verdict.NONE))
        verdict = verdicts.get(place, Verdict.NONE)
        if place not in totals.certain and verdict < Verdict.TOTAL_IF_CLOSING:
            parts.append(place)
        if place in totals.certain or verdict or rows.labels[place] is Label.HINT:
            starts.append(len(parts))
    _settle(verdicts, rows, order[-1], totals)


def _stands_out(rows: LabelledRows, place: int, parts: list[int], order: range) -> bool:
    if rows.labels[place] is Label.MISSING or rows.series[place] != rows.series[parts[-1]]:
        return True
    # In a table without names, only the last row can be a total, unless it is numbered on.
    if rows.names[place] or place != order[-1] or len(parts) < 2:
        return False
    return not (np.diff(rows.numbers[[*parts[-2:], place], 0]) == order.step).all()


class _RunningSums:
    """The sums of `parts[start:]`, while that list grows."""

    def __init__(self, numbers: Floats, parts: list[int]) -> None:
        self._numbers, self.parts = numbers, parts
        self._known: dict[int, tuple[int, Floats]] = {}

    def since(self, start: int) -> Floats:
        end, sums = self._known.get(start, (start, np.zeros(self._numbers.shape[1])))
        sums = sums + np.nansum(self._numbers[self.parts[end:]], axis=0)
        self._known[start] = len(self.parts), sums
        return sums


def _judge(rows: LabelledRows, place: int, sums: _RunningSums, start: int) -> Verdict:
    """Whether the row at `place` is the total of the parts from `start` on."""
    row = rows.numbers[place]
    if not (is_sum := sums_in(row, sums.since(start))).any():
        return Verdict.NONE
    parts = rows.numbers[sums.parts[start:]]
    return judge(row, rows.names[place], rows.labels[place], parts, is_sum)


def _settle(verdicts: dict[int, Verdict], rows: LabelledRows, last: int, totals: Totals) -> None:
    """Weak signs count only in a table whose last rows are summed up too."""
    likely = {at for at, verdict in verdicts.items() if verdict >= Verdict.TOTAL_IF_CLOSING}
    # A row that repeats the one before is its twin, unless the table has subtotals like it.
    usual = {rows.labels[at] for at in likely}
    repeats = (at for at, verdict in verdicts.items() if verdict is Verdict.TOTAL_OF_ONE)
    likely.update(at for at in repeats if rows.labels[at] in usual)
    is_closed = last in likely or last in totals.certain
    for place, verdict in verdicts.items():
        if verdict is Verdict.TOTAL or (place in likely and is_closed):
            totals.certain.add(place)
        elif verdict in (Verdict.DOUBTFUL, Verdict.TOTAL_IF_CLOSING):
            totals.doubtful.add(place)
