"""Which rows of the constraints a model holds: only those that have come close to binding.

This is constraint generation. A model with fewer rows is a relaxation, so its bound stays valid,
and a row joins it once a power flow comes near. The rows of a phasor are tangents of its circle,
as in Kelley's cutting-plane method. Rows keep their places, so multipliers stay with them.

Source: the documentation of SDDP.jl, "Kelley's cutting plane algorithm".
"""

from __future__ import annotations

import numpy as np

from ..model.arrays import Bools, Floats, Ints
from ..model.constraints import Loadings, WorkingSet

_NEARLY_FULL = 0.97
# Limits that are broken together often clear together, so the model grows by steps.
_FIRST_NEW_ROWS = 150
# Cosines: a row follows its phasor through a turn of 60°, is alike to another within 6°, and is
# the same within 0.3°.
_FOLLOWS, _ALIKE, _SAME = 0.5, 0.995, 0.99999


def rows_near(working_set: WorkingSet, loadings: Loadings) -> WorkingSet:
    """Turn each inequality's row to face its loading, and add rows for those that are nearly full.

    A row that its phasor has left behind stays as it is: it still holds, and guards against a
    swing back. The standing rows all join at once.
    """
    inequalities, directions = working_set
    cosines, best = _cosines(working_set, loadings)
    turns = (cosines == best[inequalities]) & (cosines > _FOLLOWS)
    turned = WorkingSet(
        inequalities, np.where(turns, loadings.directions(inequalities), directions)
    )
    if len(new := loadings.standing[best[loadings.standing] <= _FOLLOWS]):
        turned, best[new] = _with_rows(turned, loadings, new), 1.0
    return _extended(turned, loadings, (loadings.sizes > _NEARLY_FULL) & (best <= _FOLLOWS))


def cut_off(working_set: WorkingSet, loadings: Loadings) -> WorkingSet:
    """Add rows that bar the overloads of a dispatch which the model thought feasible."""
    _, best = _cosines(working_set, loadings)
    return _extended(working_set, loadings, (loadings.sizes > 1 + 1e-7) & (best < _SAME))


def describes(working_set: WorkingSet, loadings: Loadings) -> bool:
    """Whether every overload shows, in its full size, in one of the rows."""
    seen = np.ones(len(loadings.values))
    np.maximum.at(seen, working_set.inequalities, loadings.along(working_set))
    return bool((loadings.sizes < seen + 1e-7).all())


def _cosines(working_set: WorkingSet, loadings: Loadings) -> tuple[Floats, Floats]:
    """The cosine between each row and its loading, and the highest for each inequality."""
    inequalities, directions = working_set
    cosines = (loadings.directions(inequalities) * directions.conj()).real
    best = np.full(len(loadings.values), -1.0)
    np.maximum.at(best, inequalities, cosines)
    return cosines, best


def _extended(working_set: WorkingSet, loadings: Loadings, is_needed: Bools) -> WorkingSet:
    new = np.flatnonzero(is_needed)
    fullest_first = np.argsort(-loadings.sizes[new], kind="stable")
    new = new[fullest_first[: _FIRST_NEW_ROWS + 2 * working_set.size]]
    return _with_rows(working_set, loadings, new)


def _with_rows(working_set: WorkingSet, loadings: Loadings, new: Ints) -> WorkingSet:
    return WorkingSet(
        np.append(working_set.inequalities, new),
        np.append(working_set.directions, loadings.directions(new)),
    )


def merged(working_set: WorkingSet, other: WorkingSet) -> WorkingSet:
    """The first set, and after it those rows of the other that are not alike to one of its own."""
    is_same = other.inequalities[:, None] == working_set.inequalities
    cosines = (other.directions[:, None] * working_set.directions.conj()).real
    is_new = ~(is_same & (cosines > _ALIKE)).any(axis=1)
    return WorkingSet(*(np.append(own, more[is_new]) for own, more in zip(working_set, other)))


def with_guards(working_set: WorkingSet, loadings: Loadings, least: float) -> WorkingSet:
    """Add guards: a row for the fullest inequality of each limit that has none.

    A phasor gets one from a loading of `least`, and a plain inequality once it is also half full.
    """
    limit, _, is_phasor, count = loadings.inequalities
    highest = np.full(count, -np.inf)
    np.maximum.at(highest, limit, loadings.sizes)
    highest[limit[working_set.inequalities]] = np.inf
    enough = np.where(is_phasor, least, max(least, 0.5))
    new = np.flatnonzero(loadings.sizes >= np.maximum(highest[limit], enough))
    new = new[np.unique(limit[new], return_index=True)[1]]
    return _with_rows(working_set, loadings, new)


def fullest_only(working_set: WorkingSet, loadings: Loadings) -> WorkingSet:
    """The rows of each limit's fullest inequality. A branch's two ends say nearly the same."""
    held, limit = working_set.inequalities, loadings.inequalities.limit
    fullest = np.zeros(loadings.inequalities.limit_count, np.int64)
    in_order = held[np.argsort(loadings.sizes[held], kind="stable")]
    fullest[limit[in_order]] = in_order
    is_kept = fullest[limit[held]] == held
    return WorkingSet(held[is_kept], working_set.directions[is_kept])
