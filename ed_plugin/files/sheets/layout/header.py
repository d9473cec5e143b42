"""Which rows of a sheet are its header, and the heading that they give each column."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest

from ..read import Cell, Row, Sheet
from .headings import (
    Composed,
    Part,
    compose,
    is_measure,
    needs_no_conversion,
    scaled_power_in,
    split_measure,
)

ROWS_SEARCHED = 50

_MOST_ROWS = 4
_LOWER_END = re.compile(r"from|von|min(imum)?\.?|low(er)?( (limit|bound))?|start|lb", re.IGNORECASE)
_UPPER_END = re.compile(r"to|bis|max(imum)?\.?|high|upper( (limit|bound))?|end|ub", re.IGNORECASE)
_STARTS_LIKE_DATA = re.compile(r"\W*\d(?!/[^\W\d])")
_NO_MEASURE = ("", "-", "–", "—", "(-)", "[-]")


@dataclass(frozen=True)
class Vocabulary:
    """What the caller says about a text: see `read_table`."""

    knows: Callable[[str], bool]
    fits: Callable[[str], bool]
    takes_ranges: Callable[[str], bool]


@dataclass(frozen=True)
class Header:
    """`ranges` has the positions of the columns "from" whose "to" follows them."""

    sheet: Sheet
    rows: list[Row]
    columns: list[Composed]
    ranges: list[int]
    known: int

    @property
    def names(self) -> list[str]:
        return [column.heading for column in self.columns]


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
        longer = _read(sheet, rows[:first], rows[first : end + 1], words)
        if _continues(header, longer, words):
            header = longer
        elif any(map(_is_data, rows[end][1])):
            break
    return header


def _count_known(cells: list[Cell], words: Vocabulary) -> int:
    texts = {cell for cell in cells if isinstance(cell, str) and any(map(str.isalpha, cell))}
    return sum(map(words.knows, texts)) + ("#" in cells and words.knows("#"))


def _is_data(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_STARTS_LIKE_DATA.match(cell))


def _is_group_row(row: Row, below: Row, words: Vocabulary) -> bool:
    """Titles, comments and remarks such as "Author:" are no part of the header."""
    number, cells = row
    filled = [cell for cell in cells if cell != ""]
    if number + 1 != below[0] or len(cells) > len(below[1]) + 2 or any(map(_is_data, filled)):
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
    names = longer.names
    numbered = [at for at, cell in enumerate(cells) if _is_data(cell)]
    if not all(words.fits(names[at]) for at in numbered):
        return False
    before, after = (sum(map(words.fits, set(each.names))) for each in (header, longer))
    if after + len(longer.ranges) > before + len(header.ranges):
        return True
    # It may also say more of columns that are known already, as p_mw does below a name.
    return not numbered and all(
        cell == "" or (words.fits(name) and bool(old) and split_measure(old)[0] in name)
        for cell, old, name in zip_longest(cells, header.names, names, fillvalue="")
    )


def _holds_measures(cells: list[Cell]) -> bool:
    """Beside units of measure, such a row may have remarks like "local time"."""
    filled = [cell for cell in cells if cell not in _NO_MEASURE]
    if any(map(_is_data, filled)):
        return False
    remarks = [cell for cell in filled if not is_measure(cell)]
    return len(remarks) < len(filled) and not any(map(str.isdigit, "".join(remarks[:1])))


def _read(sheet: Sheet, titles: list[Row], rows: list[Row], words: Vocabulary) -> Header:
    stacks = _stacks(sheet, rows)
    ranges = list(_join_ranges(stacks, words))
    if len(rows) > 1 and _holds_measures(rows[-1][1]):
        _bracket_remarks(stacks, rows[-1][1], words)
    _drop_shared_measures(stacks, words)
    for _, cells in titles:
        if unit := scaled_power_in(" ".join(map(str, cells))):
            stacks = [[Part(unit, is_spilt=True), *stack] if stack else [] for stack in stacks]
    columns = _told_apart([compose(stack, words.fits) for stack in stacks], stacks)
    known = sum(map(words.knows, {column.heading for column in columns}))
    return Header(sheet, rows, columns, ranges, known)


def _stacks(sheet: Sheet, rows: list[Row]) -> list[list[Part]]:
    """The cells above each column, from the top down, with those of the groups that it is in."""
    width = max(len(cells) for _, cells in rows)
    stacks: list[list[Part]] = [[] for _ in range(width)]
    for number, cells in reversed(rows):
        texts = [str(cell) for cell in cells] + [""] * (width - len(cells))
        spans = [merge.columns for merge in sheet.merges() if merge.rows.start == number]
        is_last, has_text_below = number == rows[-1][0], list(map(bool, stacks))
        for at, text in enumerate(texts):
            if text in _NO_MEASURE and (len(rows) > 1 or not text):
                continue
            stacks[at].insert(0, Part(text))
            merged = next((span for span in spans if span.start == at), None)
            if merged or (not spans and has_text_below[at]):
                for other in range(at + 1, min(merged.stop if merged else width, width)):
                    if texts[other] or not (
                        has_text_below[other] or (is_last and is_measure(text))
                    ):
                        break
                    stacks[other].insert(0, Part(text, is_spilt=not merged))
    return stacks


def _join_ranges(stacks: list[list[Part]], words: Vocabulary) -> Iterator[int]:
    """Two columns "from" and "to" of one group become one, under the group's heading."""
    for at in range(len(stacks) - 1):
        left, right = (
            [split_measure(part.text)[0] for part in stack] for stack in stacks[at : at + 2]
        )
        for row in range(1, min(len(left), len(right))):
            is_pair = _LOWER_END.fullmatch(left[row]) and _UPPER_END.fullmatch(right[row])
            if is_pair and left[:row] == right[:row] and words.takes_ranges(left[row - 1]):
                measure = split_measure(stacks[at][row].text)[1]
                stacks[at][row : row + 1] = [Part(f"({measure})")] if measure else []
                stacks[at + 1] = []
                yield at


def _bracket_remarks(stacks: list[list[Part]], cells: list[Cell], words: Vocabulary) -> None:
    for stack, cell in zip(stacks, cells, strict=False):
        is_remark = len(stack) > 1 and stack[-1].text == cell and not is_measure(cell)
        if is_remark and not words.fits(compose(stack, words.fits).heading):
            stack[-1] = Part(f"({cell})", is_spilt=not any(map(str.isupper, cell[1:])))


def _drop_shared_measures(stacks: list[list[Part]], words: Vocabulary) -> None:
    """In "Cost ($)" over a, b and c, the unit is that of the whole, and tells nothing of each."""
    for group in {part.text for stack in stacks for part in stack[:-1]}:
        text, measure = split_measure(group)
        if not text or not needs_no_conversion(measure):
            continue
        members = [stack for stack in stacks if Part(group) in stack or Part(group, True) in stack]
        headings = [compose(stack, words.fits).heading for stack in members]
        fitting = [words.fits(heading) and heading.endswith(")") for heading in headings]
        for stack in members if any(fitting) and not all(fitting) else ():
            stack[:] = [Part(text) if part.text == group else part for part in stack]


def _told_apart(columns: list[Composed], stacks: list[list[Part]]) -> list[Composed]:
    """A column keeps its group's name if it would be mistaken for another without it."""
    understood = {column.heading for column in columns if not column.unused}
    return [
        Composed(" ".join(part.text for part in stack))
        if column.unused and column.heading in understood
        else column
        for column, stack in zip(columns, stacks, strict=True)
    ]
