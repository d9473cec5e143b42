"""What a row says about itself, apart from its sums: whether it is named like a total."""

from __future__ import annotations

import re
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ....model.arrays import Floats
from ..numbers import UNIT_IN_CELL, CellError, NumberStyle, is_blank
from ..table import Table

_TOTAL = (
    r"totals?|totale|totaal|totalt|sums?|summe|suma|somme|soma|gesamt\w*|insgesamt|razem"
    r"|итого|всего|合计|合計|总计|小计|小計|σ|∑|averages?|avg|mean|median|durchschnitt|mittelwert"
)
_FILLER = (
    r"grand|all|of|the|fleet|system|overall|installed|capacity|units?|plants?|generators?|général"
    r"|generation|output|power|loads?|demand|daily|day|monthly|annual|weighted|in|[kmg]wh?"
    r"|service|online|available|operating"
)
_SAYS_TOTAL = re.compile(
    rf"(({_FILLER}) )*({_TOTAL})( ({_FILLER}|{_TOTAL}))*"
    r"|(.* )?(sub ?totals?|sous total|zwischensumme)( .*)?"
)
_HINTS_AT_TOTAL = re.compile(
    rf"\b({_TOTAL}|all|alle|fleet|system|overall|portfolio|combined|aggregated?|together)\b"
)
_BEGINS_OR_ENDS_AS_TOTAL = re.compile(r"total \D+|\D+ total")
_REMARK = re.compile(r"(?<=\w) ?[(\[].*")
_WORD = re.compile(r"[^\W_]+|∑")
_COUNTER = re.compile(r"\d+|\b[^\W\d]\b")
_TIME = re.compile(r".*\d[:./-]\w+[:./-]\d.*|.*\d:\d\d.*")
_WHOLE_TIME = re.compile(r"\d+[-:./]\d[-+:./\d TZ]*([AP]M)?")
# A formula whose value was not saved, such as =SUM(B2:B9) or =B2+B3.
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
    """A row's name is its first text, with 0 for each digit.

    Its `series` is the same for G1 and G2, and for all times.
    """

    names: list[str]
    series: list[str]
    labels: list[Label]
    numbers: Floats


def label_rows(table: Table) -> LabelledRows:
    in_text = table.text_positions
    numbers, stray_texts = _numbers_and_texts(table, in_text)
    texts = _texts(table, in_text, stray_texts)
    # Digits do not matter, so a year of times is judged once.
    zeroed = "\0".join(texts).translate(_ZEROS).split("\0")
    judged = {text: _judge(text) for text in set(zeroed)}
    names, series, labels = map(list, zip(*(judged[text] for text in zeroed), strict=True))
    if 2 * series.count(_TIMES) > len(series) and len(judged) > 1:
        labels = _among_times(labels, series)
    if 2 * labels.count(Label.MISSING) > len(labels):
        labels = _without_names(labels, numbers)
    for (place, _), text in stray_texts.items():
        has_more = labels[place] is Label.OTHER and not np.isnan(numbers[place]).all()
        if _ADDS_UP_A_COLUMN.fullmatch(text) and not has_more:
            labels[place] = Label.TOTAL
    return LabelledRows(names, series, labels, numbers)


def is_named_like_a_total(name: str) -> bool:
    """Whether it is "Total North" or "North total". A unit's number makes it "Total Energies 1"."""
    return bool(_BEGINS_OR_ENDS_AS_TOTAL.fullmatch(_words(name)))


def is_time(text: str) -> bool:
    return bool(_WHOLE_TIME.fullmatch(text))


def _texts(table: Table, in_text: list[int], strays: dict[tuple[int, int], str]) -> list[str]:
    """Each row's first two texts and those among its numbers, with tabs between them."""
    columns = [
        [cell if isinstance(cell, str) else _TIMES for cell in table.column(position)]
        for position in in_text[:2]
    ]
    texts = list(map("\t".join, zip(*columns, strict=True))) or [""] * len(table.labels)
    for (place, position), text in strays.items():
        if not text.startswith("="):
            is_first = not in_text or position < in_text[0]
            texts[place] = f"{text}\t{texts[place]}" if is_first else f"{texts[place]}\t{text}"
    return texts


def _numbers_and_texts(
    table: Table, in_text: list[int]
) -> tuple[Floats, dict[tuple[int, int], str]]:
    """All numbers as they are most likely meant, and the texts that stand among them."""
    unread = np.isnan(table.plain_numbers)
    unread[:, in_text] = False
    if not unread.any():
        return table.plain_numbers, {}
    style = NumberStyle(table.likely_mark)
    numbers, texts = table.plain_numbers.copy(), {}
    for place, position, cell in table.cells(unread):
        with suppress(CellError):
            numbers[place, position] = style.read(cell, UNIT_IN_CELL)
            continue
        texts[place, position] = str(cell)
    numbers[np.isinf(numbers)] = np.nan
    return numbers, texts


def _judge(texts: str) -> tuple[str, str, Label]:
    """The name, the series and the label of a row with these texts."""
    name = next((text for text in texts.split("\t") if not is_blank(text)), "")
    if not name:
        return "", "", Label.MISSING
    if _SAYS_TOTAL.fullmatch(_words(_REMARK.sub("", name))):
        return name, texts, Label.TOTAL
    if _HINTS_AT_TOTAL.search(_words(texts)):
        return name, texts, Label.HINT
    return name, _TIMES if _TIME.fullmatch(name) else _COUNTER.sub("0", name), Label.OTHER


def _words(text: str) -> str:
    return " ".join(_WORD.findall(text.casefold()))


def _among_times(labels: list[Label], series: list[str]) -> list[Label]:
    """Where most rows are times, any word hints at a total."""
    return [
        Label.HINT if label is Label.OTHER and own != _TIMES else label
        for label, own in zip(labels, series, strict=True)
    ]


def _without_names(labels: list[Label], numbers: Floats) -> list[Label]:
    """Where most rows have no name, one stands out only by a gap in a column that is filled."""
    is_empty = np.isnan(numbers)
    has_gap = is_empty[:, is_empty.mean(axis=0) < 0.5].sum(axis=1) > 0
    return [
        Label.OTHER if label is Label.MISSING and not is_gap else label
        for label, is_gap in zip(labels, has_gap.tolist(), strict=True)
    ]
