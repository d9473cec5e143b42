"""Which cell of a net a column of a profile file is about."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from ...errors import listing
from ...grid.data.columns import Net, controllable, names
from ...model.fleet.checks import COST_TERMS
from ...model.fleet.units import UNIT_TABLES
from ..sheets.numbers import CellError
from .measures import ENERGIES, factor_of, splits, without_measure
from .times import role_of

_TABLES = (
    *UNIT_TABLES,
    *("line", "trafo", "trafo3w", "impedance", "dcline", "switch", "bus"),
    *("shunt", "ward", "xward", "motor", "poly_cost"),
    *("interface", "group_limit", "reserve"),
)
_TABLE_AND_INDEX = re.compile(rf"({'|'.join(_TABLES).replace('_', ' ')}) ?(\d+)")
_TOTAL = re.compile(
    r"((total|system|actual|forecast) ?)*(demand|load|last)( (total|actual|forecast))?( p)?( mw)?"
)
_ANY_DEMAND = re.compile(
    r"demand|\b(net|sys|system)?loads?\b|consumption|last\b|verbrauch|bedarf"
    r"|^(p ?[dl]?|d|mw|power|value|leistung)( t)?( mw)?$"
)
_NO_DEMAND = re.compile(
    r"reactive|\b(q|[km]var|m(in|ax)(imum)?)\b|price|cost|reserve|factor|error|shed|response|peak"
)
_SUM = re.compile(r"(total|sum|summe|gesamt)( p)?( mw)?")
_ONE_HOUR = re.compile(r"(he|hour|hr|h|hour ending) ?\d\d?")
_QUANTITIES = {
    **{name.replace("_", " "): name for name in (*COST_TERMS, "in_service", "closed", "scaling")},
    **{name.replace("_", " "): name for name in ("vm_pu", "max_loading_percent", "tap_pos")},
    **dict.fromkeys(("p mw", "p", "mw"), "p_mw"),
    **dict.fromkeys(("q mvar", "q", "mvar"), "q_mvar"),
    **dict.fromkeys(("max p mw", "max p", "pmax", "availability"), "max_p_mw"),
    **dict.fromkeys(("min p mw", "min p", "pmin"), "min_p_mw"),
    "price": "cp1_eur_per_mw",
}


class Target(NamedTuple):
    """With no `element`, the column is the total of all fixed loads.

    With no `table` either, it may be the sum of any other columns.
    """

    table: str
    element: int | None
    column: str
    factor: float = 1.0
    is_energy: bool = False


def is_time(heading: str) -> bool:
    return role_of(heading) is not None


class Headings:
    """Reads headings such as `load 3 p_mw` or `Wind farm max_p_mw`, in any case and punctuation."""

    examples = "demand_mw, load 3 p_mw, sgen 0 max_p_mw, ext_grid 0 price or line 2 in_service"

    def __init__(self, net: Net) -> None:
        self.net = net
        self._is_dispatched: dict[str, Any] = {}
        self._elements: dict[str, list[tuple[str, int]]] = {}
        for table in filter(net.__contains__, _TABLES):
            for element, name in zip(net[table].index.tolist(), names(net[table]), strict=True):
                for spelling in _spellings(table, _words(name), len(net[table]) == 1):
                    self._elements.setdefault(spelling, []).append((table, element))

    def knows(self, heading: str) -> bool:
        """Whether the text looks like a heading. A plain number does not, whatever is named so."""
        try:
            has_letters = any(map(str.isalpha, heading))
            return has_letters and (is_time(heading) or self._split(heading) is not None)
        except CellError:
            return True

    def is_time(self, heading: str) -> bool:
        """A load may be named HE or Start, and then the heading is about that load."""
        role = role_of(heading)
        if role is None or role.is_plain:
            return role is not None
        named = self._elements.get(_words(without_measure(heading)), [])
        return not any(table in UNIT_TABLES for table, _ in named)

    def target(self, heading: str) -> Target:
        """Raises `CellError` with the reason if the heading is about nothing in the net."""
        if (target := self._split(heading)) is None and _ONE_HOUR.fullmatch(_words(heading)):
            raise CellError("is one hour of a day; give every step a row of its own")
        if target is None:
            raise CellError(
                f"names nothing in the net; write it like {self.examples}, or leave it out with "
                "the option ignore_columns"
            )
        return self._cost_row(target) if target.column in COST_TERMS else target

    def _split(self, heading: str) -> Target | None:
        for text, unit in splits(heading):
            if target := self._named(_words(text)):
                return _with_unit(target, unit)
        return None

    def _named(self, text: str) -> Target | None:
        if _TOTAL.fullmatch(text):
            return Target("load", None, "p_mw")
        for ending in ("", *sorted(_QUANTITIES, key=len, reverse=True)):
            subject = text.removesuffix(f" {ending}") if ending else text
            if (subject != text or not ending) and (found := self._element(subject)):
                return Target(*found, _QUANTITIES.get(ending) or self._usual_column(*found))
        return Target("", None, "p_mw") if _SUM.fullmatch(text) else None

    def _element(self, text: str) -> tuple[str, int] | None:
        named = self._elements.get(text, [])
        named = [key for key in named if key[0] in UNIT_TABLES] or named
        if found := _TABLE_AND_INDEX.fullmatch(text):
            table, element = key = (found[1].replace(" ", "_"), int(found[2]))
            if self._has(table, element):
                # An index in pandapower's own spelling must not be mistaken for a name.
                named = [key, *(other for other in named if other != key)]
            elif not named:
                raise CellError(f"the net has no {table} {element}")
        if len(named) > 1:
            rivals = listing([f"{table} {element}" for table, element in named])
            raise CellError(
                f"may be about {rivals}; mark the index, as in {named[0][0]} #{named[0][1]}"
            )
        return named[0] if named else self._by_marked_index(text)

    def _by_marked_index(self, text: str) -> tuple[str, int] | None:
        found = re.fullmatch(r"(.+?) ?# ?(\d+)", text)
        if not found or (table := found[1].replace(" ", "_")) not in _TABLES:
            return None
        if not self._has(table, int(found[2])):
            raise CellError(f"the net has no {table} {found[2]}")
        return table, int(found[2])

    def _has(self, table: str, element: int) -> bool:
        return table in self.net and element in self.net[table].index

    def _usual_column(self, table: str, element: int) -> str:
        if table == "reserve":
            return "p_mw"
        if table not in ("load", "sgen", "gen", "storage"):
            raise CellError(f"does not say which quantity of {table} {element} it gives")
        row = self.net[table].index.get_loc(element)
        if table not in self._is_dispatched:
            self._is_dispatched[table] = controllable(self.net, table)
        return "max_p_mw" if self._is_dispatched[table][row] else "p_mw"

    def _cost_row(self, target: Target) -> Target:
        if target.table == "poly_cost":
            return target
        costs = self.net.poly_cost
        rows = costs.index[(costs["et"] == target.table) & (costs["element"] == target.element)]
        if not len(rows):
            raise CellError(
                f"{target.table} {target.element} has no row in poly_cost to take a price"
            )
        return target._replace(table="poly_cost", element=int(rows[0]))


class OneBusHeadings(Headings):
    """With a single load, whatever sounds like a demand and names nothing else is its profile."""

    examples = "demand_mw, reserve_mw, or a unit's name and max_p_mw"

    def _split(self, heading: str) -> Target | None:
        if target := super()._split(heading):
            return target
        for text, unit in splits(heading):
            if _ANY_DEMAND.search(words := _words(text)) and not _NO_DEMAND.search(words):
                return _with_unit(Target("load", None, "p_mw"), unit)
        return None


def _spellings(table: str, name: str, is_alone: bool) -> set[str]:
    """What an element goes by. A net's only reserve requirement needs no name."""
    spellings = {name, f"{_words(table)} {name}"} if name else set()
    if table != "reserve":
        return spellings
    spellings |= {f"{name} reserve", *(("reserve", "reserves") if is_alone else ())}
    return spellings | {f"{spelling} requirement" for spelling in spellings}


def _with_unit(target: Target, unit: str) -> Target:
    """A meter gives the energy of each step. That of a storage may be its content instead."""
    is_metered = target.table in ("", "load", "sgen", "gen") and target.column.endswith("p_mw")
    if is_metered and unit in ENERGIES:
        return target._replace(factor=ENERGIES[unit], is_energy=True)
    return target._replace(factor=factor_of(unit, target.column))


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|#", text.casefold()))
