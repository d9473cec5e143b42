"""Which column of a file is which column of the unit table."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from ....errors import Finding, listing, raise_errors, warn
from ....model.fleet.checks import COST_TERMS
from ...sheets.numbers import is_blank
from ...sheets.read import Cell
from ...sheets.table import Table
from ..service import holds_dates, holds_remarks, holds_states
from ..spelling import key_of
from .dialects import dialect_of
from .emissions import CONSTANT as CONSTANT_EMISSION
from .emissions import EMISSION_TERMS
from .measures import examples_for
from .parse import Heading, read_heading
from .suspects import LEFT_OUT, is_harmless, is_yearly_availability, rival_letters, why_suspect
from .unused import needless
from .vocabulary import BANDED, COLUMNS, HEAT_RATES, OFFER_AMOUNTS, OFFER_PRICES, ZONES

_MOST_NAMED = 60
_NAMING = ("name", "number", "identifier")
_OTHER_COSTS = {"a", "c", "fuels", "price", "variable_cost", "fuel_price", *HEAT_RATES}
_BARE_NUMBER = re.compile(r"[-+−]?[\d.,\s]+([eE][-+]?\d+)?")
_LABEL_OF_AN_AREA = re.compile(r"\D*(\d\d?(\.0)?)?\D*")


def match_columns(
    table: Table, ignored: Collection[str], taken: Collection[int] = ()
) -> dict[int, Heading]:
    """The meaning of each column that is used, by its position. The others are reported.

    `taken` has the positions of the columns that have been read already.
    """
    names = {at: name for at, name in table.headings_except(ignored).items() if at not in taken}
    filled = {at: name for at, name in names.items() if not all(map(is_blank, table.column(at)))}
    dialect = dialect_of(table.header)
    meanings = {at: dialect.get(key_of(name), _heading(at, table)) for at, name in names.items()}
    headings = _without_empty_columns({at: h for at, h in meanings.items() if h}, filled)
    headings = _without_doubtful_emissions(headings, table)
    unknown = [at for at in filled if at not in headings]
    raise_errors(rival_letters(filled, headings))
    spare = needless(headings)
    headings = _with_one_name({at: h for at, h in headings.items() if at not in spare}, table)
    strangers = [at for at in unknown if key_of(names[at]) not in dialect]
    raise_errors([*_suspects(strangers, headings, table), *_foreign_measures(headings, table)])
    if unknown:
        shown = listing([repr(names[at]) for at in unknown], most=_MOST_NAMED)
        warn(f"Unknown columns were not used: {shown}.{_what_is_missing(headings)}")
    if shown := listing([repr(names[at]) for at in filled if at in spare], most=_MOST_NAMED):
        warn(f"The limits and costs are given without these columns, which were not used: {shown}.")
    return headings


def fit_to_header(table: Table) -> Table:
    """Rejoin zones that the delimiter has split, and refuse other cells beyond the header."""
    width = len(table.header)
    last = read_heading(table.header[-1])
    if table.delimiter and last and last.column == ZONES:
        rows = [[*row[: width - 1], table.delimiter.join(row[width - 1 :])] for row in table.rows]
        return replace(table, rows=rows)
    remedy = f"put quotes around cells that contain {table.delimiter!r}"
    raise_errors(
        Finding(
            f"has {len(row)} cells but the header has {width}; "
            + (remedy if table.delimiter else "give each column a name"),
            "row",
            label,
        )
        for label, row in zip(table.labels, table.rows, strict=True)
        if len(row) > width
    )
    return table


def _what_is_missing(headings: dict[int, Heading]) -> str:
    """An unknown column may be one of the usual ones under another name."""
    present = {"max_p_mw" if h.column == "rating" else h.column for h in headings.values()}
    usual = ("min_p_mw", "max_p_mw", *(() if present & _OTHER_COSTS else COST_TERMS))
    missing = [column for column in usual if column not in present]
    return f" No column was taken for {', '.join(missing)}." if missing else ""


def _heading(position: int, table: Table) -> Heading | None:
    name, cells = table.header[position], table.column(position)
    is_first = not any(table.header[:position])
    # pandas saves its index as a first column without a name.
    if is_first and re.fullmatch(r"(Unnamed: 0)?", name) and any(cells):
        return Heading("number")
    if key_of(name) in ("state", "service", "commit"):
        return Heading("in_service") if holds_states(cells) else None
    heading = read_heading(name)
    return None if heading is None or _means_something_else(name, heading, cells) else heading


def _means_something_else(name: str, heading: Heading, cells: list[Cell]) -> bool:
    """Whether a known word is used otherwise, as in "Fixed cost ($/kW-year)" or "Online: 1998"."""
    given = [cell for cell in cells if not is_blank(cell) and cell not in (0, "0")]
    if heading.column == "in_service":
        return not heading.fits or holds_dates(given) or is_yearly_availability(name, cells)
    if heading.column == "out_of_service":
        return not heading.fits or (key_of(name) == "maintenance" and holds_remarks(cells))
    if heading.column in (*OFFER_PRICES, *OFFER_AMOUNTS):  # Most dispatches need no offers.
        are_numbers = all(_BARE_NUMBER.fullmatch(str(cell)) for cell in given)
        return not (heading.fits and (are_numbers or name == heading.column))
    if heading.column == "identifier":
        return not _are_unique(cells)
    if key_of(name) == "zone":
        return bool(given) and all(_LABEL_OF_AN_AREA.fullmatch(str(cell)) for cell in given)
    return not heading.fits and is_harmless(name)


def _without_empty_columns(
    headings: dict[int, Heading], filled: Collection[int]
) -> dict[int, Heading]:
    """An empty column counts if it can clear what a unit has in a net, or is one of the bands."""
    given = {headings[at].column for at in headings if at in filled}
    kept = {*COLUMNS, "a", "c", *_NAMING} - given - {"in_service"} | given.intersection(BANDED)
    return {at: h for at, h in headings.items() if at in filled or h.column in kept}


def _without_doubtful_emissions(headings: dict[int, Heading], table: Table) -> dict[int, Heading]:
    """Most dispatches need no emissions, so a table is read without any that are not plain."""
    own = {at: h.column for at, h in headings.items() if h.column in EMISSION_TERMS}
    if all(table.header[at] == term for at, term in own.items()):
        return headings
    terms, cells = list(own.values()), [cell for at in own for cell in table.column(at)]
    are_numbers = all(is_blank(cell) or _BARE_NUMBER.fullmatch(str(cell)) for cell in cells)
    if are_numbers and len(set(terms)) == len(terms) and terms != [CONSTANT_EMISSION]:
        return headings
    return {at: heading for at, heading in headings.items() if at not in own}


def _with_one_name(headings: dict[int, Heading], table: Table) -> dict[int, Heading]:
    """Of several columns that could name the units, such as "No." and "Plant", keep the best."""

    def rank(at: int) -> tuple[bool, ...]:
        text, column = table.header[at].casefold(), headings[at].column
        if column == "name":
            return True, text == "name", "name" in text
        return False, _are_unique(table.column(at)), column == "number"

    naming = [at for at, heading in headings.items() if heading.column in _NAMING]
    others = {at: heading for at, heading in headings.items() if at not in naming}
    return others | ({max(naming, key=rank): Heading("name")} if naming else {})


def _are_unique(cells: list[Cell]) -> bool:
    return len(set(map(str, cells))) == len(cells)


def _suspects(unknown: list[int], headings: dict[int, Heading], table: Table) -> Iterator[Finding]:
    present = {heading.column for heading in headings.values()}
    for at in unknown:
        name, cells = table.header[at], table.column(at)
        if not name:
            yield Finding(f"column {at + 1} has values but no name in the header")
        elif reason := why_suspect(name, cells, present):
            yield Finding(f"{reason}; {LEFT_OUT}")


def _foreign_measures(headings: dict[int, Heading], table: Table) -> Iterator[Finding]:
    for at, heading in headings.items():
        if not heading.fits:
            yield Finding(
                f"the unit of measure of column {table.header[at]!r} is missing or does not fit "
                f"{heading.column}, which may be in {examples_for(heading.column)}; convert it, "
                "or leave it out with the option ignore columns"
            )
    currencies = {h.measure.currency: at for at, h in headings.items() if h.measure.currency}
    if len(currencies) > 1:
        shown = listing([repr(table.header[at]) for at in currencies.values()])
        yield Finding(f"the columns {shown} are in different currencies; use one")
