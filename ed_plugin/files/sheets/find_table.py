"""Finding the table in a file: its sheet, its header, and the rows below."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from ...errors import InputError, listing, warn
from .bulk import bulk_table
from .layout.body import data_rows
from .layout.header import ROWS_SEARCHED, Header, find_header
from .layout.stacks import Vocabulary
from .read import Sheet, read_sheets
from .table import Table


def read_table(
    path: Path,
    knows: Callable[[str], bool],
    expected: str,
    *,
    max_mb: int,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    fits: Callable[[str], bool] | None = None,
    takes_ranges: Callable[[str], bool] = lambda heading: False,
    in_bulk: bool = False,
) -> Table:
    """The rows of data, labelled by row number, with one heading for each column.

    Args:
        knows: Whether a text is meant as a heading. The header is where most of them are.
        expected: Describes a header, for the error when there is none.
        fits: Whether a heading can be used as it is, with its unit of measure. This chooses among
            the ways to join a header of several rows.
        takes_ranges: Whether a heading's cells are ranges, which may be split into "from" and "to".
        in_bulk: Let pandas parse the numbers of a text file.
    """
    words = Vocabulary(cache(knows), cache(fits or knows), takes_ranges)
    sheets = _named(read_sheets(path, max_mb, encoding), sheet, path)
    headers = [found for each in sheets if (found := find_header(each, words))]
    if not headers:
        raise InputError(
            f"{path}: no header in the first {ROWS_SEARCHED} rows; expected {expected}"
        )
    header = _choose(headers, words, path)
    last = header.rows[-1][0]
    bulk = bulk_table(header.sheet, header.columns.names, last, decimal) if in_bulk else None
    table = replace(bulk or _rows_below(header, decimal), title=header.title)
    data = data_rows(table, header, path)
    if not data.rows:
        raise InputError(f"{path} has a header in row {header.rows[0][0]} but no rows below it")
    if data.delimiter == " ":
        _require_full_rows(data, path)
    for doubt in header.columns.doubts:
        warn(f"{path.name}: {doubt}")
    return data


def _named(sheets: list[Sheet], name: str | None, path: Path) -> list[Sheet]:
    if name is None:
        return sheets
    named = [each for each in sheets if str(each.name).casefold() == str(name).casefold()]
    if not named:
        others = listing([repr(each.name) for each in sheets if each.name]) or "none"
        raise InputError(f"{path} has no sheet {name!r}; it has {others}")
    return named


def _choose(headers: list[Header], words: Vocabulary, path: Path) -> Header:
    headers = [header for header in headers if not header.sheet.hidden] or headers
    # Spaces also split titles and names of two words, so they come last.
    headers = [h for h in headers if h.sheet.delimiter != " " and h.known > 1] or headers
    headers = [h for h in headers if not _is_split_better(h, headers, words)]
    best = max(headers, key=lambda header: header.known)
    rivals = [h.sheet.name for h in headers if h.sheet.name and 2 * h.known > best.known]
    if len(rivals) > 1:
        raise InputError(
            f"{path} has a table on each of the sheets {listing(list(map(repr, rivals)))}; "
            "choose one with the option sheet"
        )
    return best


def _is_split_better(header: Header, others: list[Header], words: Vocabulary) -> bool:
    """Whether spaces split a row in which another delimiter sets a first heading apart."""
    rivals = (o for o in others if o.sheet.delimiter != " " and o.rows[0][0] == header.rows[0][0])
    return header.sheet.delimiter == " " and any(
        len(other.columns.names) > 1 and words.knows(other.columns.names[0]) for other in rivals
    )


def _rows_below(header: Header, decimal: str | None) -> Table:
    names = header.columns.names
    rows = {number: cells for number, cells in header.sheet.rows() if number > header.rows[-1][0]}
    padded = [cells + [""] * (len(names) - len(cells)) for cells in rows.values()]
    return Table(names, list(rows), padded, header.sheet.delimiter, decimal)


def _require_full_rows(table: Table, path: Path) -> None:
    for place in table.irregular_places:
        if table.rows[place][len(table.header) - 1] == "":
            count = sum(cell != "" for cell in table.rows[place])
            raise InputError(
                f"{path}: row {table.labels[place]} has {count} of {len(table.header)} cells, and "
                "spaces do not show which are empty; separate the cells with commas or tabs"
            )
