"""A window of steps in which units may be switched on and off."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...dispatch.commitment.modelling.grid_model import GridModel
from ...dispatch.commitment.result import commitment_warnings
from ...dispatch.commitment.timetable import Past, Timetable
from ...dispatch.commitment.trial import Dispatched
from ...dispatch.commitment.turns import MORE_GRACE_S, Turns
from ...dispatch.explain.violations import without_proof
from ...errors import DispatchError
from ...grid.data.columns import Net
from ...grid.data.profiles import Profiles
from ...model.arrays import Bools, Floats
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
from .tables import packed_commitment

_NONE_FOUND = (
    "No commitment that serves this step was found, though one may exist. With the best one:"
)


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
        one if one.is_solved else failure(errors[step]) if step in errors else _not_found(one)
        for step, one in enumerate(best.dispatched.result[: position.kept])
    ]
    outcomes = [replace(one, cause=without_proof(one.cause)) for one in outcomes]
    outcomes = _with_switching_costs(outcomes, model.timetable, on)
    warned = [*commitment_warnings(model.timetable, options), *outcomes[0].findings]
    outcomes[0] = replace(outcomes[0], findings=warned)
    is_proved = position.is_first and position.is_last and stepper.sets_every_unit
    part = packed_window(outcomes, proof if is_proved else None, options.gap, len(net.bus))
    return part | packed_commitment(net, units, model.timetable, on, position.kept)


def _not_found(outcome: Outcome) -> Outcome:
    """What one commitment cannot do, another might."""
    return replace(outcome, status="failed", cause=f"{_NONE_FOUND} {outcome.cause}")


def _with_switching_costs(
    outcomes: Sequence[Outcome], timetable: Timetable, on: Bools
) -> list[Outcome]:
    """An outcome's costs are per hour, so those of a start are spread over its step."""
    starts, stops, _ = timetable.changes(on)
    priced = []
    for outcome, costs in zip(outcomes, ((starts + stops) / timetable.step_h).T, strict=False):
        more = {timetable.keys[i]: costs[i] for i in np.flatnonzero(costs).tolist()}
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
