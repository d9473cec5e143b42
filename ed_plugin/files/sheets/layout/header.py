"""Which rows of a sheet are its header, and the heading that they give each column."""

from __future__ import annotations

import re
from itertools import islice, zip_longest
from typing import NamedTuple

from ..read import Cell, Row, Sheet
from .measures import is_measure, names_a_unit, split_measure
from .stacks import NO_MEASURE, Columns, Vocabulary, read_columns

ROWS_SEARCHED = 50

_MOST_ROWS = 4
_STARTS_LIKE_DATA = re.compile(r"\W*\d")
_LETTER = re.compile(r"[^\W\d_]")


class Header(NamedTuple):
    sheet: Sheet
    rows: list[Row]
    columns: Columns
    known: int
    title: str


def find_header(sheet: Sheet, words: Vocabulary) -> Header | None:
    """The row with most known headings, and those above and below that belong to it."""
    rows = list(islice(sheet.rows(), ROWS_SEARCHED))
    counts = [_count_known(cells, words) for _, cells in rows]
    if not any(counts):
        return None
    first = last = counts.index(max(counts))
    while first and last - first < 2 and _is_group_row(rows[first - 1], rows[first], words):
        first -= 1
    header = _read(sheet, rows[:first], rows[first : last + 1], words)
    for end in range(last + 1, min(first + _MOST_ROWS, len(rows))):
        if any(map(_is_surely_data, rows[end][1])):
            break
        longer = _read(sheet, rows[:first], rows[first : end + 1], words)
        if _continues(header, longer, words):
            header = longer
        elif any(map(_is_data, rows[end][1])):
            break
    return header


def _count_known(cells: list[Cell], words: Vocabulary) -> int:
    texts = {cell for cell in cells if isinstance(cell, str)}
    return sum(words.knows(text) for text in texts if text == "#" or _LETTER.search(text))


def _is_data(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    return bool(_STARTS_LIKE_DATA.match(cell)) and not names_a_unit(cell)


def _is_surely_data(cell: Cell) -> bool:
    """A heading may be an index, or a name like 309_WIND, but no other number and no time."""
    text = str(cell)
    return _is_data(cell) and not text.isdigit() and not _LETTER.search(text)


def _is_group_row(row: Row, below: Row, words: Vocabulary) -> bool:
    """Titles, comments and remarks such as "Author:" are no part of the header."""
    (number, cells), (number_below, cells_below) = row, below
    filled = [cell for cell in cells if cell != ""]
    # pandas leaves an empty row between its column headings and the name of its index.
    may_skip_a_row = cells[0] == "" and cells_below[0] != ""
    if number_below - number > (2 if may_skip_a_row else 1):
        return False
    if len(cells) > len(cells_below) + 2 or any(map(_is_data, filled)):
        return False
    if filled[0].startswith("# ") or filled[0].endswith(":"):
        return False
    return len(filled) > 1 or not _is_title(cells, cells_below, words)


def _is_title(cells: list[Cell], below: list[Cell], words: Vocabulary) -> bool:
    """A lone text above the first column is a title, unless it is part of the headings."""
    position = len(cells) - 1
    under = [cell for cell in below[position:] if cell != ""]
    if not under or any(cell != "" for cell in below[:position]):
        return False
    text = split_measure(str(cells[position]))[0]
    return not any(words.fits(f"{text} {cell}") or words.fits(f"{cell} {text}") for cell in under)


def _continues(header: Header, longer: Header, words: Vocabulary) -> bool:
    """Whether the last row of `longer` is a part of the header, and not the first of the data."""
    cells = longer.rows[-1][1]
    if _holds_measures(cells):
        return len(longer.rows) == len(header.rows) + 1
    names = longer.columns.names
    numbered = [at for at, cell in enumerate(cells) if _is_data(cell)]
    if not all(words.fits(names[at]) for at in numbered):
        return False
    if _count_usable(longer.columns, words) > _count_usable(header.columns, words):
        return True
    if numbered:
        return False
    stacked = list(zip_longest(cells, header.columns.names, names, fillvalue=""))
    if cells[0] == "" and any(cell and not old for cell, old, _ in stacked):
        return True  # It has headings where the rows above have none.
    return all(_says_more(old, new, words) for cell, old, new in stacked if cell != "")


def _says_more(old: str, new: str, words: Vocabulary) -> bool:
    """Whether the `new` heading adds to the `old` one, as p_mw does below a name."""
    return words.fits(new) and bool(old) and split_measure(old)[0] in new


def _count_usable(columns: Columns, words: Vocabulary) -> int:
    return sum(map(words.fits, set(columns.names))) + len(columns.ranges)


def _holds_measures(cells: list[Cell]) -> bool:
    """Beside units of measure, such a row may have remarks like "local time"."""
    filled = [cell for cell in cells if cell not in NO_MEASURE]
    if not filled or any(map(_is_data, filled)):
        return False
    return any(map(names_a_unit, filled)) or all(map(is_measure, filled))


def _read(sheet: Sheet, titles: list[Row], rows: list[Row], words: Vocabulary) -> Header:
    ends_in_measures = len(rows) > 1 and _holds_measures(rows[-1][1])
    title = " ".join(str(cell) for _, cells in titles for cell in cells)
    columns = read_columns(sheet, title, rows, words, ends_in_measures)
    return Header(sheet, rows, columns, sum(map(words.knows, set(columns.names))), title)
