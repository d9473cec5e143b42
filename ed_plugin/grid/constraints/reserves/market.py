"""The reserve that units may hold, and the requirements that it serves.

A *provider* j is one unit i in one direction, up (side +1) or down (side −1). It holds rⱼ at its
offer's price:

    0 ≤ rⱼ ≤ the offer's quantity,
    side·pᵢ + rⱼ ≤ side·limitᵢ,     its headroom, where limitᵢ is the injection's end on that side,
    Σ rⱼ ≥ Rₖ,                      over the providers that requirement k lists.

A provider that is free and offers its whole range may as well hold all its headroom. That takes the
place of its rⱼ in the sum, so a net without offers needs one row a requirement and no variable.

Source: MATPOWER User's Manual, "Fixed Zonal Reserves".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....model.arrays import Bools, Floats
from ....model.constraints import LinearConstraint
from ....model.curves import PIECE
from ....model.network import OVERLOAD_TOLERANCE
from ....model.units import (
    NO_LIMIT_MW,
    RESERVE_COLUMNS,
    RESERVE_DIRECTIONS,
    RESERVE_PRICE_COLUMNS,
    ReserveOffer,
    Unit,
    signs,
)
from ..kind import Readings
from .allocation import cheapest_holdings

_FREE, _NOTHING = ReserveOffer(), ReserveOffer(max_up_mw=0.0, max_down_mw=0.0)


class Requirement(NamedTuple):
    """`members` says for each unit whether its reserve counts."""

    p_mw: float
    direction: str
    members: Bools


class ReserveMarket:
    """Providers go in the order of all units upward, and then all units downward.

    The limits are the requirements, and then the headroom of each provider that needs a row for it.
    """

    def __init__(
        self, units: Sequence[Unit], requirements: Sequence[Requirement], load_mw: float
    ) -> None:
        self._sides = np.repeat([1.0, -1.0], len(units))
        ends = np.sort(signs(units) * np.array([(u.min_p_mw, u.max_p_mw) for u in units]).T, axis=0)
        # The most that side·p can be.
        self._ends_mw, ranges_mw = np.append(ends[1], -ends[0]), np.tile(ends[1] - ends[0], 2)
        offers = np.array([_offer_of(unit) for unit in units]).T
        self._prices, self._most_mw = offers[:2].ravel(), np.minimum(offers[2:].ravel(), ranges_mw)
        self.required_mw = np.array([each.p_mw for each in requirements])
        self._members = np.array([*map(_providers_of, requirements)], bool).reshape(
            -1, 2 * len(units)
        )
        self._members &= self._most_mw > 0

        is_wanted = self._members[self.required_mw > 0].any(axis=0)
        is_limited = self._ends_mw < NO_LIMIT_MW
        self._holds_all = is_limited & (self._prices == 0) & (self._most_mw == ranges_mw)
        self._has_variable = is_wanted & ~self._holds_all
        self._has_row = self._has_variable & is_limited
        # A shortage weighs as a part of the system's size, so that branches' ratings come first.
        within_reach_mw = min(self.required_mw.max(initial=0.0), ranges_mw[is_limited].sum())
        self._size_mw = max(load_mw, within_reach_mw) or 1.0
        # A MW of headroom outweighs all that it serves, so a requirement gives way first.
        weights = np.append(
            np.ones(len(requirements)), 1 + self._members.sum(axis=0)[self._has_row]
        )
        self.ratings_mw = self._size_mw / weights
        self._last: tuple[Floats, Floats] | None = None

    def constraint(self) -> LinearConstraint:
        unit_count, is_variable = len(self._sides) // 2, self._has_variable
        # side·p and r for each provider, as rows over the units and the variables.
        outputs = sparse.vstack((sparse.eye(unit_count), -sparse.eye(unit_count)), format="csr")
        held = sparse.eye(len(is_variable), format="csr")[:, is_variable]
        by_headroom = self._members & self._holds_all
        matrix = sparse.bmat(
            [
                [
                    sparse.csr_matrix(by_headroom) @ outputs,
                    -(sparse.csr_matrix(self._members) @ held),
                ],
                [outputs[self._has_row], held[self._has_row]],
            ],
            format="csr",
        )
        spare_mw = by_headroom @ np.where(self._holds_all, self._ends_mw, 0.0) - self.required_mw
        upper_mw = np.append(
            np.where(self.required_mw > 0, spare_mw, np.nan), self._ends_mw[self._has_row]
        )
        variables = np.zeros(is_variable.sum(), PIECE)
        # A bound at the requirement itself would take over some of that one's shadow price.
        variables["hi"] = np.minimum(self._most_mw, 2 * self.required_mw.max(initial=0.0))[
            is_variable
        ]
        variables["b"] = self._prices[is_variable]
        return LinearConstraint(matrix, upper_mw, self.ratings_mw, variables)

    def holdings(self, p: Floats) -> Floats:
        """Each provider's cheapest reserve beside the injections `p`."""
        if self._last is None or not np.array_equal(p, self._last[0]):
            headroom_mw = self._ends_mw - self._sides * np.tile(p, 2)
            room_mw = np.clip(headroom_mw, 0.0, self._most_mw)
            held_mw = cheapest_holdings(self._members, self.required_mw, self._prices, room_mw)
            self._last = p.copy(), held_mw
        return self._last[1]

    def readings(self, p: Floats, residual_mw: float = 0.0) -> Readings:
        """Holdings never pass their headroom, so only the requirements are measured."""
        unmeasured = np.full(self._has_row.sum(), np.nan)
        return Readings(
            np.append(self._members @ self.holdings(p), unmeasured),
            np.append(self.required_mw, unmeasured),
            -self.ratings_mw,
            OVERLOAD_TOLERANCE * self._size_mw + residual_mw,
        )

    def unit_costs(self, p: Floats) -> Floats:
        return (self._prices * self.holdings(p)).reshape(2, -1).sum(axis=0)

    def unit_columns(self, p: Floats) -> dict[str, Floats]:
        return _by_direction(RESERVE_COLUMNS, self.holdings(p))

    def unit_prices(self, shadow_prices: Floats) -> dict[str, Floats]:
        """A MW of a unit's reserve earns the price of every requirement that it serves."""
        earned = shadow_prices[: len(self.required_mw)] @ self._members
        return _by_direction(RESERVE_PRICE_COLUMNS, earned)

    def lowest_prices(self, p: Floats, shadow_prices: Floats) -> Floats:
        """Where a requirement just uses an offer up, any price up to the next offer clears it.

        So each is lowered until some holder earns only its offer and what it forgoes on energy.
        """
        prices, of_headroom = np.split(shadow_prices.copy(), [len(self.required_mw)])
        profits = np.where(self._holds_all, 0.0, prices @ self._members - self._prices)
        profits[self._has_row] -= of_headroom
        is_holder = self.holdings(p) > OVERLOAD_TOLERANCE * self._size_mw
        for k, members in enumerate(self._members):
            if (members & is_holder).any():
                cut = np.clip(profits[members & is_holder].min(), 0.0, prices[k])
                prices[k] -= cut
                profits[members] -= cut
        return np.append(prices, of_headroom)

    def most_mw(self, p: Floats) -> Floats:
        """The most that each requirement can get while the units' total stays that of `p`."""
        spare_mw = (self._ends_mw - self._sides * np.tile(p, 2)).reshape(2, -1).sum(axis=1)
        of_provider = np.repeat(np.maximum(spare_mw, 0.0), len(p))
        offered_mw = np.where(self._members, self._most_mw, 0.0).sum(axis=1)
        return np.minimum(offered_mw, np.where(self._members, of_provider, 0.0).max(axis=1))


def _offer_of(unit: Unit) -> ReserveOffer:
    """Without an offer, a generator holds reserve for free, and any other unit holds none."""
    if unit.reserve_offer is not None:
        return unit.reserve_offer
    return _FREE if unit.et in ("gen", "unit") else _NOTHING


def _providers_of(requirement: Requirement) -> Bools:
    _, direction, members = requirement
    return np.concatenate([members & (direction == own) for own in RESERVE_DIRECTIONS])


def _by_direction(columns: Sequence[str], by_provider: Floats) -> dict[str, Floats]:
    return dict(zip(columns, by_provider.reshape(2, -1).copy(), strict=True))
