"""`run_dispatch(commit=True)`: which units to leave off at one moment, which lasts an hour."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

from ...errors import (
    ConvergenceError,
    DispatchError,
    DispatchWarning,
    InfeasibleError,
    raise_errors,
    warn_about,
)
from ...grid.data.columns import Net
from ...grid.data.remedial.sheddable_loads import with_sheddable_loads
from ...grid.loadflow import internals
from ...grid.loadflow.read_and_check import read_and_check
from ...grid.loadflow.workspace import Workspace
from ...model.arrays import Floats
from ...model.fleet.units import UNIT_TABLES, Unit
from ...model.options import Options
from ...model.results.dispatch import DispatchResult
from ...solvers.horizon.countdown import Countdown
from ..explain.violations import lacks_proof, without_proof
from ..start import find_start
from .impossible import none_found
from .modelling.grid_model import GridModel
from .result import with_commitment
from .switched import all_switched_on, run_load_flow_at, switched_net
from .timetable import Past, loosened
from .trial import Dispatched
from .turns import MORE_GRACE_S, Turns

# A dispatch, with the copy of the net that holds it.
Written = tuple[DispatchResult, Net]


class _Moment:
    """The net as a window of one step. `dispatch` is that of `run_dispatch`."""

    def __init__(self, net: Net, options: Options, dispatch: Callable[..., DispatchResult]) -> None:
        self._net, self._dispatch = net, dispatch
        self.reading = reading = read_and_check(net, options)
        raise_errors(reading.findings)
        if options.sheds:
            reading = with_sheddable_loads(net, reading, options)
        self.workspace = Workspace(net, replace(options, voltage="fixed"), reading)
        self.workspace.set_units([*map(loosened, reading.units)])
        find_start(self.workspace)

    def own_units(self, step: int) -> list[Unit]:
        return self.reading.units

    def load_flow(self, step: int, units: Sequence[Unit] | None, p: Floats | None) -> Workspace:
        if p is not None:
            run_load_flow_at(self.workspace, self.workspace.run_load_flow, units, p)
        return self.workspace

    def dispatch(
        self, by_step: list[list[Unit]], _: Floats, options: Options
    ) -> Dispatched[Written | DispatchError]:
        net, reading = switched_net(self._net, self.reading, by_step[0], options)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DispatchWarning)
                result = self._dispatch(net, options, True, reading=reading)
        except (InfeasibleError, ConvergenceError) as error:
            is_proved = isinstance(error, InfeasibleError) and not lacks_proof(str(error))
            return Dispatched(error, 0.0, None, {}, (), [0] if is_proved else [])
        p_mw = {unit.key: p for unit, p in zip(result._units, result.units["p_mw"], strict=True)}
        violated = [] if result.validation.ok else [0]
        return Dispatched((result, net), result.cost, result.lower_bound, {0: p_mw}, violated, ())


def commit_one_moment(
    net: Net, options: Options, write: bool, dispatch: Callable[..., DispatchResult]
) -> DispatchResult:
    countdown = Countdown(options.time_limit_s, options.callback, MORE_GRACE_S)
    whole = all_switched_on(net)
    moment = _Moment(whole, options, dispatch)
    initial = {
        u.key: u.initial_p_mw for u in moment.reading.units if not math.isnan(u.initial_p_mw)
    }
    model = GridModel(whole, moment, 1, Past(initial, 1.0, {}, {}, {}), 1.0, countdown)
    turns = Turns(model, moment.dispatch, options, countdown)
    best, proof = turns.run()
    if isinstance(best.dispatched.result, DispatchError):
        error, is_hard = best.dispatched.result, options.branch_limits == "hard"
        if model.problem().is_open.any():
            error = _among_others(error, is_hard and bool(best.plan.missed))
        raise turns.errors(is_first=True).get(0, error)
    result, written = best.dispatched.result
    result = with_commitment(result, model.timetable, best.plan.on, proof, options, countdown)
    warn_about([*moment.workspace.findings[len(moment.reading.findings) :], *result.findings])
    if write:
        written["res_cost"] = result.cost
        changed = written if moment.workspace.has_controllers else (*UNIT_TABLES, "dcline")
        internals.adopt(net, written, set(changed))
    return result


def _among_others(error: DispatchError, breaks_hard_limits: bool) -> DispatchError:
    """The error of one commitment, which proves nothing about the others."""
    if breaks_hard_limits and isinstance(error, InfeasibleError):
        return InfeasibleError(without_proof(str(error)), error.amount_mw)
    return ConvergenceError(none_found(str(error)))
