"""`ed-plugin redispatch`."""

from __future__ import annotations

from ...model.options import Options
from ...runner.progress import tell_of_search
from ..command import Exit
from ..destinations import check_destinations
from ..flags.output import OutputFlags, SaveNet
from ..flags.reading import GRID_ONLY, InputFlags
from ..flags.solving import LOSSES_OF_GRID, Losses, Method, SolverFlags
from ..help import own_help
from ..sources import input_files, open_source, require_grid
from ..terminal import Terminal
from .compile import compiling_ahead
from .run import deliver


@own_help(**GRID_ONLY, losses=LOSSES_OF_GRID, commit=None)
def redispatch(
    terminal: Terminal,
    *,
    inputs: InputFlags,
    losses: Losses = None,
    method: Method = Options.method,
    solver: SolverFlags,
    outputs: OutputFlags,
    save_net: SaveNet = None,
) -> Exit:
    """Find the cheapest change that keeps a grid's limits."""
    options = solver.keywords() | {"method": method, "callback": tell_of_search}
    Options(method=method, losses=losses or Options.losses)
    check_destinations(outputs, input_files(inputs), save_net)
    with compiling_ahead():
        grid = require_grid(open_source(terminal, inputs), "redispatch")
        terminal.doing("Redispatching")
        from ...dispatch.redispatch.run import run_redispatch

        result = run_redispatch(grid.net, **grid.keywords(losses, options))
    return deliver(terminal, result, grid, None, outputs, save_net)
