"""Why there is no dispatch, or no good one, in plain words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from .errors import ConvergenceError, Finding, InfeasibleError, InputError, listing, warn
from .model.arrays import Floats, Ints
from .model.curves import Curves
from .model.options import Options
from .model.problem import Problem
from .model.units import Unit, label
from .result import Validation
from .solvers.infeasible import Infeasible, Nearest, Unbalanced, nearest_dispatch

_UNITS_OF = {"loading_percent": "%", "vm_pu": " pu", "q_mvar": " Mvar"}


@contextmanager
def explained(units: Sequence[Unit], slacks: Ints | None = None) -> Iterator[None]:
    """Turn a solver's verdict of infeasibility into an `InfeasibleError` with its cause.

    `slacks` holds the unit behind each balance of a network.
    """
    try:
        yield
    except Unbalanced as failure:
        raise _capacity_error(units, slacks, failure.problem, failure.nearest) from None
    except Infeasible as failure:
        raise _infeasible_error(units, slacks, failure.problem) from None


def _infeasible_error(
    units: Sequence[Unit], slacks: Ints | None, problem: Problem
) -> InfeasibleError:
    unbroken = nearest_dispatch(problem, sides=(1, -1), through_zones=True)
    if unbroken is not None and np.abs(unbroken.shortage_mw).max() > problem.scale.tolerance_mw:
        return _capacity_error(units, slacks, problem, unbroken)
    return _zone_error(units, problem, unbroken)


def _capacity_error(
    units: Sequence[Unit], slacks: Ints | None, problem: Problem, nearest: Nearest
) -> InfeasibleError:
    owner, shortage = problem.constraints.owner, nearest.shortage_mw
    islands = owner[slacks] if slacks is not None else np.zeros(1, np.int64)
    sentences = []
    for balance in np.flatnonzero(np.abs(shortage) > 1e-6 * np.abs(shortage).max()):
        slack = None if slacks is None else units[slacks[balance]]
        if slack is not None and np.sum(islands == islands[balance]) > 1:
            sentences.append(_shared_slack_sentence(slack, shortage[balance]))
        else:
            members = np.flatnonzero(owner == islands[balance])
            place = f" in the island of {slack.label}" if slack and len(islands) > 1 else ""
            sentences.append(
                _capacity_sentence(units, members, nearest.p, shortage[balance], place)
            )
    return InfeasibleError(" ".join(sentences), float(np.abs(shortage).sum()))


def _capacity_sentence(
    units: Sequence[Unit], members: Ints, p: Floats, shortage: float, place: str
) -> str:
    total, amount = p[members].sum(), f"{abs(shortage):.6g} MW"
    own = [units[i] for i in members]
    side = 1 if shortage > 0 else 0
    ramped = [u.label for u in own if u.reach()[side] != (u.min_p_mw, u.max_p_mw)[side]]
    ramps = f" Ramp limits hold back {listing(ramped)}." if ramped else ""
    need = f"demand and losses{place} come to {total + shortage:.6g} MW"
    if shortage > 0:
        cause = f"Generation is {amount} short: {need}, but the units can give {total:.6g} MW."
        return f"{cause}{ramps} Add {amount} of capacity (max_p_mw), or reduce the load as much."
    cause = (
        f"Generation is {amount} too high: {need}, but the minimum outputs total {total:.6g} MW."
    )
    remedy = f"Lower the minimums (min_p_mw) by {amount}, take a unit out of service, or add load."
    return f"{cause}{ramps} {remedy}"


def _shared_slack_sentence(slack: Unit, shortage: float) -> str:
    limit = "above its maximum" if shortage > 0 else "below its minimum"
    return (
        f"At best, {slack.label} ends {abs(shortage):.6g} MW {limit}. Its island has several "
        "slacks, whose split the load flow decides; widen its limits or make it an ordinary gen."
    )


def _zone_error(
    units: Sequence[Unit], problem: Problem, unbroken: Nearest | None
) -> InfeasibleError:
    neighbours = [nearest_dispatch(problem, (side,)) for side in (1, -1)]
    found = [near for near in neighbours if near is not None]
    ends = [near.p for near in (*found, unbroken) if near is not None]
    zones = [*_zones_between(units, problem.curves, ends)] or [
        f"{unit.label} in {lo:g}–{hi:g} MW" for unit in units for lo, hi in unit.zones
    ]
    message = f"The demand can only be met with a unit inside a prohibited zone: {listing(zones)}."
    misses = [float(near.shortage_mw.sum()) for near in found]
    if misses:
        demands = [
            f"{near.p.sum():.6g} MW ({abs(miss):.6g} MW {'less' if miss > 0 else 'more'})"
            for near, miss in zip(found, misses, strict=True)
        ]
        message += f" The nearest feasible demands, losses included, are {' and '.join(demands)}."
    message += " Move the demand there, narrow the zone, or add a unit."
    return InfeasibleError(message, min(map(abs, misses), default=None))


def _zones_between(units: Sequence[Unit], curves: Curves, ends: list[Floats]) -> Iterator[str]:
    for i, unit in enumerate(units if len(ends) > 1 else ()):
        lowest, highest = min(p[i] for p in ends), max(p[i] for p in ends)
        for before, after in pairwise(curves.of(i)):
            if max(before.hi, lowest) < min(after.lo, highest):
                lo, hi = sorted((unit.sign * before.hi, unit.sign * after.lo))
                yield f"{unit.label} in {lo:g}–{hi:g} MW"


def require_bounded(units: Sequence[Unit], p: Floats, unlimited: float) -> None:
    message = "has no limit, and the cost falls without end as it trades with others; give it one"
    if findings := [
        Finding(message, unit.et, unit.element, "max_p_mw" if unit.sign * p[i] > 0 else "min_p_mw")
        for i in np.flatnonzero(np.abs(p) >= 0.999 * unlimited).tolist()
        for unit in [units[i]]
    ]:
        raise InputError(findings)


def violation_message(validation: Validation, options: Options, is_overdue: bool = False) -> str:
    """Which limits a dispatch breaks, by how much, and what would help."""
    broken = validation.violations[validation.violations["enforced"]]
    excess = ((broken["value"] - broken["limit"]) / broken["limit"].abs().clip(lower=1e-9)).abs()
    worst_first = broken.loc[excess.sort_values(ascending=False, kind="stable").index]
    names = validation.units.groupby(["et", "element"])["name"].first()
    listed = listing(
        [
            _describe(label(et, element, names.get((et, element), "")), quantity, value, limit)
            for et, element, quantity, value, limit, _ in worst_first.itertuples(index=False)
        ]
    )
    kinds = set(broken["quantity"])
    if not kinds & set(_UNITS_OF):
        blind = ' method="lambda" does not see zones.' if options.method == "lambda" else ""
        return f"The dispatch breaks limits of its units: {listed}.{blind}"
    if is_overdue:
        return f"The time ran out while relieving the grid, with {listed}. Raise time_limit_s."
    if options.voltage == "optimize":
        remedy = "Widen these limits, add reactive support, or reinforce the grid there."
        verdict = "No dispatch was found that keeps every limit."
        return f"{verdict} The least violation leaves {listed}. {remedy}"
    remedy = "Raise these limits, or add generation or shed load behind these branches"
    if options.losses == "ac":
        remedy += '; voltage="optimize" may relieve them too'
    return f"No dispatch keeps every branch limit. The least overload leaves {listed}. {remedy}."


def _describe(what: str, quantity: str, value: float, limit: float) -> str:
    unit = _UNITS_OF.get(quantity, " MW")
    bound = {"prohibited_zone": "in a prohibited zone with its edge at", "ramp": "ramp limit"}
    return f"{what} at {value:.5g}{unit} ({bound.get(quantity, 'limit')} {limit:.5g}{unit})"


def violation_findings(
    validation: Validation, options: Options, is_overdue: bool = False
) -> list[Finding]:
    """A warning if limits are broken; under `hard`, an error if those are the network's."""
    if validation.ok:
        return []
    message, violations = violation_message(validation, options, is_overdue), validation.violations
    on_network = violations["enforced"] & violations["quantity"].isin(list(_UNITS_OF))
    if options.branch_limits == "hard" and on_network.any():
        raise ConvergenceError(message) if is_overdue else InfeasibleError(message)
    return [Finding(message, severity="warning")]


def warn_about(findings: Iterable[Finding]) -> None:
    """One warning for each kind of finding, however many elements it is about."""
    kinds: dict[tuple[str | None, str | None, str], list[Finding]] = {}
    for finding in findings:
        shape = "".join(c for c in finding.message if not c.isdigit())
        kinds.setdefault((finding.table, finding.column, shape), []).append(finding)
    for first, *others in kinds.values():
        also = f" (likewise {first.table} {listing([f.index for f in others])})" if others else ""
        warn(f"{first}{also}")
