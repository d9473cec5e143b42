"""What a study keeps of each dispatch, and the arrays that many of them travel and are saved in."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..dispatch import dispatch
from ..errors import DispatchError, DispatchWarning, Finding, InfeasibleError
from ..explain import violation_message
from ..grid.internals import working_copy
from ..grid.stored import Key
from ..grid.tables import Net, numbers
from ..model.arrays import Floats
from ..model.options import Options
from ..result import DispatchResult

# The result of one task: named arrays of numbers or text, with a row for each dispatch.
Part: TypeAlias = dict[str, np.ndarray]

COLUMNS = (
    *("status", "cost", "lower_bound", "demand_mw", "loss_mw", "unserved_mw", "price", "cause"),
)
UNSOLVED = ("infeasible", "failed")


@dataclass(frozen=True)
class Outcome:
    """Costs are per hour. `lam_p` and `vm_pu` go by bus. Without a dispatch all is NaN."""

    status: str
    cost: float = math.nan
    lower_bound: float = math.nan
    demand_mw: float = math.nan
    loss_mw: float = math.nan
    unserved_mw: float = math.nan
    price: float = math.nan
    cause: str = ""
    bound_scope: str = ""
    p_mw: Mapping[Key, float] = field(default_factory=dict)
    q_mvar: Mapping[Key, float] = field(default_factory=dict)
    lam_p: Floats | float = math.nan
    vm_pu: Floats | float = math.nan
    findings: Sequence[Finding] = ()

    @property
    def is_solved(self) -> bool:
        return self.status not in UNSOLVED


def failure(error: DispatchError) -> Outcome:
    return Outcome(
        "infeasible" if isinstance(error, InfeasibleError) else "failed", cause=str(error)
    )


def outcome_of(
    result: DispatchResult, options: Options, vm_pu: Floats | float = math.nan
) -> Outcome:
    cause = "" if result.validation.ok else violation_message(result.validation, options)
    units = result.units
    keys = list(zip(units["et"].tolist(), units["element"].tolist(), strict=True))
    q_mvar = units["q_mvar"].tolist() if options.voltage == "optimize" else []
    return Outcome(
        status=str(result.status),
        cost=result.cost,
        lower_bound=math.nan if result.lower_bound is None else result.lower_bound,
        demand_mw=result.demand_mw,
        loss_mw=result.loss_mw,
        unserved_mw=result.validation.unserved_mw,
        price=system_price(result.prices["energy"].to_numpy()),
        cause=cause,
        bound_scope=result.bound_scope or "",
        p_mw=dict(zip(keys, units["p_mw"].tolist(), strict=True)),
        q_mvar=dict(zip(keys, q_mvar, strict=False)),
        lam_p=result.prices["lam_p"].to_numpy(),
        vm_pu=vm_pu,
        findings=[finding for finding in result.findings if finding.message != cause],
    )


def system_price(energy_prices: Floats) -> float:
    """The price at the slack; with islands, at that of the first bus that has one."""
    return float(next(iter(energy_prices[np.isfinite(energy_prices)]), math.nan))


def dispatch_quietly(net: Net, options: Options) -> DispatchResult:
    """Dispatch and write. Studies warn once, from the findings, and not in every step."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DispatchWarning)
        return dispatch(net, options, write=True)


def try_dispatch(net: Net, options: Options) -> Outcome:
    """The outcome of a whole dispatch of a copy of `net`, good or bad."""
    net = working_copy(net)
    try:
        result = dispatch_quietly(net, options)
    except DispatchError as error:
        return failure(error)
    return outcome_of(result, options, numbers(net.res_bus, "vm_pu"))


def pack(outcomes: Sequence[Outcome], buses: int = 0) -> Part:
    """`p_mw` is by `units`, and NaN for one that takes no part. Values by bus only if asked."""
    units = list(dict.fromkeys(key for outcome in outcomes for key in outcome.p_mw))
    part = {
        name: np.array([getattr(outcome, name) for outcome in outcomes])
        for name in (*COLUMNS, "bound_scope")
    }
    for name in ("p_mw", "q_mvar"):
        rows = [[getattr(one, name).get(key, math.nan) for key in units] for one in outcomes]
        part[name] = np.array(rows, float).reshape(len(outcomes), len(units))
    part["units"] = np.array([json.dumps(key) for key in units], str)
    findings = dict.fromkeys(finding for outcome in outcomes for finding in outcome.findings)
    part["findings"] = np.array([json.dumps(asdict(one), default=int) for one in findings], str)
    for name in ("lam_p", "vm_pu") if buses else ():
        part[name] = np.array([np.broadcast_to(getattr(one, name), buses) for one in outcomes])
    return part


def column(parts: Iterable[Part], name: str) -> np.ndarray:
    return np.concatenate([part[name] for part in parts])


def summary_table(parts: Sequence[Part], index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({name: column(parts, name) for name in COLUMNS}, index)


def units_in(parts: Iterable[Part]) -> list[Key]:
    texts = dict.fromkeys(column(parts, "units").tolist())
    return [(et, element) for et, element in map(json.loads, texts)]


def outputs(parts: Sequence[Part], units: Sequence[Key], name: str = "p_mw") -> Floats:
    """A row for each dispatch and a column for each of `units`; NaN where there is no dispatch."""
    blocks = []
    for part in parts:
        place = {key: i for i, key in enumerate(units_in([part]))}
        padded = np.pad(np.nan_to_num(part[name]), ((0, 0), (0, 1)))
        blocks.append(padded[:, [place.get(key, -1) for key in units]])
    return np.where(np.isin(column(parts, "status"), UNSOLVED)[:, None], np.nan, np.vstack(blocks))


def tidy_table(parts: Sequence[Part], index: pd.Index) -> pd.DataFrame:
    """The summary, and a column for each unit's output."""
    units = sorted(units_in(parts))
    p_mw = pd.DataFrame(outputs(parts, units), index, [output_heading(key) for key in units])
    return pd.concat((summary_table(parts, index), p_mw), axis=1)


def output_heading(key: Key) -> str:
    return f"p_mw_{key[0]}_{key[1]}"


def findings_in(parts: Sequence[Part]) -> list[Finding]:
    texts = dict.fromkeys(column(parts, "findings").tolist())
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
