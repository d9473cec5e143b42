"""Which limits hold a dispatch back, and what easing each would save."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...grid.constraints.outage_limits import OutageLimits
from ...grid.data.columns import Net
from ...model.fleet.units import signs
from ...model.results.dispatch import COST, SQUARED_CHANGE, DispatchResult
from ..dispatch_views import by_loading, element_labels, tightness, unit_labels
from .wording import MOST_LIMITS, about, easing, unit_of_limit

_PLACES = {
    "maximum": "the maximum",
    "minimum": "the minimum",
    "ramp": "a ramp limit",
    "zone edge": "a prohibited zone",
}


def binding_sentences(result: DispatchResult, net: Net | None) -> list[str]:
    limits = sorted([*_branches(result), *_outages(result), *_rules(result)], reverse=True)
    sentences = [sentence for _, sentence in limits[:MOST_LIMITS]]
    if len(limits) > MOST_LIMITS:
        sentences.append(f"In all, {len(limits):,} limits bind. The tables below list them.")
    return [*sentences, *_room(result, bool(limits)), *_units(result, net), *_prices(result)]


def _would_save(result: DispatchResult, amount: float) -> str:
    if result.objective == SQUARED_CHANGE:
        return f"would lower the squared change by {about(amount)} MW²"
    return f"would save about {about(amount)} per hour"


def _branches(result: DispatchResult) -> Iterator[tuple[float, str]]:
    binding = result.branches[result.branches["shadow_price"] > 0]
    for name, price in zip(element_labels(binding), binding["shadow_price"], strict=True):
        yield (
            price,
            f"The limit of {name} binds. One more MW of capacity {_would_save(result, price)}.",
        )


def _outages(result: DispatchResult) -> Iterator[tuple[float, str]]:
    binding = result.contingencies[result.contingencies["binds"]]
    columns = element_labels(binding), element_labels(binding, "worst_"), binding["shadow_price"]
    for outage, branch, price in zip(*columns, strict=True):
        worth = f"One more MW of capacity after this outage {_would_save(result, price)}."
        yield price, f"If {outage} fails, {branch} is at its limit. {worth}"


def _rules(result: DispatchResult) -> Iterator[tuple[float, str]]:
    for kind, name, _, limit, price in result.constraints.itertuples(index=False):
        if price > 0 and kind != OutageLimits.noun:
            worth = f"{easing(kind)} {_would_save(result, price)}."
            amount = about(limit) + unit_of_limit(kind)
            yield price, f"The {kind} “{name}” binds at {amount}. {worth}"


def _room(result: DispatchResult, any_binds: bool) -> Iterator[str]:
    """What there is to say of the branches, beside those that bind."""
    limited = by_loading(result.branches[result.branches["max_loading_percent"] > 0])
    at, over = tightness(limited)
    if result.options.get("branch_limits") == "ignore" and len(limited):
        yield f"Branch limits were ignored, and {over.sum():,} of {len(limited):,} are broken."
    elif len(limited) and not any_binds:
        loading, limit = limited[["loading_percent", "max_loading_percent"]].iloc[0]
        fullest = f"{element_labels(limited[:1])[0]}, at {loading / limit:.0%} of its limit"
        yield ("" if at.any() else "No branch limit binds. ") + f"The fullest branch is {fullest}."


def _units(result: DispatchResult, net: Net | None) -> Iterator[str]:
    held_by = result.units["held_by"].where(signs(result._units) > 0)
    counts = {place: (held_by == reason).sum() for reason, place in _PLACES.items()}
    if not any(counts.values()):
        return
    held = ", ".join(f"{count:,} at {place}" for place, count in counts.items() if count)
    text = f"Units that stand at a limit of their own: {held}."
    worth = np.where(held_by == "maximum", _worth_of_more_output(result, net), np.nan)
    if (worth > 0).any():
        best = int(np.nanargmax(worth))
        name = unit_labels(result.units)[best]
        text += f" One more MW from {name} {_would_save(result, worth[best])}."
    yield text


def _worth_of_more_output(result: DispatchResult, net: Net | None) -> np.ndarray | float:
    """The price that a unit sees, less its marginal cost; NaN where more than that plays a part."""
    units, prices, rules = result.units, result.prices["lam_p"], result.constraints
    has_priced_rule = (rules["shadow_price"] > 0).any() and set(rules["kind"]) != {
        OutageLimits.noun
    }
    loses_units = result.contingencies["et"].isin(["gen", "sgen"]).any()
    if result.objective != COST or has_priced_rule or loses_units:
        return np.nan
    if result.validation.check == "balance":
        return (prices.iloc[0] / units["penalty_factor"] - units["marginal_cost"]).to_numpy()
    if net is None or result.validation.check == "kron":
        return np.nan
    buses = [net[unit.et]["bus"].get(unit.element) for unit in result._units]
    return prices.reindex(buses).to_numpy() - units["marginal_cost"].to_numpy()


def _prices(result: DispatchResult) -> Iterator[str]:
    prices = result.prices["lam_p"].dropna()
    if result.objective == COST and len(prices):
        low, high = about(prices.min()), about(prices.max())
        span = low if low == high else f"{low} to {high}, depending on the bus"
        yield f"One more MWh of load would cost {span}."
