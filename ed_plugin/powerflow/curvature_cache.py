"""The losses' curvature hardly changes with the load, and is dear to work out: keep it."""

from __future__ import annotations

from typing import Any

from ..model.arrays import Floats
from ..model.constraints import WorkingSet
from ..model.network import Flow, Network


class CachedCurvature:
    """A `Network` that takes its curvature from `before`, an earlier step's.

    It does so while only the first balance has a price. Curvature steers a search, and does not
    move the optimum that it ends in.
    """

    def __init__(self, network: Network, before: CachedCurvature | None) -> None:
        self._network = network
        self._at_unit_price: Floats | None = before._at_unit_price if before else None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._network, name)

    def curvature(self, flow: Flow, working_set: WorkingSet, multipliers: Floats) -> Floats | None:
        price = multipliers[0]
        if multipliers[1:].any() or not price > 0:
            return self._network.curvature(flow, working_set, multipliers)
        # The number of the constraints' variables may change from step to step.
        if self._at_unit_price is None or len(self._at_unit_price) != len(flow.p):
            self._at_unit_price = self._network.curvature(flow, working_set, multipliers / price)
        return None if self._at_unit_price is None else price * self._at_unit_price
