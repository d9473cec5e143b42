"""Who can hold reserve. A *provider* is one unit in one direction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....model.arrays import Bools, Floats
from ....model.fleet.units import RESERVE_DIRECTIONS, ReserveOffer, Unit, signs

_FREE, _NOTHING = ReserveOffer(), ReserveOffer(max_up_mw=0.0, max_down_mw=0.0)


class Requirement(NamedTuple):
    """`members` says for each unit whether its reserve counts."""

    p_mw: float
    direction: str
    members: Bools

    @property
    def providers(self) -> Bools:
        return np.concatenate(
            [self.members & (self.direction == way) for way in RESERVE_DIRECTIONS]
        )


class Providers(NamedTuple):
    """All units upward, and then all units downward."""

    # The headroom at an injection of 0.
    ends_mw: Floats
    # From the unit's minimum to its maximum.
    ranges_mw: Floats
    # The offer, within that range.
    prices: Floats
    most_mw: Floats
    # Whether its reserve must be within reach of its output in the step before.
    is_ramped: Bools

    @staticmethod
    def of(units: Sequence[Unit], within_ramps: bool = False) -> Providers:
        limits = np.array([(unit.min_p_mw, unit.max_p_mw) for unit in units]).T
        lowest, highest = np.sort(signs(units) * limits, axis=0)
        prices, amounts = np.array([_offer_of(unit) for unit in units]).T.reshape(2, -1)
        ranges_mw = np.tile(highest - lowest, 2)
        is_ramped = np.array([within_ramps and u.has_ramps and u.et != "storage" for u in units])
        if is_ramped.any():
            limits = np.where(is_ramped, np.transpose([unit.reach() for unit in units]), limits)
            lowest, highest = np.sort(signs(units) * limits, axis=0)
        ends_mw, most_mw = np.append(highest, -lowest), np.minimum(amounts, ranges_mw)
        return Providers(ends_mw, ranges_mw, prices, most_mw, np.tile(is_ramped, 2))

    def headroom_mw(self, p: Floats) -> Floats:
        """How far each can move from the injections `p`, whatever it offers."""
        return self.ends_mw - np.append(p, -p)


def by_direction(columns: Sequence[str], by_provider: Floats) -> dict[str, Floats]:
    """The values as two columns of a table of units."""
    return dict(zip(columns, by_provider.reshape(2, -1).copy(), strict=True))


def _offer_of(unit: Unit) -> ReserveOffer:
    """Without an offer, a generator holds reserve for free, and any other unit holds none."""
    if unit.reserve_offer is not None:
        return unit.reserve_offer
    return _FREE if unit.et in ("gen", "unit") else _NOTHING
