"""What a dispatch costs, and what it changes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from ...errors import DispatchError
from ...grid.data.columns import Net
from ...model.results.dispatch import COST, SQUARED_CHANGE, DispatchResult, Validation
from ...model.results.measurement import UNSERVED
from ...model.results.summary import format_amount
from ..dispatch_views import figures, unit_labels
from ..infeed import moves
from .binding_limits import binding_sentences
from .wording import BINDING_TITLE, Decision, about, assurance, counted, part_of

Before = Validation | DispatchError | None


def dispatch_decision(
    result: DispatchResult, units: pd.DataFrame, net: Net | None, before: Before
) -> Decision:
    """`units` is the table that `infeed.with_changes` gives."""
    if result.objective != COST:  # Its cost is that of the change, so only outputs compare.
        before = None
    changes = [*_against(result, before), *_moves(units), *_switched(units), *_shed(result)]
    if "change_mw" in units:
        topics = {"What changes": changes}
    else:
        topics = {"Who supplies it": [*_suppliers(units), *changes]}
    if not result.validation.ok:
        topics = {"What is wrong": [result._cause]} | topics
    # Where limits are broken, the prices say little about what a limit is worth.
    if not _broken_limits(result):
        topics[BINDING_TITLE] = binding_sentences(result, net)
    cost, *others = figures(result).items()
    totals = dict([cost, *_difference(result, before), *others])
    trust = f"{result.validation.verdict} {assurance(result, result._noun)}"
    return Decision(_sentence(result, units), totals, topics, trust)


def _broken_limits(result: DispatchResult) -> int:
    violations = result.violations
    return int((violations["enforced"] & (violations["quantity"] != UNSERVED)).sum())


def _sentence(result: DispatchResult, units: pd.DataFrame) -> str:
    if lost_mw := result.validation.unserved_mw:
        return f"{about(lost_mw)} MW of load is cut off from the supply"
    if broken := _broken_limits(result):
        return f"The best {result._noun} that was found breaks {counted(broken, 'limit')}"
    if result.objective != COST:
        shedding = f", with {about(result.shed_mw)} MW of load shed" if result.shed_mw else ""
        return _of_redispatch(result, len(moves(units))) + shedding
    demand, cost = f"{about(result.demand_mw)} MW", f"costs {about(result.cost)} per hour"
    if result.shed_mw:
        return f"Supplying {demand} and shedding {about(result.shed_mw)} MW {cost}"
    secured = (result.contingencies["status"] == "secure").sum()
    if secured and result.options.get("branch_limits") != "ignore":
        return f"Supplying {demand}, secure against {counted(secured, 'outage')}, {cost}"
    return f"Meeting a demand of {demand} {cost}"


def _of_redispatch(result: DispatchResult, moved: int) -> str:
    if not moved:
        return "The limits hold without any change"
    if result.objective == SQUARED_CHANGE:
        return f"Keeping the limits takes a change at {counted(moved, 'unit')}"
    if result.cost < 0:
        return f"A change at {counted(moved, 'unit')} earns {about(-result.cost)} per hour"
    return f"Keeping the limits costs {about(result.cost)} per hour"


def _difference(result: DispatchResult, before: Before) -> Iterator[tuple[str, str]]:
    """What is gained by breaking limits, or by leaving out the losses, is no saving."""
    if not isinstance(before, Validation) or _costs_the_same(result, before):
        return
    amount = f"{format_amount(abs(before.cost - result.cost))} per hour"
    if result.cost > before.cost:
        yield "Extra cost", amount
    elif result.validation.ok and before.check == result.validation.check:
        yield "Saving", amount


def _against(result: DispatchResult, before: Before) -> Iterator[str]:
    if isinstance(before, DispatchError):
        yield f"The net's own setpoints have no cost to compare with: {before}"
    if not isinstance(before, Validation):
        return
    amount = before.cost - result.cost
    share = f" ({abs(amount / before.cost):,.2%})" if before.cost > 0 else ""
    change = f"{format_amount(abs(amount))} per hour{share} {'less' if amount > 0 else 'more'} than"
    if _costs_the_same(result, before):
        change = "the same as"
    text = f"It costs {change} the net's own setpoints, which cost {format_amount(before.cost)}."
    if not before.ok:
        text += " Those break limits, so this is not like for like."
    elif before.check != result.validation.check:
        text += " Those were priced with another model of the losses, so this is not like for like."
    elif len(result.contingencies) and not len(before.contingencies):
        text += " Those were not checked against outages, so this is not like for like."
    yield text


def _costs_the_same(result: DispatchResult, before: Validation) -> bool:
    return math.isclose(before.cost, result.cost, rel_tol=1e-6)


def _moves(units: pd.DataFrame) -> Iterator[str]:
    if "change_mw" not in units:
        return
    if (moved := moves(units)).empty:
        yield "No unit changes its output."
        return
    change = moved["change_mw"]
    up, down = (format_amount(abs(part.sum())) for part in (change[change > 0], change[change < 0]))
    shift = f"{up} MW more at some units, and {down} MW less at others"
    if change.min() > 0 or change.max() < 0:
        shift = f"{up} MW more" if change.min() > 0 else f"{down} MW less"
    changed = part_of(len(moved), units["change_mw"].count(), "unit")
    yield f"The output changes at {changed}: {shift}."
    for noun, side in (("rise", change[change > 0]), ("fall", -change[change < 0])):
        if len(side):
            unit = moved.loc[side.idxmax()]
            outputs = f"from {about(unit['before_p_mw'])} to {about(unit['p_mw'])} MW"
            yield f"The largest {noun} is at {unit['label']}, {outputs}."


def _suppliers(units: pd.DataFrame) -> Iterator[str]:
    given = units["p_mw"].set_axis(unit_labels(units))
    given = given[given > 1e-6 * given.abs().max()]
    yield f"Power comes from {part_of(len(given), len(units), 'unit')}."
    if len(given):
        shares = (
            f"{name} with {about(mw)} MW ({mw / given.sum():.0%})"
            for name, mw in given.nlargest(3).items()
        )
        yield f"Most comes from {', then '.join(shares)}."


def _switched(units: pd.DataFrame) -> Iterator[str]:
    if "on" in units:
        yield f"It leaves {part_of((~units['on']).sum(), len(units), 'unit')} off."
        if cost := units["start_stop_cost"].sum():
            yield f"Starts and stops make up {about(cost)} of the cost."


def _shed(result: DispatchResult) -> Iterator[str]:
    if result.shed_mw and "shed_mw" in result.units:  # A unit table has no loads to name.
        loads = result.units[result.units["shed_mw"] > 0]
        most = unit_labels(loads)[loads["shed_mw"].argmax()]
        place = f"at {len(loads):,} loads, the most at {most}" if len(loads) > 1 else f"at {most}"
        yield f"{about(result.shed_mw)} MW is shed {place}."
