"""Read `poly_cost` and `pwl_cost` into cost pieces."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ...errors import Finding
from ...model.curves import Piece
from ...model.fleet.checks import COST_TERMS, parse_fuels
from ...model.options import is_number
from . import stored_format
from .columns import Net, cells, numbers
from .stored_format import Key

_Q_COLUMNS = ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")


@dataclass(frozen=True, slots=True)
class CostRow:
    """One cost of one element, in MW or Mvar. With `faults`, `pieces` is not to be used.

    A polynomial's ripple has the origin NaN: it is the unit's minimum, which the row lacks.
    """

    table: str
    index: int
    key: Key
    power_type: str
    pieces: tuple[Piece, ...]
    faults: tuple[Finding, ...] = ()


def read_cost_rows(net: Net, tables: Collection[str] | None = None) -> list[CostRow]:
    """Those of the elements in these tables, or all."""
    poly, pwl = (
        own if tables is None else own[own["et"].isin(tables)]
        for own in (net.poly_cost, net.pwl_cost)
    )
    return [*_poly_rows(poly), *_pwl_rows(pwl)]


def row_keys(table: Any) -> Iterator[tuple[int, Key]]:
    elements = (int(value) if math.isfinite(value) else -1 for value in numbers(table, "element"))
    keys = zip(map(str, cells(table, "et")), elements, strict=True)
    return zip(table.index.tolist(), keys, strict=True)


def _poly_rows(table: Any) -> Iterator[CostRow]:
    if not len(table):
        return
    p_terms = zip(*(numbers(table, name).tolist() for name in COST_TERMS), strict=True)
    q_terms = zip(*(numbers(table, name, 0).tolist() for name in _Q_COLUMNS), strict=True)
    ripples = zip(
        cells(table, stored_format.VALVE_E), cells(table, stored_format.VALVE_F), strict=True
    )
    rows = zip(
        row_keys(table), p_terms, q_terms, ripples, cells(table, stored_format.FUELS), strict=True
    )
    for (index, key), p, q, ripple, fuels in rows:
        pieces, faults = _poly_pieces(p, ripple, fuels)
        findings = tuple(
            Finding(f"{message} (the cost of {key[0]} {key[1]})", "poly_cost", index, column)
            for column, message in faults
        )
        yield CostRow("poly_cost", index, key, "p", pieces, findings)
        if q[1] or q[2]:  # As in pandapower, a constant alone is no cost of reactive power.
            yield CostRow("poly_cost", index, key, "q", (Piece(-math.inf, math.inf, *q),))


def _poly_pieces(
    terms: tuple[float, ...], ripple: tuple[Any, Any], fuels: Any
) -> tuple[tuple[Piece, ...], list[tuple[str, str]]]:
    try:
        if fuels is not None and (bands := parse_fuels(stored_format.decode(fuels))):
            return bands, []
    except ValueError as error:
        return (), [(stored_format.FUELS, str(error))]
    values = (*terms, *((0.0, 0.0) if ripple == (None, None) else ripple))
    faults = [
        (column, f"must be a finite number, not {value!r}")
        for column, value in zip(
            (*COST_TERMS, stored_format.VALVE_E, stored_format.VALVE_F), values, strict=True
        )
        if not is_number(value)
    ]
    return (Piece(-math.inf, math.inf, *values)._replace(origin=math.nan),), faults


def _pwl_rows(table: Any) -> Iterator[CostRow]:
    rows = zip(row_keys(table), cells(table, "power_type"), cells(table, "points"), strict=True)
    for (index, key), power_type, points in rows:
        try:
            pieces, faults = _pwl_pieces(points), []
        except ValueError as error:
            message = f"{error} (the cost of {key[0]} {key[1]})"
            pieces, faults = (), [Finding(message, "pwl_cost", index, "points")]
        yield CostRow("pwl_cost", index, key, power_type or "p", pieces, tuple(faults))


def _pwl_pieces(points: Any) -> tuple[Piece, ...]:
    """As in pandapower, the first segment's line meets the origin, and the outer ones go on."""
    try:
        # A net that has been through Excel holds the list as text.
        listed = json.loads(points) if isinstance(points, str) else points
        segments = [(float(start), float(end), float(slope)) for start, end, slope in listed]
    except (TypeError, ValueError):
        segments = []
    if not segments or not all(start <= end and is_number(b) for start, end, b in segments):
        raise ValueError(f"must be a list of [from, to, slope] with rising MW, not {points!r}")
    pieces = [Piece(-math.inf, math.inf, 0.0, segments[0][2])]
    for (_, end, before), (start, _, slope) in pairwise(segments):
        if not (math.isfinite(start) and math.isclose(start, end, rel_tol=1e-9)):
            raise ValueError(f"one segment ends at {end:g} MW, but the next starts at {start:g} MW")
        last = pieces.pop()._replace(hi=start)
        pieces += [last, Piece(start, math.inf, last.a + (before - slope) * start, slope)]
    return tuple(piece for piece in pieces if piece.lo < piece.hi)
