"""What ties a step to the one before it: ramp limits and stored energy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import Finding, InputError, raise_errors
from ..grid.data import stored_format
from ..grid.data.columns import Net, numbers
from ..grid.data.stored_format import Key
from ..model.fleet.storage import Storage
from ..model.fleet.units import UNIT_TABLES, Unit
from ..model.options import is_number


class Range(NamedTuple):
    """The `p_mw` that a unit may take in a step, and where it comes from."""

    lo: float
    hi: float
    start: float

    def within(self, lo: float, hi: float) -> Range:
        """The part of this range from `lo` to `hi`, or else its nearest point."""
        lo, hi = (min(max(p, self.lo), self.hi) for p in (lo, hi))
        return Range(lo, hi, self.start)


@dataclass(frozen=True)
class State:
    """The last dispatch's outputs, how long ago that will be at the next step, and the energies."""

    storages: Mapping[int, Storage]
    step_h: float
    p_mw: Mapping[Key, float]
    hours: float
    e_mwh: Mapping[int, float]
    # Between the windows of a commitment: the hours on (positive) or off, and the reserve held.
    status_h: Mapping[Key, float] = field(default_factory=dict)
    reserve_up_mw: Mapping[Key, float] = field(default_factory=dict)

    @classmethod
    def initial(
        cls, units: Sequence[Unit], storages: Mapping[int, Storage], step_h: float
    ) -> State:
        p_mw = {u.key: u.initial_p_mw for u in units if not math.isnan(u.initial_p_mw)}
        return cls(storages, step_h, p_mw, step_h, {i: s.start_mwh for i, s in storages.items()})

    def after(self, p_mw: Mapping[Key, float]) -> State:
        """The state after a step with these outputs."""
        e_mwh = {
            i: storage.after(self.e_mwh[i], p_mw.get(("storage", i), 0.0), self.step_h)
            for i, storage in self.storages.items()
        }
        return State(self.storages, self.step_h, p_mw, self.step_h, e_mwh)

    def after_failure(self, in_service: Sequence[Unit]) -> State:
        """Time passes and storage rests. A unit that is out may return at any output."""
        keys = {unit.key for unit in in_service if not unit.is_off}
        p_mw = {key: p for key, p in self.p_mw.items() if key in keys}
        return State(self.storages, self.step_h, p_mw, self.hours + self.step_h, self.e_mwh)

    def reach(self, unit: Unit) -> Range:
        """What ramps and energy allow in the next step, whatever the unit's limits are."""
        start = self.p_mw.get(unit.key)
        reach = Range(-math.inf, math.inf, 0.0)
        if start is not None:
            down, up = unit.ramp_down_mw_per_h * self.hours, unit.ramp_up_mw_per_h * self.hours
            reach = Range(start - down, start + up, start)
        if unit.et == "storage" and (storage := self.storages.get(unit.element)):
            lo, hi = storage.power_range(self.e_mwh[unit.element], self.step_h)
            return Range(lo, hi, reach.start).within(reach.lo, reach.hi)
        return reach


def unit_within(unit: Unit, own: Range | None) -> Unit:
    """The unit as `write_ranges` would leave it."""
    if own is None:
        return unit
    start = min(max(own.start, own.lo), own.hi)
    up, down = own.hi - start, start - own.lo
    return replace(unit, initial_p_mw=start, ramp_up_mw_per_h=up, ramp_down_mw_per_h=down)


def write_ranges(net: Net, ranges: Mapping[Key, Range]) -> None:
    """Make these ranges the net's only ramp limits, for a dispatch of one hour.

    Narrowing `min_p_mw` instead would move the valve points.
    """
    for et in UNIT_TABLES:
        own = [ranges.get((et, i), (math.nan,) * 3) for i in net[et].index.tolist()]
        if own:
            lo, hi, start = np.array(own).T
            start = np.clip(start, lo, hi)
            net[et][stored_format.INITIAL_P] = start
            net[et][stored_format.RAMP_UP], net[et][stored_format.RAMP_DOWN] = (
                hi - start,
                start - lo,
            )


def checked_step(step_h: Any) -> float:
    if not (is_number(step_h) and step_h > 0):
        raise InputError(f"step_h must be a positive number of hours, not {step_h!r}")
    return float(step_h)


def read_storages(
    net: Net, units: Sequence[Unit], end_soc_percent: Any = None
) -> dict[int, Storage]:
    """The storages among `units`. By default each must end with what it started with."""
    table, elements = net.storage, [unit.element for unit in units if unit.et == "storage"]
    ends = end_soc_percent
    if not isinstance(ends, Mapping):
        ends = dict.fromkeys(elements, ends)
    findings = [
        Finding(f"end_soc_percent names {element!r}, which is not a dispatched storage")
        for element in ends
        if element not in elements
    ]
    storages = {}
    columns = {
        "min_e_mwh": 0,
        "max_e_mwh": math.nan,
        "soc_percent": math.nan,
        "efficiency_percent": 100,
    }
    for element in elements:
        row = table.index.get_loc(element)
        lo, hi, soc, efficiency = (
            float(numbers(table, *column)[row]) for column in columns.items()
        )
        end = soc if ends.get(element) is None else ends[element]
        faults = [*_storage_faults(lo, hi, soc, efficiency, end)]
        findings += [Finding(message, "storage", element, column) for column, message in faults]
        if not faults:
            start = max(lo, hi * soc / 100)
            storages[element] = Storage(lo, hi, start, hi * end / 100, math.sqrt(efficiency / 100))
    raise_errors(findings)
    return storages


def _storage_faults(
    lo: float, hi: float, soc: float, efficiency: float, end: Any
) -> Iterator[tuple[str | None, str]]:
    if not 0 <= lo <= hi < math.inf:
        yield "max_e_mwh", f"must be finite and at least min_e_mwh ({lo:g}, from 0), not {hi:g}"
    elif math.isnan(soc):
        yield "soc_percent", "is missing; it says how full the storage is at the start"
    elif not (lo * (1 - 1e-9) <= hi * soc / 100 and soc <= 100):
        yield "soc_percent", f"{soc:g}% is outside the energy limits, {lo:g} to {hi:g} MWh"
    elif not (is_number(end) and 0 <= end <= 100):
        yield None, f"end_soc_percent must be a number from 0 to 100, not {end!r}"
    if not 1 < efficiency <= 100:
        yield (
            "efficiency_percent",
            f"must be in per cent, above 1 and up to 100, not {efficiency:g}",
        )
