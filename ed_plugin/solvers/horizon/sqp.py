"""Sequential quadratic programming over a horizon: the programme and the power flows take turns.

It is the method of `sqp/iteration.py` for all periods at once. In place of a trust region, a
proximal term that grows from round to round ends any swinging.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...model.arrays import Bools, Floats
from ...model.curves import Curves
from ...model.monitor import OutOfTime
from ...model.network import OperatingPoint
from ...model.problem import Scale, convex_part
from ..elastic import elastic_price
from ..segments import cut_into_segments
from ..sqp.pricing import rewards_losses
from ..surrogates import convex_expansion, within
from ..working_set import describes, rows_near
from .countdown import Countdown
from .curved_rows import with_curvature_of_rows
from .feasibility import least_unbalanced_plan, nearest_allowed_plan
from .model import Horizon, LocalModel, Period, Trajectory, Unserved
from .programme import Programme, build_programme, cycled_mw
from .sparse_qp import ProgrammeSolution, multipliers_within_limits, solve_programme

_MOST_ROUNDS = 30
# From this round on, moves cost more and more, which ends any swinging.
_PATIENCE = 12
MOST_RESTORATIONS = 4
# Relative to the cost, and to the system's power.
_COST_TOLERANCE = 1e-9
_POWER_TOLERANCE = 2e-9


def solve_horizon_sqp(
    horizon: Horizon, curves: Curves, start: Trajectory, countdown: Countdown
) -> Trajectory:
    """The local optimum next to `start.plan`, with a bound if the curves are convex.

    Raises `Unserved` if the curves' stretches around that plan cannot serve a period. When the time
    runs out, it returns the last round's plan, or raises `OutOfTime` if there is none.
    """
    relaxed, cycles = _iterate(horizon, curves, start, countdown)
    if not cycles.any():
        return relaxed
    trajectory, narrowed = relaxed, curves
    with suppress(OutOfTime):
        try:
            # Going both ways at once would burn energy: keep such a storage to one direction.
            while cycles.any():
                narrowed = one_way(narrowed, trajectory.plan, cycles)
                trajectory, cycles = _iterate(horizon, narrowed, trajectory, countdown)
        except Unserved:  # Other directions may still serve every period.
            trajectory = _turned_round(horizon, curves, trajectory, countdown)
    return trajectory._replace(lower_bound=relaxed.lower_bound, is_narrowed=True)


def _turned_round(
    horizon: Horizon, curves: Curves, near: Trajectory, countdown: Countdown
) -> Trajectory:
    """The optimum with the storages' directions of the nearest plan that burns no energy."""
    models = local_models(horizon, near.points, countdown)
    plan = nearest_allowed_plan(horizon, models, near.plan, countdown)
    is_storage = np.isin(np.arange(plan.size) % plan.shape[1], [s.unit for s in horizon.storages])
    narrowed = one_way(curves, plan, is_storage)
    return _iterate(horizon, narrowed, near._replace(plan=plan), countdown)[0]


def _iterate(
    horizon: Horizon, curves: Curves, start: Trajectory, countdown: Countdown
) -> tuple[Trajectory, Bools]:
    """Also returns the cells in which a storage charges and discharges at once."""
    segments, scale = cut_into_segments(curves), horizon.scale
    is_convex = bool(segments.is_convex_quadratic.all())
    # Such a programme is the problem itself, but for the rows that it does not hold yet.
    is_exact = is_convex and horizon.is_lossless and not horizon.has_squares
    plan, points, cost = start.plan, start.points, np.inf
    for count in range(_MOST_ROUNDS):
        near = convex_expansion(segments, plan.ravel(), 1e-8 * scale.power_mw)
        damping = 2.0 ** (count - _PATIENCE) if count >= _PATIENCE else 0.0
        try:
            models, planned, programme, solution = _step(
                horizon, near, Trajectory(plan, points), damping, countdown
            )
            moved = move_to(horizon, [model.point for model in models], planned, countdown)
        except OutOfTime:
            if not count:
                raise
            return Trajectory(plan, points), np.zeros(plan.size, bool)
        plan, points = planned, _priced(moved, models, solution.multipliers)
        cost, last_cost = horizon.cost(plan), cost
        is_steady = is_exact or abs(cost - last_cost) <= _COST_TOLERANCE * scale.gap_base(cost)
        must_stop = countdown.report("horizon", count + 1, cost)
        may_end = is_steady or (must_stop and not horizon.has_squares)
        if may_end and _agree(points, programme, solution, scale):
            break
    if solution.lower_bound is None:
        multipliers = np.nan * solution.multipliers
        with suppress(OutOfTime):
            multipliers = multipliers_within_limits(programme, solution, scale, countdown)
        points = _priced(points, models, multipliers)
    # The models are those of the round before, so the plan must have stood still.
    is_bounded = is_convex and is_steady and not (damping or gains_from_losses(horizon, points))
    cycles = cycled_mw(horizon, solution.x) > _POWER_TOLERANCE * scale.power_mw
    return Trajectory(plan, points, solution.lower_bound if is_bounded else None), cycles


def _step(
    horizon: Horizon, curves: Curves, at: Trajectory, damping: float, countdown: Countdown
) -> tuple[list[LocalModel], Floats, Programme, ProgrammeSolution]:
    """The models, and their cheapest plan. Raises `Unserved`."""
    models = local_models(horizon, at.points, countdown, damping)
    for _ in range(MOST_RESTORATIONS):
        with suppress(Unserved):
            bent = with_curvature_of_rows(horizon, models)
            return models, *cheapest_plan(horizon, curves, bent, at.plan, countdown)
        if not (points := restored(horizon, curves, models, countdown)):
            raise Unserved(models)
        models = local_models(horizon, points, countdown, damping)
    return models, *cheapest_plan(horizon, curves, models, at.plan, countdown)


def restored(
    horizon: Horizon, curves: Curves, models: Sequence[LocalModel], countdown: Countdown
) -> list[OperatingPoint] | None:
    """The power flows at the plan that misses the balances least; None if the models are there.

    Where the limits leave little room, the losses' tangents at any other plan may leave none.
    """
    if all(model.hessian is None for model in models):
        return None
    points = [model.point for model in models]
    last = horizon.spread([point.plan for point in points])
    plan = least_unbalanced_plan(horizon, curves, models, last, countdown)
    if plan is None or np.abs(plan - last).max() <= _POWER_TOLERANCE * horizon.scale.power_mw:
        return None
    return move_to(horizon, points, plan, countdown)


def gains_from_losses(horizon: Horizon, points: Sequence[OperatingPoint]) -> bool:
    """Whether a negative price pays for losses somewhere, so that no convex model gives a bound."""
    scale = horizon.scale
    if horizon.is_lossless:
        return False
    return any(
        # An exact network with losses has Kron's, and so one balance.
        point.multipliers[0] < -1e-6 * scale.price
        if period.network.is_exact
        else rewards_losses(period.network, scale, point)
        for period, point in zip(horizon.periods, points)
    )


def one_way(curves: Curves, plan: Floats, cells: Bools) -> Curves:
    """The curves, with these cells kept on the side of 0 that the plan has them on."""
    gives = (plan.ravel() > 0) | (curves.lower > 0)
    lo, hi = np.where(cells & gives, 0.0, -np.inf), np.where(cells & ~gives, 0.0, np.inf)
    return within(curves, np.minimum(lo, curves.upper), hi)


def local_models(
    horizon: Horizon, points: Sequence[OperatingPoint], countdown: Countdown, damping: float = 0.0
) -> list[LocalModel]:
    """Each period's rows and curvature at its point, with the constraints that are nearly full."""
    scale, models = horizon.scale, []
    for (network, units, *_), point in zip(horizon.periods, points):
        countdown.check()
        working_set = rows_near(point.working_set, point.flow.loadings)
        rows = network.rows(point.flow, working_set, curved=False)
        known = np.nan_to_num(point.multipliers)
        hessian = network.curvature(
            point.flow, working_set, np.pad(known, (0, len(rows.matrix) - len(known)))
        )
        hessian = None if hessian is None else convex_part(hessian)
        if damping:
            brake = damping * scale.price / scale.power_mw * np.eye(len(units))
            hessian = brake if hessian is None else hessian + brake
        models.append(LocalModel(replace(point, working_set=working_set), rows, hessian))
    return models


def cheapest_plan(
    horizon: Horizon,
    curves: Curves,
    models: Sequence[LocalModel],
    near: Floats,
    countdown: Countdown,
) -> tuple[Floats, Programme, ProgrammeSolution]:
    """The optimum of convex `curves` on these models. Raises `Unserved`."""
    programme, scale = build_programme(horizon, curves, models, near), horizon.scale
    solution = solve_programme(programme, scale, elastic_price(curves, scale), countdown)
    if solution is None:
        raise Unserved(models)
    return programme.plan(solution.x, curves).reshape(horizon.shape), programme, solution


def _priced(
    points: Sequence[OperatingPoint], models: Sequence[LocalModel], multipliers: Floats
) -> list[OperatingPoint]:
    by_period = np.split(multipliers, np.cumsum([len(model.rows.matrix) for model in models]))
    return [replace(point, multipliers=own) for point, own in zip(points, by_period)]


def move_to(
    horizon: Horizon, points: Sequence[OperatingPoint], plan: Floats, countdown: Countdown
) -> list[OperatingPoint]:
    """Each period's power flow at the plan, or as far towards it as converges."""
    moved = []
    for own in zip(horizon.periods, points, plan):
        countdown.check()
        moved.append(_moved(*own))
    return moved


def _moved(period: Period, point: OperatingPoint, row: Floats) -> OperatingPoint:
    p, flow = row[period.units], point.flow
    for part in (1.0, 0.5, 0.25, 0.1):
        if found := period.network.flow(p + (1 - part) * (flow.p - p), flow):
            return OperatingPoint(p, found, point.working_set, point.multipliers)
    return OperatingPoint(p, flow, point.working_set, point.multipliers)


def _agree(
    points: Sequence[OperatingPoint],
    programme: Programme,
    solution: ProgrammeSolution,
    scale: Scale,
) -> bool:
    """Whether the flows give the planned outputs, and the rows still describe their loadings."""
    rows = programme.rows
    planned_mw = np.abs(rows.matrix @ solution.x - rows.upper)[rows.is_balance].max()
    tolerance_mw = _POWER_TOLERANCE * scale.power_mw + planned_mw
    return all(
        np.abs(point.flow.p - point.plan).max() <= tolerance_mw
        and describes(point.working_set, point.flow.loadings)
        for point in points
    )
