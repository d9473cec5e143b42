"""Which pairs of an outage and a branch the solvers hold.

There are millions of pairs, and few bind. So a pair is watched only once a dispatch has brought it
near its limit. This is constraint generation, and a bound on fewer pairs holds for all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....model.arrays import Floats, Ints

_NEARLY_FULL = 0.95
_FIRST_PAIRS_OF_A_BRANCH = 2


class PairUses(NamedTuple):
    """Pairs, each numbered outage·branch_count + branch, and what part of its limit each uses."""

    pairs: Ints
    uses: Floats

    def of(self, pairs: Ints) -> Floats:
        """The uses of these pairs; NaN for those that are not here. `self.pairs` rises."""
        places = np.searchsorted(self.pairs, pairs)
        is_here = np.append(self.pairs, -1)[places] == pairs
        return np.where(is_here, np.append(self.uses, np.nan)[places], np.nan)


class Watchlist:
    """A pair that cannot be secured is `set_aside`, so that it does not hinder the others."""

    def __init__(self, branch_count: int) -> None:
        self.branch_count = branch_count
        self.watched: Ints = np.zeros(0, int)
        self.set_aside: Ints = np.zeros(0, int)
        # Whether it is proved that no dispatch secures them all.
        self.is_proved_insecure = False

    def watch(self, found: PairUses, broken_from: float) -> bool:
        """If a new pair is broken, watch the fullest new pairs of each branch and return True."""
        known = np.append(self.watched, self.set_aside)
        is_new = (found.uses > _NEARLY_FULL) & ~np.isin(found.pairs, known)
        pairs, uses = found.pairs[is_new], found.uses[is_new]
        if not (uses > broken_from).any():
            return False
        order = np.lexsort((-uses, pairs % self.branch_count))
        branches = pairs[order] % self.branch_count
        rank = np.arange(len(order)) - np.searchsorted(branches, branches)
        # Securing a branch against its worst outages mostly secures it against the rest. Where it
        # does not, as for a branch that cannot be relieved, the number grows quickly.
        earlier = np.bincount(known % self.branch_count, minlength=self.branch_count)[branches]
        is_broken = uses[order] > broken_from
        is_taken = rank < _FIRST_PAIRS_OF_A_BRANCH + 3 * earlier * is_broken
        self.watched = np.union1d(self.watched, pairs[order[is_taken]])
        return True

    def give_up(self, pairs: Ints) -> None:
        self.watched = np.setdiff1d(self.watched, pairs)
        self.set_aside = np.union1d(self.set_aside, pairs)

    def start_over(self) -> None:
        """Under another load, what could not be secured may be."""
        self.set_aside, self.is_proved_insecure = np.zeros(0, int), False
