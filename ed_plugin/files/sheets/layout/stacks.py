"""The rows of a header as a stack of cells above each column, and the headings that they give."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ....errors import listing
from ..read import Cell, Row, Sheet
from .headings import Composed, Part, compose
from .measures import is_measure, needs_no_conversion, scaled_power_in, split_measure

NO_MEASURE = ("", "-", "–", "—", "(-)", "[-]")

_LOWER_END = re.compile(r"from|von|min(imum)?\.?|low(er)?( (limit|bound))?|start|lb", re.IGNORECASE)
_UPPER_END = re.compile(r"to|bis|max(imum)?\.?|high|upper( (limit|bound))?|end|ub", re.IGNORECASE)


@dataclass(frozen=True)
class Vocabulary:
    """What the caller says about a text: see `read_table`."""

    knows: Callable[[str], bool]
    fits: Callable[[str], bool]
    takes_ranges: Callable[[str], bool]


class Columns(NamedTuple):
    """`ranges` has the position of each column "from" that its "to" follows.

    `doubts` are warnings, which are given only if this header is chosen.
    """

    names: list[str]
    ranges: list[int]
    doubts: list[str]


def read_columns(
    sheet: Sheet, title: str, rows: list[Row], words: Vocabulary, ends_in_measures: bool
) -> Columns:
    stacks = _stacks(sheet, rows)
    ranges = list(_join_ranges(stacks, words))
    if ends_in_measures:
        _bracket_remarks(stacks, rows[-1][1], words)
    _drop_shared_measures(stacks, words)
    unit = scaled_power_in(title)
    if unit:
        stacks = [[Part(unit, is_spilt=True), *stack] if stack else [] for stack in stacks]
    columns = _told_apart([compose(stack, words.fits) for stack in stacks], stacks)
    doubts = list(_doubts(columns, stacks))
    if unit:
        doubts.append(f"powers without a unit of their own were read in {unit}, as the title says")
    return Columns([column.heading for column in columns], ranges, doubts)


def _stacks(sheet: Sheet, rows: list[Row]) -> list[list[Part]]:
    """The cells above each column, from the top down, with those of the groups that it is in."""
    width = max(len(cells) for _, cells in rows)
    stacks: list[list[Part]] = [[] for _ in range(width)]
    for number, cells in reversed(rows):
        texts = [str(cell) for cell in cells] + [""] * (width - len(cells))
        spans = [merge.columns for merge in sheet.merges() if merge.rows.start == number]
        is_last, has_text_below = number == rows[-1][0], list(map(bool, stacks))
        for at, text in enumerate(texts):
            if not text or (text in NO_MEASURE and len(rows) > 1):
                continue
            stacks[at].insert(0, Part(text))
            merged = next((span for span in spans if span.start == at), None)
            # A row without merged cells may mean a text for the empty cells to its right.
            spills = not spans and has_text_below[at]
            end = min(merged.stop, width) if merged else width if spills else at
            is_shared_measure = is_last and is_measure(text)
            for other in range(at + 1, end):
                if texts[other] or not (has_text_below[other] or is_shared_measure):
                    break
                stacks[other].insert(0, Part(text, is_spilt=not merged))
    return stacks


def _join_ranges(stacks: list[list[Part]], words: Vocabulary) -> Iterator[int]:
    """Two columns "from" and "to" of one group become one, under the group's heading."""
    for at in range(len(stacks) - 1):
        left = [split_measure(part.text)[0] for part in stacks[at]]
        right = [split_measure(part.text)[0] for part in stacks[at + 1]]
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
            # It may be left out again, unless capitals inside it suggest a unit, as in kVA.
            stack[-1] = Part(f"({cell})", is_spilt=not any(map(str.isupper, cell[1:])))


def _drop_shared_measures(stacks: list[list[Part]], words: Vocabulary) -> None:
    """In "Cost ($)" over a, b and c, the unit is that of the whole, and tells nothing of each."""
    for group in sorted({part.text for stack in stacks for part in stack[:-1]}):
        text, measure = split_measure(group)
        if not text or not needs_no_conversion(measure):
            continue
        members = [stack for stack in stacks if Part(group) in stack or Part(group, True) in stack]
        headings = [compose(stack, words.fits).heading for stack in members]
        fitting = [words.fits(heading) and heading.endswith(")") for heading in headings]
        if any(fitting) and not all(fitting):
            for stack in members:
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


def _doubts(columns: list[Composed], stacks: list[list[Part]]) -> Iterator[str]:
    """Groups that no column has a use for, and units that may have spilt too far."""
    members: dict[str, list[tuple[Composed, bool]]] = {}
    for column, stack in zip(columns, stacks, strict=True):
        for part in stack[:-1]:
            members.setdefault(part.text, []).append((column, part.is_spilt))
    for text, group in members.items():
        words, measure = split_measure(text)
        if words and all(column.unused == words for column, _ in group):
            headings = listing([repr(column.heading) for column, _ in group])
            yield f"the heading {words!r} above {headings} was not used"
        elif words and scaled_power_in(text) and words in group[0][0].heading:
            spilt = (column.heading for column, is_spilt in group if is_spilt)
            strangers = [repr(name) for name in spilt if measure in name and words not in name]
            if strangers:
                yield f"the unit in {text!r} was taken to reach to {listing(strangers)}"
