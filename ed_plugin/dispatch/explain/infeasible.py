"""Why there is no dispatch, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from ...errors import Finding, InfeasibleError, InputError, listing
from ...model.arrays import Floats, Ints
from ...model.curves import Curves
from ...model.fleet.units import Unit, sheddable
from ...model.problem import Problem
from ...solvers.infeasibility import Infeasible, Nearest, Unbalanced, nearest_dispatch

SHEDDING_HINT = "With shedding_eur_per_mw, the dispatch finds out which load to shed."


@contextmanager
def explained(
    units: Sequence[Unit], slacks: Ints | None = None, is_exact: bool = True
) -> Iterator[None]:
    """Turn a solver's verdict of infeasibility into an `InfeasibleError` with its cause.

    `slacks` holds the unit behind each balance of a network. Unless that `is_exact`, its model
    proves nothing about zones.
    """
    try:
        yield
    except Unbalanced as failure:
        raise _capacity_error(units, slacks, failure.problem, failure.nearest) from None
    except Infeasible as failure:
        raise _infeasible_error(units, slacks, failure.problem, is_exact) from None


def _infeasible_error(
    units: Sequence[Unit], slacks: Ints | None, problem: Problem, is_exact: bool
) -> InfeasibleError:
    unbroken = nearest_dispatch(problem, sides=(1, -1), through_zones=True)
    if unbroken is not None and np.abs(unbroken.shortage_mw).max() > problem.scale.tolerance_mw:
        return _capacity_error(units, slacks, problem, unbroken)
    return _zone_error(units, problem, unbroken, is_exact)


def _capacity_error(
    units: Sequence[Unit], slacks: Ints | None, problem: Problem, nearest: Nearest
) -> InfeasibleError:
    owner, shortage = problem.rows.owner, nearest.shortage_mw
    islands = owner[slacks] if slacks is not None else np.zeros(1, np.int64)
    sentences = []
    for balance in np.flatnonzero(np.abs(shortage) > 1e-6 * np.abs(shortage).max()):
        slack = None if slacks is None else units[slacks[balance]]
        if slack is not None and np.sum(islands == islands[balance]) > 1:
            sentences.append(_shared_slack_sentence(slack, shortage[balance]))
        else:
            members = np.flatnonzero(owner[: len(units)] == islands[balance])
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
        remedy = f"Add {amount} of capacity (max_p_mw), or reduce the load as much."
        if sheddable(units).any():
            return f"{cause}{ramps} That is with every fixed load shed. {remedy}"
        return f"{cause}{ramps} {remedy} {SHEDDING_HINT}"
    cause = (
        f"Generation is {amount} too high: {need}, but the minimum outputs total {total:.6g} MW."
    )
    remedy = f"Lower the minimums (min_p_mw) by {amount}, take a unit out of service, or add load."
    remedy += " On a net, commit=True chooses which units to leave off."
    return f"{cause}{ramps} {remedy}"


def _shared_slack_sentence(slack: Unit, shortage: float) -> str:
    limit = "above its maximum" if shortage > 0 else "below its minimum"
    return (
        f"At best, {slack.label} ends {abs(shortage):.6g} MW {limit}. Its island has several "
        "slacks, whose split the load flow decides; widen its limits or make it an ordinary gen."
    )


def _zone_error(
    units: Sequence[Unit], problem: Problem, unbroken: Nearest | None, is_exact: bool
) -> InfeasibleError:
    neighbours = [nearest_dispatch(problem, (side,)) for side in (1, -1)]
    found = [near for near in neighbours if near is not None]
    ends = [near.p for near in (*found, unbroken) if near is not None]
    zones = [*_zones_between(units, problem.curves, ends)] or [
        f"{unit.label} in {lo:g}–{hi:g} MW" for unit in units for lo, hi in unit.zones
    ]
    verdict = "The demand can only be met with" if is_exact else "No dispatch was found without"
    message = f"{verdict} a unit inside a prohibited zone: {listing(zones)}."
    misses = [float(near.shortage_mw.sum()) for near in found]
    if misses:
        demands = [
            f"{near.p[: len(units)].sum():.6g} MW "
            f"({abs(miss):.6g} MW {'less' if miss > 0 else 'more'})"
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
