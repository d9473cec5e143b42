"""A hash of a study's inputs, by which a checkpoint knows that it belongs to them.

This is part of the checkpoint's stored format: the same inputs must hash the same in every release.
"""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..grid.data.profiles import Profiles
from ..model.fleet.storage import Storage
from ..model.options import IgamuSettings, Options

# The fields that were hashed from the start. A later one counts only where it leaves its default.
_FIRST_OPTIONS = (
    *("method", "losses", "branch_limits", "voltage", "seed", "gap", "time_limit_s"),
    *("settings", "pf_options"),
)
_FIRST_SETTINGS = (
    *("population", "rounds", "generations", "direction_steps", "direction_weights"),
    *("direction_factor", "reproduction", "crossover", "mutation", "mutation_decades"),
    *("min_diversity", "gene_tolerance", "patience", "required_progress", "penalty_growth"),
    *("first_penalty", "max_penalty"),
)


def fingerprint(value: Any) -> str:
    """The same for equal content in every process. Of a net, results and caches do not count."""
    digest = hashlib.sha256()
    for piece in _content(value):
        digest.update(len(piece).to_bytes(8, "big") + piece)
    return digest.hexdigest()


def is_input(name: Any) -> bool:
    """Whether this entry of a net is more than the trace of an earlier calculation."""
    return not str(name).startswith(("_", "res_", "converged", "OPF_converged"))


def _content(value: Any) -> Iterator[bytes]:
    value = _pinned(value)
    if isinstance(value, pd.DataFrame):
        columns = {name: cells.to_numpy() for name, cells in value.items()}
        yield from _content((value.index, columns) if len(value) else ())
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield from (repr(value.shape).encode(), value.astype("<f8").tobytes())
    elif isinstance(value, np.ndarray | pd.Index | pd.Series | np.generic):
        yield from _content(value.tolist())
    elif isinstance(value, Mapping):
        yield from _content([(key, value[key]) for key in sorted(value, key=str) if is_input(key)])
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _content(item)
    elif isinstance(value, set | frozenset):
        yield from _content(sorted(value, key=str))
    elif dataclasses.is_dataclass(value) or hasattr(value, "to_json"):  # The latter: controllers.
        yield from _content((type(value).__name__, vars(value)))
    elif isinstance(value, int) and abs(value) < 2**53:  # 60 and 60.0 are one option.
        yield repr(float(value)).encode()
    else:
        yield (value.__qualname__ if hasattr(value, "__qualname__") else repr(value)).encode()


def _pinned(value: Any) -> Any:
    """Our own classes as plain data, so that neither a new name nor a new field changes a hash."""
    if isinstance(value, Options):
        return _first_or_changed(value, value.for_the_record(), _FIRST_OPTIONS)
    if isinstance(value, IgamuSettings):
        return "IgamuSettings", _first_or_changed(value, vars(value), _FIRST_SETTINGS)
    if isinstance(value, Profiles):
        series = [(one.table, one.column, one.rows, one.values) for one in value.series]
        return "Profiles", {"index": value.index, "series": series}
    if isinstance(value, Storage):
        return value.min_mwh, value.max_mwh, value.start_mwh, value.end_mwh, value.efficiency
    return value


def _first_or_changed(
    owner: Any, values: Mapping[str, Any], first: Sequence[str]
) -> dict[str, Any]:
    defaults = {one.name: one.default for one in dataclasses.fields(owner)}
    return {
        name: value for name, value in values.items() if name in first or value != defaults[name]
    }
