"""The certified bound of a validated dispatch."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from ...errors import Finding
from ...grid.data.columns import Net, numbers
from ...grid.data.remedial.sheddable_loads import with_sheddable_loads
from ...grid.loadflow import internals
from ...grid.loadflow.workspace import Workspace
from ...model.monitor import Monitor
from ...model.options import Options
from ...solvers.cone.lower_bound import STAGE, ConeBound
from ..verdict import Certificate, Proof, judge
from .accepted import accepted_dispatches
from .obstacles import no_bound, obstacles

_SHARE_OF_THE_SEARCH = 0.8
_LIMITS_BROKEN = "the dispatch breaks limits, or leaves load without a supply"
_OTHER_EQUATIONS = "the load flow does not follow the equations of the relaxation"
_UNBOUNDED = (
    "the relaxation proves none. Give limits to the units that have none, and max_vm_pu to the "
    "buses"
)
_CUT_SHORT = "the time ran out, or the callback asked for a stop"
_MANY_ZIP_LOADS = (
    "the certified bound may be far too low, because the net has too many voltage-dependent loads "
    "to narrow the range of each one's voltage"
)


def leaving_time_to_certify(options: Options, monitor: Monitor) -> AbstractContextManager[None]:
    return monitor.share(_SHARE_OF_THE_SEARCH) if options.certify else nullcontext()


def certify_dispatch(
    net: Net,
    workspace: Workspace,
    cost: float,
    is_ok: bool,
    monitor: Monitor,
    within_ramps: bool = True,
) -> Certificate:
    """`net` is as it was before the dispatch, and the workspace holds the dispatch's load flow."""
    if not is_ok:
        return Certificate(findings=[no_bound(_LIMITS_BROKEN)])
    if findings := list(obstacles(net, workspace.options)):
        return Certificate(findings=findings)
    if workspace.options.sheds and not workspace.holds_loads:
        workspace = _with_loads(workspace)
    units = workspace.units
    if not within_ramps:
        units = [replace(unit, initial_p_mw=math.nan) for unit in units]
    backward = np.flatnonzero(numbers(net.dcline, "p_mw") < 0).tolist()
    problem = accepted_dispatches(workspace, units, backward)
    if not problem.known_mismatch_mw() <= problem.rounding_mw:
        return Certificate(findings=[no_bound(_OTHER_EQUATIONS)])

    search = ConeBound(problem, cost, monitor)
    proved = search.run()
    _, bound, gap = judge(is_ok, cost, Proof(proved, "global", problem.scale), 0.0)
    monitor.finish_stage(STAGE, cost, bound, search.iterations)
    if bound is None:
        reason = _OTHER_EQUATIONS if proved > cost else _UNBOUNDED
        return Certificate(findings=[no_bound(_CUT_SHORT if search.is_cut_short else reason)])
    notes = [f"the certified bound may be lower than need be: {_CUT_SHORT}"] * search.is_cut_short
    notes += [_MANY_ZIP_LOADS] * search.has_too_many_zip_loads
    return Certificate(bound, gap, [Finding(note, severity="warning") for note in notes])


def _with_loads(whole: Workspace) -> Workspace:
    """The same load flow with sheddable loads, since the bound must cover shedding them too."""
    reading = with_sheddable_loads(whole.net, whole.reading, whole.options)
    workspace = Workspace(whole.net, whole.options, reading)
    workspace.layout = whole.layout  # It places the voltages that the load flow starts from.
    workspace.run_load_flow_from(internals.ac_matrices(whole.net).voltage)
    return workspace
