"""A fleet's units in each step of a window, and what a commitment makes of them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...grid.data.columns import Net, controllable, numbers
from ...grid.data.stored_format import Key
from ...model.arrays import Bools, Floats
from ...model.fleet.commitment import Commitment
from ...model.fleet.storage import Storage
from ...model.fleet.units import Unit

# What stands for the data of a unit that is on whenever it is in service.
_ALWAYS_ON = Commitment(must_run=True)


class Past(NamedTuple):
    """What came before the first step. For a unit that is missing, the net's data count."""

    p_mw: Mapping[Key, float]
    # How long ago the outputs were those of `p_mw`.
    hours: float
    # The hours on (positive) or off (negative).
    status_h: Mapping[Key, float]
    reserve_up_mw: Mapping[Key, float]
    storages: Mapping[int, Storage]


class Changes(NamedTuple):
    """By unit and step. `status_h` is as in `Past`: before each step, and after the last."""

    start_up_cost: Floats
    shut_down_cost: Floats
    status_h: Floats


class Timetable:
    """Arrays go by unit and step, and units in the order of `keys`."""

    def __init__(
        self, net: Net, by_step: Sequence[Sequence[Unit]], past: Past, step_h: float
    ) -> None:
        self.net, self.by_step, self.past, self.step_h = net, by_step, past, step_h
        firsts = {unit.key: unit for units in reversed(by_step) for unit in units}
        self.keys, self.units = list(firsts), list(firsts.values())
        self._place = {key: place for place, key in enumerate(self.keys)}
        self.places = [self.places_of(units) for units in by_step]
        self.shape = len(self.keys), len(by_step)
        self.is_available = np.zeros(self.shape, bool)
        for step, places in enumerate(self.places):
            self.is_available[places, step] = True
        self.rules = commitments_of(net, self.units)
        own = zip(self.units, self.rules, strict=True)
        self.status_h = np.array([past.status_h.get(u.key, initial_h(u, rule)) for u, rule in own])

    def places_of(self, units: Sequence[Unit]) -> list[int]:
        return [self._place[unit.key] for unit in units]

    def figures(self, name: str, absent: float) -> Floats:
        """One field of the units, with `absent` where a unit is out of service."""
        values = np.full(self.shape, absent)
        for step, (units, places) in enumerate(zip(self.by_step, self.places, strict=True)):
            values[places, step] = [getattr(unit, name) for unit in units]
        return values

    def changes(self, on: Bools) -> Changes:
        """What the starts and stops cost, from the units' own data."""
        starts, stops = np.zeros((2, *self.shape))
        status_h = np.empty((len(self.keys), self.shape[1] + 1))
        status_h[:, 0] = self.status_h
        for step, is_on in enumerate(on.T):
            before = status_h[:, step]
            for i in np.flatnonzero(is_on & (before < 0)).tolist():
                starts[i, step] = self.rules[i].start_up_cost(-before[i])
            for i in np.flatnonzero(~is_on & (before > 0)).tolist():
                stops[i, step] = self.rules[i].shut_down_eur
            so_far = np.where(is_on == (before > 0), before, 0.0)
            status_h[:, step + 1] = so_far + np.where(is_on, self.step_h, -self.step_h)
        return Changes(starts, stops, status_h)

    def committed(self, on: Bools, is_tied: Bools) -> list[list[Unit]]:
        """Each step's units under this commitment. Their ramps count only where `is_tied`."""
        was_on = np.column_stack((self.status_h > 0, on[:, :-1]))
        stops_next = np.column_stack(
            (~on[:, 1:] & self.is_available[:, 1:], np.zeros(len(on), bool))
        )
        states = np.stack((on, was_on, stops_next, is_tied), axis=2).tolist()
        return [
            [
                _committed(u, self.rules[i], *states[i][step])
                for u, i in zip(units, places, strict=True)
            ]
            for step, (units, places) in enumerate(zip(self.by_step, self.places, strict=True))
        ]


def commitments_of(net: Net, units: Sequence[Unit]) -> list[Commitment]:
    """A dispatched gen may be off without any data, and another unit only with some."""
    gens = set(net.gen.index[controllable(net, "gen") & (numbers(net.gen, "scaling", 1.0) != 0)])
    return [
        unit.commitment
        or (Commitment() if unit.et == "gen" and unit.element in gens else _ALWAYS_ON)
        for unit in units
    ]


def initial_h(unit: Unit, rule: Commitment) -> float:
    """Without a figure, a unit has long been on, unless its initial output shows that it is off."""
    if not math.isnan(rule.initial_h):
        return rule.initial_h
    is_off = rule is not _ALWAYS_ON and unit.initial_p_mw == 0 < unit.min_p_mw
    return -math.inf if is_off else math.inf


def on_or_off(net: Net, units: Sequence[Unit]) -> list[Unit]:
    """The units with ranges that cover whatever a commitment could make of them."""
    widened = []
    for unit, rule in zip(units, commitments_of(net, units), strict=True):
        if not rule.must_run:
            unit = _reaching_zero(unit)
        elif initial_h(unit, rule) < 0:  # No ramp limits a start.
            unit = replace(unit, initial_p_mw=math.nan)
        widened.append(unit)
    return widened


def loosened(unit: Unit) -> Unit:
    """The unit with every output from 0 on, as a stand-in for "on or off" in a first load flow."""
    if unit.min_p_mw <= 0 or unit.min_p_mw == unit.max_p_mw:
        return replace(unit, initial_p_mw=math.nan)
    return _reaching_zero(unit)


def _reaching_zero(unit: Unit) -> Unit:
    lo, hi = min(unit.min_p_mw, 0.0), max(unit.max_p_mw, 0.0)
    costs = (unit.costs[0]._replace(lo=lo, hi=hi, e=0.0),)
    return replace(unit, min_p_mw=lo, max_p_mw=hi, costs=costs, zones=(), initial_p_mw=math.nan)


def _committed(
    unit: Unit, rule: Commitment, is_on: bool, was_on: bool, stops_next: bool, is_tied: bool
) -> Unit:
    if not is_on:
        return unit.switched_off()
    caps = (
        math.inf if was_on else rule.start_up_p_mw,
        rule.shut_down_p_mw if stops_next else math.inf,
    )
    if min(caps) < unit.max_p_mw:
        unit = replace(unit, max_p_mw=max(min(caps), unit.min_p_mw))
    if unit.has_ramps and not (was_on and is_tied):
        unit = replace(unit, ramp_up_mw_per_h=math.inf, ramp_down_mw_per_h=math.inf)
    return unit
