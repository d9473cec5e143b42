"""The cheapest plan over a horizon.

With convex costs the SQP finds it. Zones, fuels and storage that would burn energy go to the outer
approximation. The annealing takes valve points, and whatever the MILP is too large for or leaves
open.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

from ...errors import ConvergenceError
from ...model.arrays import Floats
from ...model.curves import snap_to_allowed
from ...model.monitor import OutOfTime
from ...model.network import OperatingPoint
from ...model.options import Options
from ...runtime.activity import tell
from ..surrogates import convex_fit
from .annealing.search import Annealing
from .countdown import Countdown
from .curved_rows import with_tangents
from .feasibility import nearest_allowed_plan
from .model import Horizon, Trajectory, Unserved
from .outer_approximation import OuterApproximation, suits_a_milp
from .sqp import local_models, move_to, solve_horizon_sqp

_MOST_CUTS = 6


def plan_horizon(
    horizon: Horizon, alone: Sequence[OperatingPoint], options: Options, countdown: Countdown
) -> Trajectory:
    """Start from each period's optimum on its own. Raises `Unserved` or `OutOfTime`.

    After a stop, the plan may be one that the power flows have yet to be fitted to.
    """
    bounds = [point.lower_bound for point in alone if point.lower_bound is not None]
    uncoupled = sum(bounds) if len(bounds) == len(alone) else None
    start = Trajectory(horizon.spread([point.plan for point in alone]), list(alone), uncoupled)
    if not horizon.storages and horizon.keeps_ramps(start.plan):
        return start
    segments = horizon.segments
    smooth = solve_horizon_sqp(horizon, convex_fit(horizon.curves, segments), start, countdown)
    if segments.is_convex_quadratic.all():
        return _with_best_directions(horizon, smooth, options, countdown)
    # The periods' own bounds are for network models at other dispatches, unless those are exact.
    is_exact = all(period.network.is_exact for period in horizon.periods)
    bound = uncoupled if is_exact else None
    tell(cost=math.nan, lower_bound=math.nan if bound is None else bound)  # Not the fit's figures.
    return _search(horizon, smooth._replace(lower_bound=None), options, countdown).with_bound(bound)


def _with_best_directions(
    horizon: Horizon, start: Trajectory, options: Options, countdown: Countdown
) -> Trajectory:
    """With convex costs, only the directions that storage was held to may be wrong."""
    is_open = start.is_narrowed and not horizon.is_closed(start, options.gap)
    if not is_open or countdown.stopped or not suits_a_milp(horizon):
        return start
    with countdown.share(0.9):
        best = OuterApproximation(horizon, start, True, options.gap, countdown).run()
    return (best or start).with_bound(start.lower_bound)


def _search(
    horizon: Horizon, smooth: Trajectory, options: Options, countdown: Countdown
) -> Trajectory:
    """The best plan with the true costs, from the one for their convex fit."""
    best = None
    if suits_a_milp(horizon) and not countdown.stopped:
        with countdown.share(0.7):
            best = OuterApproximation(horizon, smooth, False, options.gap, countdown).run()
    if best and (countdown.stopped or horizon.is_closed(best, options.gap)):
        return best
    try:
        annealed = _annealed(horizon, best or smooth, options, countdown)
    except OutOfTime:
        return best or smooth
    if best and not horizon.is_better(annealed, best):
        return best
    return annealed.with_bound(best.lower_bound if best and horizon.is_lossless else None)


def _annealed(
    horizon: Horizon, start: Trajectory, options: Options, countdown: Countdown
) -> Trajectory:
    models, plan = local_models(horizon, start.points, countdown), start.plan
    # A zone that is wider than a ramp cannot be crossed, so the search may not find a way out.
    if (plan.ravel() != snap_to_allowed(horizon.curves, plan.ravel())).any():
        plan = nearest_allowed_plan(horizon, models, plan, countdown)
    annealing = Annealing(horizon, models, plan, options.seed, countdown)
    with countdown.share(0.8):
        found = annealing.run(options)
    best = _refined(horizon, start, found, countdown)
    if not horizon.is_lossless:  # The search saw the losses' tangents at another plan.
        with suppress(OutOfTime):
            models = local_models(horizon, best.points, countdown)
            found = Annealing(horizon, models, best.plan, options.seed, countdown).polished()
            again = _refined(horizon, best, found, countdown)
            best = again if horizon.is_better(again, best) else best
    return _within_curved_rows(horizon, [plan, found], best, options, countdown)


def _within_curved_rows(
    horizon: Horizon, plans: list[Floats], best: Trajectory, options: Options, countdown: Countdown
) -> Trajectory:
    """The search saw only a tangent of each curved row: cut off the `plans`, and search again."""
    with suppress(OutOfTime, Unserved, ConvergenceError):
        for _ in range(_MOST_CUTS if horizon.has_squares else 0):
            models = with_tangents(horizon, local_models(horizon, best.points, countdown), plans)
            is_broken = any(point.is_overloaded for point in best.points)
            search = Annealing(
                horizon, models, plans[0] if is_broken else best.plan, options.seed, countdown
            )
            found = search.run(options.skipping_igamu()) if is_broken else search.polished()
            again = _refined(horizon, best, found, countdown)
            plans += [found, best.plan]
            if horizon.is_better(again, best):
                best = again
            elif not is_broken:
                break
    return best


def _refined(horizon: Horizon, near: Trajectory, plan: Floats, countdown: Countdown) -> Trajectory:
    """The local optimum next to `plan`; `plan` itself if its pieces leave the losses no room."""
    start = Trajectory(plan, move_to(horizon, near.points, plan, countdown))
    with suppress(Unserved, ConvergenceError, OutOfTime):
        return solve_horizon_sqp(horizon, horizon.curves, start, countdown)
    return start
