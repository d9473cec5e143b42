"""Results as JSON, CSV and Excel files."""

from __future__ import annotations

import dataclasses
import json
import math
import platform
from collections.abc import Mapping
from enum import Enum
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..errors import InputError
from ..result import DispatchResult, Validation
from .output import ending_of, write_atomically
from .spreadsheets import csv_bytes, excel_bytes
from .text import FilePath, as_path

FORMAT_VERSION = 1

_LIBRARIES = ("pandapower", "numpy", "scipy", "pandas", "numba")


def write_results(result: DispatchResult, path: FilePath) -> None:
    """Write a result to a file, whole or not at all.

    The ending chooses the format: .json and .xlsx hold everything, .csv the units.
    """
    require_result(result)
    path = as_path(path)
    encoders = {".csv": _as_csv, ".xlsx": _as_excel, ".json": _as_json}
    write_atomically(path, encoders[ending_of(path, "results")](result))


def require_result(result: object) -> None:
    if not isinstance(result, DispatchResult):
        raise InputError(f"expected a DispatchResult, not a {type(result).__name__}")


def json_text(record: Mapping[str, Any]) -> str:
    """Strict JSON with the format's version. Tables become lists of objects, NaN becomes null."""
    content = plain({"format_version": FORMAT_VERSION, **record})
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def result_record(result: DispatchResult) -> dict[str, Any]:
    return {
        **totals(result),
        **_tables(result),
        "validation": _verdict(result.validation),
        "findings": result.findings,
        "options": result.options,
        "versions": versions(),
    }


def validation_record(validation: Validation) -> dict[str, Any]:
    shown = ("cost", "demand_mw", "loss_mw", "units", "violations")
    return _verdict(validation) | {name: getattr(validation, name) for name in shown}


def totals(result: DispatchResult) -> dict[str, Any]:
    shown = ("status", "cost", "lower_bound", "gap", "bound_scope", "demand_mw", "loss_mw")
    return {name: getattr(result, name) for name in shown}


def versions() -> dict[str, str]:
    own = {"ed-plugin": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


def plain(value: Any) -> Any:
    """The value in JSON's own types."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return plain(value.tolist())
    if dataclasses.is_dataclass(value):
        return plain(
            {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        )
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float) else str(value)


def _verdict(validation: Validation) -> dict[str, Any]:
    return {name: getattr(validation, name) for name in ("ok", "check", "verdict", "unserved_mw")}


def _tables(result: DispatchResult) -> dict[str, pd.DataFrame]:
    return {
        "units": result.units,
        "prices": result.prices.rename_axis("bus").reset_index(),
        "branches": result.branches,
        "violations": result.violations,
        "stages": result.stages,
        "history": result.history,
    }


def _as_json(result: DispatchResult) -> bytes:
    return json_text(result_record(result)).encode()


def _as_csv(result: DispatchResult) -> bytes:
    return csv_bytes(result.units.assign(status=str(result.status), format_version=FORMAT_VERSION))


def _as_excel(result: DispatchResult) -> bytes:
    summary = plain(
        {
            **totals(result),
            "verdict": result.validation.verdict,
            **result.options,
            **versions(),
            "format_version": FORMAT_VERSION,
        }
    )
    rows = [(k, json.dumps(v) if isinstance(v, dict) else v) for k, v in summary.items()]
    return excel_bytes(
        {
            "summary": pd.DataFrame(rows, columns=["quantity", "value"]),
            **_tables(result),
            "findings": pd.DataFrame({"finding": list(map(str, result.findings))}),
        }
    )
