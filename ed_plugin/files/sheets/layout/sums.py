"""Whether one row's numbers are the sums of some others.

The less a row's label says, the more its numbers must show:

    "Fleet total", "Subtotal North"   nothing
    "All plants", or no name          a sum and no number of its own, or sums in two columns
    "North"                           no number of its own, and more sums than chance would give
    "G3" beside "G2", or a time       is never a total
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ....model.arrays import Bools, Floats
from .row_labels import Label, is_named_like_a_total

_TOLERANCE = 0.005  # An export rounds the parts and their sum separately.
_BEYOND_CHANCE = 3


class Verdict(IntEnum):
    """How strongly a row's numbers speak for a total."""

    NONE = 0
    TOTAL_OF_ONE = 1
    DOUBTFUL = 2
    TOTAL_IF_CLOSING = 3
    TOTAL = 4


def sums_in(row: Floats, sums: Floats) -> Bools:
    """The columns in which the row has these sums."""
    return agree(row, sums) & (row != 0)


def judge(row: Floats, name: str, label: Label, parts: Floats, is_sum: Bools) -> Verdict:
    """For a row that adds up the rows `parts` in the columns `is_sum`."""
    is_void = np.isnan(row) | ((row == 0) & (label is not Label.OTHER))
    has_own_number = not (is_sum | is_void | _is_average(row, parts, is_sum)).all()
    has_gap = bool((np.isnan(row) & ~np.isnan(parts).any(axis=0)).any())
    if has_own_number and (label is Label.OTHER or len(parts) == 1):
        return Verdict.NONE
    if len(parts) == 1:
        is_no_twin = has_gap and is_named_like_a_total(name)
        return Verdict.TOTAL if is_no_twin else Verdict.TOTAL_OF_ONE

    # The terms of each sum that has more than one.
    terms = np.nan_to_num(parts[:, is_sum])
    terms = terms[:, np.count_nonzero(terms, axis=0) > 1]
    if not terms.size:
        return Verdict.NONE
    if label is Label.OTHER:
        return _against_chance(terms, has_gap)
    sum_count = terms.shape[1] if label is Label.HINT else _independent_sums(terms)
    return Verdict.TOTAL if sum_count > 1 or not has_own_number else Verdict.DOUBTFUL


def agree(row: Floats, values: Floats) -> Bools:
    return np.abs(row - values) <= _TOLERANCE * np.abs(values)


def _against_chance(terms: Floats, has_gap: bool) -> Verdict:
    """Each independent sum is a sign of a total. So is an empty cell, and so are many terms."""
    longest = np.count_nonzero(terms, axis=0).max()
    signs = _independent_sums(terms) + int(has_gap) + int(longest >= 3) + int(longest >= 6)
    if signs >= _BEYOND_CHANCE:
        return Verdict.TOTAL_IF_CLOSING
    return Verdict.DOUBTFUL if signs > 1 else Verdict.NONE


def _independent_sums(terms: Floats) -> int:
    """Columns in proportion, such as Pmin and Pmax of like units, add up together or not at all."""
    return int(np.unique(np.round(terms / terms.sum(axis=0), 6), axis=1).shape[1])


def _is_average(row: Floats, parts: Floats, is_weight: Bools) -> Bools:
    """Below prices, a total has their mean, which may be weighted with what it sums up."""
    is_given, parts = ~np.isnan(parts), np.nan_to_num(parts)
    weights = np.vstack([np.ones(len(parts)), parts[:, is_weight].T])
    with np.errstate(all="ignore"):
        means = (weights @ parts) / (weights @ is_given)
        return np.logical_or.reduce(agree(row, means))
