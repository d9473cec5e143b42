"""From a timetable to the arrays that say what each unit can do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....model.arrays import Bools, Floats, Ints
from ....model.curves import Curves, Piece, pack_curves, snap_to_allowed, unit_costs
from ....model.fleet.units import Unit
from ....solvers.commitment.algebra import shifted
from ....solvers.commitment.problem import Ramps, Switching
from ..timetable import Timetable

# A cap this far below a minimum output, relatively, is that minimum.
_ROUND_OFF = 1e-9
_ABSENT = (Piece(0.0, 0.0),)


def distinct_curves(timetable: Timetable, unlimited_mw: float) -> tuple[Curves, Ints]:
    """The true costs in each unit's own sign, each once, and the number of each cell's curve."""
    numbers: dict[object, int] = {None: 0}
    curves: list[Sequence[Piece]] = [_ABSENT]
    of_cell = np.zeros(timetable.shape, np.int64)

    def number_of(unit: Unit) -> int:
        lo, hi = max(unit.min_p_mw, -unlimited_mw), min(unit.max_p_mw, unlimited_mw)
        if (key := (lo, hi, unit.costs, unit.zones)) not in numbers:
            numbers[key] = len(curves)
            curves.append(unit.pieces(lo, hi))
        return numbers[key]

    for step, (units, places) in enumerate(zip(timetable.by_step, timetable.places, strict=True)):
        of_cell[places, step] = [*map(number_of, units)]
    return pack_curves(curves), of_cell.ravel()


def ramps_of(timetable: Timetable, lo: Floats, hi: Floats) -> Ramps:
    """A ramp that cannot bind is left out."""
    past, is_available = timetable.past, timetable.is_available
    before = np.array([past.p_mw.get(key, np.nan) for key in timetable.keys])
    before[timetable.status_h < 0] = np.nan
    hours = np.append(past.hours, np.full(timetable.shape[1] - 1, timetable.step_h))
    rise, fall = (
        hours * timetable.figures(f"ramp_{way}_mw_per_h", np.inf) for way in ("up", "down")
    )
    is_tied = shifted(is_available, 1, np.isfinite(before)[:, None])
    rise[~is_tied | (rise >= hi - shifted(lo, 1, before[:, None]))] = np.inf
    fall[~is_tied | (fall >= shifted(hi, 1, before[:, None]) - lo)] = np.inf

    caps = np.array([(rule.start_up_p_mw, rule.shut_down_p_mw) for rule in timetable.rules]).T[
        ..., None
    ]
    first, last = np.where(caps >= lo - _ROUND_OFF * np.abs(lo), np.maximum(caps, lo), caps)
    # An outage needs no notice.
    return Ramps(
        rise, fall, before, first, np.where(shifted(is_available, -1, False), last, np.inf)
    )


def switching_of(timetable: Timetable, is_harmless: Bools) -> Switching:
    """A unit that `is_harmless` on stays on, so that no tie takes its voltage control away."""
    rules, status_h, step_h = timetable.rules, timetable.status_h, timetable.step_h
    is_available, was_on, steps = (
        timetable.is_available,
        status_h > 0,
        np.arange(timetable.shape[1]),
    )

    def in_steps(hours: Floats) -> Ints:
        return np.ceil(np.clip(hours / step_h - 1e-9, 0, len(steps) + 1)).astype(np.int64)

    up_h, down_h, stop_cost, must_run = np.array(
        [(rule.min_up_h, rule.min_down_h, rule.shut_down_eur, rule.must_run) for rule in rules],
        float,
    ).T
    must_run = (must_run > 0) | (is_harmless & was_on & is_available.all(axis=1))
    down_h[must_run] = 0.0
    is_unbroken = np.logical_and.accumulate(is_available, axis=1)
    stays_on = is_unbroken & (
        steps < in_steps(was_on * (up_h - np.abs(status_h).clip(0, up_h)))[:, None]
    )
    stays_on[:, 0] |= is_unbroken[:, 0] & was_on & _is_too_high_to_stop(timetable)
    stays_off = steps < in_steps(~was_on * (down_h - np.abs(status_h).clip(0, down_h)))[:, None]

    off_h = step_h * steps
    start_costs = np.array(
        [
            [
                [*map(rule.start_up_cost, hours)]
                for hours in (off_h.tolist(), (off_h + abs(status)).tolist())
            ]
            for rule, status in zip(rules, status_h, strict=True)
        ]
    )
    return Switching(
        is_available,
        is_available & ~stays_off,
        is_available & must_run[:, None] | stays_on,
        was_on,
        np.maximum(in_steps(up_h), 1),
        np.maximum(in_steps(down_h), 1),
        stop_cost / step_h,
        start_costs[:, 0] / step_h,
        start_costs[:, 1] / step_h,
    )


def is_harmless_on(timetable: Timetable, curves: Curves, ramps: Ramps) -> Bools:
    """For each unit with these true `curves`, whether it can do on all that it could do off."""
    zeros = np.zeros(curves.size)
    is_free = (snap_to_allowed(curves, zeros) == 0) & (unit_costs(curves, zeros) <= 0)
    is_free = is_free.reshape(timetable.shape) & (np.minimum(ramps.rise, ramps.fall) == np.inf)
    is_clean = np.array([not (u.emissions and u.emissions.t_per_h > 0) for u in timetable.units])
    return is_free.all(axis=1) & is_clean


def without_dead_ends(ramps: Ramps, switching: Switching, lo: Floats, hi: Floats) -> Ramps:
    """Lift the ramps wherever they keep a unit that must be on from its range.

    Such a step has no dispatch, and that is explained later. The others still get a commitment.
    """
    rise, fall, first = ramps.rise.copy(), ramps.fall.copy(), ramps.first_mw.copy()
    must_be_on = switching.must_be_on
    must_start = must_be_on & ~shifted(switching.may_be_on, 1, switching.was_on[:, None])
    first[must_start] = np.maximum(first, lo)[must_start]
    lowest = highest = np.nan_to_num(ramps.before)
    for t in range(lo.shape[1]):
        lowest, highest = lowest - fall[:, t], highest + rise[:, t]
        is_stuck = must_be_on[:, t] & (
            np.maximum(lowest, lo[:, t]) > np.minimum(highest, hi[:, t]) + 1e-9
        )
        rise[is_stuck, t] = fall[is_stuck, t] = np.inf
        is_free = is_stuck | ~must_be_on[:, t]
        lowest = np.where(is_free, lo[:, t], np.maximum(lowest, lo[:, t]))
        highest = np.where(is_free, hi[:, t], np.minimum(highest, hi[:, t]))
    return ramps._replace(rise=rise, fall=fall, first_mw=first)


def _is_too_high_to_stop(timetable: Timetable) -> Bools:
    past, caps = timetable.past, np.array([rule.shut_down_p_mw for rule in timetable.rules])
    top = [past.p_mw.get(key, -np.inf) + past.reserve_up_mw.get(key, 0.0) for key in timetable.keys]
    return top > caps * (1 + 1e-7) + 1e-7
