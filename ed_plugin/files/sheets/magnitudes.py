"""Numbers that differ a thousandfold from their neighbours: 1.280 among hundreds, kW among MW."""

from __future__ import annotations

import numpy as np

from ...errors import listing, warn
from ...model.arrays import Floats, Ints
from .numbers import reads_either_way
from .table import Table

_GAP = 100
_SPREAD = 2  # How far outside the range of its neighbours a number may lie once it is scaled.


def warn_of_thousandfolds(table: Table, columns: dict[int, Floats]) -> None:
    """One warning for the table. `columns` has the numbers as they were read, by position."""
    suspects = []
    for position, values in columns.items():
        sizes = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
        given = sizes[sizes > 0]
        if len(given) > 1 and given.max() >= _GAP * given.min():
            places = {*_apart_from_the_rest(sizes), *_beside_hundreds(table, position, sizes)}
            suspects += [(place, position) for place in sorted(places)]
    if suspects:
        (place, position), *others = suspects
        elsewhere = [f"row {table.labels[at]} of {table.header[of]}" for at, of in others]
        warn(
            f"row {table.labels[place]}, {table.header[position]}: {table.rows[place][position]} "
            f"was read as {columns[position][place]:g}, which differs a thousandfold from its "
            "neighbours; check its unit and its decimal mark"
            + (f" (likewise {listing(elsewhere)})" if elsewhere else "")
        )


def _apart_from_the_rest(sizes: Floats) -> Ints:
    """The fewer numbers on one side of a wide gap, if a factor of 1000 puts them among the rest."""
    ordered = np.sort(sizes[sizes > 0])
    for gap in np.flatnonzero(ordered[1:] >= _GAP * ordered[:-1]) if len(ordered) > 2 else ():
        small, large = ordered[: gap + 1], ordered[gap + 1 :]
        few, many, factor = (
            (small, large, 1e3) if len(small) <= len(large) else (large, small, 1e-3)
        )
        lowest, highest = np.quantile(many, [0.1, 0.9], method="nearest")
        if lowest / _SPREAD <= factor * np.median(few) <= highest * _SPREAD:
            return np.flatnonzero((sizes >= few[0]) & (sizes <= few[-1]))
    return np.array([], dtype=int)


def _beside_hundreds(table: Table, position: int, sizes: Floats) -> list[int]:
    """Cells like 1.280 next to a whole number like 980, whatever else the column holds."""
    whole = np.where(sizes % 1 == 0, sizes, 0)
    neighbours = np.maximum(np.append(0, whole[:-1]), np.append(whole[1:], 0))
    is_suspect = (sizes >= 1) & (neighbours >= _GAP * sizes) & (neighbours <= _SPREAD * 1e3 * sizes)
    places = np.flatnonzero(is_suspect).tolist()
    return [place for place in places if reads_either_way(table.cell(place, position))]
