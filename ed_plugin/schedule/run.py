"""Dispatch a net over the steps of its profiles."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..dispatch.commitment.switched import all_switched_on
from ..errors import InputError, raise_errors, warn_about
from ..grid.data import stored_format
from ..grid.data.checks import shape_findings
from ..grid.data.columns import Net, require_net
from ..grid.data.profiles import Profiles, check_profiles, usual_step_h
from ..grid.data.rules.emissions import NO_EMISSIONS
from ..grid.loadflow.internals import working_copy
from ..grid.loadflow.read_and_check import read_and_check
from ..model.arrays import Floats
from ..model.fleet.units import Unit
from ..model.options import Options, is_number
from ..model.results.schedule import ScheduleResult
from ..model.rules.emissions import has_emissions
from ..runner.inputs import portable, study_options
from ..runner.packed_outcomes import (
    Part,
)
from ..runner.progress import telling
from ..runner.workers import Folder, Gather, Runner
from ..runtime.activity import tell
from .carry_over import State, checked_step, read_storages
from .commitment.tables import with_commitment_of
from .commitment.window import commit_window
from .stepper import dispatch_steps
from .study import Study, build_result, states_after
from .total_emissions import TotalCap, with_shares
from .window import WindowPosition, dispatch_window

# Independent steps run in about this many chunks, of a size within this range. Each starts cold
# and the cuts depend on nothing but the number of steps, so neither do the results.
_CHUNKS = 8
_CHUNK_SIZES = (12, 168)


def run_schedule(
    net: Net,
    profiles: Mapping[tuple[str, str], pd.DataFrame],
    *,
    step_h: float | None = None,
    window_h: float | None = 168,
    lookahead_h: float = 24,
    end_soc_percent: float | Mapping[int, float] | None = None,
    max_emission_t: float | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: bool | None = None,
    **options: Any,
) -> ScheduleResult:
    """Find the cheapest dispatch of each step, within ramp limits and storage, and validate it.

    A step without a dispatch carries NaN and its cause. The net is not changed.

    Args:
        profiles: Such as `{("load", "p_mw"): table}`, with a row for each step and a column for
            each element's index.
        step_h: The length of a step; by default the spacing of an index of times, or else 1.
        window_h: Ramps and storage are optimised over this long at once; None for all steps.
        lookahead_h: How far past its end each window looks.
        end_soc_percent: The least that storages end with, as one number or by index. By default
            what they start with.
        max_emission_t: The most that all units may emit in all steps together.
        workers: How many processes share independent steps.
        executor: Runs the work instead, such as `client.get_executor()` of Dask.
        checkpoint: A folder that keeps finished work. The same call goes on from there.
        progress: Whether to show a progress bar; by default on a terminal or in a notebook.
        options: Those of `run_dispatch`, but for `write`. `time_limit_s` is for each independent
            step, or for each window.

    Raises:
        InputError: With every fault of the net, the profiles and the options.
    """
    runner = Runner(workers, executor, checkpoint, progress)
    chosen = study_options(options, run_schedule)
    require_net(net)
    raise_errors(shape_findings(net))
    checked, net = check_profiles(net, profiles), portable(net, chosen)
    net = all_switched_on(net) if chosen.commit else net
    step_h = checked_step(usual_step_h(checked.index) if step_h is None else step_h)
    units = _all_units(net, checked, chosen)
    start = State.initial(units, read_storages(net, units, end_soc_percent), step_h)
    sizes = _window_sizes(window_h, lookahead_h, step_h, len(checked))
    study = Study(net, checked, chosen, units, start, *sizes)
    own: dict[str, Any] = {
        "window_h": window_h,
        "lookahead_h": lookahead_h,
        "end_soc_percent": end_soc_percent,
    }
    if max_emission_t is None:
        result = _solve(study, runner)
    else:
        result = _solve_within_total(study, runner, max_emission_t)
        own["max_emission_t"] = max_emission_t
    warn_about(result.findings)
    return replace(result, options=chosen.for_the_record() | own)


def _solve(study: Study, runner: Runner) -> ScheduleResult:
    net, profiles, options, _, start, *sizes = study
    is_coupled = _is_coupled(study)
    inputs = (net, profiles, start.step_h, start.storages, sizes)
    with runner.start(inputs, options, len(profiles), "step") as gather:
        tell(hours=start.step_h)
        study = study._replace(options=telling(options))
        parts = _roll(study, gather) if is_coupled else _side_by_side(study, gather)
    return build_result(study, parts)


def _solve_within_total(study: Study, runner: Runner, cap_t: Any) -> ScheduleResult:
    """That takes several schedules, each with a checkpoint in a folder of its own."""
    if not (is_number(cap_t) and cap_t >= 0):
        raise InputError(f"max_emission_t must be a number from 0, or None, not {cap_t!r}")
    if not has_emissions(study.units):
        raise InputError(NO_EMISSIONS)
    passes = itertools.count(1)

    def schedule(price: float, shares: Floats | None) -> ScheduleResult:
        price += study.options.emission_eur_per_t
        own = study._replace(options=replace(study.options, emission_eur_per_t=price))
        if shares is not None:
            net, profiles = with_shares(study.net, study.profiles, shares)
            own = own._replace(net=net, profiles=profiles)
        folder = runner.checkpoint and Path(runner.checkpoint, f"pass-{next(passes)}")
        return _solve(own, replace(runner, checkpoint=folder))

    return TotalCap(schedule, float(cap_t), study.options.gap).run()


def _all_units(net: Net, profiles: Profiles, options: Options) -> list[Unit]:
    """Faults in rows that profiles change may be gone in other steps, and fail only their own."""
    net, changing = working_copy(net), set()
    for series in profiles.series:
        can_switch_off = series.column in ("in_service", "scaling")
        series.write(net, series.values.max(axis=0) if can_switch_off else series.values[0])
        if series.is_offer:
            rows = net[series.table].index[series.rows].tolist()
            changing |= {
                (series.table, row, side) for row in rows for side in (series.column, "min_p_mw")
            }
    reading = read_and_check(net, options)
    raise_errors(f for f in reading.findings if (f.table, f.index, f.column) not in changing)
    return reading.units


def _window_sizes(window_h: Any, lookahead_h: Any, step_h: float, count: int) -> tuple[int, int]:
    if not (window_h is None or (is_number(window_h) and window_h > 0)):
        raise InputError(f"window_h must be a positive number, or None, not {window_h!r}")
    if not (is_number(lookahead_h) and lookahead_h >= 0):
        raise InputError(f"lookahead_h must be a number from 0, not {lookahead_h!r}")
    window = count if window_h is None else max(1, round(window_h / step_h))
    return window, math.ceil(lookahead_h / step_h - 1e-9)


def _is_coupled(study: Study) -> bool:
    columns = {series.column for series in study.profiles.series}
    has_ramp_profile = bool(columns & {stored_format.RAMP_UP, stored_format.RAMP_DOWN})
    is_coupled = (
        has_ramp_profile
        or bool(study.start.storages)
        or any(unit.has_ramps for unit in study.units)
    )
    if (is_coupled or study.options.commit) and not study.options.proves:
        ties = "ramp limits or storage tie" if is_coupled else "commit=True ties"
        raise InputError(
            f"method={study.options.method!r} dispatches one step at a time, but {ties} "
            'these steps together; use "igamu" or "exact"'
        )
    return is_coupled or study.options.commit


def _side_by_side(study: Study, gather: Gather) -> list[Part]:
    net, profiles, options, *_ = study
    size = int(np.clip(math.ceil(len(profiles) / _CHUNKS), *_CHUNK_SIZES))
    chunks = [profiles[begin : begin + size] for begin in range(0, len(profiles), size)]
    return gather(
        {n: partial(dispatch_steps, net, chunk, options) for n, chunk in enumerate(chunks)}
    )


def _roll(study: Study, gather: Gather) -> list[Part]:
    """Window after window, each from where the last one left the units."""
    net, profiles, options, units, state, window, lookahead = study
    parts: list[Part] = []
    begin = 0
    while begin < len(profiles):
        seen = profiles[begin : begin + window + lookahead]
        is_last = begin + len(seen) == len(profiles)
        position = WindowPosition(len(seen) if is_last else window, begin == 0, is_last)
        task = partial(
            commit_window if options.commit else dispatch_window,
            net,
            seen,
            options,
            units,
            state,
            position,
        )
        parts += gather({len(parts): task})
        *_, state = states_after(net, seen, state, parts[-1:])
        if options.commit:
            state = with_commitment_of(state, parts[-1], units)
        begin += position.kept
    return parts
