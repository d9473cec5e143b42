"""Dispatch many variations of one net."""

from __future__ import annotations

import copy
import math
from collections import ChainMap
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from ..dispatch.commitment.switched import all_switched_on
from ..errors import Finding, InputError, raise_errors, warn_about
from ..grid.data.checks import shape_findings
from ..grid.data.columns import Net, name_of, require_net
from ..grid.data.profiles import target_faults
from ..grid.loadflow.internals import working_copy
from ..model.options import Options
from ..runner.fingerprint import fingerprint, is_input
from ..runner.inputs import portable, study_options
from ..runner.outcomes import try_dispatch
from ..runner.packed_outcomes import Part, findings_in, pack, tidy_table, trouble_findings
from ..runner.workers import Folder, Runner, batches

Changes: TypeAlias = Mapping[tuple[str, str], Any] | Callable[[Net], object]


def run_scenarios(
    net: Net,
    scenarios: Mapping[Hashable, Changes],
    *,
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Dispatch named variations of a net. The net is not changed.

    Args:
        scenarios: For each name, new values such as `{("load", "scaling"): 1.1}` for all rows or
            `{("line", "in_service"): {3: False}}` for some; or a function that edits a copy of
            the net.
        workers, executor, checkpoint, progress: As for `run_schedule`.
        options: Those of `run_dispatch`, but for `write`.

    Returns:
        A row for each scenario: `status`, `cost`, `lower_bound`, `demand_mw`, `loss_mw`,
        `unserved_mw`, `price`, `cause`, and a column such as `p_mw_gen_0` for each unit.
        Then comes `name_gen_0` for each unit that has a name. A scenario without a dispatch
        carries NaN and its cause. `certify=True` adds `certified_bound` and `certified_gap`.
        `shedding_eur_per_mw` adds `shed_mw`, and `shed_mw_load_0` for each load that is shed.
    """
    runner = Runner(workers, executor, checkpoint, progress)
    chosen = study_options(options, run_scenarios)
    require_net(net)
    raise_errors(shape_findings(net))
    if not isinstance(scenarios, Mapping) or not scenarios:
        raise InputError('scenarios must be a dict like {"peak": {("load", "scaling"): 1.1}}')
    # Units come back first, or a scenario could not take out one that is off.
    net = portable(all_switched_on(net) if chosen.commit else net, chosen)
    raise_errors(
        replace(fault, message=f"{fault.message} (scenario {name!r})")
        for name, changes in scenarios.items()
        for fault in _faults(net, changes)
    )
    variations = [_changed_tables(net, changes) for changes in scenarios.values()]
    with runner.start((net, variations), chosen, len(variations), "scenario") as gather:
        tasks = (partial(_dispatch_each, net, batch, chosen) for batch in batches(variations))
        parts = gather(dict(enumerate(tasks)))
    index = pd.Index(list(scenarios), name="scenario", tupleize_cols=False)
    varied = [ChainMap(tables, net) for tables in variations]
    table = tidy_table(parts, index, chosen, lambda key: [name_of(one, *key) for one in varied])
    warn_about([*findings_in(parts), *trouble_findings(table, "scenario")])
    return table


def _faults(net: Net, changes: Any) -> Iterator[Finding]:
    if callable(changes):
        return
    if not isinstance(changes, Mapping) or "bus" in changes:
        yield Finding("a scenario is a dict of new values, or a function that edits the net")
        return
    for key, values in changes.items():
        if not (isinstance(key, tuple) and len(key) == 2):
            yield Finding(f'the key of a change is a pair like ("load", "p_mw"), not {key!r}')
        elif isinstance(values, Mapping | pd.Series):
            yield from target_faults(net, key[0], key[1], pd.Index(values.keys()).tolist())
        elif pd.api.types.is_scalar(values):
            yield from target_faults(net, key[0], key[1], [])
        else:
            yield Finding("takes one value, or a dict or Series by index", key[0], column=key[1])


def _changed_tables(net: Net, changes: Changes) -> dict[str, Any]:
    """Only what differs is kept, so that thousands of scenarios fit into memory."""
    if callable(changes):
        edited = copy.deepcopy(net)
        returned = changes(edited)
        edited = returned if isinstance(returned, type(net)) else edited
        entries = {name: entry for name, entry in edited.items() if is_input(name)}
        return {
            name: entry for name, entry in entries.items() if not _is_same(entry, net.get(name))
        }
    tables = {name: net[name].copy() for name, _ in changes}
    for (name, column), values in changes.items():
        table = tables[name]
        cells = table[column].to_dict() if column in table else dict.fromkeys(table.index, math.nan)
        cells |= (
            dict(values)
            if isinstance(values, Mapping | pd.Series)
            else dict.fromkeys(cells, values)
        )
        is_flag = column in table and table[column].dtype == bool
        if is_flag and (others := [cell for cell in cells.values() if cell not in (True, False)]):
            raise InputError(
                Finding(f"must be True or False, not {others[0]!r}", name, column=column)
            )
        table[column] = pd.Series(cells, dtype=bool if is_flag else None)
    return tables


def _is_same(entry: Any, other: Any) -> bool:
    if isinstance(entry, pd.DataFrame):
        # A deep copy shares the lists in `pwl_cost.points`, so those are never taken as equal.
        return entry.equals(other) and "points" not in entry
    return fingerprint(entry) == fingerprint(other)


def _dispatch_each(net: Net, variations: Sequence[dict[str, Any]], options: Options) -> Part:
    found = []
    for tables in variations:
        varied = working_copy(net)
        varied.update(tables)
        found.append(try_dispatch(varied, options))
    return pack(found)
