"""The chart of a schedule's outputs, stacked against its demand."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...model.arrays import Floats
from ...model.results.schedule import ScheduleResult
from ..infeed import infeed_mw
from ..schedule_views import schedule_labels
from .chart import Axis, Chart, Dots, Layer, Mark, as_label
from .colours import FOR_UNITS, GREY, INK, LIGHT_GREY, RED
from .time_axis import Columns, over_steps


def output_chart(schedule: ScheduleResult) -> Chart:
    infeed, steps = infeed_mw(schedule), schedule.steps
    infeed = infeed.mask(infeed.abs() < 1e-7 * infeed.abs().max(axis=None), 0.0).to_numpy()
    layers = _layers(np.nan_to_num(infeed), schedule_labels(schedule))
    is_missing = steps["cost"].isna().to_numpy()
    shed_mw = steps.get("shed_mw", 0 * steps["cost"])
    demand_mw = steps["demand_mw"] + shed_mw

    def marks(columns: Columns) -> Iterator[Mark]:
        timeline, x, width = columns.timeline, columns.x, columns.width
        for name, units, colour in layers:
            # Apart, so that charging and discharging do not cancel in a mean.
            sides = [side(infeed[:, units], 0).sum(axis=1) for side in (np.maximum, np.minimum)]
            for k, mw in enumerate(mw for mw in sides if np.nansum(mw)):
                yield Layer(name, x, timeline.mean(mw), colour, width, is_in_legend=k == 0)
        if shed_mw.any():
            yield Layer("Shed load", x, timeline.mean(shed_mw), RED, width)
        yield columns.line("Demand", timeline.mean(demand_mw), INK, 2 if len(x) < 200 else 1)
        if timeline.hours >= 24 > schedule.step_h:
            yield columns.line("Peak demand", timeline.highest(demand_mw), GREY, 1.5)
        if is_missing.any():
            zeros = np.where(timeline.highest(is_missing), 0.0, np.nan)
            yield Dots("No dispatch", x, zeros, RED, "cross", size=10)

    caption = "The mean output of each unit."
    if (infeed < 0).any():
        caption += " Charging and consumption are below zero."
    axis = Axis("Power (MW)")
    chart = Chart("Output and demand", caption, y=axis, height=420, is_telling=bool(layers))
    return over_steps(schedule, chart, marks)


def _layers(infeed: Floats, labels: list[str]) -> list[tuple[str, list[int], str]]:
    """The units that give most get a layer of their own; the steadiest lie at the bottom."""
    sizes = np.abs(infeed).mean(axis=0)
    running = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist()
    largest, others = running[: len(FOR_UNITS)], running[len(FOR_UNITS) :]
    largest.sort(key=lambda k: infeed[:, k].std() / sizes[k])
    layers = [(as_label(labels[k]), [k], c) for k, c in zip(largest, FOR_UNITS, strict=False)]
    if others:
        name = as_label(labels[others[0]]) if len(others) == 1 else f"{len(others):,} more"
        layers.append((name, others, LIGHT_GREY))
    return layers
