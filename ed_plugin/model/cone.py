"""The terms of the second-order cone relaxation, in which products of voltages are variables.

An *expression* is a sparse matrix, real or complex, with a column for each variable of the
relaxation. Each row is one linear function. Expressions are added with + and −.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy import sparse

from .arrays import Complexes, Floats, Ints

Expression: TypeAlias = sparse.csr_matrix


class Cones(NamedTuple):
    """|phasor| ≤ radius in every row. Without a phasor, that is 0 ≤ radius."""

    radius: Expression
    phasor: Expression | None = None


class ConeSymbols(Protocol):
    """What a constraint is written in. Buses a and b are the two ends of a branch."""

    # The units' injections in MW, and their values in a dispatch that keeps the limits.
    p: Expression
    known_p: Floats
    # What is known about each bus's voltage. The maximum may be infinite.
    min_vm_pu: Floats
    max_vm_pu: Floats

    def constant(self, values: Floats | Complexes) -> Expression: ...

    def square(self, buses: Ints) -> Expression:
        """|V|²."""

    def product(self, a: Ints, b: Ints) -> Expression:
        """Vₐ·conj(V_b)."""

    def square_of_sum(self, a: Ints, b: Ints, y_a: Complexes, y_b: Complexes) -> Expression:
        """|yₐ·Vₐ + y_b·V_b|²."""


def scaled(factors: Floats | Complexes, expression: Expression) -> Expression:
    """Each row times its factor."""
    result = sparse.csr_matrix(expression, copy=True)
    result.data = result.data * np.repeat(factors, np.diff(result.indptr))
    return result
