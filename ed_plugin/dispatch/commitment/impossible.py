"""Why a step has no dispatch under any commitment, in plain words."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from ...errors import ConvergenceError, DispatchError, InfeasibleError, listing
from ...model.arrays import Bools
from ...solvers.commitment.formulation import Formulation
from ...solvers.commitment.problem import CommitmentProblem, Plan
from ...solvers.commitment.tangents import linear_costs
from ...solvers.milp.highs import Limits, minimise
from ..explain.infeasible import SHEDDING_HINT
from ..explain.violations import without_proof
from .modelling.grid_model import GridModel

# For the proofs of all steps of a window together.
_PROOF_S = 5.0
_NOT_PROVED = "No commitment that serves this step was found, though one may exist."


def impossible_steps(
    model: GridModel, problem: CommitmentProblem, plan: Plan, is_first: bool, sheds: bool
) -> dict[int, DispatchError]:
    """The steps whose balance the plan misses. An `InfeasibleError` stands for a proof.

    Unless the window `is_first`, another choice before it might have served such a step.
    """
    rows, errors = problem.rows, dict[int, DispatchError]()
    missed = np.flatnonzero((rows.rating_mw == 0) & (plan.missing_mw != 0))
    for row in missed.tolist():
        step, amount_mw = int(rows.steps[row]), float(plan.missing_mw[row])
        factors = rows.by_output[row].toarray().reshape(problem.shape)[:, step]
        is_available = problem.switching.is_available[:, step]
        most_mw = np.maximum(factors * (problem.lo[:, step], problem.hi[:, step]), 0.0).max(axis=0)
        lacking_mw = rows.lower[row] - most_mw @ is_available
        if lacking_mw >= amount_mw * (1 - 1e-6) > 0:
            is_proved, message = True, _lack_of_capacity(amount_mw, rows.lower[row], model.is_exact)
        else:
            is_proved = lacking_mw > 0 or (
                model.is_exact
                and is_first
                and _is_proved(problem, row, missed, _PROOF_S / len(missed))
            )
            explain = _held_back if amount_mw > 0 else _held_on
            message = explain(model, problem, plan.on, step, abs(amount_mw), factors > 0)
        message += f" {SHEDDING_HINT}" if amount_mw > 0 and not sheds else ""
        errors[step] = (
            InfeasibleError(message, abs(amount_mw))
            if is_proved
            else ConvergenceError(f"{_NOT_PROVED} {message}")
        )
    return errors


def none_found(cause: str) -> str:
    """What the best commitment cannot do, another might."""
    return f"{_NOT_PROVED} With the best one: {without_proof(cause)}"


def _is_proved(problem: CommitmentProblem, row: int, missed: np.ndarray, time_s: float) -> bool:
    """Whether no commitment meets this balance and those before it that the plan meets."""
    rows, reserves = problem.rows, problem.reserves
    counts = (rows.rating_mw == 0) & (rows.steps <= rows.steps[row])
    counts[missed] = missed == row
    head = replace(
        problem,
        rows=rows._replace(
            lower=np.where(counts, rows.lower, -np.inf), upper=np.where(counts, rows.upper, np.inf)
        ),
        reserves=reserves._replace(needs_mw=0 * reserves.needs_mw),
        storages=[storage._replace(end_mwh=0.0) for storage in problem.storages],
        elastic_price=None,
    )
    milp = Formulation(head, linear_costs(head.curves, [], head.scale.power_mw)).milp
    return minimise(
        milp._replace(costs=0 * milp.costs), Limits(time_s=time_s), lambda: False
    ).is_infeasible


def _lack_of_capacity(amount_mw: float, demand_mw: float, is_exact: bool) -> str:
    amount = f"{amount_mw:.6g} MW" if is_exact else f"about {amount_mw:.4g} MW"
    totals = f" The demand is {demand_mw:.6g} MW, and they give {demand_mw - amount_mw:.6g} MW."
    return (
        f"Generation is {amount} short, even with all units on at their maximum."
        f"{totals * is_exact} Add {amount} of capacity (max_p_mw), or reduce the load as much."
    )


def _held_back(
    model: GridModel,
    problem: CommitmentProblem,
    on: Bools,
    step: int,
    amount_mw: float,
    gives: Bools,
) -> str:
    is_off = problem.switching.is_available[:, step] & ~on[:, step] & gives
    is_on, ramps, hi = on[:, step] & gives, problem.ramps, problem.hi[:, step]
    was_on = on[:, step - 1] if step else problem.switching.was_on
    is_capped, cannot_start = (
        ~was_on & (ramps.first_mw[:, step] < end) for end in (hi, problem.lo[:, step])
    )
    is_ramped = ramps.rise[:, step] < np.inf
    highest_before = problem.hi[:, step - 1] if step else ramps.before
    cannot_stay = was_on & (highest_before + ramps.rise[:, step] < problem.lo[:, step])
    reasons = {
        "minimum up or down times keep off": is_off & ~cannot_start & ~cannot_stay,
        "start-up limits hold back": is_on & is_capped | is_off & cannot_start,
        "ramp limits hold back": (is_on | is_off & cannot_stay) & was_on & is_ramped,
        "stored energy limits": _is_storage(problem),
    }
    return (
        f"Generation is {amount_mw:.6g} MW short, because {_listed(model, reasons)}. "
        "Ease these limits, add a flexible unit, or smooth the load."
    )


def _held_on(
    model: GridModel,
    problem: CommitmentProblem,
    on: Bools,
    step: int,
    amount_mw: float,
    gives: Bools,
) -> str:
    must_run = np.array([rule.must_run for rule in model.timetable.rules])
    is_on = on[:, step] & gives
    has_minimum = is_on & (problem.lo[:, step] > 0)
    reasons = {
        "these units must run at their minimum or more:": has_minimum & must_run,
        "minimum up or down times or shut-down limits keep on": has_minimum & ~must_run,
        "ramp limits hold up": is_on & (problem.ramps.fall[:, step] < np.inf),
    }
    return (
        f"Generation is {amount_mw:.6g} MW too high, because {_listed(model, reasons)}. "
        "Ease these limits, lower the minimums (min_p_mw), or add load."
    )


def _is_storage(problem: CommitmentProblem) -> Bools:
    return np.isin(np.arange(problem.shape[0]), [storage.unit for storage in problem.storages])


def _listed(model: GridModel, reasons: dict[str, Bools]) -> str:
    labels = [unit.label for unit in model.timetable.units]
    parts = [
        f"{why} {listing([*compress(labels, held)])}" for why, held in reasons.items() if held.any()
    ]
    return ", and ".join(parts) or "no choice of units comes closer"
