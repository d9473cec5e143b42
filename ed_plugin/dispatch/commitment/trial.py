"""A *trial*: one commitment, dispatched with the true costs and validated by the load flow."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from ...grid.data.stored_format import Key
from ...model.arrays import Floats
from ...model.fleet.units import Unit
from ...model.options import Options
from ...solvers.commitment.problem import Plan

Result = TypeVar("Result")


@dataclass(frozen=True)
class Dispatched(Generic[Result]):
    """`cost` and its bound are sums of costs per hour, without starts and stops.

    `p_mw` has the outputs of each step that has a dispatch. In the steps that are `ruled_out`, it
    is proved that these units have none within the limits, whatever the other steps do.
    """

    result: Result
    cost: float
    lower_bound: float | None
    p_mw: Mapping[int, Mapping[Key, float]]
    violated: Collection[int]
    ruled_out: Collection[int]


# It takes each step's committed units, the plan's outputs, and the options of the trial.
Dispatcher = Callable[[list[list[Unit]], Floats, Options], Dispatched[Result]]


@dataclass(frozen=True)
class Trial(Generic[Result]):
    """The `switching_cost` of the plan's starts and stops is spread over an hour, like the rest."""

    plan: Plan
    dispatched: Dispatched[Result]
    switching_cost: float

    @property
    def cost(self) -> float:
        return self.dispatched.cost + self.switching_cost

    @property
    def troubled(self) -> set[int]:
        """The steps that have no dispatch, or break limits."""
        unsolved = set(range(self.plan.on.shape[1])) - set(self.dispatched.p_mw)
        return unsolved | set(self.dispatched.violated)

    @property
    def rank(self) -> tuple[int, int, float]:
        """Lower is better: serving the load comes first, and then keeping the limits."""
        return -len(self.dispatched.p_mw), len(self.dispatched.violated), self.cost

    def outputs(self, keys: Sequence[Key]) -> Floats:
        """By unit and step; the plan's where there is no dispatch."""
        p = self.plan.p.copy()
        for step, p_mw in self.dispatched.p_mw.items():
            p[:, step] = [p_mw.get(key, own) for key, own in zip(keys, p[:, step], strict=True)]
        return p
