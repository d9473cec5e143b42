"""Write a MILP over cells much as its equations are written.

An *expression* is a sparse matrix with a row for each cell and a column for each variable. So
they add and subtract, `times` gives each cell its own factor, and `lagged` looks back in time.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Floats, Ints
from ...model.problem import Scale
from ..milp.highs import Milp

Expression: TypeAlias = sparse.csr_matrix
Values: TypeAlias = Floats | Bools | float

# Expressions are built before the variables are all known, so they have room for this many.
_ROOM = 2**31 - 1
_ROUND_OFF = 1e-9


class Model:
    """Variables and rows are in MW, or else plain numbers. HiGHS gets all scaled to a good size."""

    def __init__(self, shape: tuple[int, int], scale: Scale) -> None:
        self.shape, self.width = shape, 0
        self.base_mw = 2.0 ** round(math.log2(scale.power_mw / 1e4))
        self.base_cost = self.base_mw * 2.0 ** round(math.log2(scale.price / 10))
        self._columns: list[Floats] = []
        self._rows: list[tuple[Expression, Floats, Floats]] = []
        self.height = 0

    def add_variables(self, lo: Values, hi: Values, cost: Values = 0.0, kind: str = "MW") -> Ints:
        """One for each entry, of the `kind` "MW", "number" or "binary". Returns their columns."""
        base, is_integer = self.base_mw if kind == "MW" else 1.0, kind == "binary"
        figures = np.array(np.broadcast_arrays(lo, hi, cost, base, is_integer), float)
        self._columns.append(figures.reshape(5, -1))
        first, self.width = self.width, self.width + figures[0].size
        return np.arange(first, self.width).reshape(figures[0].shape)

    def in_cells(self, columns: Ints, cells: Ints | None = None) -> Expression:
        """The sum of each cell's variables. By default there is one for each cell."""
        count = self.shape[0] * self.shape[1]
        return picked(columns, np.arange(count) if cells is None else cells, count)

    def add_rows(
        self,
        expression: Expression,
        lower: Values = -np.inf,
        upper: Values = 0.0,
        where: Values = True,
        in_mw: bool = True,
    ) -> Ints:
        """lower ≤ expression ≤ upper, wherever that is asked for. Returns the rows' numbers."""
        count, base = expression.shape[0], self.base_mw if in_mw else 1.0
        lower, upper, where = (np.broadcast_to(np.ravel(x), count) for x in (lower, upper, where))
        kept = np.flatnonzero(where)
        self._rows.append((expression[kept] / base, lower[kept] / base, upper[kept] / base))
        self.height += len(kept)
        return np.arange(self.height - len(kept), self.height)

    def milp(self, protected: Ints) -> tuple[Milp, Ints]:
        """The MILP without fixed variables and idle rows, and its `protected` rows' numbers."""
        lo, hi, cost, base, is_integer = np.hstack(self._columns)
        expressions, lower, upper = zip(*self._rows)
        is_free, matrix = lo < hi, self._narrowed(sparse.vstack(expressions, format="csr"))
        of_fixed, matrix = matrix @ (lo * ~is_free), sparse.csr_matrix(matrix[:, is_free])
        matrix.eliminate_zeros()
        lower, upper = np.hstack(lower) - of_fixed, np.hstack(upper) - of_fixed
        middle, swing = matrix @ (lo + hi)[is_free] / 2, abs(matrix) @ (hi - lo)[is_free] / 2
        can_bind = (middle - swing < lower - _ROUND_OFF) | (middle + swing > upper + _ROUND_OFF)
        can_bind[protected] = True
        milp = Milp(
            float(cost @ (lo * ~is_free)) / self.base_cost,
            (cost * base)[is_free] / self.base_cost,
            matrix[can_bind] @ sparse.diags(base[is_free]),
            *(lower[can_bind], upper[can_bind], (lo / base)[is_free], (hi / base)[is_free]),
            is_integer=is_integer[is_free] > 0,
        )
        return milp, np.cumsum(can_bind)[protected] - 1

    def values(self, expression: Expression, x: Floats) -> Floats:
        """The expression's values in a solution of the `milp`, or of one with further columns."""
        lo, hi, _, base, _ = np.hstack(self._columns)
        lo[lo < hi] = x[: (lo < hi).sum()] * base[lo < hi]
        return self._narrowed(expression) @ lo

    def places(self, columns: Ints) -> Ints:
        """Where these variables are in the `milp`; −1 for one that is fixed."""
        lo, hi, *_ = np.hstack(self._columns)
        return np.where(lo < hi, np.cumsum(lo < hi) - 1, -1)[columns]

    def _narrowed(self, expression: Expression) -> sparse.csr_matrix:
        entries = expression.data, expression.indices, expression.indptr
        return sparse.csr_matrix(entries, (expression.shape[0], self.width))


def picked(columns: Ints, rows: Ints | None = None, count: int | None = None) -> Expression:
    """`count` rows, each the sum of the variables that are given for it; by default one each."""
    rows = np.arange(columns.size) if rows is None else rows
    entries = np.ones(columns.size), (rows.ravel(), columns.ravel())
    return sparse.csr_matrix(entries, (columns.size if count is None else count, _ROOM))


def times(factors: Values, expression: Expression) -> Expression:
    by_row = np.broadcast_to(np.ravel(factors), expression.shape[0])
    data = expression.data * np.repeat(by_row, np.diff(expression.indptr))
    return sparse.csr_matrix((data, expression.indices, expression.indptr), expression.shape)


def shifted(values: np.ndarray, lag: int, fill: np.ndarray | float) -> np.ndarray:
    """By unit and step, the values of `lag` steps before; `fill` beyond the horizon."""
    steps = np.arange(values.shape[1]) - lag
    is_inside = (steps >= 0) & (steps < values.shape[1])
    return np.where(is_inside, values[:, steps * is_inside], fill)


def lagged(factors: Mapping[int, Floats | Bools], expression: Expression) -> Expression:
    """Σ factor·expression[t − lag], with the factors by lag, unit and step t."""
    entries: list[tuple[np.ndarray, Ints, Ints]] = [
        (np.zeros(0), np.zeros(0, int), np.zeros(0, int))
    ]
    for lag, own in factors.items():
        cells = np.flatnonzero(own * shifted(np.ones(own.shape), lag, 0.0))
        entries.append((own.ravel()[cells], cells, cells - lag))
    values, rows, columns = map(np.concatenate, zip(*entries))
    count = expression.shape[0]
    return combined(sparse.csr_matrix((values, (rows, columns)), (count, count)), expression)


def combined(weights: sparse.csr_matrix, expression: Expression) -> Expression:
    """weights·expression. SciPy's product needs memory for every column, so the room is cut off."""
    own = expression.data, expression.indices, expression.indptr
    narrow = sparse.csr_matrix(own, (expression.shape[0], expression.indices.max(initial=0) + 1))
    product = sparse.csr_matrix(weights @ narrow)
    product.sort_indices()
    own = product.data, product.indices, product.indptr
    return sparse.csr_matrix(own, (product.shape[0], _ROOM))
