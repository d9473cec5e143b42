"""Sequential quadratic programming in the units' outputs: a QP and a power flow take turns.

At the power flow with the outputs p⁰, each step solves

    minimise    Σᵢ fᵢ(pᵢ) + ½·(p − p⁰)ᵀ·H·(p − p⁰)
    subject to  the network's rows at p⁰, and the trust region.

Each fᵢ is the Taylor parabola of the unit's cost, made convex, as far as its next corners. H is the
convex part of the reduced Hessian, and is kept while the steps shrink fast. The power flow at the
new p then gives the next p⁰. Penalty factors alone would leave H out, and oscillate on large grids.
The curvature of a row with squares is diagonal, so it goes into the fᵢ, at the row's last price.

Source: Gill, Wong, Murray and Saunders, User's Guide for SNOPT Version 7.5.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...errors import ConvergenceError
from ...model.arrays import Floats
from ...model.constraints import EMPTY_WORKING_SET, WorkingSet
from ...model.curves import snap_to_allowed
from ...model.monitor import Monitor, OutOfTime
from ...model.network import Flow, NetworkProblem, OperatingPoint, priced_squares
from ...runtime.clock import clock
from ..elastic import elastic_price
from ..qp.dense import solve_qp
from ..qp.pieces import QpSolution
from ..segments import Segments, cut_into_segments
from ..surrogates import convex_expansion, distance_from, with_squared_distance
from ..working_set import cut_off, rows_near
from .forms import NetworkQp, form_for
from .subproblem import SqpStep, solve_step
from .trust_region import TrustRegion

_MOST_STEPS = 60
# From this step on, every move is at most a tenth of the last, which forces an end.
_PATIENCE = 45
# Relative to the cost, and to the limits and the system's power.
_COST_TOLERANCE = 1e-8
_FEASIBILITY_TOLERANCE = 1e-9


def solve_sqp(problem: NetworkProblem, start: OperatingPoint, monitor: Monitor) -> OperatingPoint:
    """The local optimum next to `start.plan`, or the least overload or shortage there.

    With convex curves the point carries a lower bound, for the network model at that point. If
    the steps lead nowhere or the time runs out, it is the best that kept every limit on the way.
    """
    segments, point, feasible = cut_into_segments(problem.curves), start, None
    try:
        for point, is_last in _iterates(problem, segments, start, monitor):
            if is_last:
                return point
            if _keeps_limits(problem, point.flow) and problem.is_better(point, feasible):
                feasible = replace(point, plan=point.flow.p)
            if feasible and monitor.stopped:
                break
    except OutOfTime:
        return feasible or _rebalanced(problem, segments, point)
    except ConvergenceError:
        if feasible is None:
            raise
    return feasible or point


def _iterates(
    problem: NetworkProblem, segments: Segments, point: OperatingPoint, monitor: Monitor
) -> Iterator[tuple[OperatingPoint, bool]]:
    """The point after each step, and whether the SQP ends there."""
    network, scale, region = problem.network, problem.scale, TrustRegion()
    is_convex = segments.is_convex_quadratic.all()
    qp, step, step_s = None, SqpStep(QpSolution(point.plan, point.multipliers)), 0.0
    for count in range(_MOST_STEPS):
        if monitor.overtime_s <= step_s:
            raise OutOfTime
        started = clock()
        flow, working_set = point.flow, rows_near(point.working_set, point.flow.loadings)
        model_grew = working_set.size > point.working_set.size
        is_settled = region.is_converging_fast and not model_grew
        qp = _next_qp(problem, point, working_set, qp, is_settled)
        parabolas = convex_expansion(segments, point.plan, 100 * scale.tolerance_mw)
        price, weights = elastic_price(parabolas, scale), priced_squares(network, point)
        if weights is not None:
            parabolas = with_squared_distance(parabolas, weights, flow.p)
        confined = region.confine(parabolas, flow.p, network.is_slack)
        step = solve_step(qp, confined, price, step.overload > 0, monitor)
        point = _take_step(problem, replace(point, working_set=qp.working_set), step, region)
        point = qp.without_idle_guards(point, working_set.size)
        region.record(step.solution.p - flow.p, model_grew, must_end=count >= _PATIENCE)
        step_s = clock() - started

        is_as_planned = _model_error(problem, point.flow, step) <= _FEASIBILITY_TOLERANCE
        must_stop = monitor.report("network", count + 1, point.cost)
        # Then the QP was the whole problem, and needs no second one to confirm it.
        is_flat = network.is_exact and qp.hessian is None and not network.has_squares
        is_whole = is_convex and is_flat and confined is parabolas
        is_last = is_as_planned and (
            must_stop or is_whole or _has_converged(problem, flow, point, step)
        )
        if is_last and is_convex and not step.infeasibility(scale):
            bound = qp.lower_bound(parabolas, step.solution)
            point = replace(point, lower_bound=min(bound, point.cost))
        yield point, is_last


def _next_qp(
    problem: NetworkProblem,
    point: OperatingPoint,
    working_set: WorkingSet,
    last: NetworkQp | None,
    is_settled: bool,
) -> NetworkQp:
    network, flow = problem.network, point.flow
    form = form_for(network, flow, working_set)
    is_same_form = type(last) is form
    if last is not None and is_same_form and is_settled and form.keeps_hessian:
        hessian = last.hessian
    else:
        multipliers = _last_multipliers(problem, point, working_set)
        hessian = form.curvature(network, flow, working_set, multipliers)
    return form(problem, flow, form.rows_to_hold(working_set, flow, not is_same_form), hessian)


def _rebalanced(
    problem: NetworkProblem, segments: Segments, point: OperatingPoint
) -> OperatingPoint:
    """The nearest dispatch within the units' ranges, whatever it costs or overloads; no prices.

    With one balance and no Hessian, its QPs take next to no time even on the largest grids.
    """
    scale, point = problem.scale, replace(point, working_set=EMPTY_WORKING_SET)
    ranges = convex_expansion(segments, point.plan, 100 * scale.tolerance_mw)
    for _ in range(10):
        if _outside_ranges(problem, point.flow) <= _FEASIBILITY_TOLERANCE:
            break
        nearness = problem.with_curves(distance_from(ranges, point.flow.p))
        found = solve_qp(nearness.model_at(point.flow, EMPTY_WORKING_SET, False), point.flow.p)
        if found is None:
            break
        point = _take_step(problem, point, SqpStep(found), TrustRegion())
    unknown = np.full(len(problem.network.slack_units), np.nan)
    plan, cost = snap_to_allowed(problem.curves, point.flow.p), problem.cost(point.flow.p)
    return OperatingPoint(plan, point.flow, EMPTY_WORKING_SET, unknown, cost, flows=point.flows)


def solve_sqp_from(
    problem: NetworkProblem, base: OperatingPoint, p: Floats, monitor: Monitor
) -> OperatingPoint:
    """The local optimum next to `p`, without a bound. `base` lends its rows and multipliers."""
    flow = problem.network.flow(p, base.flow) or base.flow
    working_set = cut_off(base.working_set, flow.loadings)
    plan = snap_to_allowed(problem.curves, p)
    start = OperatingPoint(plan, flow, working_set, base.multipliers, flows=1)
    return replace(solve_sqp(problem, start, monitor), lower_bound=None)


def project(
    problem: NetworkProblem, priced: OperatingPoint, p: Floats, monitor: Monitor
) -> OperatingPoint:
    """The dispatch closest to `p` that the network allows, with the multipliers of `priced`."""
    scale = problem.scale._replace(price=1e-3 * problem.scale.power_mw)
    nearness = replace(problem, curves=distance_from(problem.curves, p), scale=scale)
    found = solve_sqp_from(
        nearness, replace(priced, multipliers=0 * priced.multipliers), p, monitor
    )
    priced = priced.with_rows(found.working_set)
    found = replace(found, working_set=priced.working_set, multipliers=priced.multipliers)
    return replace(found, cost=problem.cost(found.flow.p))


def _last_multipliers(problem: NetworkProblem, point: OperatingPoint, rows: WorkingSet) -> Floats:
    """For the balances and these rows. Before the first step, a balance has the typical price."""
    known, balances = point.multipliers, len(problem.network.slack_units)
    if not len(known):
        known = np.full(balances, problem.scale.price)
    return np.pad(np.nan_to_num(known), (0, balances + rows.size - len(known)))


def _take_step(
    problem: NetworkProblem, point: OperatingPoint, step: SqpStep, region: TrustRegion
) -> OperatingPoint:
    """Run the power flow at the step's end, or at as much of the way there as converges."""
    plan, multipliers = step.solution
    way = plan - point.flow.p
    for halvings in range(12):
        part = 0.5**halvings
        if flow := problem.network.flow(plan - (1 - part) * way, point.flow):
            if halvings:
                region.radius_mw = part * float(np.abs(way).max())
            return OperatingPoint(
                plan,
                flow,
                point.working_set,
                multipliers,
                cost=problem.cost(flow.p),
                shortage_mw=step.shortage_mw,
                flows=point.flows + halvings + 1,
            )
    raise ConvergenceError(
        "The power flow diverges on every way towards a dispatch within the units' limits: the "
        "grid is at the edge of voltage collapse. Raise voltage setpoints, add reactive support "
        'or reduce the load; losses="none" gives a dispatch without voltages.'
    )


def _outside_ranges(problem: NetworkProblem, flow: Flow) -> float:
    """How far the units are outside their allowed outputs, as a part of the system's power."""
    outside_mw = np.abs(flow.p - snap_to_allowed(problem.curves, flow.p)).sum()
    return float(outside_mw) / problem.scale.power_mw


def _keeps_limits(problem: NetworkProblem, flow: Flow) -> bool:
    return _outside_ranges(problem, flow) + 0.01 * flow.overload <= _FEASIBILITY_TOLERANCE


def _model_error(problem: NetworkProblem, flow: Flow, step: SqpStep) -> float:
    """How much more, or less, the flow breaks the limits than the step planned to."""
    outside = _outside_ranges(problem, flow)
    if step.shortage_mw is None:
        # A constraint is held a hundred times less tightly than a balance.
        return outside + 0.01 * abs(flow.overload - step.overload) / (1 + step.overload)
    return abs(outside - step.infeasibility(problem.scale))


def _has_converged(
    problem: NetworkProblem, before: Flow, after: OperatingPoint, step: SqpStep
) -> bool:
    """Whether the step has changed neither the cost nor what is broken."""
    planned = problem.cost(step.solution.p)
    # Where limits must be broken, the cost comes second and need not be resolved as finely.
    tolerance = _COST_TOLERANCE * (100 if step.overload else 1) * problem.scale.gap_base(planned)
    if (
        step.shortage_mw is None
        and np.ptp([planned, problem.cost(before.p), after.cost]) > tolerance
    ):
        return False
    return _model_error(problem, before, step) <= 100 * _FEASIBILITY_TOLERANCE
