"""pandapower's own empty tables, and where a net departs from them."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from functools import cache
from numbers import Real

import numpy as np
import pandapower as pp
import pandas as pd

from ...errors import Finding
from .columns import Net

# By NumPy's kind of a column: the cells that it takes, their name, and the kinds that do too.
_DEMANDS: dict[str, tuple[tuple[type, ...], str, str]] = {
    "b": ((bool, np.bool_), "True or False", "b"),
    "f": ((Real,), "a number", "iuf"),
    "i": ((Real,), "a whole number", "iu"),
    "u": ((Real,), "a whole number", "iu"),
}


_built_once = cache(pp.create_empty_network)


def empty_net() -> Net:
    """A copy is thirty times as quick as `create_empty_network`."""
    return copy.deepcopy(_built_once())


def schema_findings(net: Net, complaint: str) -> Iterator[Finding]:
    """Cells of the wrong type, and the missing columns that pandapower's `complaint` names.

    It is slow, so it is only asked after a failure.
    """
    for name, model in empty_net().items():
        is_input = isinstance(model, pd.DataFrame) and not name.startswith(("_", "res_"))
        if not is_input or not isinstance(table := net.get(name), pd.DataFrame) or table.empty:
            continue
        for column, dtype in model.dtypes.items():
            if column not in table.columns:
                if repr(column) in complaint:
                    yield Finding("this column is missing", name, column=column)
            elif isinstance(dtype, np.dtype) and dtype.kind in _DEMANDS:
                yield from _type_findings(name, table[column], dtype)


def _type_findings(name: str, values: pd.Series, dtype: np.dtype) -> Iterator[Finding]:
    accepted, demand, kinds = _DEMANDS[dtype.kind]
    if values.dtype.kind in kinds:
        return
    wrong = [(index, cell) for index, cell in values.items() if not isinstance(cell, accepted)]
    for index, cell in wrong[:10]:
        yield Finding(f"must be {demand}, not {cell!r}", name, index, str(values.name))
    if not wrong:
        message = f"has the type {values.dtype}; convert it with astype({dtype.name!r})"
        yield Finding(message, name, column=str(values.name))
