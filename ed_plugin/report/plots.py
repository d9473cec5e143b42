"""The charts of a report, one by one, on Matplotlib's axes."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd
from matplotlib.axes import Axes

from ..errors import InputError
from ..files.results import require_result
from ..grid.data.columns import Net, require_net
from ..model.results.dispatch import DispatchResult
from ..model.results.schedule import ScheduleResult
from .charts.calendars import commitment_chart
from .charts.costs import cost_curve_chart, search_chart, tradeoff_chart
from .charts.grid import loading_chart
from .charts.maps.prices import price_map
from .charts.outputs import dispatch_chart
from .charts.stack import output_chart
from .dispatch_views import unit_labels
from .drawing.with_matplotlib import draw

_OF_A_TRADEOFF = {"emission_t_per_h", "cost", "lower_bound", "status"}


def plot_dispatch(result: DispatchResult, ax: Axes | None = None) -> Axes:
    """Each unit's output within its limits, its ramp's reach and its prohibited zones."""
    require_result(result)
    return draw(dispatch_chart(result, as_infeed=False), ax)


def plot_cost_curves(
    result: DispatchResult, ax: Axes | None = None, *, units: Iterable[str | int] | None = None
) -> Axes:
    """Cost curves with their operating points. A prohibited zone is a gap in the curve.

    `units` holds names, or positions in `result.units`. By default, the eight that cost most,
    counting identical units once.
    """
    require_result(result)
    chosen = [units] if isinstance(units, str | int) else units
    positions = None if chosen is None else [_position(unit, result) for unit in chosen]
    return draw(cost_curve_chart(result, positions, as_infeed=False), ax)


def plot_convergence(result: DispatchResult, ax: Axes | None = None) -> Axes:
    """IGAMU's best cost after each round, against the final cost and the lower bound."""
    require_result(result)
    return draw(search_chart(result), ax)


def plot_loadings(result: DispatchResult, ax: Axes | None = None) -> Axes:
    """The twenty branches that are closest to their limits."""
    require_result(result)
    return draw(loading_chart(result), ax)


def plot_prices(result: DispatchResult, net: Net, ax: Axes | None = None) -> Axes:
    """The price at each bus on the grid's map, with the branches at or over their limits.

    A net without coordinates is drawn as a diagram, and is not changed.
    """
    require_result(result)
    require_net(net)
    return draw(price_map(result, net), ax)


def plot_schedule(schedule: ScheduleResult, ax: Axes | None = None) -> Axes:
    """The units' outputs over time, stacked against the demand. Charging is below zero."""
    _require_schedule(schedule)
    return draw(output_chart(schedule), ax)


def plot_commitment(schedule: ScheduleResult, ax: Axes | None = None) -> Axes:
    """Which unit is on when. Of more than 30 units, only those that are switched are shown."""
    _require_schedule(schedule)
    return draw(commitment_chart(schedule), ax)


def plot_emission_tradeoff(tradeoff: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The cost against the emissions, from the table of `run_emission_tradeoff`."""
    if not isinstance(tradeoff, pd.DataFrame) or not _OF_A_TRADEOFF.issubset(tradeoff.columns):
        raise InputError("expected the table that run_emission_tradeoff returns")
    return draw(tradeoff_chart(tradeoff), ax)


def _require_schedule(schedule: object) -> None:
    if not isinstance(schedule, ScheduleResult):
        raise InputError(f"expected a ScheduleResult, not a {type(schedule).__name__}")


def _position(unit: str | int, result: DispatchResult) -> int:
    labels = unit_labels(result.units)
    for names in (labels, result.units["name"].tolist()):
        if unit != "" and unit in names:
            return names.index(str(unit))
    if unit in range(len(labels)):
        return int(unit)
    raise InputError(f"{unit!r} is neither a unit's name nor a position below {len(labels)}")
