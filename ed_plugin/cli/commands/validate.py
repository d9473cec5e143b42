"""`ed-plugin validate`."""

from __future__ import annotations

from ..command import Exit
from ..flags.reading import GRID_ONLY, InputFlags
from ..flags.solving import LOSSES_OF_GRID, LimitFlags, Losses
from ..help import own_help
from ..sources import open_source, require_grid
from ..terminal import Terminal


@own_help(
    **GRID_ONLY,
    losses=LOSSES_OF_GRID,
    voltage="Whether voltage and reactive limits count (optimize) or are only listed (fixed).",
)
def validate(
    terminal: Terminal, *, inputs: InputFlags, losses: Losses = None, limits: LimitFlags
) -> Exit:
    """Check a grid's present setpoints with the load flow."""
    options = limits.keywords()
    grid = require_grid(open_source(terminal, inputs), "validate")
    terminal.doing("Validating")
    from ...dispatch.check import validate_dispatch
    from ...files.results import validation_record
    from ..views.dispatch import show_validation

    state = validate_dispatch(grid.net, **grid.keywords(losses, options))
    if terminal.as_json:
        status = "ok" if state.ok else "violated"
        terminal.print_json({"status": status, **validation_record(state)})
    else:
        show_validation(terminal, state)
    return Exit.DONE if state.ok else Exit.VIOLATED
