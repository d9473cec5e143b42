"""Branch and bound: dive from the open node with the lowest bound until the gap is closed.

The *incumbent* is the cheapest feasible dispatch so far. Each node is relaxed, which bounds the
cost of every dispatch in it. A node whose bound comes within the gap of the incumbent's cost is
closed, and any other is split in two at one unit. The lowest bound of all is the proof.

Source: YALMIP's tutorial "Envelope approximations for global optimization".
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Records
from ...model.monitor import Monitor
from ...model.problem import Problem
from ...runtime.clock import clock
from ...runtime.compile import inner_kernel
from ..segments import Segments
from .active_set import relax_by_active_set
from .box import Box, allowed_near, open_box, restrict, tighten, worthwhile_range
from .branching import Symmetry, choose_split, confine, find_symmetry
from .lambda_search import search_lambda
from .node_queue import NodeQueue, empty_queue, enlarged, pop, push
from .row_state import RowState, initial_row_state, worst_miss

_COUNTERS = np.dtype(
    [
        ("incumbent_cost", np.float64),
        ("closed_bound", np.float64),  # The lowest bound of any node that is no longer open.
        ("gap", np.float64),
        ("least_base", np.float64),
        ("nodes", np.int64),
        ("most_open", np.int64),  # With this many nodes open, the search goes depth first.
    ]
)
# A tree that takes more than this, by `Tree.work_per_node`, is no longer a quick proof.
QUICK_WORK = 1e6

_QUEUE_BYTES = 200e6
_SLICE_S = 0.05
_SMALLEST_GAP = 1e-11
# Keys below any bound; the newest node gets the lowest.
_FIRST_IN_LINE = -1e15


class _State(NamedTuple):
    box: Box
    row_state: RowState
    symmetry: Symmetry
    incumbent: Floats
    counters: Records


class Tree:
    """The search for one problem. Building it solves the convex relaxation.

    Dispatches that cost `ceiling` or more are of no interest.
    """

    def __init__(
        self, problem: Problem, segments: Segments, gap: float, ceiling: float = math.inf
    ) -> None:
        size = problem.curves.size
        self._problem, self._ceiling = problem, ceiling
        self._counters = np.zeros(1, _COUNTERS)
        most_open = int(_QUEUE_BYTES / (16 * size + 24))
        least_base = problem.scale.gap_base(0.0)
        self._counters[0] = (ceiling, math.inf, max(gap, _SMALLEST_GAP), least_base, 0, most_open)
        box = open_box(segments)
        box.units["p"], box.units["left"] = problem.rows.centre, -math.inf
        self._state = _State(
            box, initial_row_state(problem), find_symmetry(problem), np.zeros(size), self._counters
        )
        self._queue = empty_queue(size, 256)
        push(self._queue, box.units, -math.inf, -math.inf)
        explore(self._state, self._queue, 1)
        self.relaxed_p: Floats = box.units["p"].copy()
        self.relaxed_prices: Floats = box.units["price"].copy()
        self.relaxed_multipliers: Floats = self._state.row_state.multipliers.copy()

    @property
    def incumbent_cost(self) -> float:
        return float(self._counters["incumbent_cost"][0])

    @property
    def incumbent(self) -> Floats | None:
        return self._state.incumbent.copy() if self.incumbent_cost < self._ceiling else None

    @property
    def nodes(self) -> int:
        return int(self._counters["nodes"][0])

    @property
    def work_per_node(self) -> int:
        """A measure of a node's time that, unlike the clock, is the same in every run."""
        return self._problem.curves.size * (len(self._problem.rows.matrix) + 4)

    @property
    def lower_bound(self) -> float:
        """Infinite once it is proved that no dispatch is feasible."""
        return min(
            self._queue.lowest_bound, float(self._counters["closed_bound"][0]), self.incumbent_cost
        )

    @property
    def is_finished(self) -> bool:
        return self._queue.lowest_bound >= _cutoff(self._counters)

    def offer(self, p: Floats) -> None:
        """Take `p` as the dispatch to beat, if it is feasible and the cheapest so far."""
        cost = self._problem.cost(p)
        if cost < self.incumbent_cost and self._problem.is_feasible(p):
            self._counters["incumbent_cost"] = cost
            self._state.incumbent[:] = p

    def accept_bound(self, lower_bound: float) -> None:
        """Take a bound on the whole problem that was proved elsewhere."""
        self._queue.raise_bounds(lower_bound)

    def search(self, monitor: Monitor, most_nodes: float = math.inf) -> None:
        """Explore in slices, which leave room for the clock and Ctrl-C and change no answer."""
        nodes, last_node = 1, min(self.nodes + most_nodes, monitor.most_nodes)
        while not (self.is_finished or monitor.stopped or self.nodes >= last_node):
            started = clock()
            self._explore(int(min(nodes, last_node - self.nodes)))
            if clock() - started < _SLICE_S / 8:
                nodes = min(8 * nodes, 10**7)
            monitor.report("branch and bound", self.nodes, self.incumbent_cost, self.lower_bound)

    def find_feasible(self, monitor: Monitor) -> None:
        while self.incumbent_cost == math.inf and not (self.is_finished or monitor.stopped):
            self._explore(4)

    def _explore(self, nodes: int) -> None:
        slots = len(self._queue.order)
        if self._queue.size[0] + 2 > slots:
            most_open = int(self._counters["most_open"][0])
            self._queue = enlarged(self._queue, min(4 * slots, max(slots, most_open) + slots // 8))
        explore(self._state, self._queue, nodes)


@inner_kernel
def explore(state: _State, queue: NodeQueue, nodes: int) -> None:
    box, counters = state.box, state.counters[0]
    last_node = counters.nodes + nodes
    while counters.nodes < last_node and 0 < queue.size[0] < len(queue.order):
        slot = pop(queue)
        bound = queue.bounds[slot]
        if bound < _cutoff(state.counters):
            if not _load(box, queue.ranges[slot]):
                continue
            counters.nodes += 1
            own_bound, priced_bound = _relax(state)
            bound = max(bound, own_bound)
            if bound < _cutoff(state.counters) and _branch(state, queue, priced_bound, bound):
                continue
        counters.closed_bound = min(counters.closed_bound, bound)


@inner_kernel
def _tolerance(counters: Records) -> float:
    size = abs(counters[0].incumbent_cost) if counters[0].incumbent_cost < math.inf else 0.0
    return counters[0].gap * max(size, counters[0].least_base)


@inner_kernel
def _cutoff(counters: Records) -> float:
    """A node with a bound this high cannot improve the best dispatch by more than the gap."""
    return counters[0].incumbent_cost - _tolerance(counters)


@inner_kernel
def _load(box: Box, ranges: Floats) -> bool:
    whole, segments, units = box
    for i, unit in enumerate(units):
        lo, hi = ranges[i, 0], ranges[i, 1]
        if (lo != unit.lo or hi != unit.hi) and not restrict(whole, segments, unit, lo, hi):
            return False
    return True


@inner_kernel
def _relax(state: _State) -> tuple[float, float]:
    """Bound the present box, and keep its relaxed dispatch if that is the best feasible one.

    The second bound is the one that the units' prices give; it can be the weaker.
    """
    row_state, (_, segments, units) = state.row_state, state.box
    matrix, demand = row_state.rows.matrix, row_state.rows.lower[0]
    if len(matrix) == 1 and len(row_state.rows.curvature) == 0:
        bound, row_state.multipliers[0] = search_lambda(
            segments, units, matrix[0], demand, row_state.multipliers[0], row_state.tolerance_mw
        )
        priced_bound, is_balanced = bound, bound < math.inf
    else:
        cutoff, accuracy = _cutoff(state.counters), 0.05 * _tolerance(state.counters)
        bound, priced_bound = relax_by_active_set(row_state, segments, units, cutoff, accuracy)
        is_balanced = worst_miss(row_state) <= row_state.tolerance_mw
    if is_balanced:
        _keep_if_best(state)
    return bound, priced_bound


@inner_kernel
def _keep_if_best(state: _State) -> None:
    _, segments, units = state.box
    total = moved = 0.0
    for unit in units:
        p, cost = unit.p, unit.cost_left
        if unit.left != unit.right:
            p, cost = allowed_near(segments, unit, unit.p)
        total += cost
        moved += abs(p - unit.p)
    if moved <= state.row_state.tolerance_mw and total < state.counters[0].incumbent_cost:
        state.counters[0].incumbent_cost = total
        for i, unit in enumerate(units):
            state.incumbent[i] = allowed_near(segments, unit, unit.p)[0]


@inner_kernel
def _branch(state: _State, queue: NodeQueue, priced_bound: float, bound: float) -> bool:
    """Open two children; the one that holds the relaxed output is next. False if none is left."""
    box, counters = state.box, state.counters[0]
    allowance = counters.incumbent_cost - priced_bound
    tighten(box, allowance)
    negligible = 0.1 * _tolerance(state.counters) / len(box.units)
    i, below, above = choose_split(state.row_state, box.segments, box.units, negligible)
    if i < 0:
        return False
    unit = box.units[i]
    whole_lo, whole_hi = unit.lo, unit.hi
    goes_down = unit.p - below < above - unit.p
    for is_lower in (True, False):
        lo, hi = (whole_lo, below) if is_lower else (above, whole_hi)
        if restrict(box.whole, box.segments, unit, lo, hi):
            lo, hi = worthwhile_range(box.segments, unit, allowance)
            is_next = is_lower == goes_down
            key = _FIRST_IN_LINE - 2 * counters.nodes - is_next
            if lo <= hi:
                urgent = is_next or queue.size[0] >= counters.most_open
                ranges = push(queue, box.units, bound, key if urgent else bound)
                confine(ranges, state.symmetry, i, lo, hi)
    return True
