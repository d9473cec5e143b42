"""What a schedule keeps of each step's constraints.

A grid has thousands of limits on its branches, so those are kept only where they have a price.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..dispatch.prices import constraint_columns, priced_kinds, shadow_prices_of
from ..grid.constraints.branch_limits import BranchLimits
from ..grid.constraints.kind import ConstraintKind
from ..grid.constraints.registry import KINDS
from ..grid.loadflow.workspace import Workspace
from ..model.network import Network, OperatingPoint
from ..model.results.dispatch import DispatchResult

_PREFIX = "constraint_"
# A plan over several steps leaves a row that has room up to this part of the energy price.
_ROUND_OFF = 1e-8


class ConstraintRow(NamedTuple):
    kind: str
    name: str
    value: float
    limit: float
    shadow_price: float


def rows_of_point(
    workspace: Workspace, network: Network, point: OperatingPoint
) -> Iterator[ConstraintRow]:
    """The workspace holds the load flow that has confirmed the point."""
    sizes = np.abs(point.multipliers)
    is_noise = sizes < _ROUND_OFF * sizes[: len(network.slack_units)].max()
    multipliers = np.where(is_noise, 0.0, point.multipliers)
    prices = shadow_prices_of(network, replace(point, multipliers=multipliers))
    if not prices.per_mw.any() and all(_is_on_branches(type(kind)) for kind in workspace.kinds):
        return
    for kind, readings, own in priced_kinds(workspace, prices):
        is_on_branches = _is_on_branches(type(kind))
        if is_on_branches and not own.per_mw.any():
            continue
        columns = constraint_columns(kind, readings, own)
        kept = columns["shadow_price"] > 0 if is_on_branches else slice(None)
        yield from map(ConstraintRow, *(column[kept].tolist() for column in columns.values()))


def rows_of_result(result: DispatchResult) -> Iterator[ConstraintRow]:
    binding = result.branches[result.branches["shadow_price"].to_numpy() > 0]
    for et, element, name, *figures in binding.itertuples(index=False, name=None):
        yield ConstraintRow(BranchLimits.noun, name or f"{et} {element}", *figures)
    on_branches = {kind.noun for kind in KINDS if _is_on_branches(kind)}
    for row in map(ConstraintRow._make, result.constraints.itertuples(index=False, name=None)):
        if row.shadow_price > 0 or row.kind not in on_branches:
            yield row


def packed_rows(by_step: Sequence[Sequence[ConstraintRow]]) -> dict[str, np.ndarray]:
    """An array for each column, and the step of each row."""
    rows = [row for own in by_step for row in own]
    columns = {
        _PREFIX + name: np.array([row[place] for row in rows], str if place < 2 else float)
        for place, name in enumerate(ConstraintRow._fields)
    }
    steps = np.repeat(np.arange(len(by_step)), [len(own) for own in by_step])
    return columns | {f"{_PREFIX}step": steps}


def constraint_table(parts: Iterable[Mapping[str, np.ndarray]], index: pd.Index) -> pd.DataFrame:
    """All rows, each under its step's label. A part from a checkpoint may lack the arrays."""
    tables, first_step = [], 0
    for part in parts:
        own = {**packed_rows([]), **part}
        columns = {name: own[_PREFIX + name] for name in ConstraintRow._fields}
        tables.append(pd.DataFrame(columns, index[first_step + own[f"{_PREFIX}step"]]))
        first_step += len(part["status"])
    return pd.concat([table for table in tables if len(table)] or tables[:1])


def _is_on_branches(kind: type[ConstraintKind]) -> bool:
    return BranchLimits.noun in (kind.noun, kind.family)
