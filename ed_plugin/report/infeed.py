"""A report counts all power as infeed, so charging and consumption are negative.

pandapower, and so every result, counts them as positive for a storage or a load.
"""

from __future__ import annotations

import pandas as pd

from ..model.fleet.units import signs
from ..model.results.dispatch import DispatchResult, Validation
from ..model.results.schedule import ScheduleResult
from .dispatch_views import unit_labels

_SIGNED = ["p_mw", "before_p_mw", "change_mw", "q_mvar", "marginal_cost"]
_OTHER_END = {"minimum": "maximum", "maximum": "minimum"}
# A smaller part of the largest output is the round-off of a load flow.
_ROUND_OFF = 1e-6


def infeed_table(result: DispatchResult) -> pd.DataFrame:
    """`result.units`, with the signs of loads and storages turned."""
    table, takes = result.units.copy(), signs(result._units) < 0
    table.loc[takes, table.columns.intersection(_SIGNED)] *= -1
    limits = table.loc[takes, ["min_p_mw", "max_p_mw"]].to_numpy()
    table.loc[takes, ["max_p_mw", "min_p_mw"]] = -limits
    table.loc[takes, "held_by"] = table.loc[takes, "held_by"].replace(_OTHER_END)
    return table


def with_changes(result: DispatchResult, before: Validation | None) -> pd.DataFrame:
    """`infeed_table`, with `before_p_mw` and `change_mw` where they are known."""
    table = infeed_table(result)
    if before is None or "change_mw" in table:
        return table
    earlier = table[["et", "element"]].merge(before.units, how="left", on=["et", "element"])
    table["before_p_mw"] = signs(result._units) * earlier["p_mw"].to_numpy(float)
    change = table["p_mw"] - table["before_p_mw"]
    table["change_mw"] = change.mask(change.abs() <= _ROUND_OFF * table["p_mw"].abs().max(), 0.0)
    return table


def moves(units: pd.DataFrame) -> pd.DataFrame:
    """The rows of `with_changes` whose output changes, each with its `label`."""
    columns = units.reindex(columns=["before_p_mw", "p_mw", "change_mw"])
    return columns.assign(label=unit_labels(units))[columns["change_mw"].abs() > 0]


def infeed_mw(schedule: ScheduleResult) -> pd.DataFrame:
    """`schedule.p_mw`, with the signs of loads and storages turned."""
    return schedule.p_mw * signs(schedule._units) + 0.0
