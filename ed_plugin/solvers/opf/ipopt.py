"""Ipopt through CasADi, under a monitor's clock.

Ipopt is an interior-point method, and its optimum is local.

Source: Ipopt's README, which cites Wächter and Biegler, Mathematical Programming 106(1), 2006.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import casadi as ca

from ...model.arrays import Floats
from ...model.monitor import Monitor
from .algebra import Bounded
from .threads import one_ipopt_thread

_QAMD = 6
_SETTINGS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,
    "expect_infeasible_problem": "yes",
    # A step is refined only if its residual calls for it.
    "min_refinement_steps": 0,
    # The programme is scaled already, and MUMPS's own scaling costs more than it saves.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": _QAMD,
    # With the default of 1,000%, much of a factorisation's time goes into fetching memory.
    "mumps_mem_percent": 50,
}
_CASADI_SETTINGS = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


class Answer(NamedTuple):
    variables: Floats
    multipliers: Floats


class Ipopt:
    """Minimises `cost` within the `rows`. Building the derivatives is slow, so it is done once."""

    def __init__(
        self, variables: Any, parameters: Any, cost: Any, rows: Bounded, monitor: Monitor
    ) -> None:
        self._rows, self._watch = rows, _Watch(monitor)
        programme = {"x": variables, "p": parameters, "f": cost, "g": rows.values}
        options = {"ipopt": _SETTINGS, "iteration_callback": self._watch, **_CASADI_SETTINGS}
        self._solver = ca.nlpsol("opf", "ipopt", programme, options)
        # Of the last run.
        self.iterations = 0

    def run(self, start: Bounded, parameters: Floats, most_iterations: int) -> Answer | None:
        """The optimum from the variables' `start` and within its bounds, if one is found."""
        self._watch.iterations_left = most_iterations
        with one_ipopt_thread():
            answer = self._solver(
                x0=start.values,
                lbx=start.lower,
                ubx=start.upper,
                p=parameters,
                lbg=self._rows.lower,
                ubg=self._rows.upper,
            )
        if self._watch.error is not None:
            raise self._watch.error
        statistics = self._solver.stats()
        if statistics["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # CasADi catches it, and stops Ipopt this way.
        self.iterations = statistics["iter_count"]
        if not statistics["success"]:
            return None
        return Answer(answer["x"].full().ravel(), answer["lam_g"].full().ravel())


class _Watch(ca.Callback):
    """Asked after each iteration whether Ipopt must stop."""

    def __init__(self, monitor: Monitor) -> None:
        super().__init__()
        self.monitor, self.iterations_left = monitor, 0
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
