"""One list of start-up costs for each unit, from all the columns that have a part in it.

cost of a hot, warm or cold start = start cost + non-fuel start cost + start heat·fuel price
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ....errors import listing, warn
from ....model.arrays import Floats
from ....model.fleet.commitment import StartUpCosts
from ..columns import Columns
from ..text_cells import start_up_cell
from .headings import TIMES_OFF, WARMTHS

START_PARTS = ("start_cost", "non_fuel_start_cost", "start_heat")

_HOT, _WARM, _COLD = range(len(WARMTHS))


def start_up_costs(own: Columns) -> list[float | str]:
    """A cell of `start_up_eur` for each row. The heat in `own` has been priced."""
    costs = np.transpose([_cost(own, warmth) for warmth in (_HOT, _WARM, _COLD)])
    cells: list[float | str] = []
    in_doubt = np.zeros(len(costs), bool)
    for row, (times, prices) in enumerate(
        zip(_times_off(own).tolist(), costs.tolist(), strict=True)
    ):
        starts = [pair for pair in zip(times, prices, strict=True) if not math.isnan(pair[1])]
        ordered = _by_time_off(starts)
        if ordered is None:
            in_doubt[row], ordered = True, ((0.0, max(cost for _, cost in starts)),)
        cells.append(start_up_cell(ordered) if starts else math.nan)
    if rows := own.running(in_doubt):
        warn(
            f"Row {listing(rows)}: every start was given the highest of its costs. To tell them "
            "apart, they must rise with the hours off, in columns such as 'Cold after (h)'."
        )
    return cells


def _cost(own: Columns, warmth: int) -> Floats:
    """A part without hot, warm or cold in its name counts wherever such a part is not given."""
    specific = np.array([own.numbers(f"{part} {warmth}") for part in START_PARTS])
    general = np.array([own.numbers(part) for part in START_PARTS])
    parts = np.where(np.isnan(specific), general, specific)
    evidence = specific
    if warmth == _HOT:
        # A general start cost may be that of a hot start. A supplement alone is not.
        others = [own.numbers(f"{part} {w}") for part in START_PARTS for w in (_WARM, _COLD)]
        evidence = np.where(np.isnan(others).all(axis=0), parts, specific)
        evidence[0] = parts[0]
    return np.where(np.isnan(evidence).all(axis=0), np.nan, np.nansum(parts, axis=0))


def _times_off(own: Columns) -> Floats:
    """For each row, the hours off from which a start is hot, warm and cold."""
    times = np.full((len(own.labels), len(WARMTHS)), np.nan)
    given = [column for name in TIMES_OFF for column in own.bands(name)]
    for column in reversed(given):
        times[:, column.heading.band] = column.values
    if len(given) == 1 and given[0].heading.band == _COLD and "min_down_h" in own:
        cold, min_down_h = given[0], np.nan_to_num(own["min_down_h"].values)
        # The test systems of the literature count from the end of the minimum down time.
        is_never_hot = not (cold.values > min_down_h).any()
        if cold.heading.column == "start_hours" or (
            cold.heading.column == "start_time" and is_never_hot
        ):
            warn(
                f"A start was taken as hot for up to {cold.title!r} beyond the minimum down time. "
                "If the column gives the whole time off, name it 'Cold after (h)'."
            )
            times[:, _COLD] += min_down_h + 1
    return times


def _by_time_off(starts: list[tuple[float, float]]) -> StartUpCosts | None:
    """From the hottest to the coldest, which counts at equal times. None if they do not rise."""
    if len({cost for _, cost in starts}) <= 1:
        return tuple((0.0, cost) for _, cost in starts[:1])
    (first_h, first_cost), *later = starts
    starts = [(0.0 if math.isnan(first_h) else first_h, first_cost), *later]
    if not all(hours <= next_h for (hours, _), (next_h, _) in pairwise(starts)):
        return None
    distinct = tuple(dict(starts).items())
    return distinct if all(a[1] <= b[1] for a, b in pairwise(distinct)) else None
