"""Loads that follow the voltage, in the terms of the relaxation.

A bus draws (load − n)·f, in P and again in Q. Here n is what its netted controls feed in, and

    f = 1 + i·(v − 1) + z·(w − 1),    with v = |V| and w = v².

That is linear in w. Where the voltage is not held, two things are not, and each gets a variable:
v lies between √w and the chord of that curve, and n·f within McCormick's envelope of a product.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Floats, Ints
from ...model.cone import Cones, Expression, scaled
from .problem import ConeProblem
from .variables import Variables


class Draw(NamedTuple):
    """P at each bus and then Q, what ties the extra variables, and the range of each of those."""

    power: Expression
    cones: list[Cones]
    lower: Floats
    upper: Floats


class ZipLoads:
    """Its arrays have an entry for P at each bus, and then one for Q."""

    def __init__(self, problem: ConeProblem) -> None:
        buses, count = problem.buses, len(problem.has_q_balance)
        self._bus = np.tile(np.arange(count), 2)
        self._load, self._i, self._z = (
            np.append(values.real, values.imag * problem.has_q_balance)
            for values in (buses.load, buses.current_share, buses.impedance_share)
        )
        self._netted = sparse.vstack((problem.netted.real, problem.netted.imag), format="csr")
        self._netted.eliminate_zeros()
        self._lower = problem.curves.lower - problem.rounding_mw
        self._upper = problem.curves.upper + problem.rounding_mw
        moves = (buses.min_vm_pu < buses.max_vm_pu)[self._bus]
        self._roots = np.unique(self._bus[moves & (self._i != 0)])
        follows = moves & ((self._i != 0) | (self._z != 0))
        self._products = np.flatnonzero(follows & (self._netted.getnnz(axis=1) > 0))
        self.extra_count = len(self._roots) + len(self._products)

    @property
    def relaxed_buses(self) -> Ints:
        """Where the load is the more exact, the narrower the voltage's range is."""
        return np.union1d(self._roots, self._bus[self._products])

    def draw(self, x: Variables, highest_vm_pu: Floats) -> Draw:
        """`highest_vm_pu` is finite, and serves only the ranges."""
        roots, products, every = self._roots, self._products, np.arange(len(self._bus))
        v, nf = map(x.of, np.split(x.extra, [len(roots)]))
        is_root = np.isin(np.arange(len(x.w)), roots)
        vm = x.constant(x.min_vm_pu * ~is_root) + _placed(v, roots, len(x.w))
        f = x.constant(1 - self._i - self._z) + scaled(self._i, vm[self._bus])
        f += scaled(self._z, x.square(self._bus))
        n, f_lo = self._netted @ x.of(x.controls), self._factor(x.min_vm_pu)
        fed = scaled(f_lo * ~np.isin(every, products), n) + _placed(nf, products, len(every))

        n_range = self._netted_range() / x.base_mw
        f_range = np.stack((f_lo, self._factor(x.max_vm_pu)))[:, products]
        cones = [
            *_square_roots(x, v, roots),
            *_mccormick(x, nf, n[products], f[products], n_range, f_range),
        ]
        f_ends = (f_lo[products], self._factor(highest_vm_pu)[products])
        corners = np.vstack([n_range * end for end in f_ends])
        return Draw(
            scaled(self._load / x.base_mw, f) - fed,
            cones,
            np.append(x.min_vm_pu[roots], corners.min(axis=0)),
            np.append(highest_vm_pu[roots], corners.max(axis=0)),
        )

    def _factor(self, vm_pu: Floats) -> Floats:
        """f, which rises with the voltage, since no share is negative."""
        is_finite = np.isfinite(vm_pu[self._bus])
        vm = np.where(is_finite, vm_pu[self._bus], 1.0)
        return np.where(is_finite, 1 + self._i * (vm - 1) + self._z * (vm**2 - 1), np.inf)

    def _netted_range(self) -> Floats:
        """The least n of each product (first row), and the most."""
        rows, lower, upper = self._netted[self._products], self._lower, self._upper
        middle, half = rows @ (upper + lower) / 2, abs(rows) @ (upper - lower) / 2
        return np.stack((middle - half, middle + half))


def _square_roots(x: Variables, v: Expression, buses: Ints) -> list[Cones]:
    """v² ≤ w, v ≥ lo, and (v − lo)·(hi − v) ≥ 0."""
    lo, hi, w = x.min_vm_pu[buses], x.max_vm_pu[buses], x.square(buses)
    one = x.constant(np.ones(len(buses)))
    # Divided by hi, the last becomes the second where there is no maximum.
    above_chord = scaled(1 + lo / hi, v) - scaled(1 / hi, w) - x.constant(lo)
    return [Cones(w + one, 2 * v + 1j * (w - one)), Cones(above_chord)]


def _mccormick(
    x: Variables, nf: Expression, n: Expression, f: Expression, n_range: Floats, f_range: Floats
) -> list[Cones]:
    """(n − n_end)·(f − f_end) has a known sign, for each pair of finite ends."""
    cones = []
    for n_side, n_end in zip((1, -1), n_range):
        for f_side, f_ends in zip((1, -1), f_range):
            is_finite = np.isfinite(f_ends)
            f_end = np.where(is_finite, f_ends, 0.0)
            product = nf - scaled(n_end, f) - scaled(f_end, n) + x.constant(n_end * f_end)
            cones.append(Cones(n_side * f_side * product[is_finite]))
    return cones


def _placed(expression: Expression, rows: Ints, count: int) -> Expression:
    """An expression of `count` rows, with this one in the given `rows` and 0 elsewhere."""
    return sparse.eye(count, format="csr")[:, rows] @ expression
