"""Which limits a dispatch breaks, and what would help, in plain words."""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import MOST_LISTED, ConvergenceError, Finding, InfeasibleError, listing
from ...grid.constraints.kind import ConstraintKind
from ...grid.constraints.registry import kind_of
from ...grid.data.columns import BRANCH_TABLES
from ...model.fleet.units import UNIT_TABLES, Unit, label
from ...model.options import Options
from ...model.results.measurement import Violation, split_lost_load

# The quantities that only `voltage="optimize"` enforces, with their units.
_VOLTAGE_UNITS = {"vm_pu": " pu", "q_mvar": " Mvar"}
_NONE_EXISTS, _NONE_FOUND = "No dispatch keeps", "No dispatch was found that keeps"
_BOUNDS = {"prohibited_zone": "in a prohibited zone with its edge at", "ramp": "ramp limit"}


def violation_findings(
    broken: Sequence[Violation],
    units: Sequence[Unit],
    options: Options,
    enforced: Sequence[ConstraintKind] = (),
    is_proved: bool = False,
    cut_short_by: str | None = None,
) -> list[Finding]:
    """A warning if limits are broken; under `hard`, an error if those are the network's.

    `is_proved` says that no dispatch keeps all that is `enforced`. `cut_short_by` is the monitor's.
    """
    if not broken:
        return []
    lost, limits = split_lost_load(broken)
    cut_short_by = None if is_proved else cut_short_by
    sentences = [lost_load(lost)] if lost else []
    if limits:
        verdict = _verdict(enforced, options, is_proved)
        listed = in_words(limits, units, enforced)
        sentences.append(_broken_limits(limits, listed, options, verdict, cut_short_by))
    message = " ".join(sentences)
    if options.branch_limits == "hard" and any(map(_is_on_network, limits)):
        raise ConvergenceError(message) if cut_short_by else InfeasibleError(message)
    return [Finding(message, severity="warning")]


def without_proof(cause: str) -> str:
    """The cause for a dispatch whose ranges were chosen, so that others might have served."""
    return cause.replace(_NONE_EXISTS, _NONE_FOUND)


def lacks_proof(cause: str) -> bool:
    return _NONE_FOUND in cause


def lost_load(lost: Sequence[Violation]) -> str:
    total_mw, where = sum(one.value for one in lost), listing([f"{a} {b}" for a, b, *_ in lost])
    return (
        f"{total_mw:g} MW of load is not supplied ({where}), so the cost is that of the rest. "
        "Connect it to a slack, or take it out of service."
    )


def _broken_limits(
    broken: Sequence[Violation],
    listed: str,
    options: Options,
    verdict: str,
    cut_short_by: str | None,
) -> str:
    if not any(map(_is_on_network, broken)):
        blind = ' method="lambda" does not see zones.' if options.method == "lambda" else ""
        return f"The dispatch breaks limits of its units: {listed}.{blind}"
    if cut_short_by == "callback":
        return f"The callback stopped the search while it was relieving the grid, with {listed}."
    if cut_short_by:
        return f"The time ran out while relieving the grid, with {listed}. Raise time_limit_s."
    kinds = list(dict.fromkeys(kind for one in broken if (kind := kind_of(one))))
    own_lead = next((kind.lead for kind in kinds if kind.lead), None)
    least = own_lead or "The least violation leaves"
    if options.voltage == "optimize":
        remedy = "Widen these limits, add reactive support, or reinforce the grid there."
        return f"{verdict} {least} {listed}. {remedy}"
    if len(kinds) > 1:
        return f"{verdict} {least} {listed}. Widen some of these."
    [kind] = kinds
    least = own_lead or f"The least {kind.excess} leaves"
    return f"{verdict} {least} {listed}. {kind.remedy(options)}"


def _verdict(enforced: Sequence[ConstraintKind], options: Options, is_proved: bool) -> str:
    """It is about all kinds together, since each on its own might be kept."""
    subjects = {kind.family or kind.noun for kind in enforced}
    subject = subjects.pop() if len(subjects) == 1 and options.voltage == "fixed" else "limit"
    return f"{_NONE_EXISTS if is_proved else _NONE_FOUND} every {subject}."


def _is_on_network(violation: Violation) -> bool:
    return violation.quantity in _VOLTAGE_UNITS or kind_of(violation) is not None


def in_words(
    broken: Sequence[Violation], units: Sequence[Unit], kinds: Sequence[ConstraintKind] = ()
) -> str:
    """The violations in words, the relatively worst first. `kinds` may have their own words."""
    names = {unit.key: unit.name for unit in reversed(units)}
    ranked = sorted(broken, key=lambda one: -abs(one.value - one.limit) / max(abs(one.limit), 1e-9))

    def words(one: Violation) -> str:
        kind = next((kind for kind in kinds if type(kind) is kind_of(one)), None)
        own = kind.describe(one) if kind else None
        return own or _described(one, names.get((one.et, one.element), ""))

    return listing([*map(words, ranked[:MOST_LISTED]), *ranked[MOST_LISTED:]])


def _described(violation: Violation, name: str) -> str:
    et, element, quantity, value, limit, *_ = violation
    if et not in (*UNIT_TABLES, *BRANCH_TABLES, "bus"):  # A rule is known by its name.
        name = violation.element_name
    unit = kind.unit if (kind := kind_of(violation)) else _VOLTAGE_UNITS.get(quantity, " MW")
    bound = f"{_BOUNDS.get(quantity, 'limit')} {limit:.5g}{unit}"
    return f"{label(et, element, name)} at {value:.5g}{unit} ({bound})"
