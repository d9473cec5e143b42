"""`ed-plugin compare`."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any

from ...errors import DispatchError
from ...model.options import Options
from ...runner.progress import tell_of_search
from ..command import Exit, error_record
from ..flags.reading import InputFlags
from ..flags.solving import SolverFlags, losses_flag, method_flag
from ..screen.cuts import greatest, whole
from ..sources import Grid, UnitTable, open_source
from ..terminal import Terminal
from ..wording import Wording
from .compile import compiling_ahead

if TYPE_CHECKING:
    from ...model.results.dispatch import DispatchResult, Validation

_METHODS = ("igamu", "igamu-paper", "ga-mu", "lambda")
_ALSO_IN_AC = ("pf_options", "nminus1_cases", "emission_eur_per_t", "max_emission_t_per_h")


@dataclass(frozen=True)
class _Run:
    """One dispatch, or its failure. `in_ac` is the AC load flow of its setpoints."""

    method: str
    losses: str
    outcome: DispatchResult | DispatchError
    in_ac: Validation | DispatchError | None = None


def compare(
    terminal: Terminal,
    *,
    inputs: InputFlags,
    losses: Annotated[list[str] | None, losses_flag("Repeatable.")] = None,
    method: Annotated[list[str] | None, method_flag("A method to run. Repeatable.")] = None,
    solver: SolverFlags,
) -> Exit:
    """Show several methods or loss models side by side.

    With neither --method nor --losses, a grid is dispatched without and with losses, and units
    that have no grid by igamu and the three published methods.
    """
    options = solver.keywords() | {"callback": tell_of_search}
    for name, model in product(method or [Options.method], losses or [Options.losses]):
        Options(method=name, losses=model)
    with compiling_ahead():
        source = open_source(terminal, inputs)
        runs, variants = [], _variants(source, method, losses)
        for number, (name, model) in enumerate(variants, start=1):
            terminal.doing(f"Run {number} of {len(variants)} ({name}, losses {model})")
            runs.append(_run(source, name, model, options))
    failures = [run.outcome for run in runs if isinstance(run.outcome, DispatchError)]
    if len(failures) == len(runs):
        raise failures[0]
    terminal.doing("Preparing the results")
    runs = [_reworded(run, terminal.wording) for run in runs]
    if terminal.as_json:
        terminal.print_json({"status": "ok", "runs": list(map(_record, runs))})
    else:
        _show(terminal, runs)
    return Exit.DONE


def _has_branches(source: Grid | UnitTable) -> bool:
    return isinstance(source, Grid) and len(source.net.bus) > 1


def _variants(
    source: Grid | UnitTable, methods: list[str] | None, losses: list[str] | None
) -> list[tuple[str, str]]:
    usual = source.default_losses if isinstance(source, Grid) else "none"
    if not methods and not losses:
        methods, losses = (None, ["none", usual]) if _has_branches(source) else ([*_METHODS], None)
    return list(dict.fromkeys(product(methods or [Options.method], losses or [usual])))


def _run(source: Grid | UnitTable, method: str, losses: str, options: dict[str, Any]) -> _Run:
    if isinstance(source, Grid):
        source = replace(source, net=copy.deepcopy(source.net))
    if losses != "ac" and isinstance(source, Grid):  # Only the AC load flow has voltages.
        options = options | {"voltage": "fixed", "certify": False}
    try:
        result = source.dispatch(losses, method=method, **options)
    except DispatchError as error:
        return _Run(method, losses, error)
    if not isinstance(source, Grid) or not _has_branches(source):
        return _Run(method, losses, result)
    if losses == "ac":
        return _Run(method, losses, result, result.validation)
    from ...dispatch.check import validate_dispatch

    try:
        shared = {name: options[name] for name in _ALSO_IN_AC}
        in_ac = validate_dispatch(source.net, losses="ac", **shared)
    except DispatchError as error:
        return _Run(method, losses, result, error)
    # The net holds the reduced loads, and knows nothing of what is shed, started or stopped.
    cost = in_ac.cost + result.shed_mw * (options["shedding_eur_per_mw"] or 0.0)
    cost += sum(result.units.get("start_stop_cost", ()))
    return _Run(method, losses, result, replace(in_ac, cost=cost, shed_mw=result.shed_mw))


def _reworded(run: _Run, wording: Wording) -> _Run:
    outcome, in_ac = run.outcome, run.in_ac
    if isinstance(outcome, DispatchError):
        return replace(run, outcome=wording.error(outcome))
    in_ac = wording.error(in_ac) if isinstance(in_ac, DispatchError) else in_ac
    return replace(run, outcome=wording.result(outcome), in_ac=in_ac)


def _record(run: _Run) -> dict[str, Any]:
    from ...files.results import result_record, validation_record

    def described(outcome: Any, record: Any) -> Any:
        return error_record(outcome) if isinstance(outcome, DispatchError) else record(outcome)

    return {
        "method": run.method,
        "losses": run.losses,
        **described(run.outcome, result_record),
        "in_ac": run.in_ac and described(run.in_ac, validation_record),
    }


def _show(terminal: Terminal, runs: list[_Run]) -> None:
    import numpy as np

    from ...report.comparison import comparison_views

    labels = _labels(runs)
    results, in_ac, failures = {}, {}, []
    for label, run in zip(labels, runs, strict=True):
        if isinstance(run.outcome, DispatchError):
            failures.append(f"{label} gave no dispatch: {run.outcome}")
            continue
        results[label] = run.outcome
        if isinstance(run.in_ac, DispatchError):
            failures.append(f"{label} has no AC load flow: {run.in_ac}")
        elif run.in_ac:
            in_ac[label] = run.in_ac
    is_news = any(run.losses != "ac" for run in runs)
    outputs, *totals = comparison_views(results, in_ac if is_news else {})
    # The loads that a run sheds come after the units, and have no row.
    p_mw = np.array([result.units["p_mw"].iloc[: len(outputs.rows)] for result in results.values()])
    differing = greatest(outputs, np.ptp(p_mw, axis=0), "the units that differ most")
    terminal.print_tables(differing, *map(whole, totals))
    terminal.print(*failures)


def _labels(runs: list[_Run]) -> list[str]:
    """Each run by what sets it apart from the others."""
    if len({run.losses for run in runs}) == 1:
        return [run.method for run in runs]
    if len({run.method for run in runs}) == 1:
        return [f"losses {run.losses}" for run in runs]
    return [f"{run.method}, {run.losses}" for run in runs]
