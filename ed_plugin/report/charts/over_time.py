"""Charts of a schedule, step by step."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...model.results.schedule import ScheduleResult
from ..dispatch_views import element_labels
from ..schedule_views import schedule_labels
from .chart import Axis, Chart, Line, Mark, as_label, varies
from .colours import BLUE, FOR_UNITS, ORANGE, PALE_BLUE, RED
from .grid import IDLE_PERCENT
from .time_axis import Columns, over_steps

_MOST_STORAGES = 6
_LOW = 280


def price_chart(schedule: ScheduleResult) -> Chart:
    prices = schedule.lam_p

    def marks(columns: Columns) -> Iterator[Mark]:
        timeline = columns.timeline
        band = columns.band("Lowest to highest", prices, PALE_BLUE)
        if (band.high - band.low > 1e-6 * np.abs(band.high)).any():
            yield band
        yield columns.line(
            "Mean at the slack" if timeline.size > 1 else "At the slack",
            timeline.mean(schedule.steps["price"]),
            BLUE,
            1.5,
        )

    caption = "What one more MWh of load would cost, at the slack and at all the buses."
    chart = Chart(
        "Prices", caption, y=Axis("Price per MWh"), height=_LOW, is_telling=varies(prices)
    )
    return over_steps(schedule, chart, marks)


def storage_chart(schedule: ScheduleResult) -> Chart:
    names = dict(zip(schedule.p_mw.columns, schedule_labels(schedule), strict=True))
    swings = (schedule.e_mwh.max() - schedule.e_mwh.min()).nlargest(_MOST_STORAGES)

    def marks(columns: Columns) -> Iterator[Mark]:
        for element, colour in zip(swings.index, FOR_UNITS, strict=False):
            e_mwh = columns.timeline.mean(schedule.e_mwh[element])
            yield Line(as_label(names["storage", element]), columns.x, e_mwh, colour)

    caption = "The energy in store at the end of a step."
    if len(swings) < (count := len(schedule.e_mwh.columns)):
        caption += f" These are the {len(swings)} of {count:,} storages whose level changes most."
    is_telling = any(varies(schedule.e_mwh[element]) for element in swings.index)
    chart = Chart("Storage", caption, y=Axis("MWh"), height=_LOW, is_telling=is_telling)
    return over_steps(schedule, chart, marks)


def fullest_branch_chart(schedule: ScheduleResult) -> Chart:
    branches = schedule.fullest_branches
    use = (100 * branches["loading_percent"] / branches["max_loading_percent"]).to_numpy()
    names = [*map(as_label, element_labels(branches))]

    def marks(columns: Columns) -> Iterator[Mark]:
        size, known = columns.timeline.size, np.nan_to_num(use)
        worst = [k + known[k : k + size].argmax() for k in range(0, len(use), size)]
        notes = [names[step] for step in worst]
        yield Line("Limit", columns.x, np.full(len(worst), 100.0), RED, 1.2, is_dashed=True)
        yield Line("Fullest branch", columns.x, use[worst], BLUE, is_stepped=True, notes=notes)

    caption = "How close the fullest branch comes to its limit."
    is_telling = (use > IDLE_PERCENT).any() and np.nanmax(np.abs(use - 100)) > 0.1
    chart = Chart(
        "Branch loadings",
        caption,
        y=Axis("Share of the limit (%)"),
        height=_LOW,
        is_telling=is_telling,
    )
    return over_steps(schedule, chart, marks)


def voltage_range_chart(schedule: ScheduleResult) -> Chart:
    vm_pu = schedule.vm_pu

    def marks(columns: Columns) -> Iterator[Mark]:
        yield columns.line("Highest", columns.timeline.highest(vm_pu.max(axis=1)), ORANGE)
        yield columns.line("Lowest", columns.timeline.lowest(vm_pu.min(axis=1)), BLUE)

    caption = "The highest and the lowest voltage of any bus."
    is_telling = varies(vm_pu, part=1e-4)
    chart = Chart(
        "Bus voltages", caption, y=Axis("Voltage (pu)"), height=_LOW, is_telling=is_telling
    )
    return over_steps(schedule, chart, marks)
