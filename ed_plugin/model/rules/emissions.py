"""What a fleet emits, as a function of its injections, and what that costs at a price."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..fleet.units import NO_LIMIT_MW, Emissions, Unit, signs

_CLEAN = Emissions()
# An excess counts as a part of the cap, but of no less than this part of the fleet's emissions.
_LEAST_RATING = 0.01


class EmissionCurves(NamedTuple):
    """The units emit constant + linear·p + squares·p² tonnes an hour, with p their injections.

    `rate` is the most that one more MWh emits, and `size_t_per_h` about what all can emit.
    """

    linear: Floats
    squares: Floats
    constant: float
    rate: float
    size_t_per_h: float

    @staticmethod
    def of(units: Sequence[Unit]) -> EmissionCurves:
        linear, constant, squares = _terms(units)
        reach = np.array([max(-unit.min_p_mw, unit.max_p_mw) for unit in units])
        is_limited = reach < NO_LIMIT_MW
        reach[~is_limited] = reach[is_limited].sum() or 1.0
        rates = np.abs(linear) + 2 * squares * reach
        size = float(rates @ reach + np.abs(constant).sum()) or 1.0
        return EmissionCurves(
            signs(units) * linear, squares, float(constant.sum()), float(rates.max()) or 1.0, size
        )

    def t_per_h(self, p: Floats) -> float:
        return float(self.constant + self.linear @ p + self.squares @ p**2)

    def slopes(self, p: Floats) -> Floats:
        """What one more MWh from each unit emits."""
        return self.linear + 2 * self.squares * p

    def rating_t_per_h(self, cap: float) -> float:
        """The excess over this cap that counts as an overload of 100%."""
        return abs(cap) or _LEAST_RATING * self.size_t_per_h


def has_emissions(units: Sequence[Unit]) -> bool:
    return any(unit.emissions for unit in units)


def unit_emissions(units: Sequence[Unit], p_mw: Floats) -> Floats:
    """Each unit's tonnes an hour, with `p_mw` in its own sign."""
    linear, constant, squares = _terms(units)
    return constant + p_mw * (linear + p_mw * squares)


def with_emission_costs(
    units: Sequence[Unit],
    eur_per_t: float,
    present_mw: Mapping[tuple[str, int], float] | None = None,
) -> list[Unit]:
    """The units, with what their emissions cost at this price added to each piece.

    A unit that has an output in `present_mw` pays only for the change from there.
    """
    if not eur_per_t:
        return list(units)
    present_mw = present_mw or {}
    return [_priced(unit, eur_per_t, present_mw.get(unit.key)) for unit in units]


def _priced(unit: Unit, eur_per_t: float, present_mw: float | None) -> Unit:
    if unit.emissions is None:
        return unit
    b, a, c = (eur_per_t * term for term in unit.emissions)
    if present_mw is not None:
        a = -present_mw * (b + c * present_mw)
    costs = [piece._replace(a=piece.a + a, b=piece.b + b, c=piece.c + c) for piece in unit.costs]
    return replace(unit, costs=tuple(costs))


def _terms(units: Sequence[Unit]) -> Floats:
    return np.array([unit.emissions or _CLEAN for unit in units], float).T
