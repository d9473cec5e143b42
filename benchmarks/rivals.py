"""General-purpose solvers on a table of units with valve points, for the benchmarks to run."""

from __future__ import annotations

import time
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

COLUMNS = [
    "min_p_mw",
    "max_p_mw",
    "cp0_eur",
    "cp1_eur_per_mw",
    "cp2_eur_per_mw2",
    "e_eur",
    "f_per_mw",
]

# Several times the steepest cost curve, so that no miss of a limit ever pays.
PENALTY_PER_MW = 1000.0


class Outcome(NamedTuple):
    cost: float
    lower_bound: float | None
    time_s: float
    evaluations: int | None = None
    proved: bool = False


def scip(table: pd.DataFrame, demand_mw: float, gap: float, time_limit_s: float) -> Outcome:
    """The exact nonlinear model, with each |sin| as two smooth inequalities.

    Only the solve is timed, not the building of the model.
    """
    from pyscipopt import Model, quicksum, sin

    model = Model()
    outputs, costs = [], []
    for lo, hi, a, b, c, e, f in table[COLUMNS].itertuples(index=False):
        p, square = model.addVar(lb=lo, ub=hi), model.addVar(lb=0)
        ripple = model.addVar(lb=0, ub=1)
        model.addCons(square >= p * p)
        model.addCons(ripple >= sin(f * (p - lo)))
        model.addCons(ripple >= -sin(f * (p - lo)))
        outputs.append(p)
        costs.append(a + b * p + c * square + e * ripple)
    model.addCons(quicksum(outputs) == demand_mw)
    model.setObjective(quicksum(costs))
    model.setParams({"limits/gap": gap, "limits/time": time_limit_s})
    model.hideOutput()
    started = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - started
    proved = model.getStatus() in ("optimal", "gaplimit")
    return Outcome(model.getPrimalbound(), model.getDualbound(), seconds, proved=proved)


class SwingModel:
    """The usual form for an evolutionary solver: the widest unit takes what the others leave.

    Every candidate then meets the demand, and only that unit's limits need a penalty.
    """

    def __init__(self, table: pd.DataFrame, demand_mw: float) -> None:
        widest_last = np.argsort((table.max_p_mw - table.min_p_mw).to_numpy(), kind="stable")
        self.units = np.ascontiguousarray(table[COLUMNS].to_numpy(float)[widest_last])
        self.demand_mw = float(demand_mw)

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.units[:-1, 0], self.units[:-1, 1]

    def fitness(self, x: np.ndarray) -> tuple[float]:
        return (_swing_cost(x, self.units, self.demand_mw),)

    def costs(self, candidates: np.ndarray) -> np.ndarray:
        """The cost of each column."""
        return _swing_costs(np.ascontiguousarray(candidates.T), self.units, self.demand_mw)


@numba.njit("f8(f8[:], f8[:, ::1], f8)")
def _swing_cost(x: np.ndarray, units: np.ndarray, demand_mw: float) -> float:
    """Compiled, as IGAMU's cost function is."""
    wanted = demand_mw - x.sum()
    swing = min(max(wanted, units[-1, 0]), units[-1, 1])
    cost = PENALTY_PER_MW * abs(wanted - swing)
    for i in range(len(units)):
        lo, _, a, b, c, e, f = units[i]
        p = x[i] if i < len(x) else swing
        cost += a + p * (b + p * c) + e * abs(np.sin(f * (p - lo)))
    return cost


@numba.njit("f8[::1](f8[:, ::1], f8[:, ::1], f8)")
def _swing_costs(candidates: np.ndarray, units: np.ndarray, demand_mw: float) -> np.ndarray:
    return np.array([_swing_cost(x, units, demand_mw) for x in candidates])


def scipy_de(table: pd.DataFrame, demand_mw: float, evaluations: int, seed: int) -> Outcome:
    """SciPy's differential evolution, vectorised, until it has spent its evaluations."""
    model = SwingModel(table, demand_mw)
    bounds = np.transpose(model.get_bounds())
    population = 15 * len(bounds)  # SciPy's default.
    started = time.perf_counter()
    found = differential_evolution(
        model.costs,
        bounds,
        maxiter=evaluations // population,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=seed,
    )
    seconds = time.perf_counter() - started
    return Outcome(found.fun, None, seconds, population * (found.nit + 1))


def pygmo_sade(table: pd.DataFrame, demand_mw: float, evaluations: int, seed: int) -> Outcome:
    """pygmo's self-adaptive differential evolution."""
    import pygmo

    size = 50
    search = pygmo.algorithm(pygmo.sade(gen=evaluations // size, ftol=0, xtol=0, seed=seed))
    started = time.perf_counter()
    population = search.evolve(pygmo.population(SwingModel(table, demand_mw), size, seed=seed))
    seconds = time.perf_counter() - started
    return Outcome(population.champion_f[0], None, seconds, population.problem.get_fevals())
