"""Which rows of a sheet are its header, and the heading that they give each column."""

from __future__ import annotations

import re
from itertools import islice, zip_longest
from typing import NamedTuple

from ..read import Cell, Row, Sheet
from .headings import is_measure, names_a_unit, split_measure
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
    number, cells = row
    filled = [cell for cell in cells if cell != ""]
    is_close = below[0] - number <= (2 if cells[0] == "" and below[1][0] != "" else 1)
    if not is_close or len(cells) > len(below[1]) + 2 or any(map(_is_data, filled)):
        return False
    if filled[0].startswith("# ") or filled[0].endswith(":"):
        return False
    under = [str(cell) for cell in below[1][len(cells) - 1 :] if cell != ""]
    if len(filled) > 1 or not under or any(cell != "" for cell in below[1][: len(cells) - 1]):
        return True
    # A lone text above the first column is a title, unless it is part of the headings.
    text = split_measure(filled[0])[0]
    return any(words.fits(f"{text} {cell}") or words.fits(f"{cell} {text}") for cell in under)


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
    stacked = list(zip_longest(cells, header.columns.names, names, fillvalue=""))
    if not numbered and cells[0] == "" and any(cell and not old for cell, old, _ in stacked):
        return True  # It has headings where the rows above have none.
    # It may also say more of columns that are known already, as p_mw does below a name.
    return not numbered and all(
        cell == "" or (words.fits(name) and bool(old) and split_measure(old)[0] in name)
        for cell, old, name in stacked
    )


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
