"""What to read, and how."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_input = partial(Option, rich_help_panel="The input")
_table = partial(Option, rich_help_panel="Reading tables")
_profiles = partial(Option, rich_help_panel="Reading profiles")

_GRIDS = "A bundled case, a pandapower .json or .xlsx file, a MATPOWER .m or .mat file"
# The help of those subcommands that have no use for a unit table on its own.
GRID_ONLY = {"source": f"{_GRIDS}, or a PGLib-UC file.", "demand": "The demand of a bundled case."}


@dataclass(frozen=True)
class InputFlags:
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE", help=f"{_GRIDS}, a PGLib-UC file, or a unit table as CSV or .xlsx."
        ),
    ]
    demand: Annotated[
        float | None, _input(metavar="MW", help="The demand, for a unit table or a bundled case.")
    ] = None
    reserve_up: Annotated[
        float | None, _input(metavar="MW", help="Upward reserve that all units hold together.")
    ] = None
    reserve_down: Annotated[float | None, _input(metavar="MW", help="The same, downward.")] = None
    units: Annotated[
        Path | None, _input(metavar="FILE", help="A unit table to attach to the grid.")
    ] = None
    extension: Annotated[
        list[str] | None,
        _input(
            "--extension",
            "--extensions",
            metavar="NAME",
            help="An extension of a MATPOWER case to read: reserves, iflims or dcline. Repeatable.",
        ),
    ] = None
    sheet: Annotated[str | None, _table(metavar="NAME", help="The unit table's worksheet.")] = None
    encoding: Annotated[str | None, _table(metavar="NAME", help="The code page, as in cp1250.")] = (
        None
    )
    decimal: Annotated[str | None, _table(metavar="MARK", help="The decimal mark: . or ,")] = None
    constant_term: Annotated[
        str | None, _table(metavar="a|c", help="Which of the columns a and c is the constant cost.")
    ] = None
    ignore_column: Annotated[
        list[str] | None, _table(metavar="NAME", help="A column to leave out. Repeatable.")
    ] = None


@dataclass(frozen=True)
class ProfileFlags:
    """`--encoding`, `--decimal` and `--ignore-column` apply to the profiles too."""

    profiles: Annotated[
        Path | None,
        Argument(
            metavar="[PROFILES]",
            help="A CSV or .xlsx file with a row for each step. A PGLib-UC file and some bundled "
            "cases bring their own.",
        ),
    ] = None
    profile_sheet: Annotated[
        str | None, _profiles(metavar="NAME", help="The profiles' worksheet.")
    ] = None
    dayfirst: Annotated[
        bool | None, _profiles("--dayfirst/--monthfirst", help="How to read dates like 01/02/2025.")
    ] = None
    timezone: Annotated[
        str | None,
        _profiles(metavar="NAME", help="Where the times are local, as in Europe/Berlin."),
    ] = None
    step_h: Annotated[
        float | None,
        _profiles(metavar="HOURS", help="A step's length. Default: from the times, or 1."),
    ] = None
