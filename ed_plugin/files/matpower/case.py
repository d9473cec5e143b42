"""A MATPOWER case as checked matrices."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import Finding, InputError, raise_errors
from ...model.arrays import Floats

# Columns, under the names that MATPOWER's manual gives them.
BUS_I, BUS_TYPE, BASE_KV = 0, 1, 9
GEN_BUS, GEN_STATUS, PMAX, PMIN, PC1, PC2 = 0, 7, 8, 9, 10, 11
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, TAP, SHIFT, BR_STATUS = 0, 1, 2, 3, 4, 5, 8, 9, 10
ANGMIN, ANGMAX = 11, 12
MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)

PV, REFERENCE, ISOLATED = 2, 3, 4

_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4}
_MAY_BE_INFINITE = {"bus": [11, 12], "gen": [3, 4, 8, 9], "branch": [5, 6, 7], "gencost": []}


@dataclass(frozen=True)
class MatpowerCase:
    """The four matrices as the file has them, and all of its fields by name."""

    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    gencost: Floats
    fields: Mapping[str, Any]

    def bus_rows(self, numbers: Floats) -> Any:
        """The rows of `bus` that have these bus numbers."""
        order = np.argsort(self.bus[:, BUS_I])
        return order[np.searchsorted(self.bus[order, BUS_I], numbers)]

    def names(self, field: str, defaults: list[str]) -> Any:
        """The names in a field such as `bus_name`: its first column, if it has a row for each."""
        cells = np.array(self.fields.get(field, []), dtype=object, ndmin=2)
        if len(cells) == 1 and len(defaults) > 1:  # The names stand side by side.
            cells = cells.T
        if len(cells) != len(defaults) or not cells.size:
            return np.array(defaults, dtype=object)
        names = [_as_name(cell) or name for cell, name in zip(cells[:, 0], defaults, strict=True)]
        return np.array(names, dtype=object)


def checked_case(fields: Mapping[str, Any]) -> MatpowerCase:
    raise_errors(
        Finding(f"the file defines no mpc.{name}, so it is no MATPOWER case")
        for name in ("baseMVA", "bus", "gen", "branch")
        if name not in fields
    )
    base = _as_floats("baseMVA", fields["baseMVA"])
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError("mpc.baseMVA must be one positive number")
    matrices = {name: _matrix(name, fields.get(name, [])) for name in _LEAST_COLUMNS}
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
    return str(cell).strip() if np.size(cell) else ""


def _as_floats(name: str, value: Any) -> Floats:
    try:
        return np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"mpc.{name} is not a matrix of numbers") from None


def _matrix(name: str, value: Any) -> Floats:
    matrix, least = _as_floats(name, value), _LEAST_COLUMNS[name]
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
