"""What a controller with `commit=True` carries from step to step: how long units are on or off."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..dispatch.commitment.timetable import commitments_of, initial_h
from ..grid.data.columns import Net
from ..grid.data.rules.commitment import store_commitment
from ..grid.data.stored_format import STAND_IN_SLACK, SWITCHED_OFF, VERSION, Key
from ..model.fleet.units import UNIT_TABLES, Unit
from ..runner.outcomes import Outcome

# JSON has no infinity.
_LONG_H = 1e9


def hours_so_far(net: Net, units: Sequence[Unit], known: Mapping[Key, float]) -> dict[Key, float]:
    """On (positive) or off (negative). A unit that the steps have not met has the net's figure."""
    own = zip(units, commitments_of(net, units), strict=True)
    given = {u.key: min(max(initial_h(u, rule), -_LONG_H), _LONG_H) for u, rule in own}
    return given | dict(known)


def hours_after(before: Mapping[Key, float], outcome: Outcome, step_h: float) -> dict[Key, float]:
    """In a step without a dispatch, every unit stays as it was."""
    after = {}
    for key, hours in before.items():
        is_on = key in outcome.p_mw and key not in outcome.off if outcome.is_solved else hours > 0
        after[key] = (hours if is_on == (hours > 0) else 0.0) + (step_h if is_on else -step_h)
    return after


def write_step(
    work: Net, units: Sequence[Unit], status_h: Mapping[Key, float], step_h: float
) -> None:
    """Give the copy this step's data. A dispatch lasts an hour, so a start's cost is scaled."""
    for et in UNIT_TABLES:
        work[et] = work[et].copy()
    for unit, rule in zip(units, commitments_of(work, units), strict=True):
        if unit.commitment or not rule.must_run:
            per_hour = rule._replace(
                start_up_eur=tuple((hours, cost / step_h) for hours, cost in rule.start_up_eur),
                shut_down_eur=rule.shut_down_eur / step_h,
                initial_h=status_h[unit.key],
            )
            store_commitment(work, unit.element, unit.et, per_hour)


def copy_states(work: Net, net: Net) -> None:
    """Switch the net's units as they are in the copy."""
    marks = [SWITCHED_OFF, STAND_IN_SLACK]
    for et in UNIT_TABLES:
        net[et].drop(columns=marks, errors="ignore", inplace=True)
        for column in work[et].columns.intersection(["in_service", "slack", VERSION, *marks]):
            net[et][column] = work[et][column]
