"""The `Validation` of a net: what its last load flow measures, and what that costs."""

from __future__ import annotations

from dataclasses import replace

from ..grid.loadflow.measure import book_kron_losses, measure
from ..grid.loadflow.reactive import extra_costs
from ..grid.loadflow.workspace import Workspace
from ..model.arrays import Floats
from ..model.results.dispatch import Validation
from .contingencies import contingency_table
from .result_tables import build_validation


def validate_load_flow(workspace: Workspace, planned: Floats | None = None) -> Validation:
    """The verdict on the last load flow, which was meant to give the injections `planned`."""
    options, measured = workspace.options, measure(workspace, planned)
    if options.losses == "kron":
        book_kron_losses(workspace)
    check = {"ac": "ac", "none": "dc", "kron": "kron"}[options.losses]
    validation = build_validation(check, workspace.units, measured, priced_extras(workspace))
    if workspace.outages is None:
        return validation
    return replace(validation, contingencies=contingency_table(workspace.net, workspace.outages))


def priced_extras(workspace: Workspace) -> tuple[Floats, float]:
    """The costs of reactive power and DC lines, which count only where they are optimised."""
    priced = workspace.other_costs if workspace.options.voltage == "optimize" else []
    return extra_costs(workspace.net, workspace.layout, workspace.units, priced)
