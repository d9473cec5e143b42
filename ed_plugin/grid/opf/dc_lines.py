"""DC lines as controls: one number each, from which both ends' power follows."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ...powerflow.matrices import Layout
from ..data.columns import Net, flags, numbers
from ..data.stored_format import MIN_TRANSFER

# pandapower takes the direction from the sign of p_mw, so a forward transfer cannot be 0.
LEAST_TRANSFER_MW = 1e-9


class DcLine(NamedTuple):
    """A DC line. Its control is the power at the from-end, which is what it is charged on."""

    row: int
    element: int
    from_bus: int
    to_bus: int
    is_forward: bool
    efficiency: float
    loss_mw: float
    min_p_mw: float
    max_p_mw: float

    def from_mw(self, sent_mw: float) -> float:
        return sent_mw if self.is_forward else self.loss_mw - self.efficiency * sent_mw

    def setpoint(self, from_mw: float) -> float:
        return from_mw if self.is_forward else min((from_mw - self.loss_mw) / self.efficiency, 0)

    @property
    def delivery(self) -> tuple[float, float]:
        """The to-end's infeed as slope and offset in the control."""
        if self.is_forward:
            return self.efficiency, -self.loss_mw
        return 1 / self.efficiency, -self.loss_mw / self.efficiency


def find_dc_lines(net: Net, layout: Layout, backward: Collection[int]) -> Iterator[DcLine]:
    """The energised lines. Those with a negative p_mw, or in the rows `backward`, run backwards."""
    lines = net.dcline
    ends = [layout.position(lines[f"{side}_bus"]) for side in ("from", "to")]
    is_live = flags(lines, "in_service", True) & (np.minimum(*ends) >= 0)
    for k in np.flatnonzero(is_live).tolist():
        yield DcLine(
            k,
            lines.index[k],
            ends[0][k],
            ends[1][k],
            lines["p_mw"].iat[k] >= 0 and k not in backward,
            1 - lines["loss_percent"].iat[k] / 100,
            lines["loss_mw"].iat[k],
            max(numbers(lines, MIN_TRANSFER, 0.0)[k], LEAST_TRANSFER_MW),
            max(numbers(lines, "max_p_mw", math.inf)[k], LEAST_TRANSFER_MW),
        )
