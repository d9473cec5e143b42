"""A cap on the emissions of a whole schedule, by Lagrangian relaxation.

At a price μ on each tonne the cap drops out, and an ordinary schedule is left. If no such schedule
costs less than B(μ), the price included, then none that keeps the cap costs less than B(μ) − μ·cap.

The search holds one schedule on either side of the cap. It tries the price at which both cost the
same, which is Kelley's cutting-plane method on the dual. In the end the mix of the two that just
meets the cap gives each step its share, and a last schedule keeps those shares. With convex costs
that one is optimal; otherwise a gap may remain.

Source: the documentation of SDDP.jl, "Kelley's cutting plane algorithm".
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..errors import Finding
from ..grid.constraints.emission_cap import SHARE_COLUMN, SHARE_NAME, SHARE_TABLE, EmissionCap
from ..grid.data.columns import Net
from ..grid.data.profiles import Profiles, Series
from ..grid.loadflow.internals import working_copy
from ..model.arrays import Floats
from ..model.results.schedule import ScheduleResult
from ..model.rules.emissions import unit_emissions
from ..runner.constraint_rows import ConstraintRow

# The schedule at a further price on each tonne, and with each step held to some t/h if given.
Scheduler: TypeAlias = Callable[[float, Floats | None], ScheduleResult]

TOTAL_NAME = "whole schedule"
# The first prices, in multiples of the cost for each tonne.
_RISING_PRICES = (1.0, 10.0, 100.0, 1e4)
_MOST_PRICES = 20
_TOLERANCE = 1e-6
# The rest of the gap is for the schedules' own.
_GAP_SHARE = 0.3


def with_shares(net: Net, profiles: Profiles, t_per_h: Floats) -> tuple[Net, Profiles]:
    """A copy of the net, and its profiles, that hold each step to its share."""
    net = working_copy(net)
    net[SHARE_TABLE] = pd.DataFrame({SHARE_COLUMN: [np.nan]})
    shares = Series(SHARE_TABLE, SHARE_COLUMN, np.zeros(1, int), t_per_h[:, None])
    return net, replace(profiles, series=(*profiles.series, shares))


class _Trial(NamedTuple):
    """A schedule at a price. Its figures leave out that price, and the steps with no dispatch."""

    price: float
    schedule: ScheduleResult

    @property
    def t_per_h(self) -> Floats:
        return self.schedule.steps["emission_t_per_h"].to_numpy()

    @property
    def tonnes(self) -> float:
        return float(np.nansum(self.t_per_h)) * self.schedule.step_h

    @property
    def cost(self) -> float:
        return float(self.schedule.steps["cost"].sum()) - self.price * self.tonnes

    def is_as_sound_as(self, other: _Trial) -> bool:
        """Whether it serves the same steps, and breaks limits in no more of them."""
        own, others = ((one.schedule.steps["cause"] != "").sum() for one in (self, other))
        return own <= others and np.array_equal(np.isnan(self.t_per_h), np.isnan(other.t_per_h))


class TotalCap:
    """One search for the cheapest schedule that emits at most `cap_t`."""

    def __init__(self, scheduler: Scheduler, cap_t: float, gap: float) -> None:
        self._scheduler, self._cap_t, self._gap = scheduler, cap_t, gap
        self._trials: list[_Trial] = []

    def run(self) -> ScheduleResult:
        self._trials.append(free := _Trial(0.0, self._scheduler(0.0, None)))
        if "emission_t_per_h" not in free.schedule.steps:  # No step has a dispatch that emits.
            return free.schedule
        if self._keeps_cap(free):
            return _with_total(free.schedule, free.tonnes, self._cap_t, 0.0)
        typical_price = abs(free.cost) / free.tonnes or 1.0
        for factor in _RISING_PRICES:
            if (trial := self._try(factor * typical_price)) and self._keeps_cap(trial):
                return self._result(self._close_in(self._trials[-2], trial))
        return self._out_of_reach(min(self._trials, key=lambda one: round(one.tonnes, 6)))

    def _try(self, price: float) -> _Trial | None:
        trial = _Trial(price, self._scheduler(price, None))
        if not trial.is_as_sound_as(self._trials[0]):
            return None
        self._trials.append(trial)
        return trial

    def _close_in(self, over: _Trial, under: _Trial) -> _Trial:
        """The cheapest schedule found that keeps the cap."""
        for _ in range(_MOST_PRICES):
            price = max((under.cost - over.cost) / (over.tonnes - under.tonnes), 0.0)
            mixed_cost = over.cost + price * (over.tonnes - self._cap_t)
            left = mixed_cost - max(map(self._dual_value, self._trials))
            is_closed = left <= max(_GAP_SHARE * self._gap, 1e-9) * abs(mixed_cost)
            if is_closed or not (trial := self._try(price)):
                break
            over, under = (over, trial) if self._keeps_cap(trial) else (trial, under)
        part = max(self._cap_t - under.tonnes, 0.0) / (over.tonnes - under.tonnes)
        shares = part * over.t_per_h + (1 - part) * under.t_per_h
        mixed = _Trial(0.0, self._scheduler(0.0, shares))
        found = [*self._trials, mixed] if mixed.is_as_sound_as(under) else self._trials
        return min(filter(self._keeps_cap, found), key=lambda one: one.cost)

    def _keeps_cap(self, trial: _Trial) -> bool:
        return trial.tonnes - self._cap_t <= _TOLERANCE * (self._cap_t or self._trials[0].tonnes)

    def _dual_value(self, trial: _Trial) -> float:
        return trial.cost + trial.price * (trial.tonnes - self._cap_t)

    def _bound(self, name: str, cost: float) -> float | None:
        """The best of the trials' bounds of this name. One clearly above the cost was wrong."""
        own = [(getattr(one.schedule, name), one.price) for one in self._trials]
        bounds = [bound - price * self._cap_t for bound, price in own if bound is not None]
        valid = [min(bound, cost) for bound in bounds if bound <= cost + 1e-6 * abs(cost)]
        return max(valid, default=None)

    def _result(self, best: _Trial) -> ScheduleResult:
        """Its prices are those of the trial whose price is nearest to the cap's shadow price."""
        pricing, found = max(self._trials, key=self._dual_value), self._without_price(best)
        scopes = [one.schedule.bound_scope or "" for one in self._trials]
        if found.status in ("optimal", "feasible"):
            bound = self._bound("lower_bound", found.cost)
            found = replace(
                found,
                lower_bound=bound,
                bound_scope=None if bound is None else max(scopes),  # "network model" wins.
                certified_bound=self._bound("certified_bound", found.cost),
            )
        is_closed = found.gap is not None and found.gap <= max(self._gap, 1e-10)
        steps = found.steps.assign(price=pricing.schedule.steps["price"].to_numpy())
        if is_closed:
            found, steps = replace(found, status="optimal"), steps.assign(status="optimal")
        found = replace(found, steps=steps, lam_p=pricing.schedule.lam_p)
        return _with_total(found, best.tonnes, self._cap_t, pricing.price)

    def _out_of_reach(self, cleanest: _Trial) -> ScheduleResult:
        """As with a storage's end state, the last step bears the blame. No price clears it."""
        found = self._without_price(cleanest)
        cause = (
            f"No schedule was found that keeps the cap on its emissions. The cleanest emits "
            f"{cleanest.tonnes:.6g} t (limit {self._cap_t:.6g} t). Raise max_emission_t, add "
            "cleaner generation, or shed load."
        )
        steps, last = (
            found.steps.assign(price=np.nan),
            np.flatnonzero(~np.isnan(cleanest.t_per_h))[-1],
        )
        both = f"{steps['cause'].iloc[last]} {cause}".strip()
        steps.iloc[last, steps.columns.get_indexer(["status", "cause"])] = "violated", both
        found = replace(
            found,
            status="incomplete" if found.status == "incomplete" else "violated",
            steps=steps,
            lam_p=np.nan * found.lam_p,
            findings=(*found.findings, Finding(cause, severity="warning")),
        )
        return _with_total(found, cleanest.tonnes, self._cap_t, math.nan)

    def _without_price(self, trial: _Trial) -> ScheduleResult:
        """The trial's schedule at its true cost. What it has proved was about another problem."""
        found, free = trial.schedule, self._trials[0].schedule
        steps = found.steps.replace({"status": {"optimal": "feasible"}})
        steps["cost"] -= trial.price * found.step_h * trial.t_per_h
        steps[steps.columns.intersection(["lower_bound", "certified_bound", "certified_gap"])] = (
            np.nan
        )
        is_running = found.on if found.options.get("commit") else found.unit_costs != 0
        emitted = unit_emissions(found._units, found.p_mw.to_numpy()) * is_running
        return replace(
            found,
            unit_costs=found.unit_costs - trial.price * found.step_h * emitted,
            status="feasible" if found.status == "optimal" else found.status,
            cost=float(steps["cost"].to_numpy().sum()),
            lower_bound=None,
            bound_scope=None,
            certified_bound=None,
            steps=steps,
            _units=free._units,
        )


def _with_total(found: ScheduleResult, tonnes: float, cap_t: float, price: float) -> ScheduleResult:
    """With the cap as a constraint of every step, in place of the steps' shares."""
    rows, index = found.constraints, found.steps.index
    is_share = (rows["kind"] == EmissionCap.noun) & (rows["name"] == SHARE_NAME)
    total = ConstraintRow(EmissionCap.noun, TOTAL_NAME, tonnes, float(cap_t), price)
    tables = (rows[~is_share.to_numpy()], pd.DataFrame([total] * len(index), index))
    return replace(found, constraints=pd.concat([table for table in tables if len(table)]))
