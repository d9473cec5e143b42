"""The fields of the case in a .m or .mat file.

Both kinds give the same. A field goes by its whole dotted name without that of the case, such as
`reserves.cost`. Numbers are a matrix of floats, and texts and cell arrays a matrix of objects, each
with two dimensions as in MATLAB. A field that is computed, or of any other type, is None.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .script.read import fields_of, script_variables


def script_fields(text: str, path: Path) -> dict[str, Any]:
    variables, result = script_variables(text, path)
    return _case_among(variables, result, path)


def workspace_fields(data: bytes, path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        stored = loadmat(io.BytesIO(data))
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's format 7.3; save it with the option -v7") from None
    except Exception as error:  # SciPy passes on whatever its parser raises.
        raise InputError(f"{path} is damaged or no MATLAB file ({error})") from None
    names = [name for name in stored if not name.startswith("__")]
    variables = dict(field for name in names for field in _flattened(name, stored[name]))
    return _case_among(variables, "mpc", path)


def _case_among(variables: dict[str, Any], preferred: str, path: Path) -> dict[str, Any]:
    """The fields of the one case: a struct of any name, or loose variables as in version 1."""
    splits = (name.partition(".") for name in variables)
    cases = [struct for struct, _, field in splits if field == "bus"]
    if not cases:
        return {name: value for name, value in variables.items() if not _is_aid(name, value)}
    if len(cases) > 1 and preferred not in cases:
        raise InputError(f"{path} holds several cases ({', '.join(cases)}); save one on its own")
    return fields_of(preferred if preferred in cases else cases[0], variables)


def _is_aid(name: str, value: Any) -> bool:
    """Loose single numbers, such as Vbase or the number of a column, only serve a conversion."""
    return np.size(value) == 1 and name != "baseMVA" and not name.endswith("_name")


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, np.ndarray):
        yield name, None
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "biuf":
        yield name, value.astype(float)
    elif value.dtype.kind == "U":
        yield name, value.astype(object).reshape(-1, 1)
    elif value.dtype.kind == "O":
        yield name, np.frompyfunc(_cell, 1, 1)(value)
    else:
        yield name, None


def _cell(content: Any) -> str | float | None:
    """SciPy wraps the content of each cell in an array."""
    if not isinstance(content, np.ndarray) or content.size > 1:
        return None
    if not content.size:
        return ""
    if content.dtype.kind == "U":
        return str(content.item())
    return float(content.item()) if content.dtype.kind in "biuf" else None
