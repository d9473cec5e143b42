"""Unit tables as people save them, made clean."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, listing, warn
from ...grid.data.columns import is_absent
from ...model.options import is_number
from ..decoding import FilePath, as_path
from ..sheets.find_table import Table, read_table
from ..sheets.read import Cell, tidy
from .columns import read_columns
from .commitment.cells import read_commitment_columns
from .commitment.settle import settle_commitment
from .costs.combine import settle_costs
from .costs.constant_term import name_the_letters
from .headings.match import fit_to_header, match_columns
from .headings.parse import read_heading
from .headings.vocabulary import COLUMNS, START_UP, TEXT_COLUMNS, ZONES
from .layout import heading_fits, join_continued_rows, takes_ranges
from .limits import require_one_row_a_unit, settle_limits
from .powers import settle_powers

MAX_MB = 10

_HEADER = "columns such as name, min_p_mw, max_p_mw, cp0_eur, cp1_eur_per_mw, cp2_eur_per_mw2"
_JSON_STARTS = {ZONES: "[[", "fuels": "[{"}
_KINDS = {"in_service": "b", "must_run": "bfi"}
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
        Powers are in MW, and heat rates and prices have become costs.

    Raises:
        InputError: With the row and column of everything that is unreadable or ambiguous.
    """
    table = read_table(
        as_path(path),
        is_unit_heading,
        _HEADER,
        max_mb=MAX_MB,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        fits=heading_fits,
        takes_ranges=takes_ranges,
    )
    table = join_continued_rows(table)
    return _clean(fit_to_header(table), decimal, constant_term, ignore_columns).rename_axis("row")


def as_unit_table(table: pd.DataFrame | FilePath) -> pd.DataFrame:
    """A clean unit table from a file or from a DataFrame. A clean one is returned as it is."""
    if not isinstance(table, pd.DataFrame):
        if isinstance(table, str) or hasattr(table, "__fspath__"):
            return read_units(table)
        raise InputError(f"a unit table is a DataFrame or a path, not a {type(table).__name__}")
    return table if _is_clean(table) else _clean(_cells_of(table))


def is_unit_heading(text: str) -> bool:
    return read_heading(text) is not None


def _is_clean(frame: pd.DataFrame) -> bool:
    names = frame.columns.tolist()
    if not _KNOWN.issuperset(names) or len(set(names)) < len(names):
        return False
    for name, dtype in zip(names, frame.dtypes.tolist(), strict=True):
        kinds = _KINDS.get(name, "fi")
        is_numeric = isinstance(dtype, np.dtype) and dtype.kind in kinds
        if name == START_UP and not is_numeric:  # Numbers may stand between the lists.
            if not _holds_json([x for x in frame[name].tolist() if not is_number(x)], "[["):
                return False
        elif name not in TEXT_COLUMNS and not is_numeric:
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
    switching = read_commitment_columns(table, ignored, decimal)
    headings = match_columns(table, ignored, taken=switching)
    columns = read_columns(table, headings, decimal)
    commitment = settle_commitment(switching.values(), columns)
    settle_powers(columns)
    settle_limits(columns)
    require_one_row_a_unit(columns)
    name_the_letters(columns, constant_term)
    settle_costs(columns)
    clean = {name: columns[name].values for name in COLUMNS if name in columns} | commitment
    if ZONES in clean:
        clean[ZONES] = [json.dumps(zones) if zones else None for zones in clean[ZONES]]
    _warn_of_namesakes(clean.get("name", []))
    return pd.DataFrame(clean, table.labels)


def _warn_of_namesakes(names: list[str]) -> None:
    repeated = [repr(name) for name, count in Counter(names).items() if name and count > 1]
    if repeated:
        warn(f"Several rows share a name ({listing(repeated)}); each row is a unit of its own.")
