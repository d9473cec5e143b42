"""What a row says about itself, apart from its sums: whether it is named like a total."""

from __future__ import annotations

import re
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ....model.arrays import Floats
from ..numbers import UNIT_IN_CELL, CellError, NumberStyle, is_blank, likely_mark, text_positions
from ..table import Table

_TOTAL = (
    r"totals?|totale|totaal|totalt|sums?|summe|suma|somme|soma|gesamt(summe)?|insgesamt|razem"
    r"|итого|всего|合计|合計|总计|小计|小計|σ|∑|averages?|avg|mean|median|durchschnitt|mittelwert"
)
_FILLER = (
    r"grand|all|of|the|fleet|system|overall|installed|capacity|units?|plants?|generators?|général"
    r"|generation|output|power|loads?|demand|daily|day|monthly|annual|weighted|in|[kmg]wh?"
)
_SAYS_TOTAL = re.compile(
    rf"(({_FILLER}) )*({_TOTAL})( ({_FILLER}|{_TOTAL}))*"
    r"|(.* )?(sub ?totals?|sous total|zwischensumme)( .*)?"
)
_HINTS_AT_TOTAL = re.compile(
    rf"\b({_TOTAL}|all|alle|fleet|system|overall|portfolio|combined|aggregated?|together)\b"
)
_WORD = re.compile(r"[^\W_]+|∑")
_COUNTER = re.compile(r"\d+|\b[^\W\d]\b")
_TIME = re.compile(r".*\d[:./-]\w+[:./-]\d.*|.*\d:\d\d.*")
_ADDS_UP_A_COLUMN = re.compile(
    r"=(\w+\((\d+[,;])?)?\$?(?P<column>[A-Z]+)\$?\d+([:+,;]\$?(?P=column)\$?\d+)+\)?", re.IGNORECASE
)
_TIMES = "0:00"
_ZEROS = str.maketrans("123456789", "000000000")


class Label(Enum):
    TOTAL = auto()
    HINT = auto()
    MISSING = auto()
    OTHER = auto()


class LabelledRows(NamedTuple):
    """A row's name is its first text. Its `series` is the same for G1 and G2, and for all times."""

    names: list[str]
    series: list[str]
    labels: list[Label]
    numbers: Floats


def label_rows(table: Table) -> LabelledRows:
    in_text = text_positions(table.sample, len(table.header))
    numbers, stray_texts = _numbers_and_texts(table, in_text)
    columns = [table.column(position) for position in in_text[:2]]
    columns = [[cell if isinstance(cell, str) else _TIMES for cell in each] for each in columns]
    texts = [_without_blanks(cells) for cells in zip(*columns, strict=True)]
    texts = texts or [() for _ in table.labels]
    formulas = set()
    for (place, position), text in stray_texts.items():
        if _ADDS_UP_A_COLUMN.fullmatch(text):
            formulas.add(place)
        elif not text.startswith("="):
            is_first = not in_text or position < in_text[0]
            texts[place] = (text, *texts[place]) if is_first else (*texts[place], text)
    # Digits do not matter, so a year of times is judged once.
    zeroed = "\0".join(map("\t".join, texts)).translate(_ZEROS).split("\0")
    judged = {text: _judge(text) for text in set(zeroed)}
    labels = [judged[text][0] for text in zeroed]
    series = [judged[text][1] for text in zeroed]
    if 2 * series.count(_TIMES) > len(series):  # Among times, any word is a hint.
        for place in (place for place, name in enumerate(series) if name != _TIMES):
            labels[place] = Label.HINT if labels[place] is Label.OTHER else labels[place]
    if not any(map(any, columns)):
        labels = _without_names(labels, numbers, in_text)
    for place in formulas:
        if labels[place] is not Label.OTHER or np.isnan(numbers[place]).all():
            labels[place] = Label.TOTAL
    names = [cells[0] if cells else "" for cells in texts]
    return LabelledRows(names, series, labels, numbers)


def _without_blanks(cells: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(cell for cell in cells if not is_blank(cell))


def _numbers_and_texts(
    table: Table, in_text: list[int]
) -> tuple[Floats, dict[tuple[int, int], str]]:
    """All numbers as they are most likely meant, and the texts that stand among them."""
    unread = np.isnan(table.plain_numbers)
    unread[:, in_text] = False
    if not unread.any():
        return table.plain_numbers, {}
    style = NumberStyle(table.plain_mark or likely_mark(table.sample, table.delimiter))
    numbers, texts = table.plain_numbers.copy(), {}
    for place, position, cell in table.cells(unread):
        with suppress(CellError):
            numbers[place, position] = style.read(cell, UNIT_IN_CELL)
            continue
        texts[place, position] = str(cell)
    numbers[np.isinf(numbers)] = np.nan
    return numbers, texts


def _judge(texts: str) -> tuple[Label, str]:
    """The label and the series of a row with these texts, which tabs separate."""
    name = texts.partition("\t")[0]
    if not name:
        return Label.MISSING, ""
    if _SAYS_TOTAL.fullmatch(_words(name)):
        return Label.TOTAL, texts
    if _HINTS_AT_TOTAL.search(_words(texts)):
        return Label.HINT, texts
    return Label.OTHER, _TIMES if _TIME.fullmatch(name) else _COUNTER.sub("0", name)


def _words(text: str) -> str:
    return " ".join(_WORD.findall(text.casefold()))


def _without_names(labels: list[Label], numbers: Floats, in_text: list[int]) -> list[Label]:
    """Where rows have numbers for names, only one with a gap lacks its name."""
    has_gap = np.isnan(numbers).sum(axis=1) > len(in_text)
    return [
        Label.OTHER if label is Label.MISSING and not is_gap else label
        for label, is_gap in zip(labels, has_gap.tolist(), strict=True)
    ]
