"""Add interfaces and group limits to a net. Everything is checked before anything changes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ....errors import Finding, InputError
from ....model.options import is_number
from ..arguments import given_limits, require_element, require_numbers
from ..columns import Net, names, require_net
from ..stored_format import Key
from .weighted_sums import GROUP_LIMITS, INTERFACES, WeightedSums


def create_interface(
    net: Net,
    name: str,
    branches: Iterable[tuple[str, int, float]],
    min_p_mw: float | None = None,
    max_p_mw: float | None = None,
) -> int:
    """Limit the signed sum of the active power that some branches take in at their from-ends.

    `branches` lists `(et, element, +1 or -1)`. A transformer is measured at its hv side.
    Returns the index of the new row of `net.interface`.
    """
    limits = _checked_limits(net, INTERFACES, name, min_p_mw, max_p_mw)
    triples = listed(branches, 3, "branches", "[('line', 0, 1), ('trafo', 2, -1)]")
    members = checked_members(net, INTERFACES, name, [triple[:2] for triple in triples])
    for et, element, sign in triples:
        if not is_number(sign) or abs(sign) != 1:
            raise InputError(Finding(f"its sign must be +1 or -1, not {sign!r}", et, element))
    signs = [float(sign) for *_, sign in triples]
    return INTERFACES.add(net, name, dict(zip(members, signs, strict=True)), limits)


def create_group_limit(
    net: Net,
    name: str,
    units: Iterable[tuple[str, int]],
    min_p_mw: float | None = None,
    max_p_mw: float | None = None,
    weights: Iterable[float] | None = None,
) -> int:
    """Limit the sum of some units' `p_mw`, each times its weight, which is 1 by default.

    `units` lists `(et, element)`. As in pandapower, a load or storage counts consumption as
    positive. Returns the index of the new row of `net.group_limit`.
    """
    limits = _checked_limits(net, GROUP_LIMITS, name, min_p_mw, max_p_mw)
    pairs = listed(units, 2, "units", "[('gen', 0), ('sgen', 1)]")
    members = checked_members(net, GROUP_LIMITS, name, pairs)
    factors = [1.0] * len(members) if weights is None else _checked_weights(name, members, weights)
    return GROUP_LIMITS.add(net, name, dict(zip(members, factors, strict=True)), limits)


def require_new_name(net: Net, sums: WeightedSums, name: Any) -> None:
    require_net(net)
    if not isinstance(name, str) or not name.strip():
        raise InputError(Finding(f"its name must be a text, not {name!r}", sums.table))
    place = sums.table, repr(name)
    if name in names(sums.rows(net)):
        raise InputError(Finding(f"exists already; change its row of net.{sums.table}", *place))


def _checked_limits(
    net: Net, sums: WeightedSums, name: Any, min_p_mw: float | None, max_p_mw: float | None
) -> dict[str, float]:
    require_new_name(net, sums, name)
    place = sums.table, repr(name)
    limits = given_limits(*place, min_p_mw=min_p_mw, max_p_mw=max_p_mw)
    if not limits:
        raise InputError(Finding("needs a finite min_p_mw or max_p_mw", *place))
    if min_p_mw is not None and max_p_mw is not None and min_p_mw > max_p_mw:
        raise InputError(Finding("is above max_p_mw", *place, "min_p_mw"))
    return limits


def listed(items: Any, width: int, argument: str, example: str) -> list[tuple[Any, ...]]:
    try:
        rows = [tuple(item) for item in items]
    except TypeError:
        rows = [()]
    if any(len(row) != width for row in rows):
        raise InputError(f"{argument} must be a list such as {example}")
    return rows


def checked_members(
    net: Net, sums: WeightedSums, name: str, pairs: Sequence[tuple[Any, ...]]
) -> list[Key]:
    if not pairs:
        raise InputError(Finding("needs at least one element", sums.table, repr(name)))
    members: list[Key] = []
    for et, element in pairs:
        require_element(net, element, et, sums.member_tables)
        if (et, element) in members:
            raise InputError(Finding(f"appears twice in {name!r}", et, element))
        members.append((et, int(element)))
    return members


def _checked_weights(name: str, members: Sequence[Key], weights: Any) -> list[float]:
    place = GROUP_LIMITS.table, repr(name), "weights"
    is_list = isinstance(weights, Iterable) and not isinstance(weights, str | Mapping)
    factors = list(weights) if is_list else []
    if len(factors) != len(members):
        message = f"must be a list with one number for each of the {len(members)} units"
        raise InputError(Finding(message, *place))
    for (et, element), factor in zip(members, factors, strict=True):
        require_numbers(et, element, weights=factor)
    if not any(factors):
        raise InputError(Finding("are all 0", *place))
    return [float(factor) for factor in factors]
