"""The public way to repeat the dispatch of a net or a unit table with many seeds."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import pandas as pd

from ..dispatch import dispatch
from ..errors import InputError, raise_errors
from ..grid.check import shape_findings
from ..grid.tables import Net, require_net
from ..studies.runner import Folder, Runner, portable, study_options
from ..studies.trials import TrialsResult, repeat
from ..tables.dispatch import dispatch_table
from .text import FilePath
from .units import as_unit_table


def run_trials(
    net: Net | pd.DataFrame | FilePath,
    seeds: int | Iterable[int] = 100,
    *,
    demand_mw: float | None = None,
    loss_coefficients: tuple[Any, ...] | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
    **options: Any,
) -> TrialsResult:
    """Dispatch once for each seed, to see how much a method's answer depends on chance.

    Args:
        net: A net, which is not changed; or a unit table, with `demand_mw`.
        seeds: How many, counting from 0, or which.
        demand_mw, loss_coefficients: For a unit table, as for `dispatch_units`.
        workers, executor, checkpoint, progress: As for `run_schedule`.
        options: Those of `run_dispatch`, but for `write` and `seed`.
    """
    runner = Runner(workers, executor, checkpoint, progress)
    if "seed" in options:
        raise InputError("run_trials takes seeds, not seed")
    if isinstance(net, dict):
        if demand_mw is not None or loss_coefficients is not None:
            raise InputError("demand_mw and loss_coefficients are for a unit table, not for a net")
        require_net(net)
        raise_errors(shape_findings(net))
        chosen = study_options(options, run_trials)
        net = portable(net, chosen)
        return repeat(partial(dispatch, net, write=False), net, seeds, chosen, runner)
    table, losses = as_unit_table(net), "none" if loss_coefficients is None else "kron"
    if demand_mw is None:
        raise InputError("a unit table needs demand_mw")
    chosen = study_options({"losses": losses} | options, run_trials)
    solve = partial(dispatch_table, table, demand_mw, loss_coefficients=loss_coefficients)
    return repeat(solve, (table, demand_mw, loss_coefficients), seeds, chosen, runner)
