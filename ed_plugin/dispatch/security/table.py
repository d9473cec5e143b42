"""The table `contingencies`: each outage, and the branch that it brings nearest to its limit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...grid.constraints.outage_limits import TOLERANCE_PERCENT
from ...grid.data.columns import Net, name_of
from ...model.arrays import Floats

if TYPE_CHECKING:  # It loads pandapower, which a unit table does without.
    from ...grid.loadflow.outages.study import OutageStudy

_TYPES = {
    **{"et": object, "element": np.int64, "name": object, "status": object, "p_mw": float},
    **{"worst_et": object, "worst_element": "Int64", "worst_name": object},
    **{"loading_percent": float, "max_loading_percent": float},
}
NO_CONTINGENCIES = pd.DataFrame(columns=list(_TYPES)).astype(_TYPES)
_NONE_PRICED = NO_CONTINGENCIES.assign(binds=False, shadow_price=0.0)


def contingency_table(net: Net, study: OutageStudy) -> pd.DataFrame:
    """The outages that count, and after them those that are left out."""
    left_out = [
        (et, element, name_of(net, et, element), why, np.nan, "", None, "", np.nan, np.nan)
        for (et, element), why in study.cases.left_out.items()
    ]
    return pd.DataFrame([*_rows(study), *left_out], columns=list(_TYPES)).astype(_TYPES)


def with_prices(contingencies: pd.DataFrame, shadow_prices: Floats) -> pd.DataFrame:
    if not len(contingencies):
        return _NONE_PRICED.copy()
    prices = np.pad(shadow_prices, (0, len(contingencies) - len(shadow_prices)))
    return contingencies.assign(binds=prices > 0, shadow_price=prices)


def _rows(study: OutageStudy) -> list[tuple[object, ...]]:
    lost_mw, (et, element, name), percent, limit = study.worst_branches()
    has_diverged = np.isinf(percent)
    status = np.select(
        [has_diverged, percent - limit > TOLERANCE_PERCENT], ["diverges", "overloads"], "secure"
    )
    worst = et, [None if table == "" else k for table, k in zip(et, element, strict=True)], name
    figures = (np.where(has_diverged, np.nan, column) for column in (percent, limit))
    return list(zip(*study.labels, status.tolist(), lost_mw, *worst, *figures, strict=True))
