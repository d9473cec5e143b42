"""A stretch of steps that ramps or storage tie together: plan them as one, then validate each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..dispatch.to_solvers import has_convex_costs
from ..dispatch.verdict import Proof, judge
from ..errors import listing
from ..grid.data.columns import Net
from ..grid.data.profiles import Profiles
from ..model.fleet.units import Unit
from ..model.options import Options
from ..runner.outcomes import Outcome
from ..runner.packed_outcomes import Part, pack
from ..runtime.activity import counted
from ..solvers.horizon.countdown import Countdown
from .carry_over import State
from .follower import Follower
from .planner import Planner, WindowPlan
from .stepper import Stepper

# Where each step has an optimal power flow or a certified bound, the rest of the time is for those.
_SHARE_OF_THE_PLAN = 0.5
_UNPROVED = ("feasible", math.nan, "")


class WindowPosition(NamedTuple):
    """How many of a window's steps are kept, and whether they begin and end the schedule."""

    kept: int
    is_first: bool
    is_last: bool


def dispatch_window(
    net: Net,
    profiles: Profiles,
    options: Options,
    units: Sequence[Unit],
    state: State,
    position: WindowPosition,
) -> Part:
    """The steps before the look-ahead, with `window_bound` for the sum of their costs per hour."""
    countdown = Countdown(options.time_limit_s, options.callback)

    def planned(holds_loads: bool) -> tuple[Stepper, WindowPlan]:
        stepper = Stepper(net, profiles, options, holds_loads)
        columns = _with_every_load(units, stepper, len(profiles)) if holds_loads else units
        planner = Planner(stepper, columns, state, len(profiles), position.is_first, countdown)
        return stepper, planner.plan()

    has_work_in_steps = options.voltage == "optimize" or options.certify
    with countdown.share(_SHARE_OF_THE_PLAN if has_work_in_steps else 1.0):
        # As for one dispatch, a plan with whole loads is much quicker, and mostly settles it.
        stepper, plan = planned(holds_loads=options.sheds and not has_convex_costs(units))
        if stepper.leaves_out_loads and _needs_shedding(stepper, plan):
            stepper, plan = planned(holds_loads=True)
    outcomes, proof = follow_plan(stepper, plan, state, position, countdown)
    is_whole = position.is_first and position.is_last
    return packed_window(outcomes, proof if is_whole else None, options.gap, len(net.bus))


def follow_plan(
    stepper: Stepper, plan: WindowPlan, state: State, position: WindowPosition, countdown: Countdown
) -> tuple[list[Outcome], Proof | None]:
    """The validated steps, and the plan's proof if they have kept to it."""
    follower, outcomes = Follower(stepper, plan, position.kept, countdown), []
    for step in counted(range(position.kept)):
        outcomes.append(follower.realise(step, state))
        p_mw = outcomes[-1].p_mw
        off = {unit.key for unit in plan.units_at(step) if unit.is_off}
        running = {key: p for key, p in p_mw.items() if key not in off}
        state = state.after(running) if p_mw else state.after_failure(plan.units_at(step))
    outcomes[0] = replace(outcomes[0], findings=[*plan.findings, *outcomes[0].findings])
    if position.is_last:
        _flag_missed_end(outcomes, state)
    return outcomes, plan.proof if follower.is_on_plan and stepper.sets_every_unit else None


def packed_window(outcomes: Sequence[Outcome], proof: Proof | None, gap: float, buses: int) -> Part:
    """The steps with the status that the proof gives them all."""
    status, bound, scope = _verdict(outcomes, proof, gap)
    judged = [
        replace(
            one, status=one.status if one.cause else status, lower_bound=math.nan, bound_scope=scope
        )
        for one in outcomes
    ]
    return pack(judged, buses) | {"window_bound": np.array([bound])}


def _with_every_load(units: Sequence[Unit], stepper: Stepper, count: int) -> list[Unit]:
    """The units, and each load that may be shed in any of the steps."""
    in_steps = (unit for step in range(count) for unit in stepper.units_at(step))
    return list({unit.key: unit for unit in chain(units, in_steps)}.values())


def _needs_shedding(stepper: Stepper, plan: WindowPlan) -> bool:
    if len(plan.points) < plan.count:
        return True
    return any(stepper.needs_shedding(plan.models[step], at) for step, at in plan.points.items())


def _verdict(
    outcomes: Sequence[Outcome], proof: Proof | None, gap: float
) -> tuple[str, float, str]:
    """The status of the steps that keep their limits, the bound, and its scope."""
    if proof is None:
        return _UNPROVED
    is_ok, cost = not any(one.cause for one in outcomes), sum(one.cost for one in outcomes)
    status, bound, _ = judge(is_ok, cost, proof, gap)
    return _UNPROVED if bound is None else (str(status), bound, proof.scope)


def _flag_missed_end(outcomes: list[Outcome], state: State) -> None:
    """Serving the load comes first, so the end state is a limit that the last step may break."""
    missed = [
        f"storage {i} ends with {round(state.e_mwh[i], 9):.6g} MWh "
        f"instead of {storage.end_mwh:.6g} MWh"
        for i, storage in state.storages.items()
        if state.e_mwh[i] < storage.end_mwh - 1e-6 * storage.max_mwh
    ]
    solved = [step for step, outcome in enumerate(outcomes) if outcome.is_solved]
    if missed and solved:
        last = outcomes[solved[-1]]
        cause = (
            f"{last.cause} The end state is out of reach: {listing(missed)}. Lower end_soc_percent."
        )
        outcomes[solved[-1]] = replace(last, status="violated", cause=cause.strip())
