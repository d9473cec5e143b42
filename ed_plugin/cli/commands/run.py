"""`ed-plugin run`."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import DispatchError
from ...model.options import Options
from ...runner.progress import tell_of_search
from ..command import Exit
from ..destinations import check_destinations, write_files
from ..flags.output import OutputFlags, SaveNet
from ..flags.reading import InputFlags
from ..flags.solving import Losses, Method, SolverFlags
from ..sources import Grid, UnitTable, input_files, open_source, require_grid
from ..terminal import Terminal
from .compile import compiling_ahead

if TYPE_CHECKING:
    from ...model.results.dispatch import DispatchResult, Validation


def run(
    terminal: Terminal,
    *,
    inputs: InputFlags,
    losses: Losses = None,
    method: Method = Options.method,
    solver: SolverFlags,
    outputs: OutputFlags,
    save_net: SaveNet = None,
) -> Exit:
    """Find the cheapest dispatch and check it."""
    options = solver.keywords()
    Options(method=method, losses=losses or Options.losses)
    check_destinations(outputs, input_files(inputs), save_net)
    with compiling_ahead():
        source = open_source(terminal, inputs)
        if save_net:
            require_grid(source, "--save-net")
        before = _present_state(terminal, source, losses, options) if outputs.report else None
        terminal.doing("Dispatching")
        result = source.dispatch(losses, method=method, callback=tell_of_search, **options)
    return deliver(terminal, result, source, before, outputs, save_net)


def deliver(
    terminal: Terminal,
    result: DispatchResult,
    source: Grid | UnitTable,
    before: Validation | DispatchError | None,
    outputs: OutputFlags,
    save_net: Path | None,
) -> Exit:
    """Write the files that were asked for, and show the result."""
    from ...files.results import result_record
    from ..views.dispatch import show_dispatch

    def page() -> bytes:
        from ...report.dispatch_report import dispatch_page

        return dispatch_page(result, net, source.name, before, terminal.command_line)

    result, net = terminal.as_told(result), source.net if isinstance(source, Grid) else None
    write_files(terminal, result, outputs, page, net, save_net)
    if terminal.as_json:
        terminal.print_json(result_record(result))
    else:
        show_dispatch(terminal, result)
    return Exit.VIOLATED if result.status == "violated" else Exit.DONE


def _present_state(
    terminal: Terminal, source: Grid | UnitTable, losses: str | None, options: dict[str, Any]
) -> Validation | DispatchError | None:
    """The load flow of the setpoints that the dispatch is about to replace, or why it fails."""
    if isinstance(source, UnitTable):
        return None
    terminal.doing("Checking the present setpoints")
    from ...dispatch.check import validate_dispatch

    losses = losses or source.default_losses
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The dispatch repeats those that matter to it.
            names = ("voltage", "pf_options", "emission_eur_per_t", "max_emission_t_per_h")
            shared = {name: options[name] for name in names}
            return validate_dispatch(source.net, losses=losses, **shared)
    except DispatchError as error:
        return terminal.wording.error(error)
