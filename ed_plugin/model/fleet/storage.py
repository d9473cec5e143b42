"""The energy behind a storage unit."""

from __future__ import annotations

from typing import NamedTuple


class Storage(NamedTuple):
    """`efficiency` applies on the way in and again on the way out."""

    min_mwh: float
    max_mwh: float
    start_mwh: float
    end_mwh: float
    efficiency: float

    def after(self, e_mwh: float, p_mw: float, step_h: float) -> float:
        e_mwh += step_h * (p_mw * self.efficiency if p_mw > 0 else p_mw / self.efficiency)
        return min(max(e_mwh, self.min_mwh), self.max_mwh)  # Round-off must not add up.

    def power_range(self, e_mwh: float, step_h: float) -> tuple[float, float]:
        lo, hi = (self.min_mwh - e_mwh) * self.efficiency, (self.max_mwh - e_mwh) / self.efficiency
        return lo / step_h, hi / step_h
