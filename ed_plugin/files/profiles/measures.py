"""The unit of measure in a heading of a profile file, and the factor that leads to pandapower's."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..sheets.currencies import CURRENCY
from ..sheets.numbers import CellError

ENERGIES = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}

_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*[^\d()\[\]][^()\[\]]*)[)\]]\s*$")
# A unit of measure may also be the last word: "Town kW", "load 3 p_kw".
_SCALED_LAST_WORD = re.compile(r"[\s_/,]+(?:in )?(kw|gw|kvar)$", re.IGNORECASE)
_FACTORS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "kvar": 1e-3, "mvar": 1.0}
_PER_MWH = {"mwh": 1.0, "mw": 1.0, "kwh": 1e3, "kw": 1e3}
_CURRENCY = f"({CURRENCY})"
_MONEY = (
    (rf"{_CURRENCY}?-?(c|ct|cts|cents?|¢)\.?|p|pence|rp\.?|öre|øre", 0.01),
    (rf"[kt]{_CURRENCY}", 1e3),
    (rf"{_CURRENCY}|[a-z]{{3}}|1?", 1.0),
)


def without_measure(heading: str) -> str:
    return _BRACKETED.sub("", heading)


def splits(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to take the heading for a name and a unit of measure, the likeliest first."""
    bracketed = _BRACKETED.search(heading)
    if not bracketed:
        yield heading, ""
    if found := bracketed or _SCALED_LAST_WORD.search(heading):
        name, unit = heading[: found.start()], found[1].casefold().replace(" ", "")
        if unit.endswith("var"):  # The unit alone may tell the quantity.
            yield f"{name} q", unit
        yield name, unit
    if bracketed:
        yield heading, ""


def factor_of(unit: str, column: str) -> float:
    """What turns values in this unit of measure into pandapower's."""
    if column.endswith(("p_mw", "q_mvar")) and unit:
        if unit not in _FACTORS or (unit.endswith("var") and column.endswith("p_mw")):
            raise CellError(f"is in {unit}, but must be a power such as MW or kW")
        return _FACTORS[unit]
    if column == "cp1_eur_per_mw" and unit:
        return _price_factor(unit)
    return 0.01 if column == "scaling" and unit == "%" else 1.0


def _price_factor(unit: str) -> float:
    if re.fullmatch(_CURRENCY, unit):
        return 1.0
    money, _, energy = unit.replace("per", "/").rpartition("/")
    if energy in _PER_MWH:
        for pattern, factor in _MONEY:
            if re.fullmatch(pattern, money):
                return factor * _PER_MWH[energy]
    raise CellError(f"is in {unit}, but must be a price such as EUR/MWh or ct/kWh")
