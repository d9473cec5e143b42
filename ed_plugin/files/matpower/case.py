"""A MATPOWER case as checked matrices."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...errors import Finding, InputError, raise_errors
from ...model.arrays import Floats

# Columns, under the names that MATPOWER's manual gives them.
BUS_I, BUS_TYPE, BASE_KV = 0, 1, 9
GEN_BUS, GEN_STATUS, PMAX, PMIN, PC1, PC2 = 0, 7, 8, 9, 10, 11
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, TAP, SHIFT, BR_STATUS = 0, 1, 2, 3, 4, 5, 8, 9, 10
RATE_C, ANGMIN, ANGMAX = 7, 11, 12
MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)

PV, REFERENCE, ISOLATED = 2, 3, 4

GRID_FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost")
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4}
_MAY_BE_INFINITE = {"bus": [11, 12], "gen": [3, 4, 8, 9], "branch": [5, 6, 7], "gencost": []}


class Elements(NamedTuple):
    """The `(et, element)` that each row of `gen` and of `branch` has become, by row from 0.

    A generator at an isolated bus has none.
    """

    units: Mapping[int, tuple[str, int]]
    branches: Sequence[tuple[str, int]]


@dataclass(frozen=True)
class MatpowerCase:
    """The four matrices as the file has them, and all of its fields as `parse` gives them."""

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats
    fields: Mapping[str, Any]

    def has(self, field: str) -> bool:
        """Whether the file gives this field, and not as an empty one."""
        return bool(np.size(self.fields.get(field, ())))

    def matrix(self, field: str, least_columns: int) -> Floats:
        """A further field as a matrix of numbers, which has no rows if the file lacks it."""
        return _matrix(field, self.fields.get(field, []), least_columns)

    @property
    def is_dispatchable_load(self) -> Any:
        """For each row of `gen`."""
        return (self.gen[:, PMIN] < 0) & (self.gen[:, PMAX] == 0)

    def bus_rows(self, numbers: Floats) -> Any:
        """The rows of `bus` that have these bus numbers."""
        order = np.argsort(self.bus[:, BUS_I])
        return order[np.searchsorted(self.bus[order, BUS_I], numbers)]

    def names(self, field: str, defaults: list[str]) -> Any:
        """The names in a field such as `bus_name`, and the defaults where it gives none."""
        given = self.given_names(field, len(defaults)) or defaults
        names = [name or default for name, default in zip(given, defaults, strict=True)]
        return np.array(names, dtype=object)

    def given_names(self, field: str, count: int) -> list[str]:
        """The field's first column of text, if it has `count` rows. Otherwise nothing."""
        if self.fields.get(field) is None:
            return []
        cells = np.array(self.fields[field], dtype=object, ndmin=2)
        if cells.size == count:  # The names may also stand side by side.
            cells = cells.reshape(count, 1)
        if len(cells) != count or not cells.size:
            return []
        column = np.argmax([isinstance(cell, str) for cell in cells[0]])
        return [_as_name(cell) for cell in cells[:, column]]


def checked_case(fields: Mapping[str, Any]) -> MatpowerCase:
    raise_errors(
        Finding(f"the file defines no mpc.{name}, so it is no MATPOWER case")
        for name in ("baseMVA", "bus", "gen", "branch")
        if name not in fields
    )
    base = _as_floats("baseMVA", fields["baseMVA"])
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError("mpc.baseMVA must be one positive number")
    matrices = {
        name: _matrix(name, fields.get(name, []), least) for name, least in _LEAST_COLUMNS.items()
    }
    raise_errors(finding for name in matrices for finding in _gaps(name, matrices[name]))
    case = MatpowerCase(base.item(), fields=fields, **matrices)
    raise_errors(_faults(case))
    return case


def at_rows(matrix: str, where: Any, message: str) -> Iterator[Finding]:
    """The message for each row at which `where` is true, counted from 1 as in MATLAB."""
    return (Finding(message, f"mpc.{matrix} row", int(row) + 1) for row in np.flatnonzero(where))


def _as_name(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return str(cell or "").strip()


def _as_floats(name: str, value: Any) -> Floats:
    if value is not None:
        with suppress(TypeError, ValueError):
            return np.array(value, dtype=float, ndmin=2)
    raise InputError(f"mpc.{name} is not a matrix of numbers")


def _matrix(name: str, value: Any, least: int) -> Floats:
    matrix = _as_floats(name, value)
    if not matrix.size:
        if name in ("bus", "gen"):
            raise InputError(f"mpc.{name} is empty")
        return np.empty((0, least))
    if matrix.ndim > 2 or matrix.shape[1] < least:
        raise InputError(f"mpc.{name} has {matrix.shape[1]} columns and needs at least {least}")
    return matrix


def _gaps(name: str, matrix: Floats) -> Iterator[Finding]:
    needed = matrix[:, : _LEAST_COLUMNS[name]]
    unusable = ~np.isfinite(needed)
    unusable[:, _MAY_BE_INFINITE[name]] = np.isnan(needed[:, _MAY_BE_INFINITE[name]])
    for column in np.flatnonzero(unusable.any(axis=0)):
        yield from at_rows(name, unusable[:, column], f"column {column + 1} is NaN or infinite")


def _faults(case: MatpowerCase) -> Iterator[Finding]:
    numbers, branch = case.bus[:, BUS_I], case.branch
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    unusable = (numbers % 1 != 0) | (numbers < 0) | (numbers >= 2**31)
    yield from at_rows("bus", repeated, "repeats the number of an earlier bus")
    yield from at_rows("bus", unusable, "a bus number is a whole number from 0 to 2147483647")
    yield from at_rows("bus", ~np.isin(case.bus[:, BUS_TYPE], [1, 2, 3, 4]), "its type is not 1-4")
    yield from at_rows("gen", ~np.isin(case.gen[:, GEN_BUS], numbers), "its bus is not in mpc.bus")
    astray = ~np.isin(branch[:, [F_BUS, T_BUS]], numbers).all(axis=1)
    yield from at_rows("branch", astray, "one of its buses is not in mpc.bus")
    shorted = (branch[:, BR_R] == 0) & (branch[:, BR_X] == 0) & (branch[:, BR_STATUS] != 0)
    yield from at_rows("branch", shorted, "has no impedance; give it a small reactance")
    if len(case.gencost) not in (0, len(case.gen), 2 * len(case.gen)):
        yield Finding(
            f"mpc.gencost has {len(case.gencost)} rows for {len(case.gen)} generators; "
            "it needs one or two for each"
        )
