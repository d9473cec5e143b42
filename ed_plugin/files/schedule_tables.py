"""A schedule as the flat tables of a result file. Their columns share the schedule's memory."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..model.fleet.units import RESERVE_COLUMNS, label
from ..model.results.schedule import ScheduleResult
from ..model.results.text import heading
from .json_values import plain

Columns = dict[str, Any]


def step_tables(result: ScheduleResult) -> dict[str, pd.DataFrame]:
    """The tables that have a row for each step, any constraints, and a commitment's events."""
    tables = {
        "steps": _by_step(result, _steps(result)),
        "prices": _by_step(result, _by_element("lam_p", "bus", result.lam_p)),
        "voltages": _by_step(result, _by_element("vm_pu", "bus", result.vm_pu)),
    }
    if len(result.constraints):
        tables["constraints"] = _with_steps(result.constraints)
    if _is_committed(result):
        tables |= {"starts": _with_steps(result.starts), "stops": _with_steps(result.stops)}
    return tables


def name_tables(result: ScheduleResult) -> dict[str, pd.DataFrame]:
    """The names of the units and buses that the headings give by index."""
    return {"units": result.unit_names.reset_index(), "buses": result.bus_names.reset_index()}


def named_outputs(result: ScheduleResult) -> pd.DataFrame:
    """The outputs under headings for people, which the index keeps apart if names repeat."""
    outputs = {
        label(et, element, name): result.p_mw[et, element].to_numpy()
        for (et, element), name in result.unit_names.items()
    }
    return _by_step(result, outputs)


def steps_with_names(result: ScheduleResult, constants: Columns) -> pd.DataFrame:
    """The steps for a file of one table: every row repeats the `constants` and the units' names."""
    names = {heading("name", key): name for key, name in result.unit_names.items() if name}
    events: Columns = {}
    if _is_committed(result):
        events |= _event_costs("start_up_cost", result.starts, result.on)
        events |= _event_costs("shut_down_cost", result.stops, ~result.on)
    return _by_step(result, _steps(result) | events | constants | names)


def _is_committed(result: ScheduleResult) -> bool:
    return bool(result.options.get("commit"))


def _event_costs(quantity: str, events: pd.DataFrame, after: pd.DataFrame) -> Columns:
    """A column for each unit that has such events, in whose steps it is first True in `after`."""
    columns = {}
    for key, own in events.groupby(["et", "element"]):
        costs = own["cost"][~own.index.duplicated()].reindex(after.index)
        # The label alone may not tell the step, since clocks are put back.
        is_first = after[key] & ~after[key].shift(fill_value=False)
        columns[heading(quantity, key)] = costs.where(is_first.to_numpy()).to_numpy()
    return columns


def _steps(result: ScheduleResult) -> Columns:
    columns = {name: column.to_numpy() for name, column in result.steps.items()}
    for quantity in (
        "p_mw",
        "q_mvar",
        *RESERVE_COLUMNS,
        *(["on"] if _is_committed(result) else []),
    ):
        table = getattr(result, quantity)
        columns |= {heading(quantity, key): column.to_numpy() for key, column in table.items()}
    columns |= _by_element("shed_mw", "load", result.shed_mw)
    return columns | _by_element("e_mwh", "storage", result.e_mwh)


def _by_element(quantity: str, et: str, table: pd.DataFrame) -> Columns:
    return {heading(quantity, (et, index)): column.to_numpy() for index, column in table.items()}


def _with_steps(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose rows are labelled by their steps, with those labels as its first column."""
    columns = {name: column.to_numpy() for name, column in table.items()}
    return pd.DataFrame({"step": plain(table.index.tolist()), **columns}, copy=False)


def _by_step(result: ScheduleResult, columns: Columns) -> pd.DataFrame:
    """With `step` first. Times are text, which keeps their offset from UTC."""
    return pd.DataFrame({"step": plain(result.steps.index.tolist()), **columns}, copy=False)
