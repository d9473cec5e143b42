"""`ed-plugin schedule`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...files.decoding import as_path
from ...model.options import Options
from ..command import Exit
from ..destinations import check_destinations, write_files
from ..flags.horizon import HorizonFlags
from ..flags.output import OutputFlags
from ..flags.reading import InputFlags, ProfileFlags
from ..flags.solving import Losses, Method, SolverFlags
from ..help import own_help
from ..profiles import open_with_profiles
from ..sources import input_files
from ..terminal import Terminal
from .compile import compiling_ahead

if TYPE_CHECKING:
    from ...model.results.schedule import ScheduleResult

_EXITS = {"infeasible": Exit.INFEASIBLE, "failed": Exit.NOT_CONVERGED, "violated": Exit.VIOLATED}


@own_help(
    demand=None,
    time_limit="When to stop searching, for each window or independent step; inf for never.",
    show_all="Show every step, and long tables in full.",
)
def schedule(
    terminal: Terminal,
    *,
    inputs: InputFlags,
    series: ProfileFlags,
    losses: Losses = None,
    method: Method = Options.method,
    solver: SolverFlags,
    horizon: HorizonFlags,
    outputs: OutputFlags,
) -> Exit:
    """Dispatch over time, with ramps, storage and starts."""
    options = solver.keywords() | {"method": method}
    Options(method=method, losses=losses or Options.losses)
    profile_files = [as_path(series.profiles)] if series.profiles else []
    check_destinations(outputs, [*input_files(inputs), *profile_files])
    with compiling_ahead():
        grid, profiles = open_with_profiles(terminal, inputs, series)
        terminal.doing("Scheduling")
        from ...grid.data.rules.commitment import commitments_by_row
        from ...model.fleet.units import UNIT_TABLES
        from ...schedule.run import run_schedule

        options = grid.keywords(losses, options) | horizon.keywords()
        # The status line shows the progress, so the schedule needs no bar of its own.
        result = run_schedule(grid.net, profiles, step_h=series.step_h, progress=False, **options)
    if not solver.commit and any(any(commitments_by_row(grid.net, et)) for et in UNIT_TABLES):
        terminal.note("No unit was switched off. Add --commit to use their commitment data.")
    _deliver(terminal, terminal.as_told(result), grid.name, outputs)
    statuses = set(result.steps["status"])
    return next((code for status, code in _EXITS.items() if status in statuses), Exit.DONE)


def _deliver(terminal: Terminal, result: ScheduleResult, name: str, outputs: OutputFlags) -> None:
    from ...files.results import schedule_record
    from ..views.schedule import show_schedule

    def page() -> bytes:
        from ...report.schedule_report import schedule_page

        return schedule_page(result, name, terminal.command_line)

    write_files(terminal, result, outputs, page)
    if terminal.as_json:
        terminal.print_json(schedule_record(result))
    else:
        show_schedule(terminal, result)
