"""The AC optimal power flow with convex costs, as two programmes for Ipopt.

    minimise    Σ f(controls) + penalty·Σ s
    subject to  the balances of `network_state.py`,
                the load flow's rules for sharing power among the units on one bus,
                the limits of |V|, of Q and of the constraints, each eased by an excess s ≥ 0.

The hard programme has no s, and its limits of |V| and Q are bounds on variables. That makes it
much the quicker, so the elastic one is built only if the hard one finds no optimum.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from ...model.arrays import Floats, Ints
from ...model.constraints import ShadowPrices, joined
from ...model.curves import Curves, unit_costs
from ...model.monitor import Monitor
from ...model.opf import AcModel, AcOptimum, AcState
from ...model.problem import Scale
from .algebra import Bounded, stacked, times
from .ipopt import Ipopt
from .limits import Limits, elastic_constraint, elastic_range, hard_constraint
from .moves import Bases, Moves
from .network_state import NetworkState

# Ipopt sees a typical slope as a third; with steeper ones it takes more iterations on large grids.
_PRICE_BASE = 3.0
# A violation counts as much as 100% of overload if it is 0.1 pu, or 1% of the load in Mvar.
_VM_SPAN, _Q_SPAN = 0.1, 0.01
# An overload of 100% pays the penalty on this part of the load.
_PENALISED_LOAD = 1 / 30
_VIOLATION_TOLERANCE = 1e-6
_MOST_ITERATIONS = 500


class _Solution(NamedTuple):
    state: AcState
    excess: Floats
    # Of the rows, in money per MW of the base.
    multipliers: Floats


class AcProgramme:
    """One model's equations, built once and solved for any convex curves with `slots` pieces."""

    def __init__(
        self, model: AcModel, slots: Ints, scale: Scale, penalty: float, monitor: Monitor
    ) -> None:
        self._model, self._scale, self._penalty, self._monitor = model, scale, penalty, monitor
        self._bases = Bases(scale.power_mw / model.unit_count, _PRICE_BASE * scale.price)
        self._moves = Moves(slots, self._bases)
        self._network = NetworkState(model, self._moves.controls, self._bases.power_mw)
        self._iterations = 0

    def solve(self, curves: Curves, start: AcState, expects_violation: bool) -> AcOptimum | None:
        """Keep the limits if possible, else break them least. None if nothing balances."""
        self._iterations = 0
        found = None if expects_violation else self._keep_limits(curves, start)
        if (found := found or self._break_limits(curves, start)) is None:
            return None
        state, excess, multipliers = found
        is_broken = excess > _VIOLATION_TOLERANCE
        if is_broken.any():
            # As markets do, price the dispatch with the broken limits moved just beyond it.
            priced = self._break_limits(curves, state, by=(excess + 1e-3) * is_broken)
            multipliers = priced.multipliers if priced else np.full(len(multipliers), np.nan)
        active_prices, reactive_prices = multipliers[: 2 * len(state.voltage)].reshape(2, -1)
        return AcOptimum(
            state,
            float(unit_costs(curves, state.controls).sum()),
            float(excess[is_broken].sum()),
            active_prices,
            reactive_prices,
            self._shadow_prices(multipliers),
            self._iterations,
        )

    def _keep_limits(self, curves: Curves, start: AcState) -> _Solution | None:
        if self._monitor.is_overdue:
            return None
        curves = _clipped(curves, self._model.controls.lower, self._model.controls.upper)
        voltages = self._network.start(start.voltage, keeps_limits=True)
        return self._run(self._hard, curves, start.controls, [voltages], self._patience)

    def _break_limits(
        self, curves: Curves, start: AcState, by: Floats | None = None
    ) -> _Solution | None:
        """The excesses are free, unless `by` gives them."""
        if self._monitor.is_overdue:
            return None
        solver, count = self._elastic
        if by is None:
            excess = Bounded(np.zeros(count), np.zeros(count), np.full(count, np.inf))
        else:
            excess = Bounded(by, by, by)
        voltages = self._network.start(start.voltage, keeps_limits=False)
        most_iterations = _MOST_ITERATIONS if by is None else self._patience
        return self._run(solver, curves, start.controls, [voltages, excess], most_iterations)

    @property
    def _patience(self) -> int:
        """The iterations to spend on hard limits: Ipopt is slow to find that none can be kept."""
        return min(100 + len(self._model.buses.load) // 20, _MOST_ITERATIONS)

    def _run(
        self,
        solver: Ipopt,
        curves: Curves,
        controls: Floats,
        others: list[Bounded],
        most_iterations: int,
    ) -> _Solution | None:
        """`others` starts the variables that follow the moves."""
        anchoring = self._moves.anchored(curves, controls)
        start = stacked([anchoring.moves, *others])
        answer = solver.run(start, anchoring.parameters, most_iterations)
        self._iterations += solver.iterations
        if answer is None:
            return None
        sizes = [self._moves.variables.numel(), self._network.variables.numel()]
        moves, voltages, excess = np.split(answer.variables, np.cumsum(sizes))
        # The slack makes up for what is rounded, and the validation must not notice.
        leeway_mw = min(1e-8 * self._scale.power_mw, 5e-5)
        controls = self._moves.controls_after(anchoring, moves, leeway_mw)
        state = AcState(
            np.clip(controls, curves.lower, curves.upper), self._network.voltage(voltages)
        )
        return _Solution(state, excess, answer.multipliers * self._bases.price)

    @cached_property
    def _hard(self) -> Ipopt:
        return self._solver([*map(hard_constraint, self._network.loadings)])

    @cached_property
    def _elastic(self) -> tuple[Ipopt, int]:
        """The solver, and the number of its excesses."""
        network, controls, base_mw = self._network, self._model.controls, self._bases.power_mw
        q_limits = controls.lower / base_mw, controls.upper / base_mw
        q_span = _Q_SPAN * self._scale.power_mw / base_mw
        limits = [
            elastic_range(network.symbols.vm, *network.vm_limits, _VM_SPAN),
            elastic_range(self._moves.controls, *q_limits, q_span),
            *map(elastic_constraint, self._model.constraints, network.loadings),
        ]
        return self._solver(limits), sum(each.excess.numel() for each in limits)

    def _solver(self, limits: list[Limits]) -> Ipopt:
        moves, controls, (base_mw, price) = self._moves, self._model.controls, self._bases
        shares = controls.link_values / base_mw
        links = Bounded(times(controls.links, moves.controls), shares, shares)
        equations = [*self._network.balances(), links, self._network.added_equations()]
        rows = stacked([*equations, *(each.rows for each in limits)])
        excess = ca.vertcat(ca.MX(0, 1), *(each.excess for each in limits))
        penalty = self._penalty / price * _PENALISED_LOAD * self._scale.power_mw / base_mw
        variables = ca.vertcat(moves.variables, self._network.variables, excess)
        cost = moves.cost + penalty * ca.sum1(excess)
        return Ipopt(variables, moves.parameters, cost, rows, self._monitor)

    def _shadow_prices(self, multipliers: Floats) -> ShadowPrices:
        """The constraints' rows come last, and a phasor's is a square."""
        inequalities = joined([each.inequalities for each in self._model.constraints])
        _, ratings, is_phasor, _ = inequalities
        own = multipliers[len(multipliers) - len(ratings) :]
        per_mw = np.where(is_phasor, 2, 1) * own * self._bases.power_mw / ratings
        per_mw[own < 1e-7 * self._scale.price] = 0.0
        return inequalities.shadow_prices(np.arange(len(ratings)), per_mw)


def _clipped(curves: Curves, lower: Floats, upper: Floats) -> Curves:
    """A piece that lies outside its control's limits shrinks to a point on them."""
    pieces, control = curves.pieces.copy(), curves.unit_of_piece
    for edge in ("lo", "hi"):
        pieces[edge] = np.clip(pieces[edge], lower[control], upper[control])
    return Curves(pieces, curves.first)
