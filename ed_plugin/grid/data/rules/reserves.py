"""Reserve requirements and offers in a net. Everything is checked before anything changes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ....errors import Finding, raise_errors
from ....model.arrays import Bools
from ....model.fleet.checks import offer_faults
from ....model.fleet.units import RESERVE_DIRECTIONS, UNIT_TABLES, ReserveOffer
from .. import stored_format
from ..arguments import given_limits, require_element, require_numbers
from ..checks import text_findings
from ..columns import Net, cells, controllable, numbers
from .create_limits import checked_members, listed, require_new_name
from .weighted_sums import WeightedSums

RESERVES = WeightedSums("reserve", stored_format.RESERVE_MEMBERS, UNIT_TABLES, ("p_mw",))


def create_reserve(
    net: Net,
    name: str,
    p_mw: float,
    direction: str = "up",
    units: Iterable[tuple[str, int]] | None = None,
) -> int:
    """Have the units keep `p_mw` in hand, to raise their infeed ("up") or lower it ("down").

    `units` lists `(et, element)`; by default every unit counts. Without an offer, a dispatched gen
    holds reserve for free and any other unit holds none. Returns the new index in `net.reserve`.
    """
    require_new_name(net, RESERVES, name)
    require_numbers(RESERVES.table, repr(name), p_mw=p_mw)
    raise_errors(_faults(repr(name), p_mw, direction))
    members = []
    if units is not None:
        pairs = listed(units, 2, "units", "[('gen', 0), ('sgen', 1)]")
        members = checked_members(net, RESERVES, name, pairs)
    return RESERVES.add(net, name, dict.fromkeys(members, 1.0), {"p_mw": p_mw}, direction=direction)


def set_reserve_offer(
    net: Net,
    element: int,
    et: str,
    up_eur_per_mw: float = 0,
    down_eur_per_mw: float = 0,
    max_up_mw: float | None = None,
    max_down_mw: float | None = None,
) -> None:
    """Let the unit hold reserve at these prices per MW and hour, up to these amounts.

    None is as much as its limits allow. A second call replaces the first.
    """
    require_element(net, element, et, UNIT_TABLES)
    prices = {"up_eur_per_mw": up_eur_per_mw, "down_eur_per_mw": down_eur_per_mw}
    require_numbers(et, element, **prices)
    amounts = {"max_up_mw": max_up_mw, "max_down_mw": max_down_mw}
    given_limits(et, element, **amounts)
    offer = ReserveOffer(**prices, **{name: mw for name, mw in amounts.items() if mw is not None})
    raise_errors(Finding(message, et, element, field) for field, message in offer_faults(offer))
    stored_format.store_offer(net[et], element, offer)


def requirement_findings(net: Net) -> Iterator[Finding]:
    """What is wrong with the requirements. Raises an `InputError` on damaged data."""
    yield from RESERVES.findings(net)
    for et in UNIT_TABLES:
        yield from text_findings(net, et, stored_format.RESERVE_OFFER)
        yield from _unused_offers(net, et)
    table = RESERVES.rows(net)
    rows = table.index, numbers(table, "p_mw"), cells(table, "direction"), RESERVES.members(net)
    idle = {et: _why_idle(net, et) for et in UNIT_TABLES}
    for index, p_mw, direction, members in zip(*rows, strict=True):
        yield from _faults(index, p_mw, direction)
        for et, row, _ in members:
            if reason := idle[et][row]:
                message = f"lists {et} {net[et].index[row]}, which holds none: it {reason}"
                yield Finding(message, RESERVES.table, index, severity="warning")


def _faults(index: Any, p_mw: float, direction: Any) -> Iterator[Finding]:
    if not 0 <= p_mw < np.inf:
        yield Finding(f"must be a finite number from 0, not {p_mw:g}", "reserve", index, "p_mw")
    if not (isinstance(direction, str) and direction in RESERVE_DIRECTIONS):
        yield Finding(f'must be "up" or "down", not {direction!r}', "reserve", index, "direction")


def _unused_offers(net: Net, et: str) -> Iterator[Finding]:
    offers = stored_format.read_offers(net[et])
    for index, offer, can_move in zip(net[et].index, offers, _can_move(net, et), strict=True):
        if offer and not can_move:
            message = "its reserve offer is not used, because it is not controllable"
            yield Finding(message, et, index, severity="warning")


def _can_move(net: Net, et: str) -> Bools:
    return controllable(net, et) | (et == "ext_grid")


def _why_idle(net: Net, et: str) -> list[str]:
    """For each row, why it can hold no reserve; empty if it can."""
    reasons = []
    for can_move, offer in zip(_can_move(net, et), stored_format.read_offers(net[et]), strict=True):
        if not can_move:
            reasons.append("is not controllable")
        else:
            reasons.append("" if offer or et == "gen" else "has no offer; see set_reserve_offer")
    return reasons
