"""The relaxation as rows: the balances, the voltages' limits and the constraints.

With the variables of `variables.py`, what bus a sends into the grid is linear:

    Σ_b conj(Y_ab)·Vₐ·conj(V_b) + what its loads draw = what is fed in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Complexes, Floats
from ...model.cone import Cones, Expression
from .problem import ConeProblem
from .variables import ONE, Variables
from .zip_loads import ZipLoads


class Programme(NamedTuple):
    """|equations| ≤ tolerances, inequalities ≥ 0 and |phasors| ≤ radii, besides each pair's cone.

    `lower` and `upper` are a finite range for each variable but the controls and S. The rows imply
    them as long as no voltage is above the ceiling that the programme was built for.
    """

    x: Variables
    # The unit of weights and multipliers: the typical price times the base power.
    base_cost: float
    equations: Expression
    tolerances: Floats
    inequalities: Expression
    radii: Expression
    phasors: Expression
    lower: Floats
    upper: Floats


class Multipliers(NamedTuple):
    """One for each row of a programme."""

    equations: Floats
    inequalities: Floats
    radii: Floats
    phasors: Complexes


def build_programme(problem: ConeProblem, ceiling_pu: float) -> Programme:
    """`ceiling_pu` stands for the maximum of a voltage that has none, and enters no row."""
    loads, buses = ZipLoads(problem), problem.buses
    x = Variables(problem, _base_mw(problem), loads.extra_count)
    highest = np.where(np.isinf(buses.max_vm_pu), ceiling_pu, buses.max_vm_pu)
    draw = loads.draw(x, highest)
    held = np.flatnonzero(buses.min_vm_pu == buses.max_vm_pu)
    links = problem.links @ x.of(x.controls) - x.constant(problem.link_values / x.base_mw)
    equations = [
        (_balances(problem, x, draw.power), problem.mismatch_mw),
        (links, problem.rounding_mw),
        (x.voltage_drops(), 0.0),
        (x.square(held) - x.constant(highest[held] ** 2), 0.0),
    ]
    cones = [*_voltage_limits(x), *draw.cones]
    for constraint, highest_loading in problem.constraints:
        cones += constraint.cones(x, highest_loading)
    round_ones = [each for each in cones if each.phasor is not None]

    lower, upper = np.zeros((2, x.size))
    lower[ONE] = upper[ONE] = 1.0
    lower[x.w], upper[x.w] = buses.min_vm_pu**2, highest**2
    upper[x.ell] = (x.y * (highest[x.a] + np.abs(x.tau) * highest[x.b])) ** 2
    lower[x.extra], upper[x.extra] = draw.lower, draw.upper
    return Programme(
        x,
        problem.scale.price * x.base_mw,
        _stacked([rows for rows, _ in equations]),
        np.concatenate([np.full(rows.shape[0], mw / x.base_mw) for rows, mw in equations]),
        _stacked([each.radius for each in cones if each.phasor is None]),
        _stacked([each.radius for each in round_ones]),
        _stacked([each.phasor for each in round_ones]),
        lower,
        upper,
    )


def _base_mw(problem: ConeProblem) -> float:
    """About the flow on a heavily used branch, which grows slowly with the size of the grid."""
    return 4 * problem.scale.power_mw / len(problem.has_q_balance) ** 0.75


def _balances(problem: ConeProblem, x: Variables, drawn: Expression) -> Expression:
    """That of P at each bus, and then those of Q."""
    y, count = problem.buses.admittance.tocoo(), len(x.w)
    by_bus = sparse.csr_matrix((y.data.conj(), (y.row, np.arange(y.nnz))), (count, y.nnz))
    sent = by_bus @ x.product(y.row, y.col) - x.constant(problem.buses.infeed)
    surplus = problem.direct @ x.of(x.controls) - sent / x.base_mw
    both = _stacked([surplus.real, surplus.imag]) - drawn
    return both[np.append(np.ones(count, bool), problem.has_q_balance)]


def _voltage_limits(x: Variables) -> list[Cones]:
    lo, hi = x.min_vm_pu, x.max_vm_pu
    floored, capped = (
        np.flatnonzero((lo < hi) & (lo > 0)),
        np.flatnonzero((lo < hi) & (hi < np.inf)),
    )
    return [
        Cones(x.square(floored) - x.constant(lo[floored] ** 2)),
        Cones(x.constant(hi[capped] ** 2) - x.square(capped)),
    ]


def _stacked(expressions: list[Expression]) -> Expression:
    return sparse.vstack(expressions, format="csr")
