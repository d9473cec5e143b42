"""`ed-plugin schedule`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ...errors import InputError
from ...files.atomic_write import write_atomically
from ...files.cases.load import load_profiles
from ...files.decoding import as_path
from ...model.options import Options
from ..command import Exit
from ..destinations import check_destinations
from ..flags import InputFlags, Losses, Method, OutputFlags, SolverFlags
from ..sources import Grid, input_files, open_source, require_grid, source_file
from ..terminal import Terminal
from .run import with_every_warning

if TYPE_CHECKING:
    from ...model.results.schedule import ScheduleResult

_MOST_ROWS = 10
_EXITS = {"infeasible": Exit.INFEASIBLE, "failed": Exit.NOT_CONVERGED, "violated": Exit.VIOLATED}


@dataclass(frozen=True)
class ProfileFlags:
    """The profiles, and how to read them. `--encoding` and `--decimal` apply to them too."""

    profiles: Annotated[
        Path | None,
        Argument(
            metavar="[PROFILES]",
            help="A CSV or .xlsx file with a row for each step. Default: a case's own load curve.",
        ),
    ] = None
    profile_sheet: Annotated[
        str | None, Option(metavar="NAME", help="The profiles' worksheet.")
    ] = None
    dayfirst: Annotated[
        bool | None, Option("--dayfirst/--monthfirst", help="How to read dates like 01/02/2025.")
    ] = None
    timezone: Annotated[
        str | None, Option(metavar="NAME", help="Where the times are local, as in Europe/Berlin.")
    ] = None


@dataclass(frozen=True)
class ScheduleFlags:
    """The keyword arguments of `run_schedule`, under the same names."""

    step_h: Annotated[
        float | None,
        Option(metavar="HOURS", help="A step's length. Default: from the times, or 1."),
    ] = None
    window_h: Annotated[
        float,
        Option(metavar="HOURS", help="How long ramps and storage are optimised over at once."),
    ] = 168
    lookahead_h: Annotated[
        float, Option(metavar="HOURS", help="How far past its end each window looks.")
    ] = 24
    end_soc_percent: Annotated[
        float | None,
        Option(metavar="PERCENT", help="The least that storage ends with. Default: as it starts."),
    ] = None
    max_emission_t: Annotated[
        float | None, Option(metavar="TONNES", help="The most that all steps may emit together.")
    ] = None
    workers: Annotated[int, Option(metavar="N", help="Processes for independent steps.")] = 1
    checkpoint: Annotated[
        Path | None, Option(metavar="FOLDER", help="Keep finished work here, and resume from it.")
    ] = None


def schedule(
    terminal: Terminal,
    *,
    inputs: InputFlags,
    series: ProfileFlags,
    horizon: ScheduleFlags,
    method: Method = Options.method,
    losses: Losses = None,
    solver: SolverFlags,
    outputs: OutputFlags,
) -> Exit:
    """Dispatch a grid over time, within ramps and storage."""
    options: dict[str, Any] = (
        solver.keywords() | vars(horizon) | {"progress": False if terminal.quiet else None}
    )
    Options(method=method, losses=losses or Options.losses)
    if inputs.demand is not None:
        raise InputError("--demand is for a single dispatch; a schedule takes it from the profiles")
    profile_files = [as_path(series.profiles)] if series.profiles else []
    check_destinations(outputs, [*input_files(inputs), *profile_files])
    grid = _open_grid(inputs)
    profiles = _read_profiles(grid, inputs, series)

    from ...schedule.run import run_schedule

    losses = losses or grid.default_losses
    result = run_schedule(grid.net, profiles, method=method, losses=losses, **options)
    result = with_every_warning(result, terminal.warnings)
    _write_files(terminal, result, grid, outputs)
    _show(terminal, result)
    statuses = set(result.steps["status"])
    return next((code for status, code in _EXITS.items() if status in statuses), Exit.DONE)


def _open_grid(inputs: InputFlags) -> Grid:
    if not inputs.units:  # These flags are then for the profiles alone.
        inputs = replace(inputs, sheet=None, encoding=None, decimal=None, ignore_column=None)
    return require_grid(open_source(inputs), "a schedule")


def _read_profiles(grid: Grid, inputs: InputFlags, series: ProfileFlags) -> Any:
    if series.profiles is None:
        if source_file(inputs.source):
            raise InputError(f"name a file of profiles after {inputs.source}")
        return load_profiles(inputs.source)
    from ...files.profiles.read import read_profiles

    return read_profiles(
        series.profiles,
        grid.net,
        sheet=series.profile_sheet or (None if inputs.units else inputs.sheet),
        encoding=inputs.encoding,
        decimal=inputs.decimal,
        dayfirst=series.dayfirst,
        timezone=series.timezone,
        ignore_columns=inputs.ignore_column or (),
    )


def _write_files(
    terminal: Terminal, result: ScheduleResult, grid: Grid, outputs: OutputFlags
) -> None:
    from ...files.results import write_results

    for path in outputs.output or ():
        write_results(result, path)
    if outputs.report:
        from ...report.schedule_report import schedule_page

        page = schedule_page(result, grid.name, terminal.command_line)
        write_atomically(as_path(outputs.report), page)
    if written := [path for path in (*(outputs.output or ()), outputs.report) if path]:
        terminal.note(f"Wrote {', '.join(map(str, written))}.")


def _show(terminal: Terminal, result: ScheduleResult) -> None:
    from ...files.results import schedule_record
    from ...report.schedule_views import (
        HEADLINES,
        constraints_view,
        figures,
        shed_view,
        trouble_view,
        units_view,
    )

    if terminal.as_json:
        terminal.print_json(schedule_record(result))
        return
    terminal.print_views([units_view(result)])
    views = [shed_view(result), constraints_view(result), trouble_view(result)]
    terminal.print_views(views, _MOST_ROWS)
    colour = "violated" if result.status == "incomplete" else result.status
    terminal.print(HEADLINES[result.status], status=colour)
    terminal.print_figures(figures(result))
    terminal.print(result.verdict, result.proof)
