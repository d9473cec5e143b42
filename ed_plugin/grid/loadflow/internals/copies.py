"""A quick copy of a net, and the way back from it."""

from __future__ import annotations

import copy

import pandas as pd

from ...data.columns import Net

# A load flow adds rows to these for its own use, even when they are empty.
_SCRATCH_TABLES = ("gen", "vsc")


def working_copy(net: Net, deep: bool = False) -> Net:
    """A net to experiment on. Much quicker than a deep copy, which controllers need."""
    if deep:
        return copy.deepcopy(net)
    work = copy.copy(net)
    for name, table in net.items():
        is_table = isinstance(table, pd.DataFrame) and not name.startswith("_")
        if is_table and (len(table) or name in _SCRATCH_TABLES):
            work[name] = table.copy()
        elif is_table and name.startswith("res_"):
            work[name] = table.copy(deep=False)
    work["_ppc"] = None
    return work


def adopt(net: Net, work: Net, changed: set[str]) -> None:
    """Move the results and the `changed` tables into `net`, in one step that nothing splits."""
    taken = {
        name: value
        for name, value in work.items()
        if name.startswith(("res_", "_")) or name in changed | {"converged", "OPF_converged"}
    }
    dict.update(net, taken)
