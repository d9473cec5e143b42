"""From a window's steps to a plan: each step on its own, and then all that can be served as one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from statistics import median

import numpy as np

from ..dispatch.explain.infeasible import SHEDDING_HINT
from ..dispatch.verdict import Proof
from ..errors import ConvergenceError, DispatchError, Finding, InfeasibleError, listing
from ..model.fleet.units import Unit, signs
from ..model.monitor import Monitor, OutOfTime
from ..model.network import OperatingPoint
from ..model.problem import Scale
from ..model.rules.variables import ramp_users_of
from ..runner.outcomes import Outcome, failure
from ..runtime.clock import clock
from ..solvers.horizon.countdown import Countdown
from ..solvers.horizon.feasibility import Miss, first_miss, is_proved
from ..solvers.horizon.model import Horizon, LocalModel, Period, StorageUnit, Unserved
from ..solvers.horizon.plan import plan_horizon
from ..solvers.horizon.sqp import MOST_RESTORATIONS, local_models, restored
from .carry_over import State
from .step_outcome import StepModel
from .stepper import Stepper

# The part of the time limit for dispatching each step on its own, which gives a start and a bound.
_SHARE_ALONE = 0.3
# So many steps show what one takes.
_STEPS_FOR_PACE = 16


@dataclass
class WindowPlan:
    """By step. One that is in neither `points` nor `failures` is left to be dispatched in turn."""

    count: int
    is_first: bool
    read_units: Callable[[int], list[Unit]]
    models: dict[int, StepModel] = field(default_factory=dict)
    points: dict[int, OperatingPoint] = field(default_factory=dict)
    failures: dict[int, Outcome] = field(default_factory=dict)
    # The steps that keep their limits on their own.
    possible: set[int] = field(default_factory=set)
    # Those that are proved to have no dispatch on their own, or none within the limits.
    impossible_alone: set[int] = field(default_factory=set)
    proof: Proof | None = None
    findings: list[Finding] = field(default_factory=list)

    def units_at(self, step: int) -> list[Unit]:
        return self.models[step].units if step in self.models else self.read_units(step)


class Planner:
    """Plans one window from the `state` before it, which the user gave if it `is_first`."""

    def __init__(
        self,
        stepper: Stepper,
        units: Sequence[Unit],
        state: State,
        count: int,
        is_first: bool,
        countdown: Countdown,
    ) -> None:
        self._stepper, self._options, self._countdown = stepper, stepper.options, countdown
        self._units, self._start = units, state
        self._columns = {unit.key: i for i, unit in enumerate(units)}
        self._plan = WindowPlan(count, is_first, cache(stepper.units_at))

    def plan(self) -> WindowPlan:
        try:
            self._solve_each_alone()
            self._solve_together()
        except OutOfTime:
            self._give_up("The search was stopped before it had a plan over the horizon.")
        except ConvergenceError as error:
            self._give_up(str(error))
        return self._plan

    def _give_up(self, reason: str) -> None:
        message = f"{reason} Each step of the window was dispatched within reach of the last."
        self._plan.points, self._plan.findings = {}, [Finding(message, severity="warning")]

    def _solve_each_alone(self) -> None:
        countdown, count = self._countdown, self._plan.count
        time_limit_s = _SHARE_ALONE * countdown.remaining_s / count
        times_s: list[float] = []
        for step in range(count):
            countdown.check()
            # If no plan can be ready in time, the time is better spent on the steps in turn.
            if step == _STEPS_FOR_PACE and median(times_s) * (count - step) > countdown.spare_s:
                raise OutOfTime
            own_s, started = min(time_limit_s, countdown.remaining_s), clock()
            self._solve_alone(step, Monitor(own_s, lambda _: countdown.must_stop()))
            times_s.append(clock() - started)
            countdown.report("steps", step + 1, math.nan)
        self._drop_overloaded(self._plan.points)

    def _solve_alone(self, step: int, monitor: Monitor) -> None:
        stepper, options = self._stepper, replace(self._options, method="exact", voltage="fixed")
        plan, is_fixed = self._plan, self._options.voltage == "fixed"
        try:
            model = plan.models[step] = stepper.open(step)
            point = stepper.solve(model, options, monitor)
            if not stepper.has_fixed_equations:  # Take them from near the dispatch instead.
                model = plan.models[step] = stepper.open(step)
                point = stepper.solve(model, options, monitor)
        except ConvergenceError:
            plan.models.pop(step, None)
        except DispatchError as error:
            if is_fixed:
                plan.failures[step] = failure(error)
                plan.impossible_alone |= {step} if isinstance(error, InfeasibleError) else set()
        else:
            plan.impossible_alone |= {step} if point.is_overload_unavoidable else set()
            plan.points[step] = point
            if is_fixed and not point.is_overloaded:
                plan.possible.add(step)

    def _solve_together(self) -> None:
        plan, options = self._plan, self._options
        while plan.points:
            horizon, alone = self._horizon(), [*plan.points.values()]
            try:
                trajectory = plan_horizon(horizon, alone, options, self._countdown)
            except Unserved as unserved:
                self._drop_unserved([*unserved.models])
                continue
            planned = dict(zip(plan.points, trajectory.points, strict=True))
            if not self._drop_overloaded(planned):
                plan.points = planned
                if len(planned) == plan.count:
                    is_global = horizon.is_lossless and options.losses != "kron"
                    scope = "global" if is_global else "network model"
                    plan.proof = Proof(trajectory.lower_bound, scope, horizon.scale)
                return

    def _drop_overloaded(self, points: dict[int, OperatingPoint]) -> bool:
        """Hard limits fail an overloaded step, so the others must not count on it."""
        if self._options.branch_limits != "hard" or self._options.voltage != "fixed":
            return False
        overloaded = [step for step, point in points.items() if point.is_overloaded]
        for step in overloaded:
            del self._plan.points[step]
        return bool(overloaded)

    def _drop_unserved(self, models: list[LocalModel]) -> None:
        """Take out each step that cannot be served as well as those before it."""
        plan, count = self._plan, len(models)
        served = restorations = 0
        while models and (
            miss := first_miss(horizon := self._horizon(), models, served, self._countdown)
        ):
            step = [*plan.points][miss.period]
            if self._is_infeasible(step, miss, horizon, models):
                plan.failures[step] = Outcome("infeasible", cause=self._explain(step, miss))
            elif restorations < MOST_RESTORATIONS and self._restore(
                horizon.head(miss.period + 1), models
            ):
                restorations += 1
                continue
            served, restorations = miss.period, 0
            del plan.points[step], models[miss.period]
        if len(models) == count:
            raise ConvergenceError("The limits leave next to no room for a plan over the horizon.")

    def _restore(self, head: Horizon, models: list[LocalModel]) -> bool:
        """Model the losses of these first periods again, nearer to a plan that serves them."""
        count = len(head.periods)
        if points := restored(head, head.curves, models[:count], self._countdown):
            models[:count] = local_models(head, points, self._countdown)
        return bool(points)

    def _is_infeasible(
        self, step: int, miss: Miss, horizon: Horizon, models: Sequence[LocalModel]
    ) -> bool:
        """Whether the miss holds for every schedule, and not just for this horizon's model."""
        plan = self._plan
        if self._options.voltage != "fixed" and not horizon.is_lossless:
            return False
        # Storage rests in a step that is left out, though a schedule might serve it and charge.
        if horizon.storages and set(range(step)) - {*plan.points, *plan.failures}:
            return False
        return is_proved(miss, horizon, models, not plan.is_first, self._countdown)

    def _horizon(self) -> Horizon:
        state, plan = self._start, self._plan
        before = [state.p_mw.get(key, math.nan) for key in self._columns]
        stores = [
            StorageUnit(self._columns["storage", i], *storage._replace(start_mwh=state.e_mwh[i]))
            for i, storage in state.storages.items()
        ]
        steps = pairwise([-1, *plan.points])
        periods = [self._period(plan.models[step], range(last + 1, step)) for last, step in steps]
        most_variables = max((len(period.network.variables) for period in periods), default=0)
        start = np.append(signs(self._units) * before, np.full(most_variables, np.nan))
        return Horizon(periods, start, stores, state.step_h, self._scale())

    def _period(self, model: StepModel, skipped: range) -> Period:
        ramps = [(u.ramp_up_mw_per_h, u.ramp_down_mw_per_h)[:: int(u.sign)] for u in model.units]
        columns = np.array([self._columns[unit.key] for unit in model.units])
        time_h = self._start.hours + model.step * self._start.step_h
        rise, fall = np.array(ramps).T
        # Being off or out frees a unit, also in or just before a step that has no dispatch.
        for step in range(max(skipped.start - 1, 0), skipped.stop) if skipped else ():
            tied = {unit.key for unit in self._plan.units_at(step) if not unit.is_off}
            was_out = [unit.key not in tied for unit in model.units]
            rise[was_out] = fall[was_out] = np.inf
        # The constraints' variables follow all units in a plan, and no ramp holds them.
        count, curves = len(model.network.variables), model.fleet.on(model.network).curves
        columns = np.append(columns, len(self._units) + np.arange(count))
        rise, fall = (np.append(ramp, np.full(count, np.inf)) for ramp in (rise, fall))
        users = ramp_users_of(model.network.constraints, len(model.units))
        return Period(model.network, columns, curves, rise, fall, time_h, users)

    def _scale(self) -> Scale:
        """The largest of the steps' scales, raised to what the units trade beyond a small load."""
        points = self._plan.points
        scale = max(self._plan.models[step].fleet.scale for step in points)
        traded_mw = 0.5 * max(np.abs(point.planned_injections).sum() for point in points.values())
        return scale._replace(power_mw=max(scale.power_mw, float(traded_mw)))

    def _explain(self, step: int, miss: Miss) -> str:
        amount = f"{abs(miss.amount_mw):.6g} MW"
        if miss.unit is not None:
            unit = self._units[miss.unit]
            limits = "ramp or energy limits" if unit.et == "storage" else "ramp limits"
            limits += " and zones" * bool(unit.zones)
            return (
                f"The {limits} of {unit.label} leave it {amount} outside its range in this step. "
                "Widen its range there, or raise these limits."
            )
        units = self._plan.units_at(step)
        holds = {
            "the ramp limits of": [unit.label for unit in units if unit.has_ramps],
            "the prohibited zones of": [unit.label for unit in units if unit.zones],
            "the energy limits of": [unit.label for unit in units if unit.et == "storage"],
        }
        limits = " and ".join(f"{kind} {listing(held)}" for kind, held in holds.items() if held)
        side = "short" if miss.amount_mw > 0 else "too high"
        # The amount is NaN if the time ran out.
        size = "off the demand" if math.isnan(miss.amount_mw) else f"{amount} {side}"
        hint = f" {SHEDDING_HINT}" if miss.amount_mw > 0 and not self._options.sheds else ""
        return (
            f"Generation is {size}: after the steps before it, {limits} allow no closer "
            f"match. Raise these limits, add a flexible unit, or smooth the load.{hint}"
        )
