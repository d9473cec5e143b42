"""The report on a schedule."""

from __future__ import annotations

from functools import partial

from ..model.results.schedule import ScheduleResult
from .page import Picture, render_page
from .schedule_plots import plot_energies, plot_prices_over_time, plot_stack
from .schedule_views import (
    HEADLINES,
    buses_view,
    constraints_view,
    figures,
    shed_view,
    steps_view,
    trouble_view,
    units_view,
)


def schedule_page(result: ScheduleResult, subject: str, command: str | None = None) -> bytes:
    plots = [
        ("Dispatch", "What each unit gives in each step. Consumption is below zero.", plot_stack),
        ("Prices", "What one more MWh of load would cost.", plot_prices_over_time),
    ]
    if len(result.e_mwh.columns):
        plots.append(("Storage", "The energy at the end of each step.", plot_energies))
    pictures = [
        Picture.of(title, caption, partial(plot, result), height=4.2 if plot is plot_stack else 2.8)
        for title, caption, plot in plots
    ]
    return render_page(
        result.options | {"step_h": result.step_h},
        subject=subject,
        status="violated" if result.status == "incomplete" else result.status,
        headline=HEADLINES[result.status],
        verdicts=[result.verdict, result.proof],
        figures=figures(result),
        broken=trouble_view(result),
        comparison=None,
        warnings=result.findings,
        pictures=pictures,
        tables=[
            units_view(result),
            shed_view(result),
            constraints_view(result),
            buses_view(result),
            steps_view(result),
        ],
        command=command,
    )
