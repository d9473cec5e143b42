"""The cells under each heading, read and brought to our units of measure."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ...errors import Finding, InputError, raise_errors
from ...model.arrays import Bools
from ..sheets.currencies import CURRENCY_IN_A_CELL
from ..sheets.magnitudes import warn_of_thousandfolds
from ..sheets.numbers import CellError, NumberStyle, is_blank
from ..sheets.read import Cell
from ..sheets.table import Table
from .headings.measures import dimensions_of
from .headings.parse import Heading
from .headings.vocabulary import SWITCHES, TEXT_COLUMNS, ZONES
from .service import holds_ticks, read_in_service
from .text_cells import read_fuels, read_name, read_zones


@dataclass(frozen=True)
class Column:
    """A column under the file's own `title`. Its `values` are an array, or a list of texts."""

    title: str
    heading: Heading
    values: Any

    @property
    def dimension(self) -> str:
        return self.heading.measure.dimension

    def times(self, factor: Any) -> Column:
        with np.errstate(invalid="ignore"):  # 0·∞ is NaN, which the unit's checks report.
            return replace(self, values=self.values * factor)


class Columns(dict[str, Column]):
    """A table's columns by name. Those of a band have its number after the name."""

    def __init__(self, labels: Sequence[Hashable]) -> None:
        super().__init__()
        self.labels = labels

    def add(self, name: str, column: Column) -> None:
        """A second column of one name must say the same as the first. Only zones add up."""
        first = self.setdefault(name, column)
        if first is column:
            return
        if name == ZONES:
            zones = [one + two for one, two in zip(first.values, column.values, strict=True)]
            self[name] = replace(first, values=zones)
        elif not _say_the_same(first, column):
            raise rivals(first, column, name)

    def bands(self, name: str) -> list[Column]:
        """The numbered columns of this name, in the order of their numbers."""
        found = [
            c for c in self.values() if c.heading.column == name and c.heading.band is not None
        ]
        return sorted(found, key=lambda column: column.heading.band or 0)

    def numbers(self, name: str, default: float = np.nan) -> Any:
        return self[name].values if name in self else np.full(len(self.labels), default)

    def running(self, where: Bools) -> list[Hashable]:
        """The labels of those rows whose unit is in service. Nothing is asked of the others."""
        return list(compress(self.labels, where & self.numbers("in_service", True)))

    def faults(self, where: Bools, column: Column, message: str) -> Iterator[Finding]:
        return (Finding(message, "row", label, column.title) for label in self.running(where))


def rivals(first: Column, second: Column, meaning: str) -> InputError:
    return InputError(
        f"the columns {first.title!r} and {second.title!r} both stand for {meaning}, and they "
        "differ; leave one out with the option ignore columns"
    )


def read_columns(table: Table, headings: Mapping[int, Heading], decimal: str | None) -> Columns:
    numeric = [at for at, heading in headings.items() if _holds_numbers(heading)]
    cells = (cell for at in numeric for cell in table.column(at))
    style = NumberStyle.of(cells, table.delimiter, decimal)
    read: dict[int, Column] = {}
    findings = []
    for at, heading in headings.items():
        reader, values = _cell_reader(heading, style, table.column(at)), []
        for label, cell in zip(table.labels, table.column(at), strict=True):
            try:
                values.append(reader(cell))
            except CellError as error:
                findings.append(Finding(str(error), "row", label, table.header[at]))
        is_text = heading.column in TEXT_COLUMNS
        read[at] = Column(table.header[at], heading, values if is_text else np.array(values))
    raise_errors(findings)
    warn_of_thousandfolds(
        table, {at: read[at].values / headings[at].measure.factor for at in numeric}
    )
    columns = Columns(table.labels)
    for column in read.values():
        columns.add(_name_of(column.heading), column)
    return columns


def _holds_numbers(heading: Heading) -> bool:
    return heading.column not in (*TEXT_COLUMNS, *SWITCHES)


def _name_of(heading: Heading) -> str:
    if heading.column in SWITCHES:
        return "in_service"
    return heading.column if heading.band is None else f"{heading.column} {heading.band}"


def _say_the_same(first: Column, second: Column) -> bool:
    if isinstance(first.values, list):
        return first.values == second.values
    are_alike = (first.heading.holds == "heat") == (second.heading.holds == "heat")
    return are_alike and np.allclose(first.values, second.values, 1e-9, 0, equal_nan=True)


def _cell_reader(heading: Heading, style: NumberStyle, cells: list[Cell]) -> Callable[[Cell], Any]:
    if heading.column in SWITCHES:
        is_inverted = heading.column == "out_of_service"
        return partial(read_in_service, is_inverted=is_inverted, is_ticked=holds_ticks(cells))
    unit, measure = _unit_in_cells(heading), heading.measure
    readers: dict[str, Callable[[Cell], Any]] = {
        "name": read_name,
        "et": lambda cell: None if is_blank(cell) else str(cell).lower().replace(" ", "_"),
        ZONES: lambda cell: [
            [measure.factor * edge for edge in zone]
            for zone in read_zones(cell, style, measure.power or "mw")
        ],
        "fuels": read_fuels,
    }
    return readers.get(heading.column, lambda cell: measure.factor * style.read(cell, unit))


def _unit_in_cells(heading: Heading) -> re.Pattern[str] | None:
    """The unit of measure that a cell may repeat, as in "680 MW" or "$550"."""
    measure, allowed = heading.measure, dimensions_of(heading.column)
    dimension = measure.dimension or next(iter(allowed), "")
    if dimension.startswith("percent"):
        return re.compile("%$")
    if dimension.startswith("money") and heading.holds != "heat":
        return CURRENCY_IN_A_CELL
    if dimension.startswith("mw"):
        per_hour = "(/h)?" if "mw/h" in allowed else ""
        return re.compile(f"{measure.power or 'mw'}{per_hour}$", re.IGNORECASE)
    return None
