"""What a reader is told about a result, in words and tables. The terminal and the page share it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..model.arrays import Bools
from ..model.fleet.units import RESERVE_COLUMNS, RESERVE_PRICE_COLUMNS, label
from ..model.results.dispatch import (
    COST,
    SQUARED_CHANGE,
    DispatchResult,
    Validation,
    cost_figure,
    has_emission_column,
)
from ..model.results.summary import format_amount
from ..model.results.text import shortened

_HEADLINES = {
    "optimal": "Optimal {}",
    "feasible": "Feasible {}, not proved optimal",
    "violated": "This {} breaks limits",
}

_HEADINGS = {
    "p_mw": "P (MW)",
    "before_p_mw": "Before (MW)",
    "change_mw": "Change (MW)",
    "square": "Square (MW²)",
    "shed_mw": "Shed (MW)",
    "q_mvar": "Q (Mvar)",
    "vm_pu": "V (pu)",
    "min_p_mw": "Min (MW)",
    "max_p_mw": "Max (MW)",
    "cost": "Cost/h",
    "marginal_cost": "Marginal",
    "lam_p": "Price",
    "loading_percent": "Loading (%)",
    "max_loading_percent": "Limit (%)",
    "time_s": "Time (s)",
    "loss_mw": "Losses (MW)",
    "demand_mw": "Demand (MW)",
    "energy_mwh": "Energy (MWh)",
    "lowest_mw": "Lowest (MW)",
    "highest_mw": "Highest (MW)",
    "reserve_up_mw": "Reserve up (MW)",
    "reserve_down_mw": "Reserve down (MW)",
    "mean_reserve_up_mw": "Mean reserve up (MW)",
    "mean_reserve_down_mw": "Mean reserve down (MW)",
    "emission_t_per_h": "Emissions (t/h)",
    "total_cost": "Cost",
    "demand_mwh": "Demand (MWh)",
    "loss_mwh": "Losses (MWh)",
    "shed_mwh": "Shed (MWh)",
    "emission_t": "Emissions (t)",
    "on_h": "On (h)",
    "off_before_h": "Off before (h)",
    "on_before_h": "On before (h)",
    "start_stop_cost": "Start or stop",
    "lowest_vm_pu": "Lowest V (pu)",
    "highest_vm_pu": "Highest V (pu)",
    "et": "Element",
}
_FORMATS: dict[str, Callable[[Any], str]] = {
    **dict.fromkeys(("vm_pu", "lowest_vm_pu", "highest_vm_pu", "penalty_factor"), "{:.4f}".format),
    **dict.fromkeys(("value", "limit"), "{:,.6g}".format),
    "time_s": "{:.3f}".format,
    **dict.fromkeys(
        ("evaluations", "limits_broken", "binding_steps", "steps_as_fullest", "starts"),
        "{:,.0f}".format,
    ),
    "bus": str,
    **dict.fromkeys(("gap", "certified_gap"), "{:.1e}".format),
}
_LONGEST_NAME = 200
_TOLERANCE_PERCENT = 0.01
_UNIT_COLUMNS = (
    *("et", "name", "before_p_mw", "p_mw", "change_mw", "shed_mw", "q_mvar", "vm_pu"),
    *("cost", "marginal_cost", "emission_t_per_h", "held_by"),
)
_MORE_UNIT_COLUMNS = ("min_p_mw", "max_p_mw", "penalty_factor")


@dataclass(frozen=True)
class View:
    """A table of text, ready to be shown."""

    title: str
    headings: list[str]
    is_number: list[bool]
    rows: list[tuple[str, ...]]

    @classmethod
    def of(cls, title: str, table: pd.DataFrame) -> View:
        """The table with `et` and `element` as one column, and without empty columns."""
        if "element" in table:
            places = [f"{et} {at}" for et, at in zip(table["et"], table["element"], strict=True)]
            table = table.assign(et=places).drop(columns="element")
        columns = {name: _texts(name, table[name].tolist()) for name in table}
        if columns.get("name") == columns.get("et"):
            columns.pop("name", None)
        columns = {name: texts for name, texts in columns.items() if any(texts)}
        return cls(
            title,
            [_HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in columns],
            [table[name].dtype.kind in "fiu" for name in columns],
            list(zip(*columns.values(), strict=True)),
        )


def headline(result: DispatchResult) -> str:
    return _HEADLINES[str(result.status)].format(result._noun)


def figures(of: DispatchResult | Validation) -> dict[str, str]:
    """The totals, by their captions."""
    caption, cost = cost_figure(of)
    totals = {
        caption: cost,
        "Demand": f"{format_amount(of.demand_mw)} MW",
        "Losses": f"{format_amount(of.loss_mw)} MW",
        **({"Shed": f"{format_amount(of.shed_mw)} MW"} if of.shed_mw else {}),
    }
    if has_emission_column(of):
        totals["Emissions"] = f"{format_amount(of.emission_t_per_h)} t/h"
    return totals


def units_view(units: pd.DataFrame, in_full: bool = False, objective: str = COST) -> View:
    shown = [*_UNIT_COLUMNS[:-1], *(_MORE_UNIT_COLUMNS if in_full else ()), _UNIT_COLUMNS[-1]]
    of_reserve = (*RESERVE_COLUMNS, *(RESERVE_PRICE_COLUMNS if in_full else ()))
    optional = (*of_reserve, "start_stop_cost")
    shown[-1:-1] = [name for name in optional if name in units and units[name].any()]
    if objective != COST and not in_full:  # The change says the same, and a terminal is narrow.
        shown = [name for name in shown if name not in ("before_p_mw", "shed_mw")]
    if objective == SQUARED_CHANGE:
        units = units.rename(columns={"cost": "square"})
        shown[shown.index("cost")] = "square"
    is_bare_table = (units["et"] == "unit").all()
    if is_bare_table:
        units = units.assign(name=unit_labels(units))
    shown = shown[1:] if is_bare_table else ["element", *shown]
    return View.of("Units", units[[name for name in shown if name in units]])


def violation_views(violations: pd.DataFrame) -> tuple[View, View]:
    """The limits that count against the verdict, and those that are only listed."""
    enforced = violations["enforced"].astype(bool)
    named = violations.rename(columns={"element_name": "name"})
    shown = named[["et", "element", "name", "quantity", "value", "limit"]]
    return (
        View.of("Broken limits", shown[enforced]),
        View.of("Outside limits that were not enforced", shown[~enforced]),
    )


def by_loading(branches: pd.DataFrame) -> pd.DataFrame:
    """The branches in service: those with a limit first, the closest to it at the top."""
    live = branches[branches["loading_percent"].notna()]
    loading = live["loading_percent"].astype(float)
    use = loading / live["max_loading_percent"].astype(float).where(lambda limit: limit > 0)
    keys = pd.DataFrame({"use": use.where(use > 0), "loading": loading})
    return live.loc[keys.sort_values(["use", "loading"], ascending=False).index]


def tightness(branches: pd.DataFrame) -> tuple[Bools, Bools]:
    """Which branches are at their limits, and which are over them."""
    loading, limit = branches[["loading_percent", "max_loading_percent"]].to_numpy(float).T
    excess = loading - np.where(limit > 0, limit, np.inf)
    return np.abs(excess) <= _TOLERANCE_PERCENT, excess > _TOLERANCE_PERCENT


def element_labels(table: pd.DataFrame, prefix: str = "") -> list[str]:
    """Each row's element as messages name it, such as "line 3 (Quay)"; blank if it has none."""
    rows = zip(*(table[prefix + name].tolist() for name in ("et", "element", "name")), strict=True)
    return [label(et, element, _name(name)) if et else "" for et, element, name in rows]


def bus_labels(prices: pd.DataFrame) -> list[str]:
    """A name that only repeats the index is left out."""
    names = prices["bus_name"].mask(prices["bus_name"] == prices.index.astype(str), "")
    return element_labels(pd.DataFrame({"et": "bus", "element": prices.index, "name": names}))


def unit_labels(table: pd.DataFrame) -> list[str]:
    """The name of each row's element. Its table and index stand in, or tell namesakes apart."""
    names = [_name(name) for name in table["name"]]
    counts, labels = Counter(names), []
    for name, et, element in zip(names, table["et"], table["element"], strict=True):
        if not name:
            labels.append(f"{et} {element}")
        else:
            labels.append(name if counts[name] == 1 else f"{name} ({et} {element})")
    return labels


def pairs_view(title: str, pairs: Mapping[str, Any]) -> View:
    return View(title, [], [False, False], [(name, str(value)) for name, value in pairs.items()])


def _texts(name: str, values: list[Any]) -> list[str]:
    if name == "name":
        return [_name(value) for value in values]
    numbers = [abs(x) for x in values if isinstance(x, float) and math.isfinite(x)]
    largest = max(numbers, default=0.0)
    # One number of decimals for the column, enough for grids of a few kW.
    decimals = 2 if largest >= 1 or largest < 1e-7 else 3 - math.floor(math.log10(largest))
    fixed = _FORMATS.get(name, lambda x: f"{round(x, decimals) + 0.0:,.{decimals}f}")
    return [
        (fixed(x) if math.isfinite(x) else "") if isinstance(x, Real) else _text(x) for x in values
    ]


def _name(value: Any) -> str:
    return shortened(_text(value).strip(), _LONGEST_NAME)


def _text(value: Any) -> str:
    """Control characters could move a terminal's cursor or break an SVG."""
    text = "" if pd.isna(value) else str(value)
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def outages_view(contingencies: pd.DataFrame, in_full: bool) -> View:
    """The gravest outages first. Unless `in_full`, only those that bind or are not secure."""
    use = contingencies["loading_percent"] / contingencies["max_loading_percent"]
    use = use.mask(contingencies["status"] == "diverges", np.inf)
    table = contingencies.loc[use.sort_values(ascending=False, kind="stable").index]
    if not in_full:
        table = table[table["binds"] | table["status"].isin(["overloads", "diverges"])]

    shown = table[["status", "loading_percent", "max_loading_percent", "shadow_price"]].copy()
    shown.insert(0, "outage", element_labels(table))
    shown.insert(2, "worst_branch", element_labels(table, "worst_"))
    return View.of("Outages" if in_full else "Critical outages", shown)
