"""The reserve that units hold, and the requirements that it serves.

Provider j is unit i going up (side +1) or down (side −1). It holds rⱼ at its offer's price:

    0 ≤ rⱼ ≤ the offer's amount,
    side·pᵢ + rⱼ ≤ side·limitᵢ,     its headroom, where limitᵢ is the injection's end on that side,
    Σ rⱼ ≥ Rₖ,                      over the providers that requirement k lists.

A provider that is free and offers its whole range may as well hold all its headroom. That takes the
place of its rⱼ in the sum, so a net without offers needs one row a requirement and no variable.
In a commitment, the reserve must also be within the unit's ramp from the step before.

Source: MATPOWER User's Manual, "Fixed Zonal Reserves".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....model.arrays import Floats, Records
from ....model.constraints import RampUsers
from ....model.curves import PIECE
from ....model.fleet.units import NO_LIMIT_MW, RESERVE_COLUMNS, RESERVE_PRICE_COLUMNS
from ....model.network import OVERLOAD_TOLERANCE
from ..kind import Readings
from .allocation import cheapest_holdings
from .providers import Providers, Requirement, by_direction


class MarketRows(NamedTuple):
    """matrix·(p, r) ≤ upper_mw, as the arguments of a `LinearConstraint`. NaN is no bound."""

    matrix: sparse.csr_matrix
    upper_mw: Floats
    rating_mw: Floats
    variables: Records
    ramp_users: RampUsers


class ReserveMarket:
    """Its limits are the requirements, and then the headroom of each provider that needs a row."""

    def __init__(
        self, providers: Providers, requirements: Sequence[Requirement], load_mw: float
    ) -> None:
        ends_mw, ranges_mw, prices, most_mw, is_ramped = self._providers = providers
        self.required_mw = np.array([each.p_mw for each in requirements], float)
        self._largest_mw = self.required_mw.max(initial=0.0)
        listed = np.array([each.providers for each in requirements], bool).reshape(-1, len(prices))
        self._members = listed & (most_mw > 0)

        is_limited = ends_mw < NO_LIMIT_MW
        self._holds_all = is_limited & (prices == 0) & (most_mw == ranges_mw) & ~is_ramped
        self._has_variable = self._members[self.required_mw > 0].any(axis=0) & ~self._holds_all
        self._has_row = self._has_variable & is_limited

        # A shortage weighs as a part of the system's size, so that branches' ratings come first.
        self._size_mw = max(load_mw, min(self._largest_mw, ranges_mw[is_limited].sum())) or 1.0
        # A MW of headroom outweighs all that it serves, so a requirement gives way before it.
        served = np.append(np.zeros(len(requirements)), self._members.sum(axis=0)[self._has_row])
        self.ratings_mw = self._size_mw / (1 + served)
        self._last: tuple[Floats, Floats] | None = None

    def rows(self) -> MarketRows:
        ends_mw, _, prices, most_mw, is_ramped = self._providers
        # side·p and r for each provider, as rows over the units and over the variables.
        units = sparse.eye(len(prices) // 2)
        outputs = sparse.vstack((units, -units), format="csr")
        held = sparse.eye(len(prices), format="csr")[:, self._has_variable]
        members = sparse.csr_matrix(self._members, dtype=float)
        by_headroom = sparse.csr_matrix(self._members & self._holds_all, dtype=float)
        of_requirements = [by_headroom @ outputs, -members @ held]
        of_headroom = [outputs[self._has_row], held[self._has_row]]
        spare_mw = np.where(self.required_mw > 0, by_headroom @ ends_mw - self.required_mw, np.nan)

        variables = np.zeros(len(prices), PIECE)
        # A bound at the requirement itself would take over some of that one's shadow price.
        variables["hi"], variables["b"] = np.minimum(most_mw, 2 * self._largest_mw), prices
        is_downward, unit = np.divmod(
            np.flatnonzero(is_ramped & self._has_variable), len(prices) // 2
        )
        return MarketRows(
            sparse.bmat([of_requirements, of_headroom], format="csr"),
            np.append(spare_mw, ends_mw[self._has_row]),
            self.ratings_mw,
            variables[self._has_variable],
            RampUsers(np.flatnonzero(is_ramped[self._has_variable]), unit, 1 - 2 * is_downward),
        )

    def readings(self, p: Floats, residual_mw: float = 0.0) -> Readings:
        """Holdings never pass their headroom, so only the requirements are measured."""
        unmeasured = np.full(self._has_row.sum(), np.nan)
        return Readings(
            np.append(self._members @ self._holdings(p), unmeasured),
            np.append(self.required_mw, unmeasured),
            -self.ratings_mw,
            OVERLOAD_TOLERANCE * self._size_mw + residual_mw,
        )

    def unit_costs(self, p: Floats) -> Floats:
        return (self._providers.prices * self._holdings(p)).reshape(2, -1).sum(axis=0)

    def unit_columns(self, p: Floats) -> dict[str, Floats]:
        return by_direction(RESERVE_COLUMNS, self._holdings(p))

    def unit_prices(self, shadow_prices: Floats) -> dict[str, Floats]:
        """A MW of a unit's reserve earns the price of every requirement that it serves."""
        earned = shadow_prices[: len(self.required_mw)] @ self._members
        return by_direction(RESERVE_PRICE_COLUMNS, earned)

    def lowest_prices(self, p: Floats, shadow_prices: Floats) -> Floats:
        """Where a requirement just uses an offer up, any price up to the next offer clears it.

        So each is lowered until some holder earns only its offer and what it forgoes on energy.
        """
        prices, of_headroom = np.split(shadow_prices.copy(), [len(self.required_mw)])
        profits = np.where(self._holds_all, 0.0, prices @ self._members - self._providers.prices)
        profits[self._has_row] -= of_headroom
        is_holder = self._holdings(p) > OVERLOAD_TOLERANCE * self._size_mw
        for k, members in enumerate(self._members):
            if (members & is_holder).any():
                cut = np.clip(profits[members & is_holder].min(), 0.0, prices[k])
                prices[k] -= cut
                profits[members] -= cut
        return np.append(prices, of_headroom)

    def most_mw(self, p: Floats) -> Floats:
        """The most that each requirement can get while the units' total stays that of `p`."""
        spare_mw = self._providers.headroom_mw(p).reshape(2, -1).sum(axis=1)
        of_provider = np.repeat(np.maximum(spare_mw, 0.0), len(p))
        offered_mw = np.where(self._members, self._providers.most_mw, 0.0).sum(axis=1)
        return np.minimum(offered_mw, np.where(self._members, of_provider, 0.0).max(axis=1))

    def _holdings(self, p: Floats) -> Floats:
        """Each provider's cheapest reserve beside the injections `p`."""
        if self._last is None or not np.array_equal(p, self._last[0]):
            _, _, prices, most_mw, _ = self._providers
            room_mw = np.clip(self._providers.headroom_mw(p), 0.0, most_mw)
            self._last = (
                p.copy(),
                cheapest_holdings(self._members, self.required_mw, prices, room_mw),
            )
        return self._last[1]
