"""The setpoints that the net came with: if they keep every limit, no answer may be worse."""

from __future__ import annotations

import numpy as np

from ..errors import Finding
from ..grid.loadflow.measure import measure, overloads
from ..grid.loadflow.workspace import Workspace
from ..model.fleet.units import true_costs
from ..model.network import OVERLOAD_TOLERANCE, OperatingPoint
from ..model.results.measurement import split_lost_load
from .explain.held_by import marginal_cost
from .prices import price_flow
from .result_tables import ValidatedDispatch, broken_limits
from .to_solvers import fleet_of
from .validation import priced_extras, validate_load_flow
from .verdict import Proof

# The costs from two load flows of one dispatch can differ by about this part.
_SAME_COST = 5e-7
# The validation forgives a hair of overload, which the solvers do not use. It may save this much.
_WORTH_OF_LENIENCE = 1e-4
_CLEAR_OVERLOAD = 0.01


def cost_to_beat(workspace: Workspace) -> float | None:
    """The most that an answer may cost; None unless the net's own setpoints keep every limit."""
    if not workspace.run_first_load_flow():
        return None
    if _is_clearly_overloaded(workspace):
        return None
    measured = measure(workspace, enforced_only=True)
    _, limits = split_lost_load(measured.broken)
    if limits:
        return None
    by_unit, of_no_unit = priced_extras(workspace)
    cost = float((true_costs(workspace.units, measured.p_mw) + by_unit).sum()) + of_no_unit
    is_lenient = (overloads(workspace) > OVERLOAD_TOLERANCE).any()
    return cost + (_WORTH_OF_LENIENCE if is_lenient else _SAME_COST) * abs(cost)


def _is_clearly_overloaded(workspace: Workspace) -> bool:
    """It saves listing thousands of violations, and running the load flow of every outage."""
    p = workspace.measured_outputs()
    for kind in workspace.enforced_kinds:
        if (kind.rough_overloads(p, workspace.recycled) > _CLEAR_OVERLOAD).any():
            return True
    return False


def is_worse(found: ValidatedDispatch, cost: float) -> bool:
    """Whether a dispatch breaks limits, or costs more than this. Lost load is lost either way."""
    _, limits = split_lost_load(broken_limits(found.validation))
    tolerance = _SAME_COST * found.proof.scale.gap_base(0.0)
    return bool(limits) or found.validation.cost > cost + tolerance


def keep_own_setpoints(workspace: Workspace, proof: Proof | None, cause: str) -> ValidatedDispatch:
    """The dispatch of an untouched workspace. Of the search's `proof`, a global bound holds."""
    workspace.run_first_load_flow()
    message = f"No better dispatch was found, so the net keeps its own setpoints. {cause}"
    workspace.findings.append(Finding(message.strip(), severity="warning"))
    if proof is None or proof.scope != "global":
        proof = Proof(None, "local", fleet_of(workspace).scale)
    # With no unit free to follow the price, more load falls on the slacks.
    network = workspace.network()
    slacks = [(workspace.units[i], network.start.p[i]) for i in network.slack_units.tolist()]
    slopes = np.array([marginal_cost(unit, p, proof.scale.tolerance_mw) for unit, p in slacks])
    pricing = price_flow(
        workspace, network, OperatingPoint(network.start.p, network.start, multipliers=slopes)
    )._replace(by_position=None)
    return ValidatedDispatch(workspace.units, validate_load_flow(workspace), pricing, proof)
