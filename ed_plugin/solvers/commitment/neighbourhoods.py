"""Which few cells a small MILP may change, while all others keep their states.

The guide tells which are worth it: those in which a plan departs from the best mix, and those in
which the other state would raise the bound least. A cell's *regret* is that rise.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats
from .algebra import shifted
from .decomposition.boxstep import Guide
from .problem import CommitmentProblem, Plan

# Outputs may move for so many steps on either side of a span, to make room on their ramps.
_MARGIN_STEPS = 2
# In a larger fleet, only the units that are marginal or may change their states move their outputs.
_MOST_MOVING_UNITS = 200
# Moving a start or a stop by a step is more likely to pay than its regret says.
_AT_AN_END = 0.3


class Neighbourhood(NamedTuple):
    """The cells that are not free have these states, and the outputs in `held` unless NaN."""

    on: Bools
    is_free: Bools
    held: Floats


class Neighbourhoods:
    def __init__(self, problem: CommitmentProblem, guide: Guide, seed: int) -> None:
        self._problem, self._guide, self._random = problem, guide, np.random.default_rng(seed)
        size_mw = np.maximum(problem.hi, -problem.lo)
        self._size_mw = np.maximum(size_mw, 1e-4 * problem.scale.power_mw)

    def around_the_mix(self, count: int) -> Neighbourhood:
        """The cells that the mix leaves open, and those of least regret, up to `count` in all."""
        guide, on = self._guide, self._guide.on > 0.5
        is_split = np.abs(guide.on - on) > 1e-6
        is_free = is_split | self._lowest(np.where(is_split, -1.0, self._regret(on)), count)
        return Neighbourhood(on, is_free, np.where(self._may_move(is_free), np.nan, guide.p))

    def spans(self, plan: Plan, length: int) -> Iterator[range]:
        """Stretches that cover the horizon, first where the plan is furthest off the mix."""
        apart_mw = (np.abs(plan.on - self._guide.on) * self._size_mw).sum(axis=0)
        weights, length = apart_mw + 1e-3 * apart_mw.max() + 1e-9, min(length, len(apart_mw))
        while weights.any():
            first = int(np.argmax(np.convolve(weights, np.ones(length), "valid")))
            weights[first : first + length] = 0.0
            yield range(first, first + length)

    def around(self, plan: Plan, span: range, count: int) -> Neighbourhood:
        """About `count` cells of the span. The draw differs from call to call."""
        on, steps = plan.on, np.arange(plan.on.shape[1])
        is_end = (on != shifted(on, 1, on[:, :1])) | (on != shifted(on, -1, on[:, -1:]))
        luck = np.exp(0.5 * self._random.normal(size=(len(on), 1)))
        # A change of prices moves a large unit's regret more than a small one's.
        scores = self._regret(on) * luck * np.where(is_end, _AT_AN_END, 1.0)
        scores /= self._size_mw ** self._random.uniform(0.4, 1.0)
        is_inside = (steps >= span.start) & (steps < span.stop)
        departs = (np.abs(on - self._guide.on) > 1e-6) & is_inside
        scores = np.where(is_inside, np.where(departs, -luck, scores), np.inf)
        is_free = self._lowest(scores, count + min(int(departs.sum()) // 2, count))
        is_near = (steps >= span.start - _MARGIN_STEPS) & (steps < span.stop + _MARGIN_STEPS)
        return Neighbourhood(
            on, is_free, np.where(self._may_move(is_free) & is_near, np.nan, plan.p)
        )

    def _regret(self, on: Bools) -> Floats:
        return np.where(on, self._guide.regret[:, 0], self._guide.regret[:, 1])

    def _lowest(self, scores: Floats, count: int) -> Bools:
        scores = np.where(self._problem.is_open, scores, np.inf)
        is_lowest = np.zeros(scores.size, bool)
        is_lowest[np.argsort(scores, axis=None, kind="stable")[:count]] = True
        return is_lowest.reshape(scores.shape) & (scores < np.inf)

    def _may_move(self, is_free: Bools) -> Bools:
        is_small = len(is_free) <= _MOST_MOVING_UNITS
        return (is_small | self._guide.is_marginal | is_free.any(axis=1))[:, None]
