"""A checked copy of a net, on which load flows run while the user's net stays as it is."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import Finding, InputError, raise_errors
from ..model.arrays import Complexes, Floats, Ints
from ..model.options import Options
from ..model.units import Unit, signs
from . import internals, loadflow
from .ac import AcNetwork
from .branches import NO_ENDS, BranchEnds, limited_ends
from .dc import DcNetwork, KronNetwork
from .findings import dead_part_findings, read_and_check
from .kron_losses import formula_for
from .network import GridNetwork
from .slacks import Slacks, find_slacks, imbalance_shares_mw
from .tables import Net, by_table, flags, numbers, of_units

_MORE_ITERATIONS = 50


class Workspace:
    """`net` is the copy, and `units` its units: after a load flow, only the energised ones.

    Outputs come and go as injections, in the order of `units`.
    """

    def __init__(self, net: Net, options: Options) -> None:
        reading = read_and_check(net, options)
        raise_errors(reading.findings)
        self.options, self.pf_options = options, dict(options.pf_options or {})
        self.units, self.other_costs, self.findings = reading
        self.is_ac = options.losses == "ac"
        self.has_ac_solution = False
        # What `runpp` needed, beyond the user's options, to converge the last time.
        self.advice: str | None = None
        self.has_controllers = self.is_ac and bool(self._chosen(net, "run_control"))
        self._is_surveyed = False
        self.net = internals.working_copy(net, deep=self.has_controllers)
        for et, _, rows in by_table(self.net, self.units):
            if et != "ext_grid" and np.isnan(setpoints := numbers(self.net[et], "p_mw")).any():
                setpoints[rows] = np.nan_to_num(setpoints[rows])
                self.net[et]["p_mw"] = setpoints
        if self.is_ac and self._chosen(net, "enforce_p_lims"):
            self.units = [self._within_clipping(unit) for unit in self.units]

    def run_load_flow(self) -> bool:
        """Run the load flow that `losses` asks for, and return whether it converged."""
        if not self.is_ac:
            return self.run_dc_load_flow()
        if self._run_ac({}, advice=None):
            return True
        more = {"max_iteration": _MORE_ITERATIONS}
        is_left_to_us = self._chosen(self.net, "max_iteration") in (None, "auto")
        return is_left_to_us and self._run_ac(more, f"max_iteration={_MORE_ITERATIONS}")

    def run_load_flow_from(self, voltage: Complexes) -> bool:
        """Run the AC load flow from these voltages, by position, where its own start fails."""
        by_bus = np.append(voltage, 1.0)[self.layout.position(self.net.bus.index)]
        start = {"init_vm_pu": np.abs(by_bus), "init_va_degree": np.angle(by_bus, deg=True)}
        return self._run_ac({"init": "auto", **start}, 'init="results"')

    def _run_ac(self, extra: dict[str, Any], advice: str | None) -> bool:
        self.has_ac_solution = loadflow.run_ac(self.net, self.pf_options | extra)
        if self.has_ac_solution:
            self.advice = advice
            self._survey()
        return self.has_ac_solution

    def run_dc_load_flow(self) -> bool:
        self.has_ac_solution = False
        loadflow.run_dc(self.net, self.pf_options)
        self._survey()
        return True

    @property
    def gross_load_mw(self) -> float:
        return float(np.abs(self.layout.load_mw).sum())

    def warnings(self) -> list[Finding]:
        """What the user should know about the net, and about its last load flow."""
        if self.advice is None:
            return [*self.findings]
        message = f"runpp does not converge unaided; reproduce it with runpp(net, {self.advice})"
        return [*self.findings, Finding(message, severity="warning")]

    def outputs(self) -> Floats:
        """Every unit's injection in the last load flow."""

        def p_mw(et: str) -> Floats:
            if et == "load":  # Its result depends on the voltage if it is a ZIP load.
                return numbers(self.net.load, "p_mw") * numbers(self.net.load, "scaling")
            return numbers(self.net[f"res_{et}"], "p_mw")

        return signs(self.units) * of_units(self.net, self.units, p_mw)

    def angles(self) -> Floats:
        """Each bus position's voltage angle in the last load flow, in radians."""
        return np.radians(internals.solved_values(self.net)[0])

    def network(self, with_limits: bool) -> GridNetwork:
        """The equations of the last load flow."""
        net, layout, p = self.net, self.layout, self.outputs()
        ends = self._limited_ends() if with_limits else NO_ENDS
        if internals.options_used(net)["ac"]:
            ac = internals.ac_matrices(net)
            slacks = self._slacks(ac.admittance)
            is_netted = np.array([unit.et not in ("gen", "ext_grid") for unit in self.units])
            return AcNetwork(layout, self.buses, slacks, ends, ac, p, is_netted)
        dc = internals.dc_matrices(net)
        slacks = self._slacks(dc.susceptance)
        if self.options.losses != "kron":
            return DcNetwork(layout, self.buses, slacks, ends, dc, p)
        losses = formula_for(net, self.units, slacks)
        return KronNetwork(layout, self.buses, slacks, ends, dc, p, losses)

    def write(self, p: Floats) -> None:
        """Set the setpoints that give the injections `p`."""
        p_mw = signs(self.units) * p
        if self.is_ac and self._chosen(self.net, "distributed_slack"):
            p_mw -= imbalance_shares_mw(self.net, self.units, p)
        for et, places, rows in by_table(self.net, self.units):
            if et != "ext_grid":
                table = self.net[et]
                setpoints, scaling = numbers(table, "p_mw"), numbers(table, "scaling")[rows]
                is_set = (scaling != 0) & self._takes_setpoint(et)[rows]
                setpoints[rows[is_set]] = p_mw[places][is_set] / scaling[is_set]
                table["p_mw"] = setpoints

    def hand_over(self, net: Net, cost: float, prices: Floats) -> None:
        """Give the user's net the setpoints and the results, all at once."""
        self.net["res_cost"] = cost
        self.net.res_bus["lam_p"] = prices
        changed = list(self.net) if self.has_controllers else [unit.et for unit in self.units]
        if self.options.voltage == "optimize" and len(net.dcline):
            changed.append("dcline")
        internals.adopt(net, self.net, set(changed))

    def _limited_ends(self) -> BranchEnds:
        return limited_ends(self.net, self.layout)

    def _slacks(self, links: sparse.csr_matrix) -> Slacks:
        return find_slacks(self.net, self.layout, self.units, self.buses, links)

    def _chosen(self, net: Net, name: str) -> object:
        return loadflow.chosen(net, self.pf_options, name)

    def _takes_setpoint(self, et: str) -> np.ndarray:
        table = self.net[et]
        takes = flags(table, "controllable", et == "gen")
        if et == "gen" and self._chosen(self.net, "distributed_slack") and self.is_ac:
            return np.ones(len(table), bool)  # Even a fixed gen must make up for its share.
        if et == "gen" and (is_slack := flags(table, "slack", False)).any():
            # Where slacks share a bus, a setpoint would shift the split that was planned with.
            buses = self._positions("gen")
            slack_buses = np.append(buses[is_slack], self._positions("ext_grid"))
            takes &= ~is_slack | ((buses[:, None] == slack_buses).sum(axis=1) == 1)
        return takes

    def _positions(self, et: str) -> Ints:
        table = self.net[et]
        return np.where(flags(table, "in_service", True), self.layout.position(table["bus"]), -1)

    def _survey(self) -> None:
        self.layout = internals.layout(self.net)
        buses = of_units(self.net, self.units, self._positions).astype(np.int64)
        if not self._is_surveyed:
            self._is_surveyed = True
            cut_off = [unit for unit, bus in zip(self.units, buses, strict=True) if bus < 0]
            self.findings += dead_part_findings(self.net, self.layout, cut_off)
        self.units = [unit for unit, bus in zip(self.units, buses, strict=True) if bus >= 0]
        self.buses = buses[buses >= 0]
        if not self.units:
            raise InputError(Finding("no unit is connected to a slack", "ext_grid"))

    def _within_clipping(self, unit: Unit) -> Unit:
        """`enforce_p_lims` clips a setpoint to the limits before it is scaled."""
        if unit.et not in ("gen", "sgen") or unit.min_p_mw == unit.max_p_mw:
            return unit
        scaling = self.net[unit.et].at[unit.element, "scaling"]
        lo, hi = sorted((unit.min_p_mw * scaling, unit.max_p_mw * scaling))
        return replace(unit, min_p_mw=max(unit.min_p_mw, lo), max_p_mw=min(unit.max_p_mw, hi))
