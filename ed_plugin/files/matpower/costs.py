"""MATPOWER's cost rows as a net's. The converter would lose offsets and fail on uneven rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandapower as pp

from ...errors import Finding, InputError, raise_errors, warn
from ...grid.data.columns import Net
from ...grid.data.create import create_fuel_cost
from ...grid.data.stored_format import Key
from ...model.arrays import Floats
from ...model.fleet.checks import COST_TERMS
from . import case as m
from .case import MatpowerCase

_PIECEWISE, _POLYNOMIAL = 1, 2
_Q_COLUMNS = ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")


def add_costs(net: Net, case: MatpowerCase, units: Mapping[int, Key]) -> None:
    """Price the elements that `units` gives for the rows of `gen`."""
    _require_readable("gencost", case.gencost)
    if not len(case.gencost):
        return
    active, reactive = np.split(case.gencost, [len(case.gen)])
    _add_polynomials(net, units, active, reactive)
    for row, (et, element) in units.items():
        if active[row, m.MODEL] == _PIECEWISE:
            _add_piecewise(net, et, element, active[row], case.gen[row])
    if (reactive[:, m.MODEL] == _PIECEWISE).any():
        warn("Piecewise-linear costs of reactive power are left out.")


def add_dc_line_costs(net: Net, case: MatpowerCase, limits: Floats) -> None:
    """Price the net's DC lines, whose `limits` at the from-end stand in a row for each."""
    costs = case.matrix("dclinecost", m.COST)
    if len(costs) not in (0, len(limits)):
        raise InputError(f"mpc.dclinecost has {len(costs)} rows for {len(limits)} DC lines")
    _require_readable("dclinecost", costs)
    priced = {k: ("dcline", k) for k, row in enumerate(costs) if _values(row).any()}
    _add_polynomials(net, priced, costs, costs[:0])
    for k in priced:
        if costs[k, m.MODEL] == _PIECEWISE:
            segments = list(_segments(costs[k], *limits[k]))
            _add_pwl_cost(net, "dcline", k, segments)
            if constant := round(segments[0][2], 9):
                warn(f"A constant cost of {constant:g} is left out of mpc.dclinecost row {k + 1}.")


def _require_readable(name: str, costs: Floats) -> None:
    raise_errors(
        Finding(fault, f"mpc.{name} row", number)
        for number, row in enumerate(costs, 1)
        if (fault := _fault(row))
    )


def _values(row: Floats) -> Floats:
    count = int(row[m.NCOST]) * (2 if row[m.MODEL] == _PIECEWISE else 1)
    return row[m.COST : m.COST + count]


def _fault(row: Floats) -> str | None:
    if row[m.MODEL] not in (_PIECEWISE, _POLYNOMIAL):
        return f"its model is {row[m.MODEL]:g}, not 1 (piecewise linear) or 2 (polynomial)"
    is_piecewise, values = row[m.MODEL] == _PIECEWISE, _values(row)
    if len(values) != row[m.NCOST] * (1 + is_piecewise) or not np.isfinite(values).all():
        return f"does not have the values that n = {row[m.NCOST]:g} calls for"
    if is_piecewise and (len(values) < 4 or (np.diff(values[::2]) <= 0).any()):
        return "a piecewise-linear cost needs two or more points with rising outputs"
    if not is_piecewise and values[:-3].any():
        return "has a cubic or higher term; give the cost as a quadratic or as piecewise linear"
    return None


def _coefficients(row: Floats) -> Floats:
    """The constant, linear and quadratic term; zeros for a piecewise-linear row."""
    terms = _values(row)[::-1] if row[m.MODEL] == _POLYNOMIAL else np.zeros(0)
    return np.array([*terms, 0, 0, 0][:3], dtype=float)


def _add_polynomials(net: Net, units: Mapping[int, Key], active: Floats, reactive: Floats) -> None:
    q_terms = [*map(_coefficients, reactive)] or np.zeros((len(active), 3))
    rows = [row for row in units if active[row, m.MODEL] == _POLYNOMIAL or q_terms[row].any()]
    if rows:
        terms = np.array([[*_coefficients(active[row]), *q_terms[row]] for row in rows])
        ets, elements = map(list, zip(*(units[row] for row in rows), strict=True))
        columns = dict(zip((*COST_TERMS, *_Q_COLUMNS), terms.T, strict=True))
        pp.create_poly_costs(net, elements, ets, check=False, **columns)


def _add_piecewise(net: Net, et: str, element: int, row: Floats, gen: Floats) -> None:
    segments = list(_segments(row, gen[m.PMIN], gen[m.PMAX]))
    has_row = ((net.poly_cost["et"] == et) & (net.poly_cost["element"] == element)).any()
    # A pwl_cost passes through the origin. Any other line needs fuel bands to keep its level.
    if abs(segments[0][2]) < 1e-9 and not has_row:
        _add_pwl_cost(net, et, element, segments)
    else:
        for start, end, constant, slope in segments:
            create_fuel_cost(net, element, et, start, end, constant, slope, 0)


def _add_pwl_cost(net: Net, et: str, element: int, segments: list[Any]) -> None:
    points = [[start, end, slope] for start, end, _, slope in segments]
    pp.create_pwl_cost(net, element, et, points, check=False)


def _segments(row: Floats, lowest: float, highest: float) -> Iterator[Any]:
    """The start, end, constant and slope of each segment. The outer ones reach to the limits."""
    p, cost = _values(row)[::2].copy(), _values(row)[1::2]
    slopes = np.diff(cost) / np.diff(p)
    constants = cost[:-1] - slopes * p[:-1]
    p[0] = min(p[0], lowest) if np.isfinite(lowest) else p[0]
    p[-1] = max(p[-1], highest) if np.isfinite(highest) else p[-1]
    return iter(np.column_stack([p[:-1], p[1:], constants, slopes]).tolist())
