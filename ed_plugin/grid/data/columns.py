"""Tolerant access to the tables of a net."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...errors import InputError
from ...model.arrays import Bools, Floats, Ints
from ...model.fleet.units import Unit
from ...model.results.text import name_text

# A pandapowerNet: a dict of DataFrames that has no types to check against.
Net: TypeAlias = Any

TWO_ENDED_TABLES = ("line", "trafo", "impedance")
BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")


def require_net(net: object) -> None:
    if not isinstance(net, dict) or not isinstance(net.get("bus"), pd.DataFrame):
        raise InputError(f"expected a pandapower net, not a {type(net).__name__}")


def is_absent(cell: object) -> bool:
    return cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell))


def numbers(table: pd.DataFrame, column: str, default: float = math.nan) -> Floats:
    """A column as floats, with `default` wherever it holds no number or does not exist."""
    if column not in table.columns:
        return np.full(len(table), default)
    series = table[column]
    values = series.to_numpy()
    if values.dtype.kind not in "fiu":
        values = pd.to_numeric(series, errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(values), default, values).astype(float)


def flags(table: pd.DataFrame, column: str, default: bool) -> Bools:
    """A column as booleans, with `default` wherever it is empty or does not exist."""
    if column not in table.columns:
        return np.full(len(table), default)
    values = table[column].to_numpy()
    if values.dtype == bool:
        return values.copy()
    return np.array([default if is_absent(cell) else bool(cell) for cell in values], dtype=bool)


def controllable(net: Net, et: str) -> Bools:
    """Which rows are controllable. Where a row does not say, only a gen is."""
    return flags(net[et], "controllable", et == "gen")


def cells(table: pd.DataFrame, column: str) -> list[Any]:
    """A column as a list, with None wherever it is empty or does not exist."""
    if column not in table.columns:
        return [None] * len(table)
    series = table[column]
    if not series.hasnans:
        return list(series.tolist())
    return [None if is_absent(cell) else cell for cell in series.tolist()]


def names(table: pd.DataFrame) -> list[str]:
    return ["" if name is None else str(name) for name in cells(table, "name")]


def shown_names(table: pd.DataFrame) -> list[str]:
    return [name if type(name) is str else name_text(name) for name in cells(table, "name")]


def name_of(net: Net, et: str, element: int) -> str:
    """Empty if the element has no name, or does not exist."""
    name = net[et]["name"].get(element) if "name" in net[et] else None
    return "" if is_absent(name) else name_text(name)


def of_units(net: Net, units: Sequence[Unit], column: Callable[[str], np.ndarray]) -> Floats:
    """One value a unit, picked from what `column` gives for each table that has units."""
    values = np.empty(len(units))
    for et, places, rows in by_table(net, units):
        values[places] = column(et)[rows]
    return values


def by_table(net: Net, units: Sequence[Unit]) -> Iterator[tuple[str, slice, Ints]]:
    """Each run of units from one table: its name, their places in `units`, and their rows in it."""
    start = 0
    for et, run in groupby(units, key=attrgetter("et")):
        row_of = {element: row for row, element in enumerate(net[et].index.tolist())}
        rows = np.array([row_of[unit.element] for unit in run])
        yield et, slice(start, start + len(rows)), rows
        start += len(rows)
