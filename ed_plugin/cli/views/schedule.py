"""A schedule."""

from __future__ import annotations

from ...model.results.schedule import ScheduleResult
from ...report.schedule_views import (
    HEADLINES,
    constraints_view,
    figures,
    shed_view,
    steps_view,
    trouble_view,
    units_view,
)
from ..screen.cuts import Cut, first, greatest, whole
from ..terminal import Terminal
from .commitment import commitment_figures, commitment_tables


def show_schedule(terminal: Terminal, result: ScheduleResult) -> None:
    commits = result.options.get("commit")
    terminal.print_tables(
        *([whole(steps_view(result))] if terminal.shows_all else []),
        greatest(units_view(result), result.p_mw.abs().sum(), "the most energy"),
        *(commitment_tables(result) if commits else []),
        greatest(shed_view(result), result.shed_mw.sum(), "the most energy"),
        first(constraints_view(result)),
        _trouble(result),
    )
    colour = "violated" if result.status == "incomplete" else result.status
    terminal.print(HEADLINES[result.status], status=colour)
    terminal.print_figures(figures(result) | (commitment_figures(result) if commits else {}))
    terminal.print(result.verdict, result.proof)


def _trouble(result: ScheduleResult) -> Cut:
    """The first steps of each status, so that a rare one is not lost behind a frequent one."""
    status = result.steps["status"][result.steps["cause"] != ""].reset_index(drop=True)
    place = status.groupby(status).cumcount()
    return greatest(trouble_view(result), -place, "the first of each status", status.tolist())
