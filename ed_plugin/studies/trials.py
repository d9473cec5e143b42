"""One dispatch with many seeds, and the statistics that papers report on them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..dispatch.run import dispatch
from ..dispatch.unit_table import dispatch_table
from ..errors import ConvergenceError, DispatchWarning, InputError, raise_errors, warn_about
from ..files.decoding import FilePath
from ..files.units.read import as_unit_table
from ..files.units.to_units import units_from_table
from ..grid.data.checks import shape_findings
from ..grid.data.columns import Net, name_of, require_net
from ..grid.data.stored_format import Key
from ..model.options import Options
from ..model.results.dispatch import DispatchResult
from ..model.results.summary import Summarised, format_amount
from ..runner.inputs import portable, study_options
from ..runner.outcomes import SUMMARY_COLUMNS, failure, outcome_of
from ..runner.packed_outcomes import Part, findings_in, pack, stacked, tidy_table, trouble_findings
from ..runner.workers import Folder, Runner, batches


@dataclass(frozen=True, eq=False, repr=False)
class TrialsResult(Summarised):
    """The statistics count only trials that keep every limit; they are NaN if there is none.

    Attributes:
        trials: A row for each seed, with the columns of `run_scenarios` and `evaluations`.
    """

    trials: pd.DataFrame

    @property
    def best(self) -> float:
        return float(self._costs.min())

    @property
    def mean(self) -> float:
        return float(self._costs.mean())

    @property
    def worst(self) -> float:
        return float(self._costs.max())

    @property
    def std(self) -> float:
        """The sample standard deviation."""
        return float(self._costs.std())

    def bands(self, edges: Iterable[float]) -> pd.Series:
        """How many trials cost from each edge up to the next, below the first and from the last."""
        try:
            inner = {float(edge) for edge in edges}
        except (TypeError, ValueError):
            inner = {math.nan}
        if any(map(math.isnan, inner)):
            raise InputError(f"edges must be a list of costs, not {edges!r}")
        bands = pd.cut(
            self._costs, sorted(inner | {-math.inf, math.inf}), right=False, precision=12
        )
        return bands.value_counts(sort=False).rename("trials")

    @property
    def _costs(self) -> pd.Series:
        return self.trials["cost"][self.trials["status"].isin(("optimal", "feasible"))]

    def _summary(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        best, mean, worst = map(format_amount, (self.best, self.mean, self.worst))
        lines = [
            f"Trials: {len(self._costs)} of {len(self.trials)} keep every limit",
            f"Best {best}; mean {mean}; worst {worst}.",
        ]
        return lines, {"Trials": self.trials[["status", "cost", "evaluations"]].reset_index()}


def repeat(
    solve: Callable[[Options], DispatchResult],
    inputs: Any,
    name: Callable[[Key], str],
    seeds: Any,
    options: Options,
    runner: Runner,
) -> TrialsResult:
    """`solve` must survive pickling, and `inputs` is all that it depends on besides the options."""
    seeds = _checked_seeds(seeds)
    with runner.start((inputs, seeds), options, len(seeds), "trial") as gather:
        tasks = (partial(_try_each, solve, batch, options) for batch in batches(seeds))
        parts = gather(dict(enumerate(tasks)))
    index = pd.Index(seeds, name="seed")
    table = tidy_table(parts, index, options, lambda key: [name(key)] * len(seeds))
    table.insert(len(SUMMARY_COLUMNS) - 1, "evaluations", stacked(parts, "evaluations"))
    warn_about([*findings_in(parts), *trouble_findings(table, "trial")])
    return TrialsResult(table)


def _checked_seeds(seeds: Any) -> list[int]:
    listed = range(seeds) if isinstance(seeds, Integral) else seeds
    listed = list(listed) if isinstance(listed, Iterable) else []
    if not listed or not all(isinstance(seed, Integral) and int(seed) >= 0 for seed in listed):
        raise InputError(f"seeds must be a count, or a list of whole numbers from 0, not {seeds!r}")
    return [int(seed) for seed in listed]


def _try_each(
    solve: Callable[[Options], DispatchResult], seeds: Sequence[int], options: Options
) -> Part:
    """Bad input and infeasibility are the same for every seed, so they end the study."""
    found, evaluations = [], np.zeros(len(seeds), np.int64)
    for number, seed in enumerate(seeds):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DispatchWarning)
                result = solve(replace(options, seed=seed))
        except ConvergenceError as error:
            found.append(failure(error))
        else:
            found.append(outcome_of(result, options))
            evaluations[number] = result.stages["evaluations"].sum()
    return pack(found) | {"evaluations": evaluations}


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
        solve = partial(dispatch, net, write=False)
        return repeat(solve, net, lambda key: name_of(net, *key), seeds, chosen, runner)
    table, losses = as_unit_table(net), "none" if loss_coefficients is None else "kron"
    if demand_mw is None:
        raise InputError("a unit table needs demand_mw")
    chosen = study_options({"losses": losses} | options, run_trials)
    solve = partial(dispatch_table, table, demand_mw, loss_coefficients=loss_coefficients)
    names = {unit.key: unit.name for unit in units_from_table(table)}
    inputs = (table, demand_mw, loss_coefficients)
    return repeat(solve, inputs, lambda key: names[key], seeds, chosen, runner)
