"""What the openings on a dispatch and on a schedule share."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...grid.constraints.registry import KINDS
from ...model.results.dispatch import DispatchResult
from ...model.results.schedule import ScheduleResult
from ...model.results.summary import format_amount

BINDING_TITLE = "What binds, and what that is worth"
MOST_LIMITS = 3
_UNIT_NAMES = {"%": "percentage point", "degrees": "degree"}
_SMALLEST_GAP = 1e-6


@dataclass(frozen=True)
class Decision:
    """`figures` are the totals by their captions, and `topics` the sentences under each title."""

    sentence: str
    figures: dict[str, str]
    topics: dict[str, list[str]]
    assurance: str


def about(value: float) -> str:
    """As one would say it: with no more than the digits that matter."""
    return f"{value:,.0f}" if abs(value) >= 100 else format_amount(value).removesuffix(".00")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def part_of(part: int, whole: int, noun: str) -> str:
    """Such as "3 of 7 units", or "all 7 units"."""
    if part == whole > 1:
        return f"both {noun}s" if whole == 2 else f"all {counted(whole, noun)}"
    return f"{part:,} of {counted(whole, noun)}"


def unit_of_limit(noun: str) -> str:
    """What follows a limit of this kind of constraint, such as " MW"."""
    return next((kind.unit for kind in KINDS if kind.noun == noun), " MW")


def easing(noun: str) -> str:
    """The change that the shadow price of this kind of constraint is for."""
    unit = unit_of_limit(noun).strip()
    return f"Easing it by one {_UNIT_NAMES.get(unit, unit)}"


def assurance(result: DispatchResult | ScheduleResult, noun: str) -> str:
    """How much better an answer could be, without the words bound and gap."""
    if str(result.status) not in ("optimal", "feasible"):
        return ""
    sentences = []
    if result.gap is not None:
        is_global = result.bound_scope == "global"
        scope = "" if is_global else ", in a model of the grid at this solution"
        most = _percent(result.gap)
        sentences.append(f"No {noun} that keeps the limits is more than {most} cheaper{scope}.")
    if result.certified_gap is not None:
        most = _percent(result.certified_gap)
        rival = f"No {noun} that keeps the limits in any AC power flow"
        sentences.append(f"{rival} is more than {most} cheaper.")
    return " ".join(sentences) or f"It is the best that was found; a cheaper {noun} may exist."


def _percent(gap: float) -> str:
    """Rounded up to two digits, so that the promise holds."""
    percent = 100 * max(gap, _SMALLEST_GAP)
    decimals = 1 - math.floor(math.log10(percent) + 1e-9)
    rounded = math.ceil(percent * 10**decimals - 1e-9) / 10**decimals
    return f"{rounded:g}%"
