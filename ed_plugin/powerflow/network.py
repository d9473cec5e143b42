"""A grid as the solvers' `Network`: rows and prices from the sensitivities of its power flow.

Each row is a function c(x, p) of the power flow's unknowns x and the units' injections p. A slack's
balance is its output less its share of the imbalance σ, and the other rows are the constraints'.
The power flow F(x, p) = 0 makes x follow p, with J·dx = E·dp. So by the adjoint method

    dc/dp = Eᵀ·J⁻ᵀ·∂c/∂x  +  ∂c/∂p,

which takes one solve for each row, however many units there are. For a balance these
sensitivities are 1 less the loss factors. For a branch in a DC flow they are its power transfer
distribution factors (PTDF). Weighted by the rows' multipliers, they add up to the bus prices.

Sources: MATPOWER User's Manual, "Linear Shift Factors"; the manual of Argos.jl,
"ReducedSpaceEvaluator", for the adjoint method on a power flow.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.arrays import Floats
from ..model.constraints import EMPTY_WORKING_SET, Constraint, Entries, WorkingSet
from ..model.network import Flow, FlowState
from ..model.problem import Rows, convex_part
from ..model.sparse_rows import SparseRows
from .ac import AcEquations
from .ac_hessian import half_lagrangian_hessian
from .convex_hessian import convex_hessian
from .derivatives import Derivatives
from .equations import FlowEquations
from .reduced_hessian import reduced_hessian
from .stacked_constraints import StackedConstraints

# Measured times, in operations of a dense QP: of a sparse QP for each unknown, and of a row's
# sensitivities for each unknown. Below the last figure, a dense QP takes next to no time.
_SPARSE_QP, _SENSITIVITIES, _QUICK = 1.6e4, 50, 3e7


class BusPrices(NamedTuple):
    """By bus position. `delivery` is the MW that the slacks save per MW fed in there.

    `reactive` is what one more Mvar of load costs, as `total` is for one more MW.
    """

    total: Floats
    energy: Floats
    delivery: Floats
    reactive: Floats


class GridNetwork:
    """The power flow `equations` under some `constraints`. `Network` says what each method does."""

    def __init__(self, equations: FlowEquations, constraints: Sequence[Constraint]) -> None:
        self.equations, self.constraints = equations, constraints
        stack = self._stack = StackedConstraints(constraints, len(equations.is_slack))
        self.variables, self.inequalities = stack.variables, stack.inequalities
        self.has_squares, self.is_exact = stack.has_squares, equations.is_linear
        self.slack_units, self.is_slack = equations.slacks.units, self._padded(equations.is_slack)
        self.start = self._with_loadings(equations.start, self.variables["lo"])
        # Each bus's losses count against the first slack of its island.
        islands, balances = equations.slacks.island_of_bus, np.arange(len(self.slack_units))
        first_balance = np.zeros(islands.max() + 1, np.int64)
        first_balance[islands[equations.unit_buses[self.slack_units]][::-1]] = balances[::-1]
        self._balance_of_bus = first_balance[islands]

    def prefers_sparse(self, row_count: int) -> bool:
        if self.is_exact and not row_count:
            return False  # The λ-search needs no matrix at all.
        units, unknowns = len(self.is_slack), len(self.start.unknowns)
        dense = units**2 * (units / 3 + row_count) + _SENSITIVITIES * unknowns * row_count
        return dense > max(_SPARSE_QP * unknowns, _QUICK)

    def flow(self, p: Floats, near: Flow) -> Flow | None:
        state = self.equations.solve(p[: near.unit_count], near.state)
        return None if state is None else self._with_loadings(state, p[near.unit_count :])

    def rows(self, flow: Flow, working_set: WorkingSet, curved: bool) -> Rows:
        equations, balances = self.equations, len(self.slack_units)
        by_state, by_output = self._gradients(flow, working_set)
        count = balances + working_set.size
        gradients = by_state.as_dense((count, len(flow.unknowns))).T
        through_grid = equations.per_output(flow.state, self._sensitivities(flow, gradients)).T
        # Rounding keeps identical units identical, which the branch and bound gains much from.
        matrix = self._padded(np.round(through_grid, 13), axes=[1])
        matrix += by_output.as_dense(matrix.shape)
        upper = matrix @ flow.p
        upper[balances:] += self._room_mw(flow, working_set)
        losses = self.curvature(flow, EMPTY_WORKING_SET, np.ones(balances)) if curved else None
        return Rows(
            matrix=np.ascontiguousarray(matrix),
            lower=np.where(np.arange(len(upper)) < balances, upper, -np.inf),
            upper=upper,
            balances=balances,
            curvature=np.zeros((0, 0)) if losses is None else convex_part(losses),
            centre=flow.p.copy(),
            owner=self._padded(self._balance_of_bus[equations.unit_buses]),
        )

    def squares(self, working_set: WorkingSet) -> Floats | None:
        return self._stack.squares(working_set)

    def sparse_rows(self, flow: Flow, working_set: WorkingSet) -> SparseRows:
        equations, balances, size = self.equations, len(self.slack_units), len(flow.p)
        by_state, by_output = self._gradients(flow, working_set)
        infeed = equations.infeed_matrix(flow.state)
        infeed.resize(len(flow.unknowns), size)
        return SparseRows(
            by_output.as_sparse((balances + working_set.size, size)),
            by_state.as_sparse((balances + working_set.size, len(flow.unknowns))),
            np.pad(self._room_mw(flow, working_set), (balances, 0)),
            balances,
            *equations.jacobian(flow.state),
            infeed,
        )

    def curvature(self, flow: Flow, working_set: WorkingSet, multipliers: Floats) -> Floats | None:
        if self.is_exact or not isinstance(self.equations, AcEquations):
            return None
        half = self._half_hessian(self.equations, flow, working_set, multipliers)
        return self._padded(reduced_hessian(self.equations, flow.state, half), axes=[0, 1])

    def sparse_curvature(
        self, flow: Flow, working_set: WorkingSet, multipliers: Floats
    ) -> sparse.csc_matrix | None:
        if self.is_exact or not isinstance(self.equations, AcEquations):
            return None
        half = self._half_hessian(self.equations, flow, working_set, multipliers)
        return convex_hessian(self.equations, half)

    def first_inequalities(self) -> list[int]:
        """The number of each constraint's first inequality."""
        return self._stack.firsts

    def prices(self, flow: Flow, working_set: WorkingSet, multipliers: Floats) -> BusPrices:
        """What one more MW of load costs at each bus."""
        by_state, _ = self._gradients(flow, working_set)
        is_balance = np.arange(len(multipliers)) < len(self.slack_units)
        gradients = [by_state.weighted(w, len(flow.unknowns)) for w in (multipliers, is_balance)]
        adjoints = self._sensitivities(flow, np.transpose(gradients))
        both, delivery = (self.equations.by_bus(adjoint) for adjoint in adjoints.T)
        for constraint, places, own in self._stack.split(working_set):
            if (by_infeed := constraint.by_infeed(flow.p, flow.voltage, own)) is not None:
                both += multipliers[len(self.slack_units) + places] @ by_infeed
        return BusPrices(both.real, self.at_own_slack(both.real), delivery.real, both.imag)

    def at_own_slack(self, by_bus: Floats) -> Floats:
        """For each bus, the value at its island's first slack."""
        return by_bus[self.equations.unit_buses[self.slack_units]][self._balance_of_bus]

    def penalty_factors(self, flow: Flow, prices: BusPrices) -> Floats:
        """The MW that each unit must give for one MW to arrive at the slack."""
        return 1 / prices.delivery[self.equations.unit_buses]

    def _padded(self, by_unit: np.ndarray, axes: Sequence[int] = (0,)) -> np.ndarray:
        """With a 0 for each of the constraints' variables, along these axes."""
        if not (count := len(self.variables)):
            return by_unit
        return np.pad(by_unit, [(0, count * (axis in axes)) for axis in range(by_unit.ndim)])

    def _with_loadings(self, state: FlowState, variables: Floats) -> Flow:
        p = np.concatenate((state.p, variables))
        loadings = self._stack.loadings(p, state.voltage)
        return Flow(p, state.voltage, state.unknowns, loadings, len(state.p))

    def _sensitivities(self, flow: Flow, by_state: Floats) -> Floats:
        """J⁻ᵀ·∂c/∂x: how each row (a column here) changes with an infeed in each equation."""
        return self.equations.jacobian(flow.state).factors.solve(by_state, "T")

    def _room_mw(self, flow: Flow, working_set: WorkingSet) -> Floats:
        room = 1 - flow.loadings.along(working_set)
        return self.inequalities.rating_mw[working_set.inequalities] * room

    def _gradients(self, flow: Flow, working_set: WorkingSet) -> tuple[Derivatives, Derivatives]:
        """∂c/∂x and ∂c/∂p, for the rows c."""
        slacks, balances = self.equations.slacks, np.arange(len(self.slack_units))
        by_state = [(balances, slacks.unit_references, -slacks.unit_shares)]
        by_output = [(balances, slacks.units, np.ones(len(balances)))]
        for constraint, places, own in self._stack.split(working_set):
            rows = len(balances) + places
            gradients = constraint.gradients(flow.p, flow.voltage, own)
            by_state += [
                (rows[columns], self.equations.places[variables], values)
                for variables, columns, values in gradients.by_voltage
            ]
            if gradients.by_output is not None:
                entries = sparse.coo_matrix(gradients.by_output)
                by_output.append((rows[entries.row], entries.col, entries.data))
        return Derivatives.of(by_state), Derivatives.of(by_output)

    def _half_hessian(
        self, equations: AcEquations, flow: Flow, working_set: WorkingSet, multipliers: Floats
    ) -> list[Entries]:
        shadow_prices = -multipliers[len(self.slack_units) :]
        of_constraints = [
            entries
            for constraint, places, own in self._stack.split(working_set)
            for entries in constraint.half_hessian(flow.voltage, own, shadow_prices[places])
        ]
        gradient = self._gradients(flow, working_set)[0].weighted(multipliers, len(flow.unknowns))
        return half_lagrangian_hessian(equations, flow.state, gradient, of_constraints)
