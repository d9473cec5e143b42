"""A header and the rows below it."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.arrays import Bools, Floats
from .numbers import agreed_mark, is_number
from .read import Cell

_SAMPLE_CELLS = 600


@dataclass(frozen=True)
class Table:
    """A row may be longer than the header, never shorter.

    A *place* counts the rows from 0, and a *position* the columns. `inherited` has the label and
    the position of each cell that is merged with the one above it, and so repeats its content.
    `decimal` is the decimal mark, where the user has stated it. `title` is the text above the
    header.
    """

    header: list[str]
    labels: list[Hashable]
    rows: Sequence[list[Cell]]
    delimiter: str | None = None
    decimal: str | None = None
    inherited: frozenset[tuple[Hashable, int]] = frozenset()
    title: str = ""

    def headings_except(self, ignored: Collection[str]) -> dict[int, str]:
        """The headings by their positions, without those that the user has left out."""
        names = [ignored] if isinstance(ignored, str) else ignored
        left_out = {name.strip().casefold() for name in names}
        return {at: name for at, name in enumerate(self.header) if name.casefold() not in left_out}

    def column(self, position: int) -> list[Cell]:
        return [row[position] for row in self.rows]

    def cell(self, place: int, position: int) -> Cell:
        return self.rows[place][position]

    def cells(self, wanted: Bools) -> Iterator[tuple[int, int, Cell]]:
        """The place, position and content of the wanted cells, row by row."""
        for place in np.flatnonzero(wanted.any(axis=1)).tolist():
            row = self.rows[place]
            for position in np.flatnonzero(wanted[place]).tolist():
                yield place, position, row[position]

    def without(self, places: Collection[int]) -> Table:
        if not places:
            return self
        kept = sorted(set(range(len(self.rows))).difference(places))
        return replace(self, labels=[self.labels[at] for at in kept], rows=self._rows_at(kept))

    def _rows_at(self, places: list[int]) -> Sequence[list[Cell]]:
        return [self.rows[place] for place in places]

    @cached_property
    def sample(self) -> list[list[Cell]]:
        """Rows from all over the table. Of a short table, all."""
        count = min(len(self.rows), max(6, _SAMPLE_CELLS // len(self.header)))
        return [self.rows[round(at)] for at in np.linspace(0, len(self.rows) - 1, count)]

    @cached_property
    def likely_mark(self) -> str:
        """A guess at the decimal mark, for work that does not decide how a number is read."""
        if self.decimal in (".", ","):
            return self.decimal
        mark, _ = agreed_mark((cell for row in self.sample for cell in row), self.delimiter)
        return mark or ("," if self.delimiter == ";" else ".")

    @cached_property
    def text_positions(self) -> list[int]:
        """The columns in which the sample has no number."""
        positions = range(len(self.header))
        return [at for at in positions if not any(is_number(row[at]) for row in self.sample)]

    @property
    def irregular_places(self) -> Sequence[int]:
        """The rows that may be too long or too short, or have a single cell."""
        return range(len(self.rows))

    @property
    def plain_mark(self) -> str | None:
        """The decimal mark that `plain_numbers` takes for granted, if any."""
        return None

    @cached_property
    def plain_numbers(self) -> Floats:
        """The finite numbers that need no closer look, with NaN for every other cell."""
        numbers = np.empty((len(self.rows), len(self.header)))
        for place, row in enumerate(self.rows):
            cells = row[: len(self.header)]
            numbers[place] = [cell if type(cell) in (int, float) else math.nan for cell in cells]
        numbers[np.isinf(numbers)] = math.nan
        return numbers
