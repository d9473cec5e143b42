"""What each unit does on its own, if it is paid given prices for its output and its reserve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....model.arrays import Bools, Floats, Ints
from ....runtime.compile import inner_kernel
from ..algebra import shifted
from ..problem import CommitmentProblem, Switching
from ..tangents import LinearCosts
from .polyline import Polylines
from .runs import SPARE_LINES, Cells, fill_outputs, fill_run_costs
from .stretches import add_switching, best_end, fill_least_through, fill_rest

_FIGURES = ("lo", "hi", "first", "last", "rise", "fall", "before", "may_be_on", "at_lo", "price")
_OF_RESERVE = ("most_{}", "{}_price", "ramped_{}_price")
_CELL = np.dtype(
    [(name, float) for name in _FIGURES]
    + [(name.format(way), float) for name in _OF_RESERVE for way in ("up", "down")]
)


class Prices(NamedTuple):
    """What a cell earns for a MW of output, for being on, and for a MW of reserve either way."""

    output: Floats
    state: Floats
    reserve: Floats


class Response(NamedTuple):
    """`least[unit, state, step]` is the unit's least cost less revenue, with that state there."""

    on: Bools
    p: Floats
    least: Floats

    @property
    def net_costs(self) -> Floats:
        """Each unit's cost less revenue; infinite if no plan keeps its own limits."""
        return self.least[:, :, 0].min(axis=1)


class _Work(NamedTuple):
    may_begin: Bools
    lines: Polylines
    owners: Ints
    costs: Floats
    rest: Floats
    so_far: Floats


class Responder:
    def __init__(self, problem: CommitmentProblem, costs: LinearCosts) -> None:
        self._problem, self._costs = problem, costs
        (_, steps), switching, ramps = problem.shape, problem.switching, problem.ramps
        self._most_mw = np.minimum(problem.reserves.most_mw, problem.hi - problem.lo)
        self._is_ramped = problem.reserves.is_ramped & (self._most_mw == problem.hi - problem.lo)
        own = self._figures = np.zeros(problem.shape, _CELL)
        own["lo"], own["hi"], own["may_be_on"] = problem.lo, problem.hi, switching.may_be_on
        own["first"], own["last"] = ramps.first_mw, ramps.last_mw
        own["rise"], own["fall"] = ramps.rise, ramps.fall
        own["before"] = np.nan_to_num(ramps.before)[:, None]
        own["most_up"], own["most_down"] = self._most_mw
        first_corner = np.searchsorted(costs.cell, np.arange(own.size + 1))
        slope_before = np.where(np.diff(costs.cell, prepend=-1) > 0, 0.0, np.roll(costs.slope, 1))
        self._cells = Cells(own.ravel(), first_corner, costs.start, costs.slope - slope_before)

        was_on = switching.was_on[:, None]
        may_start = switching.may_be_on & ~shifted(switching.must_be_on, 1, was_on)
        # Each step can add its cost's corners to a polyline, and a few for ramps and reserves.
        size = steps + SPARE_LINES, steps * (int(np.diff(first_corner).max()) + 7) + 2
        self._work = _Work(
            np.hstack((was_on, may_start)),
            Polylines(np.empty(size), np.empty(size), np.empty(size[0], np.int64)),
            np.empty(steps, np.int64),
            np.empty((2, steps + 1, steps + 1)),
            np.empty((2, steps + 2)),
            np.empty((2, steps + 2)),
        )

    def respond(self, prices: Prices) -> Response:
        problem, own = self._problem, self._figures
        margins = np.maximum(prices.reserve - problem.reserves.prices, 0.0)
        own["ramped_up_price"], own["ramped_down_price"] = margins * self._is_ramped
        own["up_price"], own["down_price"] = margins * ~self._is_ramped
        own["price"], at_minimum = prices.output, self._costs.at_minimum.reshape(problem.shape)
        own["at_lo"] = at_minimum - prices.state - prices.output * problem.lo
        units, steps = shape = problem.shape
        response = Response(
            np.zeros(shape, bool), np.zeros(shape), np.full((units, 2, steps), np.inf)
        )
        _respond(self._cells, problem.switching, self._work, response)
        return response

    def reserve_mw(self, response: Response, prices: Prices) -> Floats:
        """What the cells hold beside those outputs, wherever it is not at a loss."""
        (on, p, _), own, reserves = response, self._figures, self._problem.reserves
        was_on = shifted(on, 1, self._problem.switching.was_on[:, None])
        top = np.where(was_on, own["hi"], np.minimum(own["hi"], own["first"]))
        top = np.where(shifted(on, -1, True), top, np.minimum(top, own["last"]))
        change = p - shifted(p, 1, own["before"])
        by_ramp = np.array((own["rise"] - change, own["fall"] + change))
        room = np.minimum(
            (top - p, p - own["lo"]), np.where(was_on & reserves.is_ramped, by_ramp, np.inf)
        )
        return np.clip(room, 0.0, self._most_mw) * on * (prices.reserve >= reserves.prices)


@inner_kernel
def _respond(cells: Cells, switching: Switching, work: _Work, response: Response) -> None:
    (units, steps), costs, rest = response.on.shape, work.costs, work.rest
    for unit in range(units):
        state, row, first = int(switching.was_on[unit]), 0, unit * steps
        costs.fill(np.inf)
        fill_run_costs(cells, first, work.may_begin[unit], work.lines, work.owners, costs[1])
        add_switching(switching, unit, costs)
        fill_rest(costs, rest)
        work.so_far.fill(np.inf)
        work.so_far[state, 0] = 0.0
        fill_least_through(costs, rest, work.so_far, response.least[unit])
        while row <= steps and rest[state, row] < np.inf:
            end = best_end(costs, rest, state, row)
            if state and end:
                fill_outputs(cells, first, row, end, work.lines, response.p[unit])
                for t in range(max(row - 1, 0), end):
                    response.on[unit, t] = True
            state, row = 1 - state, end + 1
