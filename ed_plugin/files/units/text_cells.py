"""The cells of a unit table that hold text: names, zones, fuels and start-up costs."""

from __future__ import annotations

import json
import math
import re
from typing import Any

from ...model.fleet.commitment import StartUpCosts, parse_start_up_costs
from ..sheets.numbers import CellError, NumberStyle, is_blank
from ..sheets.read import Cell

_DASH = r"\s*(?:[-‐‑–—−~]|\.\.+|…|to)\s*"
_NUMBER = r"[-−]?\d+(?:[.,]\d+)*"
_RANGE = re.compile(rf"({_NUMBER}){_DASH}({_NUMBER})")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_BETWEEN_ZONES = re.compile(r"(?:[\s;,|/&()\[\]]|and)*")


def read_name(cell: Cell) -> str:
    is_whole = isinstance(cell, float) and cell.is_integer()
    return str(int(cell) if is_whole else cell)


def read_zones(cell: Cell, style: NumberStyle, unit: str = "MW") -> list[list[float]]:
    """The zones in "185-225; 305-335", "[185 225] [305 335]", JSON or a list of pairs."""
    if is_blank(cell) or cell in (0, "0"):
        return []
    if not isinstance(cell, str | list | tuple):
        style.read(cell)  # Explains a range that a spreadsheet has turned into a date.
        raise _no_zones(cell)
    pairs = _listed_pairs(cell)
    if pairs is None:
        pairs = _written_pairs(str(cell), unit)
    zones = [[style.read(edge) for edge in pair] for pair in pairs]
    if not all(len(zone) == 2 and all(map(math.isfinite, zone)) for zone in zones):
        raise _no_zones(cell)
    return zones


def read_fuels(cell: Cell) -> str | None:
    """The fuel bands as JSON text. Their keys and values are checked with the rest of the unit."""
    if is_blank(cell):
        return None
    bands = _from_json(cell) if isinstance(cell, str) else cell
    if not isinstance(bands, list | tuple) or not all(isinstance(band, dict) for band in bands):
        raise CellError(
            f"{str(cell)[:40]!r} is not a JSON list of fuel bands such as "
            '[{"from_p_mw": 100, "to_p_mw": 196, "cp1_eur_per_mw": 7.5}]'
        )
    return json.dumps(bands, default=_plain_value) if bands else None


def read_start_up_costs(cell: Cell, style: NumberStyle, unit: re.Pattern[str]) -> StartUpCosts:
    """From a number, or from JSON pairs of hours off and cost."""
    is_list = isinstance(cell, list | tuple) or str(cell).startswith("[")
    given = (_listed_pairs(cell) or cell) if is_list else style.read(cell, unit)
    try:
        return parse_start_up_costs(given)
    except ValueError as error:
        raise CellError(str(error)) from None


def start_up_cell(costs: StartUpCosts) -> float | str:
    """A number if all starts cost the same, and else JSON text."""
    prices = {cost for _, cost in costs}
    return json.dumps(costs) if len(prices) > 1 else max(prices, default=0.0)


def _plain_value(value: Any) -> object:
    return value.item() if hasattr(value, "item") else str(value)


def _from_json(text: str) -> Any:
    try:
        return json.loads(text.replace("“", '"').replace("”", '"').replace("'", '"'))
    except (ValueError, RecursionError):
        return None


def _listed_pairs(cell: Cell) -> list[Any] | None:
    items = _from_json(cell) if isinstance(cell, str) else cell
    if not isinstance(items, list | tuple):
        return None
    is_nested = all(isinstance(item, list | tuple) for item in items)
    return list(items) if is_nested else [items]


def _written_pairs(text: str, unit: str) -> list[list[str]]:
    # A comma between two ranges, as in 185-225,305-335, is no decimal mark.
    spaced = re.sub(rf"(\d{_DASH}\d+(?:\.\d+)?),(?=\d+(?:\.\d+)?{_DASH}\d)", r"\1;", text)
    for pattern, source in ((_RANGE, spaced), (_BRACKETS, text)):
        found = list(pattern.finditer(source))
        between = pattern.sub("", source).lower().replace(unit.lower(), "")
        if found and _BETWEEN_ZONES.fullmatch(between):
            return [list(m.groups()) if pattern is _RANGE else _edges(m[1]) for m in found]
    raise _no_zones(text)


def _edges(pair: str) -> list[str]:
    edges = re.split(r"\s*;\s*|\s*,\s+|\s+,?", pair.strip())
    return edges if len(edges) > 1 else pair.split(",")


def _no_zones(cell: Cell) -> CellError:
    return CellError(f"{str(cell)[:40]!r} is not a list of zones such as 185-225; 305-335")
