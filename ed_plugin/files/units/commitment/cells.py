"""The cells of commitment columns, read and brought to our units of measure."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from ....errors import Finding, raise_errors, warn
from ....model.fleet.commitment import Commitment
from ...sheets.currencies import CURRENCY_IN_A_CELL
from ...sheets.numbers import CellError, NumberStyle, agreed_mark, is_blank
from ...sheets.read import Cell
from ...sheets.table import Table
from ..columns import Column
from ..headings.parse import Heading, read_heading
from ..headings.vocabulary import START_UP, TEXT_COLUMNS
from ..service import read_yes_or_no
from ..spelling import key_of, keys
from ..text_cells import read_start_up_costs, start_up_cell
from .headings import commitment_heading

# What a unit is given whose table says only that it is on, or off.
A_LONG_TIME_H = 8760.0

# Other programs have a `must_run` too, with other contents.
_STRICT = frozenset(Commitment._fields) - {"must_run"}
_SIGNED = ("initial_h", "initial_state")
_ON, _OFF = keys("on up online running committed mustrun"), keys("off down offline stopped")
_HOURS_IN_A_CELL = re.compile(r"\s*(h|hrs?|hours?)$", re.IGNORECASE)


def read_commitment_columns(
    table: Table, ignored: Collection[str], decimal: str | None
) -> dict[int, Column]:
    """By their positions, those that hold something and whose every cell can be read."""
    header_keys = set(map(key_of, table.header))
    headings = {
        at: heading
        for at, name in table.headings_except(ignored).items()
        if (heading := commitment_heading(name, header_keys))
        and not all(map(is_blank, table.column(at)))
    }
    if not headings:
        return {}
    style = _style(table, headings, decimal)
    columns, errors = {}, []
    for at, heading in headings.items():
        title, (values, faults) = table.header[at], _read_column(table, at, heading, style)
        if not faults:
            columns[at] = Column(title, heading, values)
        elif title in _STRICT:
            errors += faults
        else:
            warn(f"{faults[0]}. The column was not used, which matters only with commit=True.")
    raise_errors(errors)
    return columns


def _style(table: Table, own: Collection[int], decimal: str | None) -> NumberStyle:
    """The other numbers of the table help to tell the decimal mark."""
    if decimal is not None:
        return NumberStyle.of((), decimal=decimal)
    others = enumerate(map(read_heading, table.header))
    numeric = [at for at, heading in others if heading and heading.column not in TEXT_COLUMNS]
    cells = (cell for at in (*own, *numeric) for cell in table.column(at))
    return NumberStyle(agreed_mark(cells, table.delimiter)[0])


def _read_column(
    table: Table, at: int, heading: Heading, style: NumberStyle
) -> tuple[Any, list[Finding]]:
    cells, values, faults = table.column(at), [], []
    if heading.column == "initial_state" and _hold_no_hours(cells, heading):
        heading = Heading("is_on")
    for label, cell in zip(table.labels, cells, strict=True):
        try:
            values.append(math.nan if is_blank(cell) else _read_cell(cell, heading, style))
        except CellError as error:
            faults.append(Finding(str(error), "row", label, table.header[at]))
    return values if heading.column == START_UP else np.array(values), faults


def _hold_no_hours(cells: list[Cell], heading: Heading) -> bool:
    """Whether the cells only say on or off, as 1 and 0 do."""
    states = [read_yes_or_no(cell, _ON, _OFF) for cell in cells if not is_blank(cell)]
    return not heading.measure.dimension and None not in states


def _read_cell(cell: Cell, heading: Heading, style: NumberStyle) -> float | str:
    if heading.column == START_UP:
        return start_up_cell(read_start_up_costs(cell, style, CURRENCY_IN_A_CELL))
    if heading.column in ("must_run", "committable", "is_on"):
        if (answer := read_yes_or_no(cell, _ON, _OFF)) is None:
            raise CellError(f"{str(cell)[:40]!r} is neither yes nor no")
        if heading.column == "is_on":
            return A_LONG_TIME_H if answer else -A_LONG_TIME_H
        return float(answer)
    value = heading.measure.factor * style.read(cell, _unit_in_cells(heading))
    if value < 0 and heading.column not in _SIGNED:
        raise CellError(f"cannot be negative, but is {cell}")
    if value == 0 and heading.column in _SIGNED:
        raise CellError("must be the hours on (positive) or off (negative), not 0")
    if math.isinf(value) and not heading.column.endswith("p_mw"):
        raise CellError(f"must be a finite number, not {cell}")
    return value


def _unit_in_cells(heading: Heading) -> re.Pattern[str] | None:
    """The unit of measure that a cell may repeat, as in "8 h" or "$550"."""
    if heading.column.endswith(("cost", "eur")):
        return CURRENCY_IN_A_CELL
    if heading.measure.dimension == "percent":
        return re.compile("%$")
    if heading.column.endswith("p_mw"):
        return re.compile(f"{heading.measure.power or 'mw'}$", re.IGNORECASE)
    return _HOURS_IN_A_CELL if heading.measure.factor == 1 else None
