"""`ed-plugin run`."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ...errors import DispatchError, Finding
from ...files.atomic_write import write_atomically
from ...files.decoding import as_path
from ...files.nets import write_net
from ...model.options import Options
from ..command import Exit
from ..destinations import check_destinations
from ..flags import InputFlags, Losses, Method, OutputFlags, SaveNet, SolverFlags
from ..sources import Grid, UnitTable, input_files, open_source, require_grid
from ..terminal import Terminal

if TYPE_CHECKING:
    from ...model.results.dispatch import DispatchResult, Validation
    from ...model.results.schedule import ScheduleResult

Result = TypeVar("Result", "DispatchResult", "ScheduleResult")

_MOST_ROWS = 10


def run(
    terminal: Terminal,
    *,
    inputs: InputFlags,
    method: Method = Options.method,
    losses: Losses = None,
    solver: SolverFlags,
    save_net: SaveNet = None,
    outputs: OutputFlags,
) -> Exit:
    """Find the cheapest dispatch and check it."""
    options = solver.keywords()
    Options(method=method, losses=losses or Options.losses)
    check_destinations(outputs, input_files(inputs), save_net)
    with terminal.progress("Dispatching") as callback:
        source = open_source(inputs)
        if save_net:
            require_grid(source, "--save-net")
        before = _present_state(source, losses, options) if outputs.report else None
        result = source.dispatch(losses, method=method, callback=callback, **options)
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
    result = with_every_warning(result, terminal.warnings)
    _write_files(terminal, result, source, before, outputs, save_net)
    _show(terminal, result)
    return Exit.VIOLATED if result.status == "violated" else Exit.DONE


def _present_state(
    source: Grid | UnitTable, losses: str | None, options: dict[str, Any]
) -> Validation | DispatchError | None:
    """The load flow of the setpoints that the dispatch is about to replace, or why it fails."""
    if isinstance(source, UnitTable):
        return None
    from ...dispatch.run import validate_dispatch

    losses = losses or source.default_losses
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The dispatch repeats those that matter to it.
            names = ("voltage", "pf_options", "emission_eur_per_t", "max_emission_t_per_h")
            shared = {name: options[name] for name in names}
            return validate_dispatch(source.net, losses=losses, **shared)
    except DispatchError as error:
        return error


def with_every_warning(result: Result, warned: list[str]) -> Result:
    """What was said while the files were read belongs in the record too."""
    known = set(map(str, result.findings))
    others: list[Finding] = [
        Finding(text, severity="warning") for text in warned if text not in known
    ]
    return replace(result, findings=(*others, *result.findings))


def _write_files(
    terminal: Terminal,
    result: DispatchResult,
    source: Grid | UnitTable,
    before: Validation | DispatchError | None,
    outputs: OutputFlags,
    save_net: Path | None,
) -> None:
    from ...files.results import write_results

    net = source.net if isinstance(source, Grid) else None
    for path in outputs.output or ():
        write_results(result, path)
    if outputs.report:
        from ...report.dispatch_report import dispatch_page

        page = dispatch_page(result, net, source.name, before, terminal.command_line)
        write_atomically(as_path(outputs.report), page)
    if save_net:
        write_net(net, as_path(save_net))
    if written := [path for path in (*(outputs.output or ()), outputs.report, save_net) if path]:
        terminal.note(f"Wrote {', '.join(map(str, written))}.")


def _show(terminal: Terminal, result: DispatchResult) -> None:
    from ...files.results import result_record
    from ...report.dispatch_views import (
        View,
        figures,
        headline,
        outages_view,
        units_view,
        violation_views,
    )

    if terminal.as_json:
        terminal.print_json(result_record(result))
        return
    broken, listed = violation_views(result.violations)
    binding = View.of("Binding branches", result.branches[result.branches["shadow_price"] > 0])
    others = View.of("Binding constraints", result.constraints.query("shadow_price > 0"))
    outages = outages_view(result.contingencies, in_full=False)
    # The verdict comes last, so that it stays on the screen after a long table.
    terminal.print_views([units_view(result.units, objective=result.objective)])
    terminal.print_views([binding, others, outages, listed, broken], _MOST_ROWS)
    terminal.print(headline(result), status=str(result.status))
    terminal.print_figures(figures(result))
    terminal.print(result.validation.verdict, result.proof)
