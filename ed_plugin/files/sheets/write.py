"""Tables as CSV content or a workbook, in which text stays text."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import warn
from ...model.results.text import REPLACEMENT, encodable, without_controls
from ..atomic_write import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NARROWEST, _WIDEST = 10, 60
_BYTES_A_CELL = 50  # A number with all its digits, in the XML of a sheet.

# Excel's limits. It counts characters in UTF-16, where an emoji takes two.
_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    columns = {
        _csv_value(heading): column if _holds_numbers(column) else _mapped(column, _csv_value)
        for heading, column in table.items()
    }
    text = pd.DataFrame(columns).to_csv(index=False, lineterminator="\r\n")
    # Excel needs the byte-order mark to show other letters than ASCII.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def write_workbook(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """A sheet for each table. One that Excel cannot hold goes on in further sheets at the end."""
    firsts, continuations = [], []
    for name, table in tables.items():
        first, *rest = _pieces(table)
        firsts.append(_sheet(name, first))
        continuations += [_sheet(f"{name} {n}", piece) for n, piece in enumerate(rest, start=2)]
        if rest:
            warn(
                f"The table {name} has {len(table):,} rows and {table.shape[1]:,} columns, which "
                f"is more than an Excel sheet holds. It takes {len(rest) + 1} sheets of {path}, "
                f'and goes on in "{name} 2". A .json file holds it in one piece.'
            )
    with replacing(path) as draft:
        _require_room(sum(int(table.count().sum()) for table in tables.values()))
        _stream([*firsts, *continuations], draft)


def _require_room(cells: int) -> None:
    """The writer keeps sheets in temporary files, and prints a Rust panic if they do not fit."""
    folder = tempfile.gettempdir()
    if shutil.disk_usage(folder).free < _BYTES_A_CELL * cells:
        needed_mb = math.ceil(_BYTES_A_CELL * cells / 1e6)
        raise OSError(f"the temporary folder {folder} needs about {needed_mb} MB of free space")


def _stream(sheets: list[Any], path: Path) -> None:
    import xlsxturbo

    try:
        # Without constant_memory, a text like "<r>a</r>" would also be taken for markup.
        xlsxturbo.dfs_to_xlsx(
            sheets, path, constant_memory=True, freeze_panes=True, header_format={"bold": True}
        )
    except BaseException as error:
        # A full disk makes the writer's Rust code panic, and that class cannot be imported.
        if type(error).__name__ == "PanicException":
            raise OSError(str(error)) from error
        raise


def _pieces(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each piece fits a sheet, and has the headings and the first column."""
    height, width = _MOST_ROWS - 1, _MOST_COLUMNS - 1
    if len(table) <= height and table.shape[1] <= _MOST_COLUMNS:
        yield table
        return
    tops, lefts = range(0, len(table) or 1, height), range(1, max(table.shape[1], 2), width)
    for top, left in product(tops, lefts):
        others = range(left, min(left + width, table.shape[1]))
        yield table.iloc[top : top + height, [0, *others]]


def _sheet(name: str, table: pd.DataFrame) -> tuple[pd.DataFrame, str, dict[str, Any]]:
    """The table as the writer takes it. Columns of numbers are not copied."""
    columns = {}
    for heading, column in table.items():
        is_plain = _holds_numbers(column) and not np.isinf(column.to_numpy()).any()
        columns[_cell(heading)] = column if is_plain else _mapped(column, _cell)
    widths = {place: _width(*column) for place, column in enumerate(columns.items())}
    return pd.DataFrame(columns, copy=False), name, {"column_widths": widths}


def _width(heading: str, column: pd.Series) -> int:
    texts = [] if _holds_numbers(column) else [cell for cell in column if isinstance(cell, str)]
    longest = max(map(len, [heading, *texts]))
    return min(max(longest + 2, _NARROWEST), _WIDEST)


def _holds_numbers(column: pd.Series) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"


def _mapped(column: pd.Series, convert: Callable[[Any], Any]) -> pd.Series:
    """Unlike `Series.map`, this leaves whole numbers whole beside an empty cell."""
    return pd.Series([convert(value) for value in column.tolist()], column.index, object)


def _csv_value(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = encodable(value).replace("\0", REPLACEMENT)  # Readers take a null for the end.
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def _cell(value: Any) -> Any:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, Real) and not math.isinf(value):
        return value
    text = without_controls(str(value))
    utf_16 = text.encode("utf-16-le")
    if len(utf_16) <= 2 * _MOST_CHARACTERS:
        return text
    return utf_16[: 2 * (_MOST_CHARACTERS - 1)].decode("utf-16-le", errors="ignore") + "…"
