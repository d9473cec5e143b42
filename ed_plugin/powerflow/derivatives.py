"""The derivatives of a model's rows, as entries from which either form of a matrix is made."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.arrays import Floats, Ints
from ..model.constraints import Entries


class Derivatives(NamedTuple):
    """The entries of a matrix with a row for each row of the model. Those in one place add up."""

    rows: Ints
    columns: Ints
    values: Floats

    @staticmethod
    def of(parts: Sequence[Entries]) -> Derivatives:
        """Derivatives by what is given have the column −1, and are dropped."""
        rows, columns, values = map(np.concatenate, zip(*parts))
        is_kept = columns >= 0
        return Derivatives(rows[is_kept], columns[is_kept], values[is_kept])

    def as_dense(self, shape: tuple[int, int]) -> Floats:
        matrix = np.zeros(shape)
        np.add.at(matrix, (self.rows, self.columns), self.values)
        return matrix

    def as_sparse(self, shape: tuple[int, int]) -> sparse.csr_matrix:
        return sparse.csr_matrix((self.values, (self.rows, self.columns)), shape)

    def weighted(self, weights: Floats, width: int) -> Floats:
        """The sum of the rows, each times its weight."""
        return np.bincount(self.columns, self.values * weights[self.rows], width)
