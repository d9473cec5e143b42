"""The `ed-plugin` command.

Each subcommand has a module in `commands/`. They import the heavy libraries only when they run,
so that `--help` answers at once.
"""

from __future__ import annotations

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__
from .command import as_command
from .commands.cases import cases
from .commands.check import check
from .commands.compare import compare
from .commands.compile import compile
from .commands.redispatch import redispatch
from .commands.run import run
from .commands.schedule import schedule
from .commands.validate import validate
from .help import SectionedCommand

app = typer.Typer(
    help="Economic dispatch for pandapower grids, MATPOWER cases and unit tables.",
    epilog="Exit codes: 0 done, 2 bad input, 3 infeasible, 4 limits broken, 5 no convergence.",
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _function in (run, redispatch, schedule, check, validate, compare, cases, compile):
    app.command(cls=SectionedCommand)(as_command(_function))


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"ed-plugin {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Declares the flags that come before a command."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, by default with the process's arguments, and return its exit code."""
    if arguments is None:
        atexit.register(gc.freeze)  # Spares Python a slow last search for garbage.
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # An old console cannot show every name.
    try:
        app(arguments, prog_name="ed-plugin", obj=arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
