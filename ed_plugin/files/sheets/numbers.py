"""Numbers as people write them, with either decimal mark."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

from ...errors import InputError, warn
from .currencies import SIGN
from .read import Cell

UNIT_IN_CELL = re.compile(f"{SIGN}|[kMG]Wh?$")

_BLANKS = {"", "-", "–", "—", "--", "n/a", "na", "n.a.", "nan", "none", "null", "<na>"}
_LOOKALIKES = str.maketrans("−–‐‑－’\xa0\u202f\u2009．，", "-----'   .,")
_INFINITY = re.compile(r"([+-]?)(inf|infinity|∞)", re.IGNORECASE)
_ORDINARY = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}([{grouping} '])\d{{3}}(?:\1\d{{3}})*"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_WRITTEN_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class CellError(ValueError):
    """A cell cannot be read. The caller knows its row and column."""


@dataclass(frozen=True)
class NumberStyle:
    """The decimal mark that settles whether 1,200 is 1.2 or 1200. None: nothing settles it."""

    decimal: str | None

    @classmethod
    def of(
        cls, cells: Iterable[Cell], delimiter: str | None = None, decimal: str | None = None
    ) -> NumberStyle:
        """The style that is stated, or else the one that the cells agree on."""
        if decimal is not None:
            if decimal not in (".", ","):
                raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
            return cls(decimal)
        mark, grouped = agreed_mark(cells, delimiter)
        if mark and grouped:
            value = _value(grouped, mark)
            warn(f"{grouped} was read as {value:g}, as the decimal mark is {mark!r}.")
        return cls(mark)

    def read(self, cell: Cell, unit: re.Pattern[str] | None = None) -> float:
        """The cell's number, NaN if it is blank. What `unit` matches may stand beside it."""
        if not isinstance(cell, str):
            return _typed_number(cell)
        if _ORDINARY.fullmatch(cell) and not _EITHER_WAY.fullmatch(cell):
            return float(cell)
        if is_blank(cell):
            return math.nan
        text = _plain(unit.sub("", cell) if unit else cell)
        if infinity := _INFINITY.fullmatch(text):
            return float(f"{infinity[1]}inf")
        marks = _marks_that_fit(text)
        if not marks:
            raise CellError(_why_no_number(cell))
        if not _EITHER_WAY.fullmatch(text):
            return _value(text, marks[0])
        if self.decimal is None:
            small, large = sorted((_value(text, mark) for mark in marks), key=abs)
            raise CellError(
                f"{cell!r} may be {small:g} or {large:g}; state the mark with the option decimal"
            )
        return _value(text, self.decimal)


def agreed_mark(cells: Iterable[Cell], delimiter: str | None) -> tuple[str | None, str | None]:
    """The decimal mark that the cells agree on, and one that it makes a number of thousands."""
    proven, open_to_both = set(), dict[str, str]()
    for text in (_plain(cell) for cell in cells if isinstance(cell, str)):
        if either := _EITHER_WAY.fullmatch(text):
            open_to_both[either[1]] = min(text, open_to_both.get(either[1], text))
        elif len(marks := _marks_that_fit(text)) == 1:
            proven.add(marks[0])
    if len(proven) == 1:
        mark = proven.pop()
        return mark, open_to_both.get("," if mark == "." else ".")
    # Semicolons are the sign of a country where 1.200 may well be 1200.
    is_doubtful = proven or delimiter == ";" or "," in open_to_both
    return None if is_doubtful else ".", None


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return type(cell) in (int, float)
    return bool(_marks_that_fit(_plain(UNIT_IN_CELL.sub("", cell))))


def reads_either_way(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_EITHER_WAY.fullmatch(_plain(UNIT_IN_CELL.sub("", cell))))


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _BLANKS


def _plain(text: str) -> str:
    text = text.translate(_LOOKALIKES).strip().removeprefix("'")
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def _marks_that_fit(text: str) -> list[str]:
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]


def _value(text: str, mark: str) -> float:
    return float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(mark, "."))


def _typed_number(cell: Cell) -> float:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise CellError(f"holds a date or time ({cell}); format the cell as text and type it again")
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        raise CellError(f"{cell!r} is not a number")
    return float(cell)


def _why_no_number(cell: str) -> str:
    if cell.startswith("="):
        return f"the formula {cell} has no saved value; save the file from a spreadsheet program"
    return f"{cell[:40]!r} is not a number"
