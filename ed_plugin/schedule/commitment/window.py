"""A window of steps in which units may be switched on and off."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...dispatch.commitment.impossible import none_found
from ...dispatch.commitment.modelling.grid_model import GridModel
from ...dispatch.commitment.result import commitment_warnings
from ...dispatch.commitment.timetable import Past, Timetable
from ...dispatch.commitment.trial import Dispatched
from ...dispatch.commitment.turns import MORE_GRACE_S, Turns
from ...dispatch.explain.violations import without_proof
from ...errors import ConvergenceError, DispatchError
from ...grid.data.columns import Net
from ...grid.data.profiles import Profiles
from ...model.arrays import Floats
from ...model.fleet.units import Unit, signs
from ...model.options import Options
from ...runner.outcomes import Outcome, failure
from ...runner.packed_outcomes import Part
from ...runtime.activity import latest, tell_done
from ...solvers.horizon.countdown import Countdown
from ..carry_over import State
from ..planner import Planner
from ..window import WindowPosition, follow_plan, packed_window
from .stepper import CommittedStepper
from .tables import COST_COLUMNS, packed_commitment


def commit_window(
    net: Net,
    profiles: Profiles,
    options: Options,
    units: Sequence[Unit],
    state: State,
    position: WindowPosition,
) -> Part:
    """As `dispatch_window`, with the arrays of the commitment too."""
    countdown, count = (
        Countdown(options.time_limit_s, options.callback, MORE_GRACE_S),
        len(profiles),
    )
    stepper = CommittedStepper(net, profiles, replace(options, certify=False))
    storages = {i: one._replace(start_mwh=state.e_mwh[i]) for i, one in state.storages.items()}
    past = Past(state.p_mw, state.hours, state.status_h, state.reserve_up_mw, storages)
    done = latest().done

    def dispatcher(by_step: list[list[Unit]], p: Floats, own: Options) -> Dispatched[list[Outcome]]:
        places, columns = model.timetable.places, model.timetable.units
        stepper.commit(by_step, [signs(by_step[t]) * p[places[t], t] for t in range(count)])
        limited = Countdown(own.time_limit_s, own.callback, MORE_GRACE_S)
        plan = Planner(stepper, columns, state, count, False, limited).plan()
        outcomes, proof = follow_plan(stepper, plan, state, position._replace(kept=count), limited)
        tell_done(done)
        solved = {step: one for step, one in enumerate(outcomes) if one.is_solved}
        return Dispatched(
            outcomes,
            sum(one.cost for one in solved.values()),
            proof and proof.lower_bound,
            {step: one.p_mw for step, one in solved.items()},
            [step for step, one in solved.items() if one.cause],
            plan.impossible_alone,
        )

    try:
        model = GridModel(net, stepper, count, past, state.step_h, countdown)
        turns = Turns(model, dispatcher, options, countdown)
        best, proof = turns.run()
    except DispatchError as error:
        # The units stay as they were.
        timetable = Timetable(net, [units] * count, past, state.step_h)
        on = np.repeat((timetable.status_h > 0)[:, None], count, axis=1)
        part = packed_window([failure(error)] * position.kept, None, options.gap, len(net.bus))
        return part | packed_commitment(net, units, timetable, on, position.kept)

    on, errors = best.plan.on, turns.errors(position.is_first)
    outcomes = [
        one if one.is_solved else failure(errors.get(step, ConvergenceError(none_found(one.cause))))
        for step, one in enumerate(best.dispatched.result[: position.kept])
    ]
    outcomes = [replace(one, cause=without_proof(one.cause)) for one in outcomes]
    commitment = packed_commitment(net, units, model.timetable, on, position.kept)
    per_hour = np.sum([commitment[name] for name in COST_COLUMNS], axis=0) / state.step_h
    outcomes = _with_switching_costs(outcomes, units, per_hour)
    warned = [*commitment_warnings(model.timetable, on, options), *outcomes[0].findings]
    outcomes[0] = replace(outcomes[0], findings=warned)
    if proof.lower_bound is not None:
        # The search has not seen the stops of units that take no part in this window.
        unseen = float(per_hour.sum()) - best.switching_cost
        proof = proof._replace(lower_bound=proof.lower_bound + unseen)
    is_proved = position.is_first and position.is_last and stepper.sets_every_unit
    part = packed_window(outcomes, proof if is_proved else None, options.gap, len(net.bus))
    return part | commitment


def _with_switching_costs(
    outcomes: Sequence[Outcome], units: Sequence[Unit], per_hour: Floats
) -> list[Outcome]:
    """An outcome's costs are per hour, so those of a start are spread over its step."""
    priced = []
    for outcome, costs in zip(outcomes, per_hour, strict=True):
        more = {units[i].key: costs[i] for i in np.flatnonzero(costs).tolist()}
        more = more if outcome.is_solved else {}
        unit_costs = {key: outcome.unit_costs.get(key, 0.0) + cost for key, cost in more.items()}
        priced.append(
            replace(
                outcome,
                cost=outcome.cost + sum(more.values()),
                p_mw={**dict.fromkeys(more, 0.0), **outcome.p_mw},
                unit_costs={**outcome.unit_costs, **unit_costs},
            )
        )
    return priced
