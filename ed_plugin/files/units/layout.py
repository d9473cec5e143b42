"""What the layout of a sheet means for a unit table."""

from __future__ import annotations

from dataclasses import replace

from ...errors import Finding, InputError, listing, warn
from ..sheets.numbers import is_blank
from ..sheets.table import Table
from .commitment.headings import commitment_heading
from .headings.parse import read_heading
from .headings.vocabulary import ZONES


def heading_fits(text: str) -> bool:
    heading = read_heading(text)
    return (heading is not None and heading.fits) or commitment_heading(text) is not None


def takes_ranges(text: str) -> bool:
    return _column(text) == ZONES


def _column(text: str) -> str | None:
    heading = read_heading(text)
    return heading.column if heading else None


def join_continued_rows(table: Table) -> Table:
    """A unit whose name and maximum are merged over several rows is one unit, with more zones."""
    columns = list(map(_column, table.header))
    keys = [at for at, column in enumerate(columns) if column in ("name", "number", "max_p_mw")]
    if not table.inherited or not keys:
        return table
    rows, continued, first = [list(row) for row in table.rows], [], 0
    for place, label in enumerate(table.labels):
        if not all((label, at) in table.inherited for at in keys):
            first = place
            continue
        continued.append(place)
        for at, column in enumerate(columns):
            above, cell = rows[first][at], rows[place][at]
            if column is None or cell == above or is_blank(cell):
                continue
            if column != ZONES and not is_blank(above):
                message = f"gives a second value for the unit in row {table.labels[first]}"
                raise InputError(Finding(message, "row", label, table.header[at]))
            rows[first][at] = cell if is_blank(above) else f"{above}; {cell}"
    if continued:
        shown = listing([table.labels[place] for place in continued])
        warn(f"Rows with a merged name and maximum were read as part of the unit above: {shown}.")
    return replace(table, rows=rows).without(continued)
