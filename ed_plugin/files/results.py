"""Results as JSON, CSV and Excel files."""

from __future__ import annotations

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, TextIO, runtime_checkable

import pandas as pd

from .. import __version__
from ..errors import InputError
from ..model.results.dispatch import COST, DispatchResult, Validation, has_emission_column
from ..model.results.schedule import ScheduleResult
from .atomic_write import replacing, write_atomically
from .decoding import FilePath, as_path
from .endings import ending_of
from .json_values import plain
from .schedule_tables import name_tables, named_outputs, step_tables, steps_with_names
from .sheets.write import csv_bytes, write_workbook

FORMAT_VERSION = 1

_FORMAT = {"format_version": FORMAT_VERSION}
# What the rows of a study are, by the name of its index.
_STUDIES = {"scenario": "scenarios", "seed": "trials", "point": "tradeoff"}
_LIBRARIES = ("pandapower", "numpy", "scipy", "pandas", "numba")


@runtime_checkable
class Trials(Protocol):
    """A `TrialsResult`, which is defined in a layer above this one."""

    @property
    def trials(self) -> pd.DataFrame: ...


def write_results(
    result: DispatchResult | ScheduleResult | Trials | pd.DataFrame, path: FilePath
) -> None:
    """Write a dispatch, a schedule or the table of a study to a file, whole or not at all.

    The ending chooses the format: .json and .xlsx hold everything, .csv the units of a dispatch,
    the steps of a schedule, or the table of scenarios, trials or a trade-off.
    """
    path = as_path(path)
    if isinstance(result, Trials):
        result = result.trials
    if isinstance(result, DispatchResult):
        _write_dispatch(result, path, ending_of(path, "results"))
    elif isinstance(result, ScheduleResult):
        _write_schedule(result, path, ending_of(path, "results"))
    elif isinstance(result, pd.DataFrame) and result.index.name in _STUDIES:
        _write_study(result, path, ending_of(path, "results"))
    else:
        raise InputError(
            "expected a DispatchResult, a ScheduleResult, a TrialsResult or the table of "
            f"run_scenarios or run_emission_tradeoff, not a {type(result).__name__}"
        )


def require_result(result: object) -> None:
    if not isinstance(result, DispatchResult):
        raise InputError(f"expected a DispatchResult, not a {type(result).__name__}")


def dump_json(record: Mapping[str, Any], file: TextIO) -> None:
    """Strict JSON with the format's version. Tables become lists of objects, NaN becomes null."""
    pieces = json.JSONEncoder(indent=2, allow_nan=False).iterencode(plain({**_FORMAT, **record}))
    while batch := "".join(islice(pieces, 10_000)):  # A write for each piece would be slow.
        file.write(batch)
    file.write("\n")


def result_record(result: DispatchResult) -> dict[str, Any]:
    return {
        **totals(result),
        **_tables(result),
        "validation": _verdict(result.validation),
        "findings": result.findings,
        "options": result.options,
        "versions": versions(),
    }


def schedule_record(result: ScheduleResult) -> dict[str, Any]:
    context = {"findings": result.findings, "options": result.options, "versions": versions()}
    return _schedule_totals(result) | step_tables(result) | context | name_tables(result)


def validation_record(validation: Validation) -> dict[str, Any]:
    shown = ("cost", "demand_mw", "loss_mw", "units", "violations")
    fields = {name: getattr(validation, name) for name in (*shown, *_emission(validation))}
    return _verdict(validation) | fields | _contingencies(validation)


def totals(result: DispatchResult) -> dict[str, Any]:
    shown = ("status", "cost", "lower_bound", "gap", "bound_scope", "demand_mw", "loss_mw")
    shed = ["shed_mw"] if result.options.get("shedding_eur_per_mw") else []
    objective = [] if result.objective == COST else ["objective"]
    names = (*shown, *objective, *shed, *_emission(result), *_certified(result))
    return {name: getattr(result, name) for name in names}


def versions() -> dict[str, str]:
    own = {"ed-plugin": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


def _certified(result: DispatchResult | ScheduleResult) -> tuple[str, ...]:
    return ("certified_bound", "certified_gap") if result.options.get("certify") else ()


def _emission(result: DispatchResult | Validation | ScheduleResult) -> tuple[str, ...]:
    if isinstance(result, ScheduleResult):
        return ("emission_t",) if "emission_t_per_h" in result.steps else ()
    return ("emission_t_per_h",) if has_emission_column(result) else ()


def _verdict(validation: Validation) -> dict[str, Any]:
    return {name: getattr(validation, name) for name in ("ok", "check", "verdict", "unserved_mw")}


def _tables(result: DispatchResult) -> dict[str, pd.DataFrame]:
    return {
        "units": result.units,
        "prices": result.prices.rename_axis("bus").reset_index(),
        "branches": result.branches,
        **({"constraints": result.constraints} if len(result.constraints) else {}),
        "violations": result.violations,
        "stages": result.stages,
        "history": result.history,
        **_contingencies(result),
    }


def _contingencies(owner: DispatchResult | Validation) -> dict[str, pd.DataFrame]:
    return {"contingencies": owner.contingencies} if len(owner.contingencies) else {}


def _schedule_totals(result: ScheduleResult) -> dict[str, Any]:
    shown = ("status", "cost", "lower_bound", "gap", "bound_scope", "step_h", "verdict")
    return {
        name: getattr(result, name) for name in (*shown, *_emission(result), *_certified(result))
    }


def _write_dispatch(result: DispatchResult, path: Path, ending: str) -> None:
    if ending == ".json":
        _write_json(path, result_record(result))
    elif ending == ".csv":
        # The demand of a unit table has no row to show what is shed.
        is_hidden = result.options.get("shedding_eur_per_mw") and "shed_mw" not in result.units
        shed = {"total_shed_mw": result.shed_mw} if is_hidden else {}
        rows = result.units.assign(**shed, status=str(result.status), **_FORMAT)
        write_atomically(path, csv_bytes(rows))
    else:
        summary = {**totals(result), "verdict": result.validation.verdict, **_options(result)}
        write_workbook(path, _summary(summary) | _tables(result) | _findings(result))


def _write_schedule(result: ScheduleResult, path: Path, ending: str) -> None:
    if ending == ".json":
        _write_json(path, schedule_record(result))
    elif ending == ".csv":
        write_atomically(path, csv_bytes(steps_with_names(result, _FORMAT)))
    else:
        summary = _summary(_schedule_totals(result) | _options(result))
        names = name_tables(result) | {"outputs": named_outputs(result)}
        write_workbook(path, summary | step_tables(result) | _findings(result) | names)


def _write_study(table: pd.DataFrame, path: Path, ending: str) -> None:
    name, rows = _STUDIES[table.index.name], table.reset_index()
    if ending == ".json":
        _write_json(path, {name: rows, "versions": versions()})
    elif ending == ".csv":
        write_atomically(path, csv_bytes(rows.assign(**_FORMAT)))
    else:
        write_workbook(path, {name: rows} | _summary({}))


def _write_json(path: Path, record: Mapping[str, Any]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        dump_json(record, file)


def _summary(figures: dict[str, Any]) -> dict[str, pd.DataFrame]:
    figures = plain(figures | versions() | _FORMAT)
    rows = [(k, json.dumps(v) if isinstance(v, dict) else v) for k, v in figures.items()]
    return {"summary": pd.DataFrame(rows, columns=["quantity", "value"])}


def _options(result: DispatchResult | ScheduleResult) -> dict[str, Any]:
    """For a summary, in which `gap` is the one that was reached."""
    return {"requested_gap" if k == "gap" else k: value for k, value in result.options.items()}


def _findings(result: DispatchResult | ScheduleResult) -> dict[str, pd.DataFrame]:
    return {"findings": pd.DataFrame({"finding": list(map(str, result.findings))}, dtype=object)}
