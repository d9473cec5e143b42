"""Limits and ramps in MW, from ratings, shares of the capacity, and one ramp for both ways."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import Finding, InputError, warn
from .columns import Column, Columns
from .headings.measures import Measure
from .headings.vocabulary import RAMPS

_SHARES = ("share", "percent", "percent/h")


def settle_limits(columns: Columns) -> None:
    """Leave every output and ramp in MW, under its standard name."""
    rating = columns.pop("rating", None)
    if rating:
        columns.setdefault("max_p_mw", rating)
    capacity = rating or columns.get("max_p_mw")
    shares = {n: c for n, c in columns.items() if c.dimension in _SHARES and n != "efficiency"}
    columns.update({n: _in_mw(c, capacity, _whole(c, columns)) for n, c in shares.items()})
    if ramp := columns.pop("ramp", None):
        if not ramp.dimension:
            warn(f"Column {ramp.title!r} has no unit of measure, and was read as MW per hour.")
        for name in RAMPS:
            columns.add(name, ramp)


def require_one_row_a_unit(columns: Columns) -> None:
    """Rows of one name whose ranges join up are the fuels or bands of one unit."""
    if not {"name", "min_p_mw", "max_p_mw"} <= set(columns):
        return
    names, lowest, highest = (columns[name].values for name in ("name", "min_p_mw", "max_p_mw"))
    for row in range(1, len(names)):
        joins_up = lowest[row - 1] < highest[row - 1] == lowest[row] < highest[row]
        if joins_up and names[row] and names[row] == names[row - 1]:
            message = (
                f"continues the range of {names[row]!r} in the row above; give a unit one row, "
                "with its bands in the column fuels, or give the rows different names"
            )
            raise InputError(Finding(message, "row", columns.labels[row]))


def _whole(column: Column, columns: Columns) -> float:
    """What stands for the whole capacity. A spreadsheet stores 40% as 0.4."""
    if column.dimension == "share":
        return 1.0
    if column.heading.column == "load_point":
        are_percent = any((band.values > 2).any() for band in columns.bands("load_point"))
        return 100.0 if are_percent else 1.0
    if 0 < np.nan_to_num(column.values).max(initial=0) <= column.heading.measure.factor:
        raise InputError(
            f"no value in column {column.title!r} is above 1, so they may be fractions or "
            "percentages; give them in MW"
        )
    return 100.0


def _in_mw(column: Column, capacity: Column | None, whole: float) -> Column:
    if capacity is None:
        raise InputError(
            f"column {column.title!r} is a share of the maximum, which the table lacks"
        )
    in_mw = column.heading._replace(measure=Measure("mw", power="mw"))
    return replace(column.times(capacity.values / whole), heading=in_mw)
