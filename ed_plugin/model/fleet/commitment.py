"""What it takes to switch a unit on and off."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from ..options import is_number

# The hours off from which a start has a cost, and that cost.
StartUpCosts = tuple[tuple[float, float], ...]


class Commitment(NamedTuple):
    """The arguments of `set_commitment`. A missing limit is infinite, and so is a long time.

    `start_up_eur` goes from the hottest start to the coldest. `initial_h` is NaN if not given.
    """

    start_up_eur: StartUpCosts = ()
    shut_down_eur: float = 0.0
    min_up_h: float = 0.0
    min_down_h: float = 0.0
    start_up_p_mw: float = math.inf
    shut_down_p_mw: float = math.inf
    initial_h: float = math.nan
    must_run: bool = False

    def start_up_cost(self, off_h: float) -> float:
        """A start that comes sooner than any that is listed costs as much as the hottest."""
        reached = [cost for from_h, cost in self.start_up_eur if from_h <= off_h + 1e-9]
        return reached[-1] if reached else self.start_up_eur[0][1] if self.start_up_eur else 0.0


def parse_start_up_costs(given: Any) -> StartUpCosts:
    """From a number or from pairs. Raises ValueError if it is neither."""
    if is_number(given):
        return ((0.0, float(given)),) if given else ()
    try:
        pairs = [(hours, cost) for hours, cost in given]
        if all(is_number(hours) and is_number(cost) for hours, cost in pairs):
            return tuple(sorted((float(hours), float(cost)) for hours, cost in pairs))
    except (TypeError, ValueError):
        pass
    raise ValueError(
        "must be a finite number, or pairs of hours off and cost such as [[0, 500], [8, 900]], "
        f"not {given!r}"
    )


def commitment_faults(commitment: Commitment) -> Iterator[tuple[str, str]]:
    """Each field that is wrong, and what is wrong with it."""
    for message in _start_up_faults(commitment.start_up_eur):
        yield "start_up_eur", message
    for name in ("shut_down_eur", "min_up_h", "min_down_h"):
        if not 0 <= (value := getattr(commitment, name)) < math.inf:
            yield name, f"must be a finite number from 0, not {value:g}"
    for name in ("start_up_p_mw", "shut_down_p_mw"):
        if (value := getattr(commitment, name)) < 0:
            yield name, f"cannot be negative, but is {value:g}"
    if commitment.initial_h == 0:
        yield "initial_h", "must be the hours on (positive) or off (negative), not 0"


def _start_up_faults(costs: StartUpCosts) -> Iterator[str]:
    if any(hours < 0 or cost < 0 for hours, cost in costs):
        yield "neither the hours off nor the cost of a start can be negative"
    for (hours, cost), (later_h, later_cost) in pairwise(costs):
        if later_h == hours:
            yield f"has two costs for a start after {hours:g} h"
        elif later_cost < cost:
            yield f"a start after {later_h:g} h cannot cost less than one after {hours:g} h"
