"""Python's, NumPy's and pandas' values in JSON's own types."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd


def plain(value: Any) -> Any:
    """The value in JSON's own types."""
    if isinstance(value, float):  # First, since a long schedule has millions.
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, pd.DataFrame):
        headings, rows = list(map(str, value.columns)), value.itertuples(index=False, name=None)
        return [dict(zip(headings, map(plain, row), strict=True)) for row in rows]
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
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, str | int) else str(value)
