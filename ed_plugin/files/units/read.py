"""Unit tables as people save them, made clean."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from ...errors import Finding, InputError, listing, raise_errors, warn
from ...grid.data.columns import is_absent
from ..decoding import FilePath, as_path
from ..sheets.find_table import Table, read_table
from ..sheets.magnitudes import warn_of_thousandfolds
from ..sheets.numbers import CellError, NumberStyle, is_blank
from ..sheets.read import Cell, tidy
from .constant_term import name_the_letters
from .headings import COLUMNS, TEXT_COLUMNS, ZONES, Heading, read_heading, unit_in_cells
from .layout import heading_fits, join_continued_rows, takes_ranges
from .match_columns import fit_to_header, match_columns
from .text_cells import read_fuels, read_name, read_zones

MAX_MB = 10

_HEADER = "columns such as name, min_p_mw, max_p_mw, cp0_eur, cp1_eur_per_mw, cp2_eur_per_mw2"
_JSON_STARTS = {ZONES: "[[", "fuels": "[{"}
_KNOWN = frozenset(COLUMNS)


def read_units(
    path: FilePath,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    constant_term: str | None = None,
    ignore_columns: Collection[str] = (),
) -> pd.DataFrame:
    """Read a unit table from a CSV or Excel file, however it was saved.

    Args:
        path: The file, of at most 10 MB.
        sheet: The worksheet, where more than one holds a unit table.
        encoding: The code page of a text file that is not Unicode, such as "cp1250".
        decimal: "." or ",", where the file does not show what 1,200 means.
        constant_term: "a" or "c", for a table with the columns a, b and c.
        ignore_columns: Columns to leave out, as the file names them.

    Returns:
        The file's columns under their standard names, indexed by the file's row numbers.

    Raises:
        InputError: With the row and column of everything that is unreadable or ambiguous.
    """
    table = read_table(
        as_path(path),
        _is_heading,
        _HEADER,
        max_mb=MAX_MB,
        sheet=sheet,
        encoding=encoding,
        fits=heading_fits,
        takes_ranges=takes_ranges,
    )
    table = join_continued_rows(table)
    ignored = [ignore_columns] if isinstance(ignore_columns, str) else ignore_columns
    return _clean(fit_to_header(table), decimal, constant_term, ignored).rename_axis("row")


def as_unit_table(table: pd.DataFrame | FilePath) -> pd.DataFrame:
    """A clean unit table from a file or from a DataFrame. A clean one is returned as it is."""
    if not isinstance(table, pd.DataFrame):
        if isinstance(table, str) or hasattr(table, "__fspath__"):
            return read_units(table)
        raise InputError(f"a unit table is a DataFrame or a path, not a {type(table).__name__}")
    return table if _is_clean(table) else _clean(_cells_of(table))


def _is_heading(text: str) -> bool:
    return read_heading(text) is not None


def _is_clean(frame: pd.DataFrame) -> bool:
    names = frame.columns.tolist()
    if not _KNOWN.issuperset(names) or len(set(names)) < len(names):
        return False
    for name, dtype in zip(names, frame.dtypes.tolist(), strict=True):
        if name not in TEXT_COLUMNS and not (isinstance(dtype, np.dtype) and dtype.kind in "fi"):
            return False
        if name in _JSON_STARTS and not _holds_json(frame[name].tolist(), _JSON_STARTS[name]):
            return False
    return True


def _holds_json(cells: list[Cell], start: str) -> bool:
    return all(
        cell.startswith(start) if isinstance(cell, str) else is_absent(cell) for cell in cells
    )


def _cells_of(frame: pd.DataFrame) -> Table:
    def as_cell(value: Any) -> Cell:
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        return "" if is_absent(value) else tidy(value)

    rows = [list(map(as_cell, row)) for row in frame.itertuples(index=False, name=None)]
    filled = [at for at, row in enumerate(rows) if any(cell != "" for cell in row)]
    header = [tidy(str(name)) for name in frame.columns]
    return Table(header, [frame.index[at] for at in filled], [rows[at] for at in filled])


def _clean(
    table: Table,
    decimal: str | None = None,
    constant_term: str | None = None,
    ignored: Collection[str] = (),
) -> pd.DataFrame:
    headings = match_columns(table, ignored)
    columns = _read_columns(table, headings, decimal)
    dimensions = {heading.column: heading.dimension for heading in headings.values()}
    for letter, name in name_the_letters(columns, dimensions, constant_term).items():
        columns[name] = columns.pop(letter)
    if ZONES in columns:
        columns[ZONES] = [json.dumps(zones) if zones else None for zones in columns[ZONES]]
    _warn_of_namesakes(columns.get("name", []))
    return pd.DataFrame({name: columns[name] for name in COLUMNS if name in columns}, table.labels)


def _read_columns(
    table: Table, headings: dict[int, Heading], decimal: str | None
) -> dict[str, list[Any]]:
    numeric = [at for at, heading in headings.items() if heading.column not in TEXT_COLUMNS]
    cells = (cell for at in numeric for cell in table.column(at))
    style = NumberStyle.of(cells, table.delimiter, decimal)
    columns: dict[str, list[Any]] = {}
    findings = []
    for at, heading in headings.items():
        read, values = _cell_reader(heading, style), []
        for label, cell in zip(table.labels, table.column(at), strict=True):
            try:
                values.append(read(cell))
            except CellError as error:
                findings.append(Finding(str(error), "row", label, table.header[at]))
        if heading.column in columns:  # Only zones may take several columns.
            values = [one + two for one, two in zip(columns[heading.column], values, strict=False)]
        columns[heading.column] = values
    raise_errors(findings)
    as_written = {
        at: np.divide(columns[headings[at].column], headings[at].factor or 1) for at in numeric
    }
    warn_of_thousandfolds(table, as_written)
    return columns


def _cell_reader(heading: Heading, style: NumberStyle) -> Callable[[Cell], Any]:
    unit, factor = unit_in_cells(heading.column), heading.factor or 1.0
    readers: dict[str, Callable[[Cell], Any]] = {
        "name": read_name,
        "et": lambda cell: None if is_blank(cell) else str(cell).lower().replace(" ", "_"),
        ZONES: lambda cell: read_zones(cell, style),
        "fuels": read_fuels,
    }
    return readers.get(heading.column, lambda cell: factor * style.read(cell, unit))


def _warn_of_namesakes(names: list[str]) -> None:
    repeated = [repr(name) for name, count in Counter(names).items() if name and count > 1]
    if repeated:
        warn(f"Several rows share a name ({listing(repeated)}); each row is a unit of its own.")
