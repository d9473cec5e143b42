"""Which pairs of an outage and a branch the solvers hold.

There are millions of pairs, and few bind. So a pair is watched only once a dispatch has brought it
near its limit. This is constraint generation, and a bound on fewer pairs holds for all.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....model.arrays import Bools, Floats, Ints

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
    """An outage that cannot be secured is `set_aside`, so that it does not hinder the others."""

    def __init__(self, branch_count: int) -> None:
        self.branch_count = branch_count
        self._pairs: Ints = np.zeros(0, int)
        self.start_over()

    def start_over(self) -> None:
        """Under another load, what could not be secured may be."""
        self.set_aside: set[int] = set()
        # Those that were set aside for a conflict with others, which may since have gone too.
        self._doubtful: list[int] = []
        self._last_to_go_alone: list[int] = []
        self.on_trial: int | None = None
        # Whether it is proved that no dispatch secures them all.
        self.is_proved_insecure = False

    @property
    def watched(self) -> Ints:
        return self._pairs[self.is_held(self._pairs)]

    def outages_of(self, pairs: Ints) -> Ints:
        return pairs // self.branch_count

    def is_held(self, pairs: Ints) -> Bools:
        return ~np.isin(self.outages_of(pairs), list(self.set_aside))

    def watch(self, found: PairUses, broken_from: float) -> bool:
        """If a new pair is broken, watch the fullest new pairs of each branch and return True."""
        is_new = self.is_held(found.pairs) & ~np.isin(found.pairs, self._pairs)
        pairs, uses = (column[is_new & (found.uses > _NEARLY_FULL)] for column in found)
        if not (uses > broken_from).any():
            return False
        order = np.lexsort((-uses, pairs % self.branch_count))
        branches = pairs[order] % self.branch_count
        rank = np.arange(len(order)) - np.searchsorted(branches, branches)
        # Securing a branch against its worst outages mostly secures it against the rest. Where it
        # does not, as for a branch that cannot be relieved, the number grows quickly.
        earlier = np.bincount(self._pairs % self.branch_count, minlength=self.branch_count)
        is_broken = uses[order] > broken_from
        is_taken = rank < _FIRST_PAIRS_OF_A_BRANCH + 3 * earlier[branches] * is_broken
        self._pairs = np.union1d(self._pairs, pairs[order[is_taken]])
        return True

    def give_up(self, outages: Sequence[int], is_final: bool = False) -> None:
        self.set_aside.update(outages)
        if self.on_trial is None:
            # One that goes alone has just failed its trial, unless others go after it.
            self._doubtful += self._last_to_go_alone
            is_alone = len(outages) == 1 and not is_final
            self._last_to_go_alone = [*outages] if is_alone else []
            if not (is_alone or is_final):
                self._doubtful += outages
        self.on_trial = None

    def try_again(self) -> bool:
        """Put the next doubtful outage back `on_trial`. False if none is left."""
        self.on_trial = self._doubtful.pop() if self._doubtful else None
        self.set_aside -= {self.on_trial}
        return self.on_trial is not None

    def end_trials(self) -> None:
        if self.on_trial is not None:
            self.give_up([self.on_trial])
        self._doubtful, self._last_to_go_alone = [], []
