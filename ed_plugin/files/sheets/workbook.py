"""The cells of an Excel workbook.

Calamine reads them. It gives an error such as #N/A, and a formula that was never calculated, as an
empty cell, and it takes memory for the whole rectangle from A1 to the last cell. So each sheet's
XML is screened first, and walked cell by cell where it may hold any of that.
"""

from __future__ import annotations

import datetime
import io
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

from python_calamine import CalamineSheet, CalamineWorkbook

from ...errors import InputError

_BYTES_PER_CELL = 32
_ADDRESS = re.compile(r"([A-Z]+)(\d+)")
_COLUMN_LETTERS = re.compile(rb' r="([A-Z]+)')
_HIGH_ROW_NUMBER = re.compile(rb' r="[A-Z]*(\d{5,})')
_SIGNS_OF_FORMULAS_AND_ERRORS = (b"f>", b"<f ", b":f ", b't="e"')

Place = tuple[int, int]  # A row and a column, both counted from 0.


class Merge(NamedTuple):
    """Merged cells: their row numbers as a spreadsheet shows them, and their columns from 0."""

    rows: range
    columns: range


def open_worksheets(data: bytes, path: Path, max_unpacked_mb: int) -> list[Worksheet]:
    with _blaming(path):
        book = _Workbook(data, path, max_unpacked_mb)
        return [Worksheet(book, entry) for entry in book.worksheet_entries()]


class _Workbook:
    def __init__(self, data: bytes, path: Path, max_unpacked_mb: int) -> None:
        self.path, self.archive = path, ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in self.archive.infolist()) > max_unpacked_mb * 10**6:
            raise InputError(f"{path} unpacks to more than the limit of {max_unpacked_mb} MB")
        self.max_cells = max_unpacked_mb * 10**6 // _BYTES_PER_CELL
        self.contents = ElementTree.fromstring(self.archive.read("xl/workbook.xml"))
        self.calamine = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def worksheet_entries(self) -> Iterator[dict[str, str]]:
        """Each worksheet's attributes, with the `part` of the archive that holds its cells."""
        links = ElementTree.fromstring(self.archive.read("xl/_rels/workbook.xml.rels"))
        parts = {
            link.attrib["Id"]: posixpath.join("/xl", link.attrib["Target"]).lstrip("/")
            for link in links
            if link.attrib["Type"].endswith("/worksheet")
        }
        for sheet in self.contents.iterfind("{*}sheets/{*}sheet"):
            entry = {_local(key): value for key, value in sheet.attrib.items()}
            if entry.get("id") in parts:
                yield entry | {"part": parts[entry["id"]]}

    def awaits_calculation(self) -> bool:
        settings = self.contents.find("{*}calcPr")
        return settings is not None and settings.get("fullCalcOnLoad") in ("1", "true")


class Worksheet:
    """One sheet, which is read when its cells are first asked for."""

    def __init__(self, book: _Workbook, entry: dict[str, str]) -> None:
        self._book, self._part = book, entry["part"]
        self.name = entry["name"]
        self.hidden = entry.get("state", "visible") != "visible"

    def rows(self) -> Iterator[list[Any]]:
        """Every row from the first, and in it every cell from column A."""
        return (list(map(_as_typed, row)) for row in self._content[0])

    def merges(self) -> list[Merge]:
        return self._content[1]

    @cached_property
    def _content(self) -> tuple[list[list[Any]], list[Merge]]:
        with _blaming(self._book.path):
            unread = {} if self._is_plain() else self._cells_without_value()
            sheet: CalamineSheet = self._book.calamine.get_sheet_by_name(self.name)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        for (row, column), text in unread.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
        merges = [
            Merge(range(top + 1, min(bottom + 1, len(rows)) + 1), range(left, right + 1))
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
        ]
        return rows, merges

    def _is_plain(self) -> bool:
        """Whether the sheet surely has no formula and no error, and is small enough."""
        height, letters, overlap = 9999, set(), b""
        with self._book.archive.open(self._part) as xml:
            while block := xml.read(2**20):
                block, overlap = overlap + block, block[-20:]
                if any(sign in block for sign in _SIGNS_OF_FORMULAS_AND_ERRORS):
                    return False
                letters.update(_COLUMN_LETTERS.findall(block))
                height = max([height, *map(int, _HIGH_ROW_NUMBER.findall(block))])
        widths = [_column_number(column.decode()) for column in letters]
        return bool(widths) and height * max(widths) <= self._book.max_cells

    def _cells_without_value(self) -> dict[Place, str]:
        """Errors and uncalculated formulas as text, so that they do not pass for empty cells."""
        unread, zeros, is_calculated = {}, {}, not self._book.awaits_calculation()
        for place, cell in self._filled_cells():
            formula, value = cell.findtext("{*}f"), cell.findtext("{*}v")
            if cell.get("t") == "e":
                unread[place] = value or "#N/A"
            elif formula is None:
                continue
            elif not value and cell.get("t") not in ("str", "inlineStr"):
                unread[place] = f"={formula}"
            elif value == "0":  # What some libraries store in place of every result.
                zeros[place] = f"={formula}"
            else:
                is_calculated = True
        return unread if is_calculated else unread | zeros

    def _filled_cells(self) -> Iterator[tuple[Place, ElementTree.Element]]:
        row, height, width = 0, 0, 0
        with self._book.archive.open(self._part) as xml:
            for _, element in ElementTree.iterparse(xml):
                if not element.tag.endswith("}row"):
                    continue
                row, column = int(element.get("r", row + 1)), 0
                for cell in element:
                    column += 1
                    if address := _ADDRESS.fullmatch(cell.get("r", "")):
                        row, column = int(address[2]), _column_number(address[1])
                    if len(cell):
                        height, width = max(height, row), max(width, column)
                        self._require_room(height, width)
                        yield (row - 1, column - 1), cell
                element.clear()

    def _require_room(self, height: int, width: int) -> None:
        if height * width > self._book.max_cells:
            raise InputError(
                f"{self._book.path}: the sheet {self.name!r} reaches to row {height} and column "
                f"{width}, beyond the limit of {self._book.max_cells:,} cells; delete stray cells"
            )


def _as_typed(cell: Any) -> Any:
    """Calamine gives 7 as 7.0, and midnight as a bare date."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < 1e15 else cell
    if type(cell) is datetime.date:
        return datetime.datetime.combine(cell, datetime.time())
    return cell


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _local(name: str) -> str:
    return name.rpartition("}")[2]


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Each of the parsers for ZIP, XML and cells has its own kinds.
        raise InputError(
            f"{path} is damaged or no Excel workbook ({error}); save it as .xlsx or CSV"
        ) from None
