"""A CSV or Excel file as rows of cells. Nothing here knows what the cells mean."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ..decoding import decode_lines, first_bytes, open_bytes

if TYPE_CHECKING:
    from .workbook import Merge, Worksheet

# A cell is text, or what a workbook holds: a number, a date or a bool. An empty one is "".
Cell = Any
Row = tuple[int, list[Cell]]

_DELIMITERS = (",", ";", "\t", "|", " ")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_ZIP_MARK = b"PK\x03\x04"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_UNPACKED_PER_PACKED = 10
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad")) | {0xA0: " "}
# What keeps a spreadsheet from taking text for a formula or a number: '=1+1 and ="007".
_GUARDED = re.compile(r"""'([=+\-@].*)|="([^"]*)\"""", re.DOTALL)


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a text file as one delimiter splits it.

    `rows()` yields the rows that are not empty, numbered as a spreadsheet shows them. Only a
    worksheet has `merges()`, and only a text file has `lines`.
    """

    rows: Callable[[], Iterator[Row]]
    name: str | None = None
    delimiter: str | None = None
    hidden: bool = False
    merges: Callable[[], list[Merge]] = list
    lines: Sequence[str] = ()


def read_sheets(path: Path, max_mb: int, encoding: str | None = None) -> list[Sheet]:
    """Every place where the file may hold a table. Its content decides, not its ending."""
    with open_bytes(path, max_mb) as file:
        start = first_bytes(file)
        if start.startswith(_OLD_EXCEL_MARK):
            raise InputError(
                f"{path} is an old .xls workbook or has a password; save it as plain .xlsx or CSV"
            )
        if start.startswith(_ZIP_MARK):
            return _worksheets(file.read(), path, max_mb * _UNPACKED_PER_PACKED)
        lines = decode_lines(file, path, encoding)
    declared = _DECLARED_DELIMITER.match("".join(lines[:1]))
    return [
        Sheet(partial(_text_rows, lines, delimiter, path), delimiter=delimiter, lines=lines)
        for delimiter in (declared[1] if declared else _DELIMITERS)
    ]


def tidy(cell: Cell) -> Cell:
    """The cell without the spaces, invisible marks and guards around its text."""
    if not isinstance(cell, str):
        return "" if cell is None else cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    text = cell.strip()
    guarded = _GUARDED.fullmatch(text)
    return (guarded[1] or guarded[2] or "") if guarded else text


def tidy_texts(texts: list[str]) -> list[str]:
    """`tidy` for a long column, which most often has only spaces to lose."""
    joined = "".join(texts)
    is_plain = joined.isascii() and "'" not in joined and "=" not in joined
    return list(map(str.strip if is_plain else tidy, texts))


def tidy_cells(raw: Iterable[Cell]) -> list[Cell]:
    """A row's tidy cells, without the empty ones at its end."""
    cells = [tidy(cell) for cell in raw]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def split_lines(lines: Iterable[str], delimiter: str) -> Any:
    """A `csv.reader`, which yields the cells of each row and counts the lines in `line_num`."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _tidy_rows(rows: Iterable[Iterable[Cell]]) -> Iterator[Row]:
    for number, raw in enumerate(rows, 1):
        if cells := tidy_cells(raw):
            yield number, cells


def _text_rows(lines: list[str], delimiter: str, path: Path) -> Iterator[Row]:
    reader = split_lines(lines, delimiter)
    try:
        yield from _tidy_rows(reader)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not a table ({error})") from None


def _worksheets(data: bytes, path: Path, max_unpacked_mb: int) -> list[Sheet]:
    from .workbook import open_worksheets

    return [
        Sheet(partial(_worksheet_rows, sheet), sheet.name, hidden=sheet.hidden, merges=sheet.merges)
        for sheet in open_worksheets(data, path, max_unpacked_mb)
    ]


def _worksheet_rows(sheet: Worksheet) -> Iterator[Row]:
    return _tidy_rows(sheet.rows())
