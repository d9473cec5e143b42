"""Points for the buses of a grid without coordinates, as far apart as they are in branches.

The points minimise the stress Σ w·(distance − hops)², with w = 1/hops². Summing over all pairs
would be slow, so a bus sees only its near neighbours and some pivots, each of which stands for the
buses around it. This is the sparse stress model, started from pivot multidimensional scaling.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from ....model.arrays import Complexes, Floats, Ints

_PIVOTS = 60
_NEAR_HOPS = 3
_MOST_NEIGHBOURS = 60
_ROUNDS = 100


def diagram(size: int, starts: Ints, ends: Ints) -> Floats:
    """A row of x and y for each bus. The branches are given by the positions of their buses."""
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)])
    links = sparse.csr_matrix((np.ones(len(starts), bool), (starts, ends)), (size, size))
    graph = links + links.T + sparse.identity(size, bool, "csr")
    pivots, hops = _far_apart(graph)
    stands_for = np.bincount(hops.argmin(axis=1), minlength=len(pivots))
    bus, pivot = np.nonzero(hops)
    near_bus, neighbour, near_hops = _near_pairs(graph)
    wanted = np.append(hops[bus, pivot], near_hops)
    # A pivot stands for its whole region only when it is seen from afar.
    counts = np.append(np.minimum(stands_for[pivot], hops[bus, pivot]), np.ones(len(near_hops)))
    pairs = np.append(bus, near_bus), np.append(pivots[pivot], neighbour)
    place = _relaxed(_projected(hops), *pairs, wanted, counts / wanted**2)
    return np.column_stack([place.real, place.imag])


def _far_apart(graph: sparse.csr_matrix) -> tuple[Ints, Floats]:
    """The pivots, each the farthest bus from those before it, and every bus's hops to them."""
    pivots, columns = [], []
    # Starting in the densest place keeps stray buses from using up the pivots.
    pivot = int(np.diff(graph.indptr).argmax())
    nearest = np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, len(nearest))):
        pivots.append(pivot)
        columns.append(shortest_path(graph, unweighted=True, indices=pivot))
        nearest = np.minimum(nearest, columns[-1])
        pivot = int(np.where(np.isinf(nearest), _NEAR_HOPS, nearest).argmax())
    hops = np.column_stack(columns)
    return np.array(pivots), np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)


def _near_pairs(graph: sparse.csr_matrix) -> tuple[Ints, Ints, Floats]:
    """Both buses of each pair that a few branches join, and their number."""
    size = graph.shape[0]
    reached, hops = sparse.identity(size, bool, "csr"), sparse.csr_matrix((size, size))
    for count in range(1, _NEAR_HOPS + 1):
        # Around a hub, nearly all buses are near each other.
        if count > 1 and (reached @ np.diff(graph.indptr)).sum() > 4 * _MOST_NEIGHBOURS * size:
            break
        further = reached @ graph
        hops, reached = hops + count * (further != reached).astype(float), further
    pairs = hops.tocoo()
    return pairs.row, pairs.col, pairs.data


def _projected(hops: Floats) -> Complexes:
    squares = hops**2 - (hops**2).mean(axis=0)
    directions, weights, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), False)
    place = directions[:, :2] * np.sqrt(weights[:2]) @ [1, 1j]
    # Buses with the same hops to all pivots must not start on one spot.
    nudges = 0.01 * np.exp(1j * np.arange(len(place)))
    return place * hops.max() / (np.ptp(place.real) or 1.0) + nudges


def _relaxed(place: Complexes, bus: Ints, other: Ints, hops: Floats, weights: Floats) -> Complexes:
    """Each round moves a bus towards the mean of where its pairs would have it."""
    shape = len(place), len(bus)
    shares = weights / np.bincount(bus, weights, len(place))[bus]
    mean = sparse.csr_matrix((shares, (bus, np.arange(len(bus)))), shape)
    for _ in range(_ROUNDS):
        apart = place[bus] - place[other]
        place = place + 0.8 * (mean @ (apart * (hops / np.maximum(np.abs(apart), 1e-12) - 1)))
    return place
