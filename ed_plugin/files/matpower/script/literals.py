"""Matrices and cell arrays that are written out."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ....errors import InputError
from ....model.arrays import Floats
from .statements import STRING

_NUMBER_IN_CELLS = r"(?<![\w.])-?\d+\.?\d*(?:[eE][+-]?\d+)?"
_CELL_OR_ROW_END = re.compile(rf"({STRING})|({_NUMBER_IN_CELLS})|[;\n]")


def matrix(name: str, body: str, evaluate: Callable[[str], float]) -> Floats:
    """The matrix between two brackets. `evaluate` is asked about entries such as 12/sqrt(3)."""
    lines = [line for line in body.replace(",", " ").replace(";", "\n").split("\n") if line.strip()]
    if not lines:
        return np.empty((0, 0))
    with suppress(ValueError):
        return np.loadtxt(lines, comments=None, ndmin=2)
    rows = [
        [_entry(word, f"{name} row {number}", evaluate) for word in line.split()]
        for number, line in enumerate(lines, 1)
    ]
    if name.endswith(("gencost", "dclinecost")):  # Each row says how long it is.
        return np.array(_padded(rows, np.nan))
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{name} row {number} has {len(row)} values, but row 1 has {len(rows[0])}"
            )
    return np.array(rows)


def cells(text: str) -> Any:
    """The strings and numbers of a cell array, as a matrix of objects."""
    rows: list[list[str | float]] = [[]]
    for string, number in _CELL_OR_ROW_END.findall(text):
        if string:
            quote = string[0]
            rows[-1].append(string[1:-1].replace(2 * quote, quote))
        elif number:
            rows[-1].append(float(number))
        else:
            rows.append([])
    return np.array(_padded([row for row in rows if row], ""), dtype=object, ndmin=2)


def _entry(word: str, place: str, evaluate: Callable[[str], float]) -> float:
    for read in (float, evaluate):
        with suppress(ValueError):
            return read(word)
    raise InputError(f"{place}: {word[:40]!r} is not a plain number")


def _padded(rows: list[list[Any]], filler: Any) -> list[list[Any]]:
    width = max(map(len, rows), default=0)
    return [row + [filler] * (width - len(row)) for row in rows]
