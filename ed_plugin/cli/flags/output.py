"""Where the results go, and what is shown of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

output_flag = partial(Option, rich_help_panel="The output")

SaveNet = Annotated[
    Path | None, output_flag(metavar="FILE", help="Write the dispatched grid as pandapower .json.")
]


@dataclass(frozen=True)
class OutputFlags:
    output: Annotated[
        list[Path] | None,
        output_flag(
            "--output",
            "-o",
            metavar="FILE",
            help="Write results as .csv, .xlsx or .json. Repeatable.",
        ),
    ] = None
    report: Annotated[Path | None, output_flag(metavar="FILE", help="Write a report as .html.")] = (
        None
    )
    overwrite_input: Annotated[
        bool, output_flag("--overwrite-input", help="Allow an output to replace an input file.")
    ] = False


@dataclass(frozen=True)
class TerminalFlags:
    """Every subcommand takes these."""

    show_all: Annotated[bool, output_flag("--all", help="Show long tables and lists in full.")] = (
        False
    )
    as_json: Annotated[bool, output_flag("--json", help="Print one JSON object.")] = False
    quiet: Annotated[
        bool, output_flag("--quiet", "-q", help="Show no progress and no warnings.")
    ] = False
