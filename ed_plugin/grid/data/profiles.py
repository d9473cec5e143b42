"""Profiles, checked against a net: which cells of its tables change from step to step."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import Finding, InputError, raise_errors
from ...model.arrays import Floats, Ints
from ...model.fleet.units import UNIT_TABLES
from ...model.options import unknown_option
from . import stored_format
from .columns import Net, controllable, flags, numbers

SWITCHES = ("in_service", "closed")
# pandapower adds these columns only when they are given.
_OPTIONAL = (
    *("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "min_vm_pu", "max_vm_pu"),
    *("max_loading_percent", stored_format.RAMP_UP, stored_format.RAMP_DOWN),
    *(stored_format.MAX_S, stored_format.MIN_ANGLE, stored_format.MAX_ANGLE),
    *stored_format.RESERVE_OFFER,
)
_OFFERED = (
    *("min_p_mw", "max_p_mw", stored_format.RAMP_UP, stored_format.RAMP_DOWN),
    *stored_format.RESERVE_OFFER,
)
_REQUIREMENT = ("reserve", "p_mw")
_CONSTANT = (
    *("controllable", "slack", "element", stored_format.INITIAL_P, stored_format.VERSION),
    *("soc_percent", "min_e_mwh", "max_e_mwh", "efficiency_percent"),
)


class Series(NamedTuple):
    """The values, a row for each step, of some rows of one column."""

    table: str
    column: str
    rows: Ints
    values: Floats

    @property
    def is_injection(self) -> bool:
        """Whether a recycled load flow takes it up."""
        return self.table in UNIT_TABLES[1:] and self.column in ("p_mw", "q_mvar", "scaling")

    @property
    def is_offer(self) -> bool:
        """Whether it changes only the units' limits or costs, or the reserve asked of them."""
        is_units_own = self.table in UNIT_TABLES and self.column in _OFFERED
        return is_units_own or self.table == "poly_cost" or self[:2] == _REQUIREMENT

    def write(self, net: Net, values: Floats) -> None:
        table, is_switch = net[self.table], self.column in SWITCHES
        column = flags(table, self.column, True) if is_switch else numbers(table, self.column)
        column[self.rows] = values
        table[self.column] = column


@dataclass(frozen=True)
class Profiles:
    index: pd.Index
    series: tuple[Series, ...]

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, steps: slice) -> Profiles:
        series = tuple(one._replace(values=one.values[steps]) for one in self.series)
        return Profiles(self.index[steps], series)

    def write(self, net: Net, step: int) -> None:
        for series in self.series:
            series.write(net, series.values[step])

    def changes(self, step: int, other: int) -> list[Series]:
        return [one for one in self.series if (one.values[step] != one.values[other]).any()]


def check_profiles(net: Net, profiles: Any) -> Profiles:
    """Raises an `InputError` with every fault."""
    if not isinstance(profiles, Mapping):
        example = '{("load", "p_mw"): table}'
        raise InputError(f"profiles must be a dict like {example}, not {type(profiles).__name__}")
    raise_errors(fault for key, frame in profiles.items() for fault in _faults(net, key, frame))
    frames = {key: frame for key, frame in profiles.items() if len(frame.columns)}
    if not any(len(frame) for frame in frames.values()):
        raise InputError("the profiles hold no steps")
    first, index = next((key, frame.index) for key, frame in frames.items())
    raise_errors(
        Finding(
            f"its steps differ from those of {first}: {_difference(frame.index, index)}", str(key)
        )
        for key, frame in frames.items()
        if not frame.index.equals(index)
    )
    series = [
        Series(name, column, net[name].index.get_indexer(frame.columns), _as_numbers(frame))
        for (name, column), frame in frames.items()
    ]
    return Profiles(index, tuple(series))


def usual_step_h(index: pd.Index) -> float:
    """The spacing of an index of times, which may cross a clock change; 1 for any other index."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type == "time":
        index = pd.to_timedelta(index.astype(str))
    if index.dtype.kind not in "mM" or len(index) < 2:
        return 1.0
    hours = pd.Series((index[1:] - index[:-1]) / pd.Timedelta(hours=1))
    usual = float(hours[hours > 0].mode().min())
    is_even = np.isclose(hours, usual) | (
        np.isclose(abs(hours - usual), 1) & _clocks_may_change(index[1:])
    )
    for place in np.flatnonzero(~is_even):
        order = f"{index[place + 1]} follows {index[place]}"
        raise InputError(
            f"the profiles' times do not rise evenly ({order}); mend them or give step_h"
        )
    return usual


def _clocks_may_change(times: pd.Index) -> np.ndarray:
    """Local times, in the weekend nights of the months in which some country changes its clocks."""
    if not isinstance(times, pd.DatetimeIndex) or times.tz is not None:
        return np.zeros(len(times), bool)
    is_night = (times.hour <= 4) | (times.hour >= 22)
    return times.month.isin((3, 4, 9, 10, 11)) & (times.day_of_week >= 4) & is_night


def unused_profile_findings(net: Net, profiles: Profiles) -> Iterator[Finding]:
    for name, column, rows, _ in profiles.series:
        if name in UNIT_TABLES and column in ("p_mw", "max_p_mw"):
            is_free = controllable(net, name)[rows] | (name == "ext_grid")
            if column == "p_mw":
                message = "is dispatched, so its profile is not used; give availability as max_p_mw"
            else:
                message = "is not controllable, so its profile is not used; give its output as p_mw"
            for index in net[name].index[rows[is_free == (column == "p_mw")]].tolist():
                yield Finding(message, name, index, column, "warning")
            message = "is out of service, so its profile is not used; set its in_service to True"
            for index in net[name].index[rows[_is_never_on(net, profiles, name)[rows]]].tolist():
                yield Finding(message, name, index, column, "warning")


def _is_never_on(net: Net, profiles: Profiles, name: str) -> np.ndarray:
    """The rows of the table that are out of service, and that no profile switches."""
    is_off = ~flags(net[name], "in_service", True)
    for series in profiles.series:
        if (series.table, series.column) == (name, "in_service"):
            is_off[series.rows] = False
    return is_off


def _faults(net: Net, key: Any, frame: Any) -> Iterator[Finding]:
    if not (isinstance(key, tuple) and len(key) == 2 and all(isinstance(k, str) for k in key)):
        yield Finding(f'the key of a profile is a pair like ("load", "p_mw"), not {key!r}')
    elif not isinstance(frame, pd.DataFrame):
        yield Finding(f"the profile {key} must be a DataFrame, with a column for each element")
    elif len(frame.columns):
        faults = [*target_faults(net, *key, frame.columns.tolist())]
        yield from faults or _value_faults(*key, frame)


def target_faults(net: Net, name: str, column: str, elements: list[Any]) -> Iterator[Finding]:
    """Why these cells of the net cannot be given new values."""
    tables = [key for key, table in net.items() if isinstance(table, pd.DataFrame)]
    tables = [key for key in tables if not key.startswith(("res_", "_"))]
    if name not in tables:
        yield unknown_option(name, [key for key in tables if len(net[key])], "table")
        return
    table = net[name]
    if column not in table.columns and column not in _OPTIONAL:
        yield unknown_option(column, [*map(str, table.columns)], f"column of {name}")
    for element in elements:
        if not isinstance(element, int | float) or element not in table.index:
            yield Finding(f"there is no {name} with the index {element!r}", name, column=column)
    for element in {element for element in elements if elements.count(element) > 1}:
        yield Finding("is given twice", name, element, column)


def _value_faults(name: str, column: str, frame: pd.DataFrame) -> Iterator[Finding]:
    if column in _CONSTANT or column.endswith("bus") or column in ("name", "et", "points"):
        yield Finding("cannot change from step to step", name, column=column)
        return
    values, is_switch = _as_numbers(frame), column in SWITCHES
    is_bad = ~np.isin(values, (0, 1)) if is_switch else ~np.isfinite(values)
    demand = "True or False" if is_switch else "a finite number"
    if (name, column) == _REQUIREMENT:
        is_bad, demand = is_bad | (values < 0), f"{demand} from 0"
    for place in np.flatnonzero(is_bad.any(axis=0)):
        first, *others = np.flatnonzero(is_bad[:, place])
        more = f" (and in {len(others)} more)" if others else ""
        cell = frame.iloc[:, place].tolist()[first]
        message = f"the profile must be {demand}, not {cell!r}, in step {frame.index[first]}{more}"
        yield Finding(message, name, frame.columns[place], column)


def _as_numbers(frame: pd.DataFrame) -> Floats:
    if not all(kind.kind in "biuf" for kind in frame.dtypes):
        frame = frame.astype(object).apply(pd.to_numeric, errors="coerce")
    return np.ascontiguousarray(frame.to_numpy(float, na_value=np.nan))


def _difference(index: pd.Index, other: pd.Index) -> str:
    if len(index) != len(other):
        return f"{len(index)} against {len(other)}"
    pairs = zip(index, other, strict=True)
    return next((f"{own!r} against {theirs!r}" for own, theirs in pairs if own != theirs), "")
