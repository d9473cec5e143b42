"""What a schedule keeps of each step's loadings: the branch that is closest to its limit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..grid.constraints.branch_limits import BranchLimits
from ..grid.data.columns import BRANCH_TABLES, Net, name_of
from ..grid.loadflow.workspace import Workspace
from ..model.arrays import Floats

_PREFIX = "fullest_"


class FullestBranch(NamedTuple):
    """The defaults stand for a step in which no branch with a limit carries anything."""

    et: str = ""
    element: int = -1
    loading_percent: float = math.nan
    max_loading_percent: float = math.nan


def fullest_in_load_flow(workspace: Workspace) -> FullestBranch:
    for kind in workspace.kinds:
        if isinstance(kind, BranchLimits):
            readings = kind.measure(workspace.measured_outputs(), workspace.recycled)
            return fullest_of(workspace.net, readings.value, readings.bound)
    return FullestBranch()


def fullest_of(net: Net, loadings: Floats, limits: Floats) -> FullestBranch:
    """The arrays have a place for each row of the net's branch tables."""
    use = np.nan_to_num(loadings / limits)
    if use.any():
        row = place = int(use.argmax())
        for et in BRANCH_TABLES:
            if row < len(net[et]):
                return FullestBranch(et, int(net[et].index[row]), loadings[place], limits[place])
            row -= len(net[et])
    return FullestBranch()


def packed_branches(by_step: Sequence[FullestBranch]) -> dict[str, np.ndarray]:
    columns = zip(FullestBranch._fields, zip(*by_step, strict=True), strict=True)
    return {_PREFIX + name: np.array(column) for name, column in columns}


def fullest_table(
    parts: Iterable[Mapping[str, np.ndarray]], index: pd.Index, net: Net
) -> pd.DataFrame:
    """A row for each step. A part from a checkpoint may lack the arrays."""
    whole = [{**packed_branches([FullestBranch()] * len(part["status"])), **part} for part in parts]
    columns = {
        name: np.concatenate([part[_PREFIX + name] for part in whole])
        for name in FullestBranch._fields
    }
    table = pd.DataFrame(columns, index)
    keys = list(zip(table["et"], table["element"], strict=True))
    names = {key: name_of(net, *key) if key[0] else "" for key in set(keys)}
    table.insert(2, "name", [names[key] for key in keys])
    return table
