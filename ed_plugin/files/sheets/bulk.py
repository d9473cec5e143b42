"""A long text table. pandas parses its numbers, and a line is split into cells only on demand.

Whatever pandas does not take for a number is left to the code that reads cell by cell. So this
changes no value, warning or error.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ...model.arrays import Bools, Floats
from .read import Cell, Sheet, split_lines, tidy, tidy_cells, tidy_texts
from .table import Table

_CELLS_AT_ONCE = 200_000
_NO_MARK = "\x01"  # With it, pandas takes only whole numbers.
_UNIT_SEPARATOR = "\x1f"  # Stands in for a delimiter that cells may contain, in quotes.


@dataclass(frozen=True)
class _Lines(Sequence[list[Cell]]):
    """Rows as lines without quotes, in which each separator ends a cell."""

    lines: list[str]
    separator: str
    width: int

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, place: Any) -> Any:
        cells = tidy_cells(self.lines[place].split(self.separator))
        return cells + [""] * (self.width - len(cells))

    def is_surely_full(self, line: str) -> bool:
        """Whether its first and its last cell are filled, and none follows them."""
        bare = line.rstrip(f"{self.separator} \n")
        has_both_ends = bare[:1].isalnum() and bare[-1].isalnum()
        return has_both_ends and bare.count(self.separator) == self.width - 1 > 0


@dataclass(frozen=True)
class BulkTable(Table):
    """A table that answers from its lines, without splitting all of them."""

    rows: _Lines
    _columns: dict[int, list[Cell]] = field(default_factory=dict, init=False, compare=False)

    def cell(self, place: int, position: int) -> Cell:
        cells = self.rows.lines[place].split(self.rows.separator, position + 1)
        return tidy(cells[position]) if position < len(cells) else ""

    def column(self, position: int) -> list[Cell]:
        if position not in self._columns:
            starts = (line.split(self.rows.separator, position + 1) for line in self.rows.lines)
            raw = [cells[position] if position < len(cells) else "" for cells in starts]
            self._columns[position] = tidy_texts(raw)
        return list(self._columns[position])

    def cells(self, wanted: Bools) -> Iterator[tuple[int, int, Cell]]:
        for place in np.flatnonzero(wanted.any(axis=1)).tolist():
            raw = self.rows.lines[place].split(self.rows.separator)
            for position in np.flatnonzero(wanted[place]).tolist():
                yield place, position, tidy(raw[position]) if position < len(raw) else ""

    def _rows_at(self, places: list[int]) -> _Lines:
        lines = [self.rows.lines[place] for place in places]
        return _Lines(lines, self.rows.separator, self.rows.width)

    @cached_property
    def irregular_places(self) -> list[int]:
        lines = enumerate(self.rows.lines)
        return [place for place, line in lines if not self.rows.is_surely_full(line)]

    @cached_property
    def plain_mark(self) -> str | None:
        if self.decimal or self.delimiter != ";":
            return self.likely_mark
        # Whole numbers between semicolons leave the mark open.
        cells = (row[at] for row in self.sample for at in self._number_positions)
        return self.likely_mark if any(self.likely_mark in cell for cell in cells) else None

    @cached_property
    def plain_numbers(self) -> Floats:
        numbers = np.full((len(self.rows), len(self.header)), np.nan)
        if not self._number_positions:
            return numbers
        step = 1 + _CELLS_AT_ONCE // len(self.header)
        for start in range(0, len(self.rows), step):
            frame = self._parse(self.rows.lines[start : start + step])
            plain = frame.select_dtypes("number")
            numbers[start : start + step, plain.columns.astype(int)] = plain.to_numpy(float)
        numbers[np.isinf(numbers)] = np.nan
        return numbers

    @cached_property
    def _number_positions(self) -> list[int]:
        return sorted(set(range(len(self.header))).difference(self.text_positions))

    def _parse(self, lines: list[str]) -> pd.DataFrame:
        header = self.rows.separator.join(map(str, range(len(self.header))))
        data = "".join([header, "\n", *lines]).encode(errors="replace")
        mark = self.plain_mark or _NO_MARK
        return pd.read_csv(
            io.BytesIO(data),
            sep=self.rows.separator,
            decimal=mark,
            usecols=self._number_positions,
            index_col=False,
            na_values=["-"],
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
            low_memory=False,
            float_precision="high" if _has_short_numbers(data, mark) else "round_trip",
        )


def _has_short_numbers(data: bytes, mark: str) -> bool:
    """pandas' quick parser rounds rightly only up to 15 digits, and without an exponent."""
    shapes = data.translate(bytes.maketrans(f"123456789{mark}E".encode(), b"0000000000e"))
    return b"0" * 16 not in shapes and not (b"e" in shapes and b"0e" in shapes)


def bulk_table(
    sheet: Sheet, header: list[str], last_header_row: int, decimal: str | None
) -> BulkTable | None:
    """The rows below the header. None unless the sheet is a text file with a line for each."""
    if not sheet.delimiter or not sheet.delimiter.isascii():
        return None
    reader = split_lines(sheet.lines, sheet.delimiter)
    list(islice(reader, last_header_row))  # A heading in quotes may take several lines.
    lines, separator = sheet.lines[reader.line_num :], sheet.delimiter
    longest = csv.field_size_limit()
    if separator == " " or any('"' in line or len(line) > longest for line in lines):
        try:
            lines, separator = list(_without_quotes(reader)), _UNIT_SEPARATOR
        except csv.Error:
            return None
    numbered = (pair for pair in enumerate(lines, last_header_row + 1) if pair[1])
    filled: dict[Hashable, str] = {
        number: line
        for number, line in numbered
        if line[0].isalnum() or tidy_cells(line.split(separator))
    }
    rows = _Lines(list(filled.values()), separator, len(header))
    return BulkTable(header, list(filled), rows, sheet.delimiter, decimal)


def _without_quotes(rows: Iterator[list[str]]) -> Iterator[str]:
    for cells in rows:
        line = _UNIT_SEPARATOR.join(cells)
        if "\n" in line or line.count(_UNIT_SEPARATOR) > max(len(cells) - 1, 0):
            raise csv.Error("a cell does not fit into a line")
        yield line + "\n"
