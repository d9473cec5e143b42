"""Which rows of a long table are shown without `--all`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from ...report.dispatch_views import View

# A table of up to this many rows is shown whole, and a longer one is cut to fewer.
MOST_WHOLE = 20
ROWS_KEPT = 12
_MOST_KINDS = 4


class Cut(NamedTuple):
    """The `rows` of the view to show, which they are in words, and what the others are."""

    view: View
    rows: Sequence[int]
    chosen: str = ""
    others: str = ""


def whole(view: View) -> Cut:
    return Cut(view, range(len(view.rows)))


def first(view: View) -> Cut:
    """For a table that has its most important rows at the top."""
    return whole(view) if len(view.rows) <= MOST_WHOLE else Cut(view, range(ROWS_KEPT))


def greatest(
    view: View,
    weights: Iterable[Any],
    chosen: str,
    kinds: Sequence[str] = (),
    most: int = ROWS_KEPT,
) -> Cut:
    """The rows of the greatest weight, in the table's order. The others are counted by `kinds`."""
    if len(view.rows) <= MOST_WHOLE:
        return whole(view)
    weights = list(weights)
    ranked = sorted(range(len(view.rows)), key=weights.__getitem__, reverse=True)
    count = min(most, ROWS_KEPT)
    counts = Counter(kinds[row] for row in ranked[count:] if kinds and kinds[row])
    others = ", ".join(f"{number:,} {kind}" for kind, number in counts.most_common(_MOST_KINDS))
    return Cut(view, sorted(ranked[:count]), chosen, others)
