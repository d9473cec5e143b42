"""What joins NumPy's and SciPy's arrays to CasADi's symbols."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from ...model.arrays import Floats, Ints


class Bounded(NamedTuple):
    """lower ≤ values ≤ upper, for a column of numbers or of symbols."""

    values: Any
    lower: Floats
    upper: Floats


def stacked(parts: Sequence[Bounded]) -> Bounded:
    values, lower, upper = zip(*parts, strict=True)
    join = np.concatenate if isinstance(values[0], np.ndarray) else ca.vcat
    return Bounded(join(values), np.concatenate(lower), np.concatenate(upper))


def gather(targets: Ints, size: int) -> sparse.csr_matrix:
    """The matrix that adds entry k of a vector to entry `targets[k]`."""
    count = len(targets)
    return sparse.csr_matrix((np.ones(count), (targets, np.arange(count))), (size, count))


def picked(vector: Any, places: Ints) -> Any:
    """vector[places], as a column even if it has one entry or none."""
    return times(gather(places, vector.numel()).T, vector)


def times(matrix: sparse.spmatrix | Floats, vector: Any) -> Any:
    matrix = sparse.csc_matrix(matrix, copy=True)
    matrix.eliminate_zeros()
    matrix.sum_duplicates()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.densify(ca.mtimes(ca.DM(pattern, matrix.data.tolist()), vector))
