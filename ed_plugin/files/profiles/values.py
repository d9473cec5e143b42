"""The numbers in a profile file's columns."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from ...errors import Finding, raise_errors
from ...grid.data.profiles import SWITCHES
from ...model.arrays import Bools, Floats
from ..sheets.currencies import CURRENCY_IN_A_CELL
from ..sheets.magnitudes import warn_of_thousandfolds
from ..sheets.numbers import CellError, NumberStyle, agreed_mark
from ..sheets.read import Cell
from ..sheets.table import Table
from .headings import Target

STATES = {
    **dict.fromkeys(("true", "yes", "y", "on", "wahr", "ja"), 1.0),
    **dict.fromkeys(("false", "no", "n", "off", "falsch", "nein"), 0.0),
}
_UNITS_IN_CELLS = {
    "p_mw": re.compile(r"MW$"),
    "q_mvar": re.compile(r"Mvar$", re.IGNORECASE),
    "eur_per_mw": re.compile(f"{CURRENCY_IN_A_CELL.pattern}|/MWh$"),
}


def read_values(
    table: Table, targets: dict[int, Target], decimal: str | None
) -> dict[Target, Floats]:
    """Each target's values, in the file's units. Plain numbers are taken in bulk."""
    numbers = table.plain_numbers
    is_target = np.isin(range(len(table.header)), list(targets))
    unread = np.isnan(numbers) & is_target
    for at, target in targets.items():
        if target.column in SWITCHES:
            unread[:, at] = ~np.isin(numbers[:, at], (0, 1))
    if table.plain_mark and not decimal:
        mark, _ = agreed_mark(_witnesses(table, targets, unread), table.delimiter)
        if mark != table.plain_mark:
            unread |= is_target
    style = NumberStyle.of(_witnesses(table, targets, unread), table.delimiter, decimal)
    columns = {at: numbers[:, at] for at in targets}
    columns |= {at: numbers[:, at].copy() for at in np.flatnonzero(unread.any(axis=0)).tolist()}
    units = {at: _unit_in_cells(target) for at, target in targets.items()}
    findings: dict[int, list[Finding]] = {at: [] for at in targets}
    for place, at, cell in table.cells(unread):
        try:
            columns[at][place] = _value(cell, style, units[at], targets[at].column in SWITCHES)
        except CellError as error:
            findings[at].append(Finding(str(error), "row", table.labels[place], table.header[at]))
    raise_errors(finding for column in findings.values() for finding in column)
    warn_of_thousandfolds(table, columns)
    return {target: columns[at] for at, target in targets.items()}


def _witnesses(table: Table, targets: dict[int, Target], unread: Bools) -> Iterator[Cell]:
    """The cells that tell the decimal mark. Plain numbers all have the same, so a few will do."""
    yield from (row[at] for row in table.sample for at in targets)
    yield from (cell for _, _, cell in table.cells(unread))


def _unit_in_cells(target: Target) -> re.Pattern[str] | None:
    units = (unit for ending, unit in _UNITS_IN_CELLS.items() if target.column.endswith(ending))
    return next(units, None) if target.factor == 1 else None


def _value(cell: Cell, style: NumberStyle, unit: re.Pattern[str] | None, is_switch: bool) -> float:
    if is_switch and str(cell).casefold() in STATES:
        return STATES[str(cell).casefold()]
    value = style.read(cell, unit)
    if is_switch and value not in (0, 1):
        raise CellError(f"must be true or false, or 1 or 0, not {cell!r}")
    if not math.isfinite(value):
        raise CellError("has no finite value; every step needs one")
    return value
