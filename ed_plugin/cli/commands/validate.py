"""`ed-plugin validate`."""

from __future__ import annotations

from ..command import Exit
from ..flags import EmissionFlags, InputFlags, Losses, Outages, PfOptions, assignments, outage_cases
from ..sources import open_source, require_grid
from ..terminal import Terminal

_MOST_ROWS = 20


def validate(
    terminal: Terminal,
    *,
    inputs: InputFlags,
    losses: Losses = None,
    pf_option: PfOptions = None,
    nminus1: Outages = None,
    emissions: EmissionFlags,
) -> Exit:
    """Check the setpoints that a grid has now with the load flow."""
    pf_options = assignments("--pf-option", pf_option)
    grid = require_grid(open_source(inputs), "validate")
    from ...dispatch.run import validate_dispatch
    from ...files.results import validation_record
    from ...report.dispatch_views import figures, units_view, violation_views

    state = validate_dispatch(
        grid.net,
        losses=losses or grid.default_losses,
        pf_options=pf_options,
        nminus1_cases=outage_cases(nminus1),
        **vars(emissions),
    )
    status = "ok" if state.ok else "violated"
    if terminal.as_json:
        terminal.print_json({"status": status, **validation_record(state)})
    else:
        terminal.print_views([units_view(state.units)])
        terminal.print_views(reversed(violation_views(state.violations)), _MOST_ROWS)
        terminal.print(state.verdict, status=status)
        terminal.print_figures(figures(state))
    return Exit.DONE if state.ok else Exit.VIOLATED
