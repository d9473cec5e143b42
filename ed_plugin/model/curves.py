"""Cost curves: for each unit a sorted list of pieces, each a quadratic with an optional ripple.

    cost(p) = a + b·p + c·p² + |e·sin(f·(p − origin))|    for lo ≤ p ≤ hi

The zeros of the sine are the valve points. Source: Chiang (2007), as cited in docs/igamu.md.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.compile import inner_kernel, kernel
from .arrays import Floats, Ints, Record, Records

# An output this close to a piece counts as on it, so that round-off never changes the fuel.
EDGE_MW = 1e-9


class Piece(NamedTuple):
    """The cost a + b·p + c·p² + |e·sin(f·(p − origin))| on lo ≤ p ≤ hi."""

    lo: float
    hi: float
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    e: float = 0.0
    f: float = 0.0
    origin: float = 0.0

    @property
    def rippled(self) -> bool:
        return self.e != 0 and self.f != 0

    def mirrored(self) -> Piece:
        """The same cost as a function of −p."""
        return Piece(-self.hi, -self.lo, self.a, -self.b, self.c, self.e, self.f, -self.origin)


PIECE = np.dtype([(name, np.float64) for name in Piece._fields])


class Curves(NamedTuple):
    """All units' pieces in one array; unit i owns `pieces[first[i]:first[i + 1]]`.

    Outputs are injections in MW, and every range is finite. A gap between two pieces is a
    prohibited zone. Where two pieces share an edge, the cheaper applies.
    """

    pieces: Records
    first: Ints

    @property
    def size(self) -> int:
        return len(self.first) - 1

    @property
    def lower(self) -> Floats:
        return self.pieces["lo"][self.first[:-1]]

    @property
    def upper(self) -> Floats:
        return self.pieces["hi"][self.first[1:] - 1]

    @property
    def unit_of_piece(self) -> Ints:
        return np.repeat(np.arange(self.size), np.diff(self.first))

    @property
    def gaps_mw(self) -> Floats:
        """The width of the zone after each piece but the last; 0 where there is none."""
        is_same_unit = np.diff(self.unit_of_piece) == 0
        return (self.pieces["lo"][1:] - self.pieces["hi"][:-1]) * is_same_unit

    def extended(self, pieces: Records) -> Curves:
        """These curves, and one more unit for each of `pieces`."""
        first = np.concatenate((self.first, self.first[-1] + 1 + np.arange(len(pieces))))
        return Curves(np.concatenate((self.pieces, pieces)), first)

    def picked(self, units: Ints) -> Curves:
        """The curves of these units, in this order."""
        counts = np.diff(self.first)[units]
        first = np.append(0, np.cumsum(counts))
        places = np.arange(first[-1]) + np.repeat(self.first[units] - first[:-1], counts)
        return Curves(self.pieces[places], first)

    def of(self, unit: int) -> list[Piece]:
        own = self.pieces[self.first[unit] : self.first[unit + 1]]
        return [Piece(*row) for row in own.tolist()]


def pack_curves(units: Sequence[Sequence[Piece]]) -> Curves:
    """Put each unit's pieces into the form that kernels read, with e and f not negative."""
    pieces = np.array([piece for unit in units for piece in unit], dtype=PIECE)
    pieces["e"] = np.abs(pieces["e"]) * (pieces["f"] != 0)
    pieces["f"] = np.abs(pieces["f"])
    return Curves(pieces, np.cumsum([0, *map(len, units)], dtype=np.int64))


@inner_kernel
def piece_cost(piece: Record, p: float) -> float:
    cost = piece.a + p * (piece.b + p * piece.c)
    if piece.e != 0:
        cost += piece.e * abs(math.sin(piece.f * (p - piece.origin)))
    return cost


@inner_kernel
def piece_at(curves: Curves, unit: int, p: float) -> int:
    """The piece that holds `p`: the cheaper at a shared edge, the nearest if none does."""
    pieces = curves.pieces
    k, last = curves.first[unit], curves.first[unit + 1] - 1
    while k < last and p - pieces[k].hi > max(pieces[k + 1].lo - p, EDGE_MW):
        k += 1
    best = k
    while k < last and pieces[k + 1].lo - p <= EDGE_MW:
        k += 1
        if piece_cost(pieces[k], p) < piece_cost(pieces[best], p):
            best = k
    return best


@inner_kernel
def unit_cost(curves: Curves, unit: int, p: float) -> float:
    """The unit's cost at `p`. Inside a zone or past a limit, the nearest piece carries on."""
    return piece_cost(curves.pieces[piece_at(curves, unit, p)], p)


@inner_kernel
def nearest_allowed(curves: Curves, unit: int, p: float) -> float:
    """The closest output that is within the unit's limits and outside its zones."""
    piece = curves.pieces[piece_at(curves, unit, p)]
    return min(max(p, piece.lo), piece.hi)


@kernel
def unit_costs(curves: Curves, p: Floats) -> Floats:
    costs = np.empty(len(p))
    for unit in range(len(p)):
        costs[unit] = unit_cost(curves, unit, p[unit])
    return costs


@kernel
def snap_to_allowed(curves: Curves, p: Floats) -> Floats:
    allowed = np.empty(len(p))
    for unit in range(len(p)):
        allowed[unit] = nearest_allowed(curves, unit, p[unit])
    return allowed
