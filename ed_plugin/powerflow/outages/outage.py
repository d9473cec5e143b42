"""An outage as the equations see it, and what it does to a grid's matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Floats, Ints
from ..limits.branch_loading import BranchEnds


class Outage(NamedTuple):
    """The loss of some `branches`, which leaves every bus connected, or of the infeed at a `bus`.

    That infeed is the active power of a dispatched `unit`, if it is one, and `fixed_mva`.
    """

    branches: Ints = np.zeros(0, int)
    bus: int = -1
    unit: int = -1
    fixed_mva: complex = 0j
    # Whether nothing holds the bus's voltage afterwards.
    frees_voltage: bool = False
    # Who takes up the imbalance, as in `Slacks.spread`; None if the slacks do, as before.
    spread: tuple[Ints, Ints, Floats] | None = None

    def lost_mva(self, p: Floats) -> complex:
        return self.fixed_mva + (p[self.unit] if self.unit >= 0 else 0.0)


def grids_without(
    matrix: sparse.csr_matrix, ends: Sequence[tuple[Ints, sparse.csr_matrix]], branches: Ints
) -> sparse.csr_matrix:
    """A block-diagonal matrix: for each of the `branches`, the bus `matrix` without that one.

    Each of the two `ends` has every branch's bus there, and the rows that the branches add to the
    rows of those buses.
    """
    size, whole = matrix.shape[0], matrix.tocoo()
    offsets = size * np.arange(len(branches))
    rows, columns = ([np.add.outer(offsets, place).ravel()] for place in (whole.row, whole.col))
    values = [np.tile(whole.data, len(branches))]
    for buses, added in ends:
        lost = added[branches].tocoo()
        rows.append(offsets[lost.row] + buses[branches][lost.row])
        columns.append(offsets[lost.row] + lost.col)
        values.append(-lost.data)
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_matrix(entries, (size * len(branches),) * 2)


def fullest_by_limit(ends: BranchEnds, sizes: Floats) -> Floats:
    """From |L| with a row for each end, that of each limit's fuller end; 0 if it has none."""
    fullest = np.zeros((ends.limit_count, sizes.shape[1]))
    left = np.arange(len(ends.limit))
    while len(left):  # Each pass takes one more end of every limit.
        limits, firsts = np.unique(ends.limit[left], return_index=True)
        fullest[limits] = np.maximum(fullest[limits], sizes[left[firsts]])
        left = np.delete(left, firsts)
    return fullest
