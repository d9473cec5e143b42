"""The rows below a header: which are data, and what merged cells and split ranges hold."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

from ....errors import InputError, listing, warn
from ..numbers import is_blank
from ..read import Cell
from ..table import Table
from .header import Header
from .measures import scaled_power_in, states_its_power
from .row_labels import is_time
from .totals import find_totals

_RULE = re.compile(r"[-=:+]*")
_UNSPLIT_NUMBERS = re.compile(r"\d[,;\t]\d")
_WARNED_SINGLY = 3
_CELLS_OF_A_FULL_ROW = 4


def data_rows(table: Table, header: Header, path: Path) -> Table:
    """Leave out repeated headers, rules, comments, notes, headings of sections, and totals."""
    table = table.without(list(_decorations(table, header)))
    lone = _lone_texts(table, header) if len(table.header) > 1 else set()
    remarks = {*_comments(table), *_notes(table, header, lone)}
    _require_no_unit_in(remarks, table, path)
    table = _leave_out(table, remarks, path)
    if not table.rows:
        return table
    totals = find_totals(table)
    for place in sorted(totals.doubtful):
        warn(
            f"{path.name}: row {_described(table, place)} looks like a total but was kept; if it "
            "is one, name it Total"
        )
    sections = _sections(table, _lone_texts(table, header), totals.certain)
    table = _leave_out(table, totals.certain | sections, path)
    return _join_ranges(_fill_merges(table, header), header.columns.ranges)


def _decorations(table: Table, header: Header) -> Iterator[int]:
    header_rows = [cells + [""] * (len(table.header) - len(cells)) for _, cells in header.rows]
    starts = [cells[0] for cells in header_rows]
    for place, first in enumerate(table.column(0)):
        if first in starts or (isinstance(first, str) and not first.strip("-=:+")):
            cells = table.rows[place]
            if cells in header_rows or all(_RULE.fullmatch(str(cell)) for cell in cells):
                yield place


def _comments(table: Table) -> Iterator[int]:
    for place, first in enumerate(table.column(0)):
        if isinstance(first, str) and first[:1] in ("", "#"):
            filled = _filled(table.rows[place])
            text = str(filled[0])
            if text.startswith("# ") or (text.startswith("#") and _is_lone_text(filled)):
                yield place


def _filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _is_lone_text(filled: list[Cell]) -> bool:
    is_one_text = len(filled) == 1 and isinstance(filled[0], str)
    return is_one_text and not _UNSPLIT_NUMBERS.search(filled[0])


def _lone_texts(table: Table, header: Header) -> set[int]:
    """The rows with a single text, to which no merged cell reaches down."""
    continued = {number for merge in header.sheet.merges() for number in merge.rows[1:]}
    return {
        place
        for place in table.irregular_places
        if _is_lone_text(_filled(table.rows[place])) and table.labels[place] not in continued
    }


def _notes(table: Table, header: Header, lone: set[int]) -> Iterator[int]:
    """Lone texts below the table, or merged across most of it."""
    place = len(table.rows) - 1
    # Below other times, a lone time is a step that lacks its values.
    while place in lone and not all(is_time(str(table.cell(at, 0))) for at in (0, place)):
        yield place
        place -= 1
    merges = header.sheet.merges()
    wide = {merge.rows.start for merge in merges if 2 * len(merge.columns) > len(table.header)}
    yield from (place for place in lone if table.labels[place] in wide)


def _require_no_unit_in(remarks: set[int], table: Table, path: Path) -> None:
    """Leaving out a note such as "All powers in kW" would make them a thousand times too large."""
    if any(map(states_its_power, table.header)):
        return
    for place in sorted(remarks):
        if unit := scaled_power_in(" ".join(map(str, table.rows[place]))):
            raise InputError(
                f"{path.name}: row {_described(table, place)} speaks of {unit}, but no heading "
                f"does; write ({unit}) or (MW) into the headings of the powers"
            )


def _sections(table: Table, lone: set[int], totals: set[int]) -> set[int]:
    """A lone text may head each group, in a table with subtotals or with otherwise full rows."""
    each_has_a_group = lone.isdisjoint(place + 1 for place in lone)
    if 0 in lone and len(lone) > 1 and each_has_a_group:
        no_data = lone | totals
        others = (row for place, row in enumerate(table.rows) if place not in no_data)
        if all(len(_filled(row)) >= _CELLS_OF_A_FULL_ROW for row in others):
            return lone
    after_total = {place for place in lone if place - 1 in totals}
    if not after_total or len(table.header) <= 2:
        return set()
    return after_total | (lone & {0})


def _leave_out(table: Table, places: set[int], path: Path) -> Table:
    rows = [_described(table, place) for place in sorted(places)]
    if len(rows) > _WARNED_SINGLY:
        warn(f"{path.name}: rows {listing(rows, most=20)} are not data and were left out")
    else:
        for row in rows:
            warn(f"{path.name}: row {row} is not data and was left out")
    return table.without(places)


def _described(table: Table, place: int) -> str:
    return f"{table.labels[place]} ({str(_filled(table.rows[place])[0])[:40]!r})"


def _fill_merges(table: Table, header: Header) -> Table:
    """A merged cell's content holds for every row and every named column that it covers."""
    merges = [merge for merge in header.sheet.merges() if merge.rows.start > header.rows[-1][0]]
    if not merges:
        return table
    rows = {label: list(row) for label, row in zip(table.labels, table.rows, strict=True)}
    # The first row of a merge may be one that was left out, such as a subtotal.
    sources, inherited = dict(header.sheet.rows()), set()
    named = {position for position, heading in enumerate(table.header) if heading}
    for merge in merges:
        source = sources.get(merge.rows.start, [])
        if merge.columns.start >= len(source):
            continue
        covered = [number for number in merge.rows if number in rows]
        for number, position in product(covered, named.intersection(merge.columns)):
            rows[number][position] = source[merge.columns.start]
            if number != covered[0]:
                inherited.add((number, position))
    return replace(table, rows=list(rows.values()), inherited=frozenset(inherited))


def _join_ranges(table: Table, positions: list[int]) -> Table:
    if not positions:
        return table
    rows = [list(row) for row in table.rows]
    for row in rows:
        for at in positions:
            ends = row[at : at + 2]
            is_none = all(is_blank(end) or end in (0, "0") for end in ends)
            row[at : at + 2] = ["" if is_none else f"{ends[0]} to {ends[1]}", ""]
    return replace(table, rows=rows)
