"""Which heat rate belongs to which load point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....errors import InputError, listing, warn
from ....model.arrays import Floats
from ..columns import Column, Columns
from ..headings.vocabulary import CONSTANT

_AVERAGE, _INCREMENTAL = "average_heat_rate", "incremental_heat_rate"
_AT_MIN, _AT_MAX = "heat_rate_at_min", "heat_rate_at_max"


class _Point(NamedTuple):
    output: Column | None
    average: Column | None = None
    incremental: Column | None = None


def are_banded(heat: Columns) -> bool:
    return _AT_MIN in heat or any(column.heading.band is not None for column in heat.values())


def load_points(heat: Columns, columns: Columns) -> Floats:
    """For each row and load point: the output, the average and the incremental heat rate."""
    outputs = columns.bands("load_point")
    if outputs and not outputs[-1].dimension:
        _require_no_percentages(outputs, columns)
    points = _numbered(outputs, heat, columns) if outputs else _at_the_limits(heat, columns)
    placed = [column.title for point in points for column in point[1:] if column]
    unplaced = [c.title for name, c in heat.items() if name != CONSTANT and c.title not in placed]
    if unplaced or not all(point.output for point in points):
        raise InputError(
            f"it is not clear at which outputs {listing(list(map(repr, unplaced or placed)))} "
            "apply; give the unit's limits, and the end of each band in a column such as "
            "'Load point 1 (MW)'"
        )
    empty = np.full(len(columns.labels), np.nan)
    values = [[column.values if column else empty for column in point] for point in points]
    return np.transpose(values, (2, 0, 1))


def _require_no_percentages(outputs: list[Column], columns: Columns) -> None:
    ends = np.nan_to_num([output.values for output in outputs]).max(axis=0)
    if set(ends.tolist()) <= {0, 100} and (columns.numbers("max_p_mw")[ends > 0] < 100).any():
        raise InputError(
            f"the load points, such as {outputs[-1].title!r}, end at 100 and may be percentages; "
            "write (MW) or (%) in their headings"
        )


def _at_the_limits(heat: Columns, columns: Columns) -> list[_Point]:
    return [
        _Point(columns.get("min_p_mw"), heat.get(_AT_MIN)),
        _Point(columns.get("max_p_mw"), heat.get(_AT_MAX), heat.get(_INCREMENTAL)),
    ]


def _numbered(outputs: list[Column], heat: Columns, columns: Columns) -> list[_Point]:
    """An average goes by its number. The increments fill the bands in their order."""
    increments: list[Column | None] = [*heat.bands(_INCREMENTAL)]
    averages = [heat.get(f"{_AVERAGE} {output.heading.band}") for output in outputs]
    starts_below = _numbers(heat.bands(_INCREMENTAL)) == _numbers(outputs)
    if len(increments) == len(outputs) - 1:
        increments.insert(0, None)
    elif not starts_below:
        increments = [None] * len(outputs)
    points = list(map(_Point, outputs, averages, increments))
    start = heat.get(_AT_MIN) or heat.get(f"{_AVERAGE} 0") or heat.get(_AVERAGE)
    if start is None or start is averages[0] or not any(increments):
        return points
    if start is heat.get(_AVERAGE):
        warn(f"Column {start.title!r} was read as the average at the start of the first band.")
    if starts_below:
        return [_Point(columns.get("min_p_mw"), start), *points]
    return points if averages[0] else [points[0]._replace(average=start), *points[1:]]


def _numbers(bands: list[Column]) -> list[int | None]:
    return [band.heading.band for band in bands]
