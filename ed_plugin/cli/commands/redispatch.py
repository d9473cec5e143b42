"""`ed-plugin redispatch`."""

from __future__ import annotations

from ...model.options import Options
from ..command import Exit
from ..destinations import check_destinations
from ..flags import InputFlags, Losses, Method, OutputFlags, SaveNet, SolverFlags
from ..sources import input_files, open_source, require_grid
from ..terminal import Terminal
from .run import deliver


def redispatch(
    terminal: Terminal,
    *,
    inputs: InputFlags,
    method: Method = Options.method,
    losses: Losses = None,
    solver: SolverFlags,
    save_net: SaveNet = None,
    outputs: OutputFlags,
) -> Exit:
    """Find the cheapest change of a grid's setpoints that keeps its limits."""
    options = solver.keywords()
    Options(method=method, losses=losses or Options.losses)
    check_destinations(outputs, input_files(inputs), save_net)
    with terminal.progress("Redispatching") as callback:
        grid = require_grid(open_source(inputs), "redispatch")
        from ...dispatch.redispatch.run import run_redispatch

        losses = losses or grid.default_losses
        result = run_redispatch(
            grid.net, method=method, losses=losses, callback=callback, **options
        )
    return deliver(terminal, result, grid, None, outputs, save_net)
