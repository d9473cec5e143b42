"""A window's commitment problem with its units, storages and reserves, but without the network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....grid.constraints.reserves.providers import Providers
from ....model.arrays import Bools
from ....model.fleet.units import (
    NO_LIMIT_MW,
    RESERVE_DIRECTIONS,
    build_curves,
    scale_of,
    signs,
    unlimited_mw,
)
from ....solvers.commitment.hull import lower_hulls
from ....solvers.commitment.problem import CommitmentProblem, NetworkRows, ReserveNeeds
from ....solvers.horizon.model import StorageUnit
from ..timetable import Timetable, loosened
from .step_rows import StepRows
from .unit_arrays import distinct_curves, is_harmless_on, ramps_of, switching_of, without_dead_ends


class UnitProblem(NamedTuple):
    """`is_convex` says whether its costs are the true ones. A cell `is_tied` if a ramp may bind."""

    problem: CommitmentProblem
    is_convex: bool
    is_tied: Bools


def unit_problem(timetable: Timetable, by_step: Mapping[int, StepRows]) -> UnitProblem:
    peak = max(by_step.values(), key=lambda rows: rows.power_mw)
    unlimited = min(unlimited_mw(timetable.units, peak.power_mw), NO_LIMIT_MW)
    scale = scale_of(
        peak.units, build_curves([*map(loosened, peak.units)], unlimited), peak.power_mw
    )
    true_curves, numbers = distinct_curves(timetable, unlimited)
    hulls = lower_hulls(true_curves)
    curves = hulls.picked(numbers)
    lo, hi = (ends.reshape(timetable.shape) for ends in (curves.lower, curves.upper))
    ramps = ramps_of(timetable, lo, hi)
    is_harmless = is_harmless_on(timetable, true_curves.picked(numbers), ramps)
    switching = switching_of(timetable, is_harmless)
    storages = [
        StorageUnit(place, *timetable.past.storages[element])
        for place, (et, element) in enumerate(timetable.keys)
        if et == "storage" and element in timetable.past.storages
    ]
    no_matrix, no_figures = sparse.csr_matrix((0, lo.size)), np.zeros(0)
    problem = CommitmentProblem(
        curves,
        switching,
        without_dead_ends(ramps, switching, lo, hi),
        _reserve_needs(timetable, by_step),
        NetworkRows(no_matrix, no_matrix, no_figures, no_figures, np.zeros(0, int), no_figures),
        storages,
        timetable.step_h,
        scale,
    )
    return UnitProblem(problem, hulls is true_curves, np.minimum(ramps.rise, ramps.fall) < np.inf)


def _reserve_needs(timetable: Timetable, by_step: Mapping[int, StepRows]) -> ReserveNeeds:
    prices, most_mw = np.zeros((2, 2, *timetable.shape))
    columns = np.arange(prices.size).reshape(prices.shape)
    members, needs_mw, steps = [], [], []
    for step, rows in by_step.items():
        if not (needs := [one for one in rows.requirements if one.p_mw > 0]):
            continue
        # A load holds upward reserve by being able to lower its own output.
        upward, places = (signs(rows.units) < 0).astype(int), timetable.places[step]
        offers = np.array((columns[upward, places, step], columns[1 - upward, places, step]))
        providers = Providers.of(rows.units)
        prices.flat[offers], most_mw.flat[offers] = providers.prices, providers.most_mw
        for need in needs:
            members.append(offers[RESERVE_DIRECTIONS.index(need.direction), need.members])
            needs_mw.append(need.p_mw)
            steps.append(step)
    listed, ends = np.concatenate([np.zeros(0, int), *members]), np.cumsum([0, *map(len, members)])
    matrix = sparse.csr_matrix((np.ones(len(listed)), listed, ends), (len(members), prices.size))
    is_ramped = np.array([unit.et != "storage" for unit in timetable.units])[:, None]
    is_ramped = np.broadcast_to(is_ramped, prices.shape)
    return ReserveNeeds(
        prices, most_mw, is_ramped, matrix, np.array(needs_mw), np.array(steps, int)
    )
