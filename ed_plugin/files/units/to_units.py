"""From a clean unit table to units."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from ...errors import Finding, InputError, raise_errors
from ...model.curves import Piece
from ...model.fleet.checks import (
    COST_TERMS,
    OFFER_COLUMNS,
    Fault,
    emission_faults,
    parse_fuels,
    parse_zones,
    unit_faults,
)
from ...model.fleet.commitment import Commitment, parse_start_up_costs
from ...model.fleet.units import UNIT_TABLES, Emissions, ReserveOffer, Unit
from ...model.options import is_number
from ...model.results.text import name_text

_RIPPLE = ("e_eur", "f_per_mw")
_ZERO_WHEN_OFF = ("min_p_mw", "max_p_mw", *COST_TERMS)

Row = dict[str, Any]


def units_from_table(table: pd.DataFrame) -> list[Unit]:
    """One unit a row, in the table's order. Raises every fault at once."""
    columns = table.columns.tolist()
    needed = ("max_p_mw", *(() if "fuels" in columns else ["cp1_eur_per_mw"]))
    raise_errors(
        Finding("the unit table lacks this column", column=name)
        for name in needed
        if name not in columns
    )
    if not len(table):
        raise InputError("the unit table has no rows")
    # A column that is left out means 0; an empty cell in one that is there is an oversight.
    defaults = {name: 0.0 for name in ("min_p_mw", *COST_TERMS) if name not in columns}
    units, findings = [], []
    for position, (label, cells) in enumerate(
        zip(table.index, table.to_numpy(object).tolist(), strict=True)
    ):
        row = {name: cell for name, cell in zip(columns, cells, strict=True) if _is_given(cell)}
        faults: list[Fault] = []
        units.append(_unit(defaults | row, position, faults))
        whose = f" ({row['name']})" if "name" in row else ""
        findings += [Finding(message + whose, "row", label, column) for column, message in faults]
    raise_errors(findings)
    return units


def _is_given(cell: Any) -> bool:
    return cell is not None and cell is not pd.NA and cell == cell and cell != ""


def _unit(row: Row, position: int, faults: list[Fault]) -> Unit:
    et, element = row.get("et", "unit"), row.get("element", position)
    if et not in (*UNIT_TABLES, "unit"):
        faults.append(("et", f"must be one of {', '.join(UNIT_TABLES)}, not {et!r}"))
    if "element" in row and not (is_number(element) and element == int(element)):
        faults.append(("element", f"must be a whole number, not {element!r}"))
        element = position
    if not row.get("in_service", True):
        # It keeps its place among the units, and neither gives nor costs anything.
        row = {"name": row.get("name", "")} | dict.fromkeys(_ZERO_WHEN_OFF, 0.0)
    lo, hi = float(row.get("min_p_mw", math.nan)), float(row.get("max_p_mw", math.nan))
    unit = Unit(
        et,
        int(element),
        name_text(row.get("name")),
        lo,
        hi,
        _parsed(row, "fuels", parse_fuels, faults) or _polynomial(row, lo, faults),
        _parsed(row, "prohibited_zones_mw", parse_zones, faults),
        float(row.get("ramp_up_mw_per_h", math.inf)),
        float(row.get("ramp_down_mw_per_h", math.inf)),
        float(row.get("initial_p_mw", math.nan)),
        reserve_offer=ReserveOffer.of_cells(
            [float(row.get(x, math.nan)) for x in OFFER_COLUMNS.values()]
        ),
        emissions=Emissions.of_cells([float(row.get(x, math.nan)) for x in Emissions._fields]),
        commitment=_commitment(row, faults),
    )
    faults += unit_faults(unit)
    faults += emission_faults(unit.emissions) if unit.emissions else ()
    return unit


def _commitment(row: Row, faults: list[Fault]) -> Commitment | None:
    start_up, *figures = Commitment._fields
    given: Row = {name: float(row[name]) for name in figures if name in row}
    if start_up in row:
        given[start_up] = _parsed(row, start_up, parse_start_up_costs, faults)
    if "must_run" in given:
        given["must_run"] = bool(given["must_run"])
    return Commitment(**given) if given else None


def _parsed(row: Row, column: str, parse: Callable[[Any], Any], faults: list[Fault]) -> Any:
    if column not in row:
        return ()
    try:
        return parse(json.loads(row[column]) if isinstance(row[column], str) else row[column])
    except json.JSONDecodeError:
        faults.append((column, f"{row[column]!r} is not valid JSON"))
    except ValueError as error:
        faults.append((column, str(error)))
    return ()


def _polynomial(row: Row, origin: float, faults: list[Fault]) -> tuple[Piece, ...]:
    ripple = [row.get(name, 0.0) for name in _RIPPLE]
    for name, other in (_RIPPLE, _RIPPLE[::-1]):
        if row.get(name) and other not in row:
            faults.append((other, f"is empty, but a valve point needs it beside {name}"))
    values = [*(row.get(name, math.nan) for name in COST_TERMS), *ripple]
    if not math.isfinite(sum(values)):
        for name, value in zip((*COST_TERMS, *_RIPPLE), values, strict=True):
            if not math.isfinite(value):
                faults.append((name, f"must be a finite number, not {row.get(name, 'empty')}"))
        values = []
    piece = Piece(-math.inf, math.inf, *map(float, values))
    return (piece._replace(origin=origin) if piece.rippled else piece,)
