"""The AC optimal power flow with convex costs, in polar form, solved by Ipopt through CasADi.

    minimise    Σ f(controls) + penalty·Σ s
    subject to  V·conj(Y·V) + load(|V|) = infeed(controls)    at every bus, in P and in Q,
                the load flow's rules for sharing power among the units on one bus,
                the limits of |V|, of Q and of the constraints, each eased by an elastic s ≥ 0.

Ipopt is an interior-point method, and its optimum is local.

Sources: the documentation of PowerModels, "AC Optimal Power Flow"; Ipopt's README, which cites
Wächter and Biegler, Mathematical Programming 106(1), 2006.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from ...model.arrays import Floats
from ...model.constraints import Constraint, OpfSymbols, ShadowPrices, joined
from ...model.curves import Curves, unit_costs
from ...model.monitor import Monitor
from ...model.opf import AcModel, AcOptimum, AcState, unwrapped_angles
from ...model.problem import Scale

_VM_RANGE = (0.3, 2.5)
# Ipopt sees power in this part of the system's load.
_POWER_BASE = 1 / 30
# A violation counts as much as 100% of overload if it is 0.1 pu, or 1% of the load in Mvar.
_VM_WEIGHT, _Q_WEIGHT = 10.0, 100 * _POWER_BASE
_VIOLATION_TOLERANCE = 1e-6
_SETTINGS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 0.0,
    "expect_infeasible_problem": "yes",
    "max_iter": 500,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
_QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
# Ipopt finds the least violation much sooner than it gives up on hard limits.
_ITERATIONS_WITH_HARD_LIMITS = 100


class _Rows(NamedTuple):
    values: Any
    lower: Floats
    upper: Floats


class _Watch(ca.Callback):
    """Asked after each iteration whether Ipopt must stop."""

    def __init__(self, monitor: Monitor) -> None:
        super().__init__()
        self.monitor, self.iterations_left = monitor, 0.0
        self._iterations = 0
        self.error: BaseException | None = None
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[bool]:
        self.iterations_left -= 1
        self._iterations += 1
        try:
            self.monitor.report("voltages", self._iterations, math.nan)
        except BaseException as error:  # CasADi would print it, and go on.
            self.error = error
            return [True]
        return [self.iterations_left < 0 or self.monitor.is_overdue]


class AcProgramme:
    """One model's equations, built once and solved for any convex curves with `slots` pieces.

    The variables are the moves along the pieces, the angles, the magnitudes, and one excess for
    each limit. With the excesses held at 0 the limits are hard.
    """

    def __init__(
        self, model: AcModel, slots: Floats, scale: Scale, penalty: float, monitor: Monitor
    ) -> None:
        self._model, self._scale, self._slots = model, scale, slots
        self._base = _POWER_BASE * scale.power_mw
        self._owner = np.repeat(np.arange(len(slots)), slots)
        size, count = len(model.buses.load), len(self._owner)
        moves, angle, vm = (ca.MX.sym("x", n) for n in (count, size, size))
        start, slopes, quadratics = (ca.MX.sym("p", n) for n in (len(slots), count, count))
        controls = start + _times(_gather(self._owner, len(slots)), moves)
        p_mw = controls[: model.unit_count] * self._base
        symbols = OpfSymbols(p_mw, vm, angle, vm * ca.cos(angle), vm * ca.sin(angle), _times)
        self._inequalities = joined([each.inequalities for each in model.constraints])
        equations = [*self._balances(controls, symbols), self._links(controls)]
        limits, excess = self._limits(controls, symbols)
        self._rows = [*equations, *limits]
        self._excesses = excess.numel()
        cost = ca.dot(slopes + quadratics * moves, moves) + penalty / scale.price * ca.sum1(excess)
        programme = {
            "x": ca.vertcat(moves, angle, vm, excess),
            "p": ca.vertcat(start, slopes, quadratics),
            "f": cost,
            "g": ca.vertcat(*(rows.values for rows in self._rows)),
        }
        self._watch = _Watch(monitor)
        options = {"ipopt": _SETTINGS, "iteration_callback": self._watch, **_QUIET}
        self._solver = ca.nlpsol("opf", "ipopt", programme, options)
        self._iterations = 0

    def solve(self, curves: Curves, start: AcState, expects_violation: bool) -> AcOptimum | None:
        """Keep the limits if possible, else break them least. None if nothing balances."""
        self._iterations = 0
        zero, free = np.zeros(self._excesses), np.full(self._excesses, np.inf)
        answer = None if expects_violation else self._run(curves, start, zero, zero)
        if (answer := answer or self._run(curves, start, zero, free)) is None:
            return None
        state, excess, multipliers = answer
        is_broken = excess > _VIOLATION_TOLERANCE
        if is_broken.any():
            # As markets do, price the dispatch with the broken limits moved just beyond it.
            widened = (excess + 1e-3) * is_broken
            priced = self._run(curves, state, widened, widened)
            multipliers = priced[2] if priced else np.full(len(multipliers), np.nan)
        return AcOptimum(
            state,
            float(unit_costs(curves, state.controls).sum()),
            float(excess[is_broken].sum()),
            multipliers[: len(state.voltage)],
            self._shadow_prices(multipliers),
            self._iterations,
        )

    def _shadow_prices(self, multipliers: Floats) -> ShadowPrices:
        """The constraints' rows come last, and a phasor's is a square."""
        _, ratings, is_phasor, _ = self._inequalities
        own = multipliers[len(multipliers) - len(ratings) :]
        per_mw = np.where(is_phasor, 2, 1) * own * self._base / ratings
        per_mw[own < 1e-7 * self._scale.price] = 0.0
        return self._inequalities.shadow_prices(np.arange(len(ratings)), per_mw)

    def _run(
        self, curves: Curves, start: AcState, least: Floats, most: Floats
    ) -> tuple[AcState, Floats, Floats] | None:
        if self._watch.monitor.is_overdue:
            return None
        buses, count = self._model.buses, len(self._owner)
        origin = np.clip(start.controls, curves.lower, curves.upper)
        lo, hi, slopes, quadratics = self._moves(curves, origin)
        angle, is_free = unwrapped_angles(buses, start.voltage), np.isnan(buses.held_vm_pu)
        is_reference = np.isin(np.arange(len(angle)), buses.references)
        angle_bounds = (np.where(is_reference, angle, side * np.inf) for side in (-1, 1))
        vm_bounds = (np.where(is_free, limit, buses.held_vm_pu) for limit in _VM_RANGE)
        lower, upper = map(np.concatenate, zip((lo, hi), angle_bounds, vm_bounds, (least, most)))
        self._watch.iterations_left = (
            np.inf if np.isinf(most).any() else _ITERATIONS_WITH_HARD_LIMITS
        )
        answer = self._solver(
            x0=np.concatenate((np.zeros(count), angle, np.abs(start.voltage), least)),
            p=np.concatenate((origin / self._base, slopes, quadratics)),
            lbx=lower,
            ubx=upper,
            lbg=np.concatenate([rows.lower for rows in self._rows]),
            ubg=np.concatenate([rows.upper for rows in self._rows]),
        )
        if self._watch.error is not None:
            raise self._watch.error
        statistics = self._solver.stats()
        if statistics["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # CasADi catches it, and stops Ipopt this way.
        self._iterations += statistics["iter_count"]
        if not statistics["success"]:
            return None
        x = answer["x"].full().ravel()
        moves, angle, vm, excess = np.split(x, count + len(angle) * np.arange(3))
        # An interior point stops just short of its bounds.
        moves = np.where(moves - lo < 1e-7, lo, np.where(hi - moves < 1e-7, hi, moves))
        controls = origin + np.bincount(self._owner, moves) * self._base
        state = AcState(np.clip(controls, curves.lower, curves.upper), vm * np.exp(1j * angle))
        return state, excess, answer["lam_g"].full().ravel() * self._scale.price

    def _moves(self, curves: Curves, origin: Floats) -> Floats:
        """Each slot's range, slope and quadratic term at `origin`; 0 for one without a piece."""
        pieces, unit = curves.pieces, curves.unit_of_piece
        slot = (
            np.arange(len(unit)) + (np.cumsum(self._slots) - self._slots - curves.first[:-1])[unit]
        )
        anchor = np.clip(origin[unit], pieces["lo"], pieces["hi"])
        table = np.zeros((4, len(self._owner)))
        table[0, slot] = (pieces["lo"] - anchor) / self._base
        table[1, slot] = (pieces["hi"] - anchor) / self._base
        table[2, slot] = (pieces["b"] + 2 * pieces["c"] * anchor) / self._scale.price
        table[3, slot] = pieces["c"] * self._base / self._scale.price
        return table

    def _balances(self, controls: Any, symbols: OpfSymbols) -> list[_Rows]:
        """At each bus, what flows away and is consumed equals what is fed in."""
        buses, (direct, netted, *_) = self._model.buses, self._model.controls
        _, vm, _, real, imaginary, _ = symbols
        in_phase, across = symbols.product(buses.admittance / self._base)
        flows = (real * in_phase + imaginary * across, imaginary * in_phase - real * across)
        rows, zero = [], np.zeros(len(buses.load))
        for part, flow in zip(("real", "imag"), flows):
            load = getattr(buses.load, part) / self._base - _times(getattr(netted, part), controls)
            linear, square = (
                getattr(s, part) for s in (buses.current_share, buses.impedance_share)
            )
            if linear.any() or square.any():
                load *= 1 + ca.DM(linear) * (vm - 1) + ca.DM(square) * (vm**2 - 1)
            infeed = (
                _times(getattr(direct, part), controls) + getattr(buses.infeed, part) / self._base
            )
            rows.append(_Rows(flow + load - infeed, zero, zero))
        return rows

    def _links(self, controls: Any) -> _Rows:
        values = self._model.controls.link_values / self._base
        return _Rows(_times(self._model.controls.links, controls), values, values)

    def _limits(self, controls: Any, symbols: OpfSymbols) -> tuple[list[_Rows], Any]:
        """The rows of voltage limits, reactive limits and constraints, and their excesses."""
        buses, limits = self._model.buses, self._model.controls
        is_free = np.isnan(buses.held_vm_pu)
        vm_limits = (
            np.where(is_free, buses.min_vm_pu, -np.inf),
            np.where(is_free, buses.max_vm_pu, np.inf),
        )
        vm_rows, vm_excess = _elastic_range(symbols.vm, *vm_limits, _VM_WEIGHT)
        q_limits = limits.lower / self._base, limits.upper / self._base
        q_rows, q_excess = _elastic_range(controls, *q_limits, _Q_WEIGHT)
        rows, excesses = zip(
            (vm_rows, vm_excess),
            (q_rows, q_excess),
            *(_elastic_constraint(each, symbols) for each in self._model.constraints),
        )
        return list(rows), ca.vertcat(*excesses)


def _elastic_range(values: Any, lower: Floats, upper: Floats, weight: float) -> tuple[_Rows, Any]:
    limited = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    below, above = ca.MX.sym("below", len(limited)), ca.MX.sym("above", len(limited))
    eased = _times(_gather(limited, len(lower)).T, values) + (below - above) / weight
    return _Rows(eased, lower[limited], upper[limited]), ca.vertcat(below, above)


def _elastic_constraint(constraint: Constraint, symbols: OpfSymbols) -> tuple[_Rows, Any]:
    """L ≤ 1 + s, with one overload s for each limit. For phasors, both sides are squared."""
    limit, _, is_phasor, _ = constraint.inequalities
    limits, column = np.unique(limit, return_inverse=True)
    overload = ca.MX.sym("overload", len(limits))
    room = 1 + _times(_gather(column, len(limits)).T, overload)
    excess = constraint.opf_loadings(symbols) - (room**2 if is_phasor.all() else room)
    return _Rows(excess, np.full(len(limit), -np.inf), np.zeros(len(limit))), overload


def _gather(targets: Floats, size: int) -> sparse.csr_matrix:
    """The matrix that adds entry k of a vector to entry `targets[k]`."""
    count = len(targets)
    return sparse.csr_matrix((np.ones(count), (targets, np.arange(count))), (size, count))


def _times(matrix: sparse.spmatrix | Floats, vector: Any) -> Any:
    matrix = sparse.csc_matrix(matrix, copy=True)
    matrix.eliminate_zeros()
    matrix.sum_duplicates()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.densify(ca.mtimes(ca.DM(pattern, matrix.data.tolist()), vector))
