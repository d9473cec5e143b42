"""MATPOWER's ratings and angle limits as a net's."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...grid.data import stored_format
from ...model.arrays import Bools, Floats
from . import case as m


def rating_mva(branch: Floats) -> Floats:
    """What 100% is: the normal rating, else the emergency rating, else NaN."""
    normal = _rating(branch, m.RATE_A)
    return np.where(np.isnan(normal), _rating(branch, m.RATE_C), normal)


def add_limits(table: pd.DataFrame, branch: Floats, is_turned: Bools) -> None:
    """Limit the rows of a table, which stand for these branches with their ends perhaps turned."""
    rating = rating_mva(branch)
    table["max_loading_percent"] = 100 * (_rating(branch, m.RATE_A) / rating)
    if not np.isnan(emergency := _rating(branch, m.RATE_C)).all():
        table["max_loading_percent_nminus1"] = 100 * (emergency / rating)
    lowest, highest = _angle_limits(branch)
    columns = {
        stored_format.RATED_IN_MVA: np.where(np.isnan(rating), np.nan, 1.0),
        stored_format.MIN_ANGLE: np.where(is_turned, -highest, lowest),
        stored_format.MAX_ANGLE: np.where(is_turned, -lowest, highest),
    }
    for column, values in columns.items():
        if not np.isnan(values).all():
            table[column], table[stored_format.VERSION] = (
                values,
                float(stored_format.FORMAT_VERSION),
            )


def _rating(branch: Floats, column: int) -> Floats:
    values = branch[:, column]
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def _angle_limits(branch: Floats) -> tuple[Floats, Floats]:
    """As in MATPOWER, there is no limit from 360° on, nor where both are 0."""
    if branch.shape[1] <= m.ANGMAX:
        return np.full(len(branch), np.nan), np.full(len(branch), np.nan)
    lowest, highest = branch[:, m.ANGMIN], branch[:, m.ANGMAX]
    is_given = (lowest != 0) | (highest != 0)
    return (
        np.where(is_given & (lowest > -360), lowest, np.nan),
        np.where(is_given & (highest < 360), highest, np.nan),
    )
