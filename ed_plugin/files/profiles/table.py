"""Profiles from a CSV or Excel file, as people save them."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Iterator
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import Finding, InputError, listing, raise_errors, warn
from ...grid.data.profiles import SWITCHES
from ...model.arrays import Floats
from ..sheets.find_table import read_table
from ..sheets.numbers import CellError, is_blank
from ..sheets.read import Cell
from ..sheets.table import Table
from .headings import Headings, Target, is_time
from .times import TimeColumn, is_change_day, read_times, usual_step
from .totals import by_element
from .values import STATES, read_values

MAX_MB = 200


def read_profile_table(
    path: Path,
    headings: Headings,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    ignore_columns: Collection[str] = (),
) -> dict[tuple[str, str], pd.DataFrame]:
    table = read_table(
        path,
        headings.knows,
        f"columns such as time, {headings.examples}",
        max_mb=MAX_MB,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        fits=partial(_fits, headings),
        in_bulk=True,
    )
    time_places, targets = _match_columns(table, headings, ignore_columns)
    titles = {target: table.header[at] for at, target in targets.items()}
    blank_rows = _blank_rows(table, targets)
    table = table.without(blank_rows)
    columns = _time_columns(table, time_places)
    values = read_values(table, targets, decimal)
    index: pd.Index = pd.RangeIndex(len(table.rows))
    if columns:
        index = read_times(columns, dayfirst, timezone, table.title)
    _require_skipped_hours(blank_rows, index)
    del table  # The copies below then reuse the memory that a long file's text took.
    values = {t: _factor(t, titles[t], index) * series for t, series in values.items()}
    return as_frames(by_element(headings.net, values, titles), index)


def _factor(target: Target, heading: str, index: pd.Index) -> float:
    """The energy of a step becomes its mean power."""
    if not target.is_energy:
        return target.factor
    if index.dtype.kind not in "mM" or len(index) < 2:
        raise InputError(
            f"column {heading!r} gives an energy, but the times do not say how long a step is; "
            "give a power such as MW or kW"
        )
    return target.factor * (pd.Timedelta(hours=1) / usual_step(index))


def as_frames(
    values: Iterator[tuple[Target, Floats]], index: pd.Index
) -> dict[tuple[str, str], pd.DataFrame]:
    profiles: dict[tuple[str, str], dict[Any, Floats]] = {}
    for target, series in values:
        profiles.setdefault((target.table, target.column), {})[target.element] = series
    frames = {}
    for (table, column), columns in profiles.items():
        kind = bool if column in SWITCHES else float
        frames[table, column] = pd.DataFrame(dict(sorted(columns.items())), index, dtype=kind)
    return frames


def _fits(headings: Headings, heading: str) -> bool:
    try:
        return is_time(heading) or bool(headings.knows(heading) and headings.target(heading))
    except CellError:
        return False


def _match_columns(
    table: Table, headings: Headings, ignored: Collection[str]
) -> tuple[list[int], dict[int, Target]]:
    """The places of the time columns, and what each other column is about."""
    time_places, findings = [], [*_overflows(table)]
    targets: dict[int, Target] = {}
    for at, heading in table.headings_except(ignored).items():
        if not (heading or any(table.column(at))):
            continue
        if headings.is_time(heading) or (not heading and not targets):
            time_places.append(at)
            continue
        try:
            target = headings.target(heading)
            if twin := [table.header[i] for i in targets if targets[i][:3] == target[:3]]:
                raise CellError(f"gives the same quantity as the column {twin[0]!r}")
            targets[at] = target
        except CellError as error:
            if not headings.knows(heading) and all(map(_is_remark, table.column(at))):
                warn(f"The column {heading!r} holds no numbers and was left out.")
                continue
            findings.append(Finding(str(error), "column", repr(heading) if heading else at + 1))
    raise_errors(findings)
    if not targets:
        wanted = f"add columns such as {headings.examples}"
        raise InputError(f"the file has times but no profiles; {wanted}")
    return time_places, targets


def _is_remark(cell: Cell) -> bool:
    is_text = isinstance(cell, str) and cell.casefold() not in STATES
    return is_text and not re.match(r"\W*\d", cell)


def _overflows(table: Table) -> Iterator[Finding]:
    for place in table.irregular_places:
        label, row = table.labels[place], table.rows[place]
        if len(row) > len(table.header):
            counts = f"has {len(row)} cells under {len(table.header)} headings"
            yield Finding(f"{counts}; a number with a decimal comma needs quotes", "row", label)
            return


def _blank_rows(table: Table, targets: dict[int, Target]) -> dict[int, Hashable]:
    """The labels of the rows that have a time and no values, by their places."""
    unread = np.flatnonzero(np.isnan(table.plain_numbers)[:, list(targets)].all(axis=1)).tolist()
    blank = [place for place in unread if all(is_blank(table.cell(place, at)) for at in targets)]
    if not blank or len(blank) == len(table.rows) or not any(map(is_time, table.header)):
        return {}
    warn(f"Rows without values were left out: {listing([table.labels[at] for at in blank])}.")
    return {place: table.labels[place] for place in blank}


def _require_skipped_hours(blank_rows: dict[int, Hashable], index: pd.Index) -> None:
    """Some exports keep a row for the hour that spring skips. Any other is a missing step."""
    findings = []
    for earlier, (place, label) in enumerate(blank_rows.items()):
        following = place - earlier
        is_inside = isinstance(index, pd.DatetimeIndex) and 0 < following < len(index)
        if not (is_inside and is_change_day(index[following])):
            findings.append(Finding("has no values; fill it in, or delete the row", "row", label))
    raise_errors(findings)


def _filled_down(cells: list[Cell]) -> list[Cell]:
    return list(accumulate(cells, lambda above, cell: above if cell == "" else cell))


def _time_columns(table: Table, places: list[int]) -> list[TimeColumn]:
    """A date may be written once for all its hours, as the export of a merged cell is."""
    columns = [table.column(at) for at in places]
    if columns and "" not in columns[-1]:
        columns = [_filled_down(cells) if "" in cells else cells for cells in columns]
    return [
        TimeColumn(table.header[at], table.labels, cells)
        for at, cells in zip(places, columns, strict=True)
    ]
