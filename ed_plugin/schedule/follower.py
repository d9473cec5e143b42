"""From a window's plan to its steps: confirm each, or dispatch it as near the plan as can be."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from ..dispatch.explain.violations import without_proof
from ..errors import DispatchError, InfeasibleError
from ..grid.data.stored_format import Key
from ..model.fleet.units import build_curves, signs
from ..model.monitor import Monitor
from ..model.options import Options
from ..runner.outcomes import Outcome, failure
from ..runtime.activity import activity
from ..solvers.horizon.countdown import Countdown
from .carry_over import Range, State, unit_within
from .planner import WindowPlan
from .stepper import Stepper

# Once the time is up, a step takes the first dispatch that keeps its limits.
_LEAST_TIME_S = 1e-6
_NONE_FOUND = (
    "No schedule that serves this step was found, but other outputs in the steps around it might: "
    "try a longer time_limit_s or lookahead_h. From where those left the units:"
)


class Follower:
    """Takes the first `kept` steps of the plan in turn. They share the time that is left."""

    def __init__(self, stepper: Stepper, plan: WindowPlan, kept: int, countdown: Countdown) -> None:
        self._stepper, self._plan, self._kept, self._countdown = stepper, plan, kept, countdown
        self.is_on_plan = True

    @activity("validating")
    def realise(self, step: int, state: State) -> Outcome:
        """The planned dispatch if the load flow confirms it, else the best that keeps to it."""
        plan = self._plan
        if step in plan.failures:
            return plan.failures[step]
        reach = {unit.key: state.reach(unit) for unit in plan.units_at(step)}
        if step in plan.points and self._stepper.options.voltage == "fixed":
            point = replace(plan.points[step], lower_bound=None)
            with suppress(DispatchError):  # The dispatch below will say why, or find a way.
                if outcome := self._stepper.confirm(plan.models[step], point, reach):
                    return self._stepper.certified(outcome, self._countdown)
        self.is_on_plan = False
        ranges = self._on_course(step, state, reach)
        outcome = self._dispatch(step, ranges)
        # A step that the plan has left out must not throw the planned ones off their course.
        if not outcome.is_solved and ranges != reach and (step in plan.points or not plan.points):
            ranges, outcome = reach, self._dispatch(step, reach)
        is_forced = plan.is_first and step == 0 and ranges == reach
        if is_forced:
            return outcome
        outcome = replace(outcome, cause=without_proof(outcome.cause))
        if outcome.status != "infeasible":
            return outcome
        # These ranges come from choices, so only the step on its own can prove anything.
        if step not in plan.possible and (alone := self._dispatch(step, {})).status == "infeasible":
            return alone
        return replace(outcome, status="failed", cause=f"{_NONE_FOUND} {outcome.cause}")

    def _dispatch(self, step: int, ranges: dict[Key, Range]) -> Outcome:
        """The step within these ranges: by the short way if that leads to a confirmed dispatch."""
        countdown = self._countdown
        share_s = max(countdown.remaining_s / (self._kept - step), _LEAST_TIME_S)
        options = replace(
            self._stepper.options, time_limit_s=share_s, callback=lambda _: countdown.must_stop()
        )
        try:
            if options.voltage == "fixed" and (outcome := self._by_model(step, ranges, options)):
                return self._stepper.certified(outcome, countdown)
        except InfeasibleError as error:
            if not self._stepper.leaves_out_loads:
                return failure(error)
        except DispatchError:
            pass  # The whole dispatch will say why, or find a way.
        return self._stepper.dispatch_fully(step, ranges, options)

    def _by_model(self, step: int, ranges: dict[Key, Range], options: Options) -> Outcome | None:
        stepper = self._stepper
        model = self._plan.models.get(step) or stepper.open(step)
        if not stepper.has_fixed_equations:
            return None
        units = [unit_within(unit, ranges.get(unit.key)) for unit in model.units]
        fleet = model.fleet._replace(curves=build_curves(units, model.fleet.unlimited_mw))
        monitor = Monitor(options.time_limit_s, options.callback)
        point = stepper.solve(model._replace(units=units, fleet=fleet), options, monitor)
        return None if point.is_overloaded else stepper.confirm(model, point, ranges or None)

    def _on_course(self, step: int, state: State, reach: dict[Key, Range]) -> dict[Key, Range]:
        """Ranges that keep storage as planned, and the next planned outputs within reach."""
        plan, ranges = self._plan, dict(reach)
        later = next((other for other in plan.points if other > step), None)
        if later is not None:
            hours, then = (later - step) * state.step_h, self._planned_mw(later)
            for unit in plan.units_at(later):
                if (key := unit.key) in ranges:
                    up, down = unit.ramp_up_mw_per_h * hours, unit.ramp_down_mw_per_h * hours
                    ranges[key] = ranges[key].within(then[key] - up, then[key] + down)
        now = self._planned_mw(step) if plan.points else _steady_mw(state, plan.count - step)
        for key in ranges:
            if key[0] == "storage":
                ranges[key] = reach[key].within(now.get(key, 0.0), now.get(key, 0.0))
        return ranges

    def _planned_mw(self, step: int) -> dict[Key, float]:
        if step not in self._plan.points:
            return {}
        units, point = self._plan.units_at(step), self._plan.points[step]
        return dict(
            zip((unit.key for unit in units), signs(units) * point.planned_injections, strict=True)
        )


def _steady_mw(state: State, steps: int) -> dict[Key, float]:
    """Without a plan, storage rests, or charges evenly to reach its end state in these steps."""
    hours = steps * state.step_h
    return {
        ("storage", i): max(storage.end_mwh - state.e_mwh[i], 0.0) / (storage.efficiency * hours)
        for i, storage in state.storages.items()
    }
