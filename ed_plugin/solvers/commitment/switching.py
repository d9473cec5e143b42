"""The rows that tie a unit's state u to its starts v and its stops w.

    uₜ − uₜ₋₁ = vₜ − wₜ,
    Σ vₛ ≤ uₜ          over the `min_up` steps up to t,
    Σ wₛ ≤ 1 − uₜ      over the `min_down` steps up to t.

A start costs as much as a cold one. It earns a discount d for each hotter kind of start, if the
unit has stopped in the steps that make a start so hot:

    dₜ ≤ Σ wₛ,        Σ dₜ ≤ vₜ.

Source: the model of PGLib-UC (MODEL.tex).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from .algebra import Expression, Model, lagged, picked, shifted
from .problem import CommitmentProblem, Switching


class States(NamedTuple):
    """u, v and w of each cell, the columns of u, and the cells in which v and w may be 1."""

    on: Expression
    start: Expression
    stop: Expression
    columns: Ints
    may_start: Bools
    may_stop: Bools


def add_states(model: Model, problem: CommitmentProblem, cost_while_on: Floats) -> States:
    switching, ramps = problem.switching, problem.ramps
    may, must, was_on = switching.may_be_on, switching.must_be_on, switching.was_on[:, None]
    may_start = may & ~shifted(must, 1, was_on) & (ramps.first_mw >= problem.lo)
    may_stop = ~must & shifted(may & (ramps.last_mw >= problem.lo), 1, was_on)
    must_start = may_start & must & ~shifted(may, 1, was_on)
    must_stop = may_stop & ~may & shifted(must, 1, was_on)
    columns = model.add_variables(must, may, cost_while_on, "binary")
    starts = model.add_variables(must_start, may_start, _dearest_start(switching), "number")
    stops = model.add_variables(must_stop, may_stop, switching.stop_cost[:, None], "number")
    on, start, stop = map(model.in_cells, (columns, starts, stops))
    states = States(on, start, stop, columns, may_start, may_stop)

    steps, everywhere = np.arange(model.shape[1]), np.ones(model.shape, bool)
    before = (steps == 0) & was_on
    model.add_rows(on - lagged({1: everywhere}, on) - start + stop, before, before, in_mw=False)
    recent_starts = lagged(within_min_up(switching), start)
    model.add_rows(recent_starts - on, in_mw=False)
    lags = steps[: switching.min_down.max(initial=0)].tolist()
    recent_stops = lagged({k: everywhere * (k < switching.min_down[:, None]) for k in lags}, stop)
    model.add_rows(recent_stops + on, upper=1.0, in_mw=False)
    _add_discounts(model, switching, states)
    return states


def within_min_up(switching: Switching, direction: int = 1) -> dict[int, Bools]:
    """By lag, the cells that are on for sure if a run began that many steps before.

    With a `direction` of −1 it is for a run that ends so many steps after. An outage ends a run
    at any time.
    """
    is_unbroken, found = switching.is_available, {}
    for lag in range(min(switching.min_up.max(initial=0), is_unbroken.shape[1])):
        is_unbroken = is_unbroken & shifted(switching.is_available, direction * lag, False)
        found[lag] = is_unbroken & (lag < switching.min_up[:, None])
    return found


def _dearest_start(switching: Switching) -> Floats:
    """A start after a stop in the first step, or else the first start after a longer time off."""
    was_on = switching.was_on[:, None]
    return np.where(was_on, switching.start_cost, switching.first_start_cost)


def _add_discounts(model: Model, switching: Switching, states: States) -> None:
    costs, steps = switching.start_cost, np.arange(model.shape[1])
    is_possible = steps >= switching.min_down[:, None]
    kinds = np.cumsum((np.diff(costs, prepend=-1.0) > 0) | ~shifted(is_possible, 1, False), axis=1)
    kinds = np.where(is_possible, kinds - switching.min_down[:, None] - 1, -1)
    total = picked(np.zeros(0, int), count=costs.size)
    for kind in range(kinds.max(initial=-1) + 1):
        is_own = kinds == kind
        cost, soonest = np.where(is_own, costs, np.inf).min(axis=1), is_own.argmax(axis=1)
        discount = _dearest_start(switching) - cost[:, None]
        pays = states.may_start & (discount > 0) & (steps >= soonest[:, None])
        columns = model.add_variables(0.0, 1.0, -discount[pays], "number")
        earned = model.in_cells(columns, np.flatnonzero(pays))
        lags = np.flatnonzero(is_own[pays.any(axis=1)].any(axis=0)).tolist()
        stops = lagged({k: pays & is_own[:, [k]] for k in lags}, states.stop)
        model.add_rows(earned - stops, where=pays, in_mw=False)
        total += earned
    model.add_rows(total - states.start, where=np.diff(total.indptr) > 0, in_mw=False)
