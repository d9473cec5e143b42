"""The rows that hold a unit's output and its reserve, by its state u, its starts v and stops w.

The output is p = lo·u + q, and q is the sum of what fills the segments of its cost. r⁺ is the
reserve that raises it, and r⁻ that which lowers it. With the range W = hi − lo:

    qₜ + r⁺ₜ ≤ W·uₜ − Σₖ (hi − first − k·rise)⁺·vₜ₋ₖ − (hi − last)⁺·wₜ₊₁,        r⁻ₜ ≤ qₜ,
    qₜ + r⁺ₜ − qₜ₋₁ ≤ rise·(uₜ − vₜ) + (first − lo)·vₜ,
    qₜ₋₁ − qₜ + r⁻ₜ ≤ fall·(uₜ − vₜ) + (last − lo)·wₜ.

`first` and `last` cap the two ends of a run, and the sum follows the ramp after a start. Each
segment has the first row too, for its own width. None of this bars a schedule that the plain limits
allow; it makes the relaxation, in which u may be a fraction, come close to the true optimum.

Source: the model of PGLib-UC (MODEL.tex), with the tighter rows that Egret's "tight" model names.
"""

from __future__ import annotations

import numpy as np

from ...model.arrays import Bools, Floats
from .algebra import Expression, Model, lagged, picked, shifted, times
from .problem import CommitmentProblem
from .switching import States, within_min_up
from .tangents import LinearCosts


class Outputs:
    """`p` is each cell's output, and `reserves` are its r⁺ and r⁻.

    A cell keeps the output that it has in `held`, unless that is NaN.
    """

    def __init__(
        self,
        model: Model,
        problem: CommitmentProblem,
        costs: LinearCosts,
        states: States,
        held: Floats,
    ) -> None:
        self._model, self._problem, self._states = model, problem, states
        ramps, lo, hi = problem.ramps, problem.lo, problem.hi
        self._range = hi - lo
        self._first, self._last = (np.clip(cap, lo, hi) for cap in (ramps.first_mw, ramps.last_mw))
        self._stops_next = lagged({-1: np.ones(model.shape)}, states.stop)
        # A run of one step has both caps at once, so they must not add up in one row.
        may_be_brief = (problem.switching.min_up == 1)[:, None] & states.may_start
        may_be_brief &= shifted(states.may_stop, -1, False)
        self._has_both_caps = may_be_brief & (self._first < hi) & (self._last < hi)
        # The ramps of q, which starts from 0 at the output before the first step.
        lo_before = shifted(lo, 1, np.nan_to_num(ramps.before)[:, None])
        self._rise, self._fall = ramps.rise - (lo - lo_before), ramps.fall + (lo - lo_before)
        self._rise_binds = self._rise < self._range
        self._fall_binds = self._fall < shifted(self._range, 1, 0.0)

        self._above = self._add_segments(costs, held.ravel())
        self.p = times(lo, states.on) + self._above
        self.reserves = self._add_upward(), self._add_downward()

    def _add_segments(self, costs: LinearCosts, held: Floats) -> Expression:
        cell, end = costs.cell, costs.start + costs.width
        room = costs.width * self._problem.switching.may_be_on.ravel()[cell]
        filled = np.clip(held[cell] - costs.start, 0.0, room)
        columns = self._model.add_variables(
            np.fmax(filled, 0.0), np.fmin(filled, room), costs.slope
        )
        cuts = (
            np.clip(end - cap.ravel()[cell], 0, costs.width) for cap in (self._first, self._last)
        )
        by_start, by_stop = cuts
        on, start, stop = (one[cell] for one in (*self._states[:2], self._stops_next))
        overflow = picked(columns) - times(costs.width, on)
        self._add_capped(
            overflow, by_start, by_stop, start, stop, self._has_both_caps.ravel()[cell]
        )
        return self._model.in_cells(columns, cell)

    def _add_capped(
        self,
        overflow: Expression,
        by_start: Floats,
        by_stop: Floats,
        start: Expression,
        stop: Expression,
        has_both: Bools,
        where: Bools | bool = True,
    ) -> None:
        """overflow + by_start·v + by_stop·w ≤ 0. Where both may hold, only the larger counts."""
        shared = has_both * np.minimum(by_start, by_stop)
        whole = overflow + times(by_start, start) + times(by_stop, stop)
        self._model.add_rows(whole - times(shared, stop), where=where)
        self._model.add_rows(whole - times(shared, start), where=where & (shared > 0))

    def _add_upward(self) -> Expression:
        (on, start, *_), hi, above = self._states, self._problem.hi, self._above
        by_start, by_stop = hi - self._first, hi - self._last
        held, has_variable, holds_all = self._add_reserve(0, self._rise_binds, self._has_both_caps)
        ramping_up = self._ramping_up()
        overflow = above + held - times(self._range, on) + ramping_up
        is_new = has_variable | (np.diff(ramping_up.indptr) > 0).reshape(hi.shape)
        self._add_capped(
            overflow, by_start, by_stop, start, self._stops_next, self._has_both_caps, is_new
        )
        binds, ramped = self._rise_binds, times(self._problem.reserves.is_ramped[0], held)
        allowed = times(np.where(binds, self._rise, 0.0), on - start)
        allowed += times(self._first - self._problem.lo, start)
        self._model.add_rows(above + ramped - lagged({1: binds}, above) - allowed, where=binds)
        caps = times(by_start, start) + times(by_stop, self._stops_next)
        return held + times(holds_all, times(self._range, on) - caps - above)

    def _add_downward(self) -> Expression:
        (on, start, stop, *_), above, binds = self._states, self._above, self._fall_binds
        held, has_variable, holds_all = self._add_reserve(1, binds, False)
        self._model.add_rows(held - above, where=has_variable)
        ramped = times(self._problem.reserves.is_ramped[1], held)
        allowed = times(np.where(binds, self._fall, 0.0), on - start)
        allowed += times(shifted(self._last - self._problem.lo, 1, 0.0), stop)
        self._model.add_rows(lagged({1: binds}, above) - above + ramped - allowed, where=binds)
        return held + times(holds_all, above)

    def _add_reserve(
        self, side: int, ramp_binds: Bools, needs_rows: Bools | bool
    ) -> tuple[Expression, Bools, Bools]:
        """The variables, the cells that have one, and those that hold all their room without."""
        prices, most_mw, is_ramped, members, *_ = self._problem.reserves
        is_member = (members.getnnz(axis=0) > 0).reshape(most_mw.shape)[side] & (most_mw[side] > 0)
        is_member &= self._problem.switching.may_be_on
        is_free = (prices[side] == 0) & (most_mw[side] >= self._range)
        holds_all = is_member & is_free & ~(ramp_binds & is_ramped[side] | needs_rows)
        has_variable = is_member & ~holds_all
        most = np.minimum(most_mw[side], self._range)
        columns = self._model.add_variables(0.0, most[has_variable], prices[side][has_variable])
        return self._model.in_cells(columns, np.flatnonzero(has_variable)), has_variable, holds_all

    def _ramping_up(self) -> Expression:
        """The terms for earlier starts, after which the unit can neither be full yet nor stop."""
        problem, reach, cuts = self._problem, self._first, {}
        may_hold_more = ~problem.reserves.is_ramped[0]
        for lag, is_on in list(within_min_up(problem.switching).items())[1:]:
            reach = shifted(reach, 1, np.inf) + problem.ramps.rise
            stays_on = is_on & (lag + 1 < problem.switching.min_up[:, None])
            cuts[lag] = (stays_on & ~may_hold_more) * np.maximum(problem.hi - reach, 0.0)
            if not cuts[lag].any():
                break
        return lagged(cuts, self._states.start)
