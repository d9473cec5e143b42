"""The `Validation` of a net: what its last load flow measures, and what that costs."""

from __future__ import annotations

from dataclasses import replace

from ..grid.loadflow.measure import book_kron_losses, bus_voltages, measure
from ..grid.loadflow.reactive import extra_costs
from ..grid.loadflow.workspace import Workspace
from ..model.arrays import Floats
from ..model.results.dispatch import Validation
from .result_tables import build_validation
from .security.table import contingency_table


def validate_load_flow(workspace: Workspace, planned: Floats | None = None) -> Validation:
    """The verdict on the last load flow, which was meant to give the injections `planned`."""
    options, measured = workspace.options, measure(workspace, planned)
    if options.losses == "kron":
        book_kron_losses(workspace)
    check = {"ac": "ac", "none": "dc", "kron": "kron"}[options.losses]
    extras, columns = priced_extras(workspace), unit_columns(workspace)
    validation = build_validation(check, workspace.units, measured, extras, columns)
    validation = replace(validation, _voltages=bus_voltages(workspace))
    if workspace.outages is None:
        return validation
    return replace(validation, contingencies=contingency_table(workspace.net, workspace.outages))


def priced_extras(workspace: Workspace) -> tuple[Floats, float]:
    """The costs beside those of the outputs: by unit, and of no unit.

    Those of reactive power and DC lines count only where they are optimised.
    """
    priced = workspace.other_costs if workspace.options.voltage == "optimize" else []
    by_unit, of_no_unit = extra_costs(workspace.net, workspace.layout, workspace.units, priced)
    return by_unit + costs_of_variables(workspace), of_no_unit


def costs_of_variables(workspace: Workspace) -> Floats | float:
    """What each unit is paid for the constraints' variables, such as its reserve."""
    p = workspace.measured_outputs()
    return sum(kind.unit_costs(p) for kind in workspace.kinds)


def unit_columns(workspace: Workspace) -> dict[str, Floats]:
    """The values of those variables, by the name of their column."""
    p = workspace.measured_outputs()
    return {name: own for kind in workspace.kinds for name, own in kind.unit_columns(p).items()}
