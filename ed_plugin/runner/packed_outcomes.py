"""The arrays in which outcomes travel from workers, and are saved in checkpoints."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..errors import Finding
from ..grid.data.stored_format import Key
from ..model.arrays import Floats
from ..model.fleet.units import RESERVE_COLUMNS
from ..model.options import Options
from ..model.results.text import heading
from .constraint_rows import packed_rows
from .fullest_branches import packed_branches
from .outcomes import EMISSION_COLUMN, UNSOLVED, Outcome, summary_columns

# The result of one task: named arrays of numbers or text, with a row for each dispatch.
Part: TypeAlias = dict[str, np.ndarray]


def pack(outcomes: Sequence[Outcome], buses: int = 0) -> Part:
    """`p_mw` is by `units`, and NaN for one that takes no part.

    A schedule gives the number of `buses`, and keeps the values by bus and the limits too.
    """
    units = list(dict.fromkeys(key for outcome in outcomes for key in outcome.p_mw))
    part = {
        name: np.array([getattr(outcome, name) for outcome in outcomes])
        for name in (*summary_columns(certify=True, sheds=True), "bound_scope", EMISSION_COLUMN)
    }
    for name in ("p_mw", "q_mvar", "unit_costs"):
        rows = [[getattr(one, name).get(key, math.nan) for key in units] for one in outcomes]
        part[name] = np.array(rows, float).reshape(len(outcomes), len(units))
    for name in RESERVE_COLUMNS if any(one.reserve for one in outcomes) else ():
        by_unit = [one.reserve.get(name, {}) for one in outcomes]
        part[name] = np.array([[own.get(key, 0.0) for key in units] for own in by_unit])
    part["units"] = np.array([json.dumps(key) for key in units], str)
    loads = sorted({load for outcome in outcomes for load in outcome.shed})
    rows = [[outcome.shed.get(load, 0.0) for load in loads] for outcome in outcomes]
    part["shed_loads"] = np.array(loads, np.int64)
    part["shed"] = np.array(rows, float).reshape(len(outcomes), len(loads))
    findings = dict.fromkeys(finding for outcome in outcomes for finding in outcome.findings)
    part["findings"] = np.array([json.dumps(asdict(one), default=int) for one in findings], str)
    if not buses:
        return part
    for name in ("lam_p", "vm_pu"):
        part[name] = np.array([np.broadcast_to(getattr(one, name), buses) for one in outcomes])
    part |= packed_rows([one.constraints for one in outcomes])
    return part | packed_branches([one.fullest_branch for one in outcomes])


def stacked(parts: Iterable[Part], name: str) -> np.ndarray:
    """One of the arrays, through all parts."""
    return np.concatenate([part[name] for part in parts])


def summary_table(parts: Sequence[Part], index: pd.Index, options: Options) -> pd.DataFrame:
    columns = summary_columns(options.certify, options.sheds)
    table = pd.DataFrame({name: stacked(parts, name) for name in columns}, index)
    # A part from a checkpoint may lack the array.
    emitted = np.concatenate([part.get(EMISSION_COLUMN, np.nan * part["cost"]) for part in parts])
    if not np.isnan(emitted).all():
        table[EMISSION_COLUMN] = np.where(table["cost"].isna(), np.nan, np.nan_to_num(emitted))
    return table


def units_in(parts: Iterable[Part]) -> list[Key]:
    texts = dict.fromkeys(stacked(parts, "units").tolist())
    return [(et, element) for et, element in map(json.loads, texts)]


def by_units(part: Part, values: np.ndarray, units: Sequence[Key]) -> np.ndarray:
    """Values by the part's own units, with a column for each of `units`; 0 for one it lacks."""
    place = {key: i for i, key in enumerate(units_in([part]))}
    return np.pad(values, ((0, 0), (0, 1)))[:, [place.get(key, -1) for key in units]]


def unit_outputs(parts: Sequence[Part], units: Sequence[Key], name: str = "p_mw") -> Floats:
    """A row for each dispatch and a column for each of `units`; NaN where there is no dispatch."""
    blocks = [
        by_units(part, np.nan_to_num(part.get(name, 0 * part["p_mw"])), units) for part in parts
    ]
    return np.where(np.isin(stacked(parts, "status"), UNSOLVED)[:, None], np.nan, np.vstack(blocks))


def unit_costs(parts: Sequence[Part], units: Sequence[Key]) -> Floats:
    """Per hour, as `unit_outputs` gives them; NaN too for a checkpoint's part that lacks them."""
    is_known = np.concatenate([np.full(len(part["cost"]), "unit_costs" in part) for part in parts])
    return np.where(is_known[:, None], unit_outputs(parts, units, "unit_costs"), np.nan)


def reserve_figures(parts: Sequence[Part], units: Sequence[Key]) -> dict[str, Floats]:
    """Each as `unit_outputs` gives it; none unless some dispatch has held reserve."""
    held = [name for name in RESERVE_COLUMNS if any(name in part for part in parts)]
    return {name: unit_outputs(parts, units, name) for name in held}


def shed_table(parts: Sequence[Part], index: pd.Index, options: Options) -> pd.DataFrame:
    """The MW of each load that is shed in any dispatch; NaN where there is no dispatch."""
    if not options.sheds:
        return pd.DataFrame(index=index, columns=pd.Index([], np.int64, name="load"), dtype=float)
    blocks = [pd.DataFrame(part["shed"], columns=part["shed_loads"]) for part in parts]
    table = pd.concat(blocks).fillna(0.0).set_axis(index).sort_index(axis=1)
    table.iloc[np.isin(stacked(parts, "status"), UNSOLVED)] = np.nan
    return table.rename_axis(columns="load")


def tidy_table(
    parts: Sequence[Part],
    index: pd.Index,
    options: Options,
    names_of: Callable[[Key], Sequence[str]],
) -> pd.DataFrame:
    """The summary, each unit's figures, and its name in each row if it has one in any."""
    units = sorted(units_in(parts))
    by_unit = [
        pd.DataFrame(values, index, [heading(quantity, key) for key in units])
        for quantity, values in (
            {"p_mw": unit_outputs(parts, units)} | reserve_figures(parts, units)
        ).items()
    ]
    names = {heading("name", key): by_row for key in units if any(by_row := names_of(key))}
    summary = summary_table(parts, index, options)
    shed_mw = shed_table(parts, index, options)
    shed_mw.columns = [heading("shed_mw", ("load", load)) for load in shed_mw.columns]
    return pd.concat((summary, *by_unit, shed_mw, pd.DataFrame(names, index)), axis=1)


def findings_in(parts: Sequence[Part]) -> list[Finding]:
    texts = dict.fromkeys(stacked(parts, "findings").tolist())
    return [Finding(**json.loads(text)) for text in texts]


def trouble_findings(table: pd.DataFrame, noun: str) -> list[Finding]:
    """One warning for the rows without a dispatch, and one for those that break limits."""
    findings = []
    for statuses, verdict in ((UNSOLVED, "no dispatch"), (("violated",), "broken limits")):
        if len(bad := table[table["status"].isin(statuses)]):
            count = f"{verdict} in {len(bad)} of {len(table)} {noun}s"
            message = f"{count}. The first is {noun} {bad.index[0]}: {bad['cause'].iloc[0]}"
            findings.append(Finding(message, severity="warning"))
    return findings
