"""The constraint that some branches keep their limits after some outages.

Each outage is one limit, and its inequalities are the ends of the branches that are watched in it.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.arrays import Complexes, Floats, Ints
from ...model.constraints import Constraint, Gradients, Inequalities, WorkingSet
from ..limits.branch_loading import BranchEnds
from .outage import Outage


class Pairs(NamedTuple):
    """Pairs of an outage and a branch. Outages are numbered up to `outage_count`."""

    outage: Ints
    branch: Ints
    outage_count: int
    # Each outage that has a pair, in the order of their numbers.
    outages: Sequence[Outage]


class OutageLoading(Constraint):
    """Each inequality belongs to a `pair`, and is an `end` in a `state`: one of `pairs.outages`."""

    def __init__(self, ends: BranchEnds, pairs: Pairs) -> None:
        self.pairs, order = pairs, np.argsort(ends.limit, kind="stable")
        first, last = (
            np.searchsorted(ends.limit[order], pairs.branch, s) for s in ("left", "right")
        )
        self.pair = np.repeat(np.arange(len(first)), last - first)
        nth = np.arange(len(self.pair)) - np.searchsorted(self.pair, self.pair)
        self.end = order[first[self.pair] + nth]
        self.state = np.unique(pairs.outage, return_inverse=True)[1][self.pair]
        is_phasor = np.ones(len(self.pair), bool)
        self.inequalities = Inequalities(
            pairs.outage[self.pair], ends.rating_mva[self.end], is_phasor, pairs.outage_count
        )
        self.corrections = np.ones(len(self.pair))

    def loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        return self.corrections * self.own_loadings(p, voltage)

    def gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        return self.own_gradients(p, voltage, self.corrected(rows))

    def corrected(self, rows: WorkingSet) -> WorkingSet:
        """A row is linear in its direction, so that can carry the correction."""
        return rows._replace(directions=rows.directions * self.corrections[rows.inequalities])

    def _by_pair(self, values: Floats) -> Floats:
        """The highest of the values of each pair's inequalities."""
        highest = np.full(len(self.pairs.outage), -np.inf)
        np.maximum.at(highest, self.pair, values)
        return highest

    def tie(self, p: Floats, voltage: Complexes, measured: Floats) -> None:
        """Scale the pairs' loadings to be these in this power flow. NaN leaves one as it is.

        That takes in what only the load flow knows, such as a gen that meets its reactive limit.
        """
        own = self._by_pair(np.abs(self.own_loadings(p, voltage)))
        is_known = (own > 0) & np.isfinite(measured)
        self.corrections = np.divide(measured, own, out=np.ones(len(own)), where=is_known)[
            self.pair
        ]

    @abstractmethod
    def own_loadings(self, p: Floats, voltage: Complexes) -> Complexes: ...

    @abstractmethod
    def own_gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients: ...
