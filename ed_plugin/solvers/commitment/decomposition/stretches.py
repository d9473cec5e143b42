"""A unit's cheapest way through time, as a shortest path of stretches that are off and on in turn.

costs[state, a + 1, b] is the cost of being off (0) or on (1) from step a to before step b, with
the start or stop that ends it. The stretch that began before the first step has a = −1.
"""

from __future__ import annotations

import math

from ....model.arrays import Floats
from ....runtime.compile import inner_kernel
from ..problem import Switching


@inner_kernel
def add_switching(switching: Switching, unit: int, costs: Floats) -> None:
    """Complete the costs of the runs, and fill in those of the times off."""
    steps = costs.shape[2] - 1
    for row in range(steps + 1):
        for end in range(row, steps):
            is_too_short = row > 0 and end - row + 1 < switching.min_up[unit]
            if is_too_short and switching.is_available[unit, end]:
                costs[1, row, end] = math.inf
            costs[1, row, end] += switching.stop_cost[unit]
        for end in range(row, steps + 1):
            if end > 0 and switching.must_be_on[unit, end - 1]:
                break
            if end == steps:
                costs[0, row, end] = 0.0
            elif row == 0:
                costs[0, row, end] = switching.first_start_cost[unit, end]
            elif end - row + 1 >= switching.min_down[unit]:
                costs[0, row, end] = switching.start_cost[unit, end - row + 1]
    costs[1, 0, 0] = switching.stop_cost[unit]


@inner_kernel
def fill_rest(costs: Floats, rest: Floats) -> None:
    """rest[state, a + 1]: the least cost from the beginning of such a stretch to the end."""
    steps = costs.shape[2] - 1
    rest[0, steps + 1] = rest[1, steps + 1] = 0.0
    for row in range(steps, -1, -1):
        for state in range(2):
            end = best_end(costs, rest, state, row)
            rest[state, row] = costs[state, row, end] + rest[1 - state, end + 1]


@inner_kernel
def best_end(costs: Floats, rest: Floats, state: int, row: int) -> int:
    best, least = costs.shape[2] - 1, math.inf
    for end in range(costs.shape[2] - 1, row - 1, -1):
        if costs[state, row, end] + rest[1 - state, end + 1] < least:
            best, least = end, costs[state, row, end] + rest[1 - state, end + 1]
    return best


@inner_kernel
def fill_least_through(costs: Floats, rest: Floats, so_far: Floats, through: Floats) -> None:
    """through[state, t]: the least cost of a way with that state in step t.

    `so_far` is laid out like `rest`. It comes with 0 for the first stretch, and else infinity.
    """
    steps = costs.shape[2] - 1
    for row in range(steps + 1):
        for state in range(2):
            least = math.inf
            for end in range(steps, row - 1, -1):
                cost = so_far[state, row] + costs[state, row, end]
                so_far[1 - state, end + 1] = min(so_far[1 - state, end + 1], cost)
                least = min(least, cost + rest[1 - state, end + 1])
                if end > 0:
                    through[state, end - 1] = min(through[state, end - 1], least)
