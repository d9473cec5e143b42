"""What is left of a dispatch after a controller on a later level has changed the net."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..dispatch.certificate.obstacles import no_bound
from ..dispatch.explain.violations import in_words, lost_load
from ..dispatch.result_tables import broken_limits
from ..dispatch.validation import validate_load_flow
from ..dispatch.verdict import Certificate
from ..errors import ConvergenceError
from ..grid.data.columns import Net
from ..grid.loadflow.workspace import Workspace
from ..model.fleet.units import Unit
from ..model.options import Options
from ..model.results.dispatch import Status
from ..model.results.measurement import Violation, split_lost_load
from ..runner.outcomes import Outcome, emission_of, with_certificate

_CHANGED = "Another controller changed the net after the dispatch"
_REMEDY = "Put DispatchControl on that controller's level, where it dispatches again."
_NO_BOUND = no_bound(_CHANGED.lower())
UNSETTLED = f"{_CHANGED}, and the load flow or the controllers then did not converge."


def reviewed(dispatched: Outcome, net: Net, options: Options) -> Outcome:
    """The outcome that a load flow of `net` shows. The prices stay those of the dispatch."""
    workspace = Workspace(net, options)
    if not workspace.run_load_flow():
        raise ConvergenceError(UNSETTLED)
    found = validate_load_flow(workspace)
    p_mw = dict(
        zip((unit.key for unit in workspace.units), found.units["p_mw"].tolist(), strict=True)
    )
    measured = replace(
        dispatched,
        cost=found.cost
        + dispatched.start_stop_cost
        + dispatched.shed_mw * (options.shedding_eur_per_mw or 0.0),
        demand_mw=found.demand_mw,
        loss_mw=found.loss_mw,
        unserved_mw=found.unserved_mw,
        emission_t_per_h=emission_of(found),
        p_mw=dict.fromkeys(dispatched.off, 0.0) | p_mw,
    )
    if found.ok and dispatched.status != Status.VIOLATED and _is_alike(dispatched, measured):
        return dispatched
    status, cause = Status.FEASIBLE, ""
    if not found.ok:
        status, cause = Status.VIOLATED, _cause(broken_limits(found), workspace.units)
    unproved = replace(measured, lower_bound=math.nan, bound_scope="")
    uncertified = with_certificate(unproved, Certificate(findings=[_NO_BOUND] * options.certify))
    return replace(uncertified, status=str(status), cause=cause)


def _cause(broken: Sequence[Violation], units: Sequence[Unit]) -> str:
    lost, limits = split_lost_load(broken)
    sentences = [lost_load(lost)] if lost else []
    if limits:
        sentences += [f"{_CHANGED}, and limits are broken: {in_words(limits, units)}.", _REMEDY]
    return " ".join(sentences)


def _is_alike(one: Outcome, other: Outcome) -> bool:
    if one.p_mw.keys() != other.p_mw.keys():
        return False
    pairs = [(one.cost, other.cost), *((p, other.p_mw[key]) for key, p in one.p_mw.items())]
    return all(math.isclose(*pair, rel_tol=1e-7, abs_tol=1e-6) for pair in pairs)
