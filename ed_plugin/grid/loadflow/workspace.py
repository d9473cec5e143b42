"""A checked copy of a net, on which load flows run while the user's net stays as it is."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import Finding, InputError, raise_errors
from ...model.arrays import Bools, Complexes, Floats, Ints
from ...model.constraints import Constraint
from ...model.fleet.units import Unit, mvar_per_mw, sheddable, signs
from ...model.options import Options
from ...model.outage_cases import lists_units
from ...powerflow.ac import AcEquations
from ...powerflow.dc import DcEquations
from ...powerflow.kron import KronEquations, KronNetwork
from ...powerflow.matrices import AcMatrices, DcMatrices, Layout, Slacks
from ...powerflow.network import GridNetwork
from ...runtime.activity import activity
from ..constraints.kind import ConstraintKind, RecycledFlow, SolvedGrid
from ..constraints.registry import KINDS
from ..data.columns import BRANCH_TABLES, Net, flags, numbers, of_units
from ..data.remedial.sheddable_loads import WholeLoads
from ..data.rules.switched_off import switch_off
from ..data.stored_format import Key
from ..data.units import Reading, within_clipping
from . import internals
from .kron_losses import formula_for
from .outages.study import LoadFlow, OutageStudy
from .read_and_check import dead_part_findings, read_and_check
from .resistive import NoReactance, stand_in_reactances
from .runpp import (
    FLAT_START,
    chosen,
    run_ac,
    run_dc,
    set_up_ac,
    shifts_phases,
    solves_fixed_equations,
)
from .setpoints import fill_missing_setpoints, write_setpoints
from .slacks import find_slacks, imbalance_shares_mw, is_beside_a_slack, with_shares_of_imbalance

_MORE_ITERATIONS = 50
_LOSSY_TABLES = (*BRANCH_TABLES, "dcline", "tcsc", "line_dc")
_BESIDE_A_SLACK = (
    "shares its bus with another slack, so its output is left to the load flow and no optimum is "
    "claimed; set slack=False to have it dispatched"
)


class Workspace:
    """`net` is the copy, and `units` its units: after a load flow, only the energised ones.

    Outputs come and go as injections, in the order of `units`.
    """

    def __init__(self, net: Net, options: Options, reading: Reading | None = None) -> None:
        """`reading` is what `read_and_check` gave, if the caller has that already."""
        reading = reading or read_and_check(net, options)
        raise_errors(reading.findings)
        self.options, self.pf_options = options, dict(options.pf_options or {})
        self.reading, self.findings = reading, list(reading.findings)
        self.units, self.other_costs = reading.units, reading.other_costs
        self.is_ac = options.losses == "ac"
        self.has_ac_solution = False
        self._with_kron_losses: tuple[Layout, Floats] | None = None
        # What stands for the result tables if the last load flow was recycled.
        self.recycled: RecycledFlow | None = None
        # What `runpp` needed, beyond the user's options, to converge the last time.
        self.advice: str | None = None
        self.outages: OutageStudy | None = None
        self.kinds: list[ConstraintKind] = []
        self._off: set[Key] = set()
        self.has_controllers = self.is_ac and bool(self._chosen(net, "run_control"))
        self._is_surveyed, self.sets_every_unit, self.has_run = False, True, False
        self.net = internals.working_copy(net, deep=self.has_controllers)
        fill_missing_setpoints(self.net, self.units)
        self.units = self._as_the_load_flow_has_them(self.units)
        self._whole_loads = WholeLoads(self.net) if sheddable(self.units).any() else None

    def afresh(self, net: Net) -> Workspace:
        """A workspace with the same units, on a new copy of the net that this one was made of."""
        return Workspace(net, self.options, self.reading)

    @property
    def depends_on_commitment(self) -> bool:
        """Whether a unit that is off leaves other equations than one that is on at 0 MW."""
        net, cases = self.net, self.options.nminus1_cases
        slacks = len(net.ext_grid) + flags(net.gen, "slack", False).sum()
        return (self.is_ac and len(net.bus) > 1) or slacks > 1 or lists_units(cases)

    def set_units(self, units: Sequence[Unit]) -> bool:
        """Put these in the place of the same elements' units, and switch off those that are off.

        Returns whether that calls for a whole load flow.
        """
        present = {unit.key for unit in self.units}
        self.units = self._as_the_load_flow_has_them([u for u in units if u.key in present])
        self.kinds = [kind.with_units(self.units) for kind in self.kinds]
        off = {unit.key for unit in self.units if unit.is_off}
        if off == self._off or not self.depends_on_commitment:
            return False
        self._off = off
        switch_off(self.net, off, self._is_distributed)
        if lists_units(self.options.nminus1_cases):
            self.outages = None
        return True

    @activity("load flow")
    def run_load_flow(self) -> bool:
        """Run the load flow that `losses` asks for, and return whether it converged."""
        self.has_run = True
        if not self.is_ac:
            return self.run_dc_load_flow()
        try:
            if self._run_ac({}, advice=None):
                return True
        except NoReactance:
            return self._run_ac_without_dc_start()
        more = self._more_iterations()
        return bool(more) and self._run_ac(more, f"max_iteration={_MORE_ITERATIONS}")

    def run_load_flow_from(self, voltage: Complexes) -> bool:
        """Run the AC load flow from these voltages, by position, where its own start fails."""
        by_bus = np.append(voltage, 1.0)[self.layout.position(self.net.bus.index)]
        start = {"init_vm_pu": np.abs(by_bus), "init_va_degree": np.angle(by_bus, deg=True)}
        return self._run_ac({"init": "auto", **start, **self._more_iterations()}, 'init="results"')

    def set_up_ac_equations(self) -> None:
        """Leave the layout and the AC matrices of a net whose load flow need have no solution."""
        self.has_ac_solution = False
        set_up_ac(self.net, self.pf_options)
        self._survey()

    def _run_ac_without_dc_start(self) -> bool:
        # Behind a phase shift, a flat start may end on a solution that no grid runs at.
        if not shifts_phases(self.net) and self._run_ac(FLAT_START, 'init="flat"'):
            return True
        self.run_dc_load_flow()
        return self.run_load_flow_from(np.exp(1j * np.radians(self.layout.va_degree)))

    def _more_iterations(self) -> dict[str, Any]:
        is_left_to_us = self._chosen(self.net, "max_iteration") in (None, "auto")
        return {"max_iteration": _MORE_ITERATIONS} if is_left_to_us else {}

    def _run_ac(self, extra: dict[str, Any], advice: str | None) -> bool:
        self.has_ac_solution = run_ac(self.net, self.pf_options | extra)
        if self.has_ac_solution:
            self.advice = advice
            self._survey()
        return self.has_ac_solution

    def run_dc_load_flow(self) -> bool:
        """With AC losses this only gives a start, so a reactance of 0 need not stop it."""
        self.has_ac_solution = False
        with stand_in_reactances(self.net) if self.is_ac else nullcontext():
            run_dc(self.net, self.pf_options)
        self._survey()
        return True

    def run_first_load_flow(self) -> bool:
        """`run_load_flow`, unless that has been done."""
        return (self.has_ac_solution or not self.is_ac) if self.has_run else self.run_load_flow()

    @property
    def holds_loads(self) -> bool:
        """Whether there are sheddable loads among the units."""
        return self._whole_loads is not None

    @property
    def gross_load_mw(self) -> float:
        return float(np.abs(self.layout.load_mw).sum())

    @property
    def turnover_mw(self) -> float:
        """The load, and what losses, DC lines and flows between slacks ask of the units."""
        return self.gross_load_mw + float(np.abs(np.nan_to_num(self.outputs())).sum())

    def warnings(self) -> list[Finding]:
        """What the user should know about the net, and about its last load flow."""
        if self.advice is None:
            return [*self.findings]
        message = (
            "runpp does not converge unaided, or not on this solution; "
            f"reproduce it with runpp(net, {self.advice})"
        )
        return [*self.findings, Finding(message, severity="warning")]

    def outputs(self) -> Floats:
        """Every unit's injection in the last load flow."""

        def p_mw(et: str) -> Floats:
            if et == "load":  # Its result depends on the voltage if it is a ZIP load.
                return numbers(self.net.load, "p_mw") * numbers(self.net.load, "scaling")
            # An ext_grid that is out of service has no result.
            return numbers(self.net[f"res_{et}"], "p_mw", 0.0 if self._off else np.nan)

        return signs(self.units) * of_units(self.net, self.units, p_mw)

    def measured_outputs(self) -> Floats:
        """`outputs`, with Kron's losses added to the slack's if those are the loss model."""
        if self.options.losses != "kron":
            return self.outputs()
        # Every load flow leaves a new layout.
        if self._with_kron_losses is None or self._with_kron_losses[0] is not self.layout:
            self._with_kron_losses = self.layout, self.network(constrained=False).start.p
        return self._with_kron_losses[1]

    def network(
        self, constrained: bool = True, kinds: Sequence[ConstraintKind] | None = None
    ) -> GridNetwork:
        """The last load flow's equations, with the enforced constraints, these `kinds`, or none."""
        matrices, p = self._matrices(), self.outputs()
        constraints = self.constraints(matrices, kinds) if constrained else []
        if isinstance(matrices, AcMatrices):
            slacks = self._slacks(matrices.admittance)
            is_netted = np.array([unit.et not in ("gen", "ext_grid") for unit in self.units])
            per_mw = mvar_per_mw(self.units)
            ac = AcEquations(self.layout, self.buses, slacks, matrices, p, is_netted, per_mw)
            return GridNetwork(ac, constraints)
        slacks = self._slacks(matrices.susceptance)
        if self.options.losses == "kron":
            losses = formula_for(self.net, self.units, slacks)
            kron = KronEquations(self.layout, self.buses, slacks, matrices, p, losses)
            return KronNetwork(kron, constraints)
        return GridNetwork(DcEquations(self.layout, self.buses, slacks, matrices, p), constraints)

    @property
    def enforced_kinds(self) -> list[ConstraintKind]:
        """The kinds that the solvers see, in the order in which their limits are numbered."""
        return [kind for kind in self.kinds if kind.is_enforced(self.options)]

    def constraints(
        self, matrices: AcMatrices | DcMatrices, kinds: Sequence[ConstraintKind] | None = None
    ) -> list[Constraint]:
        return [
            kind.equations(matrices) for kind in (self.enforced_kinds if kinds is None else kinds)
        ]

    def branch_losses_mw(self) -> float:
        """What the branches lose in the last load flow."""
        net = self.net
        tables = [net[f"res_{name}"] for name in _LOSSY_TABLES if len(net[name])]
        loss_mw = sum(numbers(table, "pl_mw", 0.0).sum() for table in tables)
        if len(net.switch) and (has_impedance := numbers(net.switch, "z_ohm", 0.0) > 0).any():
            ends = sum(numbers(net.res_switch, f"p_{side}_mw", 0.0) for side in ("from", "to"))
            loss_mw += np.sum(ends, where=has_impedance & (net.switch["et"].to_numpy() == "b"))
        return float(loss_mw)

    def write(self, p: Floats) -> None:
        """Set the setpoints that give the injections `p`."""
        p_mw = signs(self.units) * p
        if self._is_distributed:
            p_mw -= imbalance_shares_mw(self.net, self.units, p)
        write_setpoints(self.net, self.units, p_mw, self._is_left_alone())
        if self._whole_loads is not None:
            loads = sheddable(self.units)
            self._whole_loads.write(list(compress(self.units, loads)), p_mw[loads])

    def hand_over(self, net: Net, cost: float, prices: Floats) -> None:
        """Give the user's net the setpoints and the results, all at once."""
        self.net["res_cost"] = cost
        self.net.res_bus["lam_p"] = prices
        changed = list(self.net) if self.has_controllers else [unit.et for unit in self.units]
        if self.options.voltage == "optimize" and len(net.dcline):
            changed.append("dcline")
        internals.adopt(net, self.net, set(changed))

    def _matrices(self) -> AcMatrices | DcMatrices:
        is_ac = internals.options_used(self.net)["ac"]
        return internals.ac_matrices(self.net) if is_ac else internals.dc_matrices(self.net)

    def _slacks(self, links: sparse.csr_matrix) -> Slacks:
        return find_slacks(self.net, self.layout, self.units, self.buses, links)

    def _chosen(self, net: Net, name: str) -> object:
        return chosen(net, self.pf_options, name)

    @property
    def _is_distributed(self) -> bool:
        return self.is_ac and bool(self._chosen(self.net, "distributed_slack"))

    def _is_left_alone(self) -> Bools:
        """For each gen, whether the load flow alone decides its output."""
        if self._is_distributed or not flags(self.net.gen, "slack", False).any():
            return np.zeros(len(self.net.gen), bool)
        return is_beside_a_slack(self.net, self.layout)

    def _positions(self, et: str) -> Ints:
        """A unit that is off keeps its place, though it is out of service."""
        table, off = self.net[et], [element for own, element in self._off if own == et]
        is_there = flags(table, "in_service", True) | (bool(off) and np.isin(table.index, off))
        return np.where(is_there, self.layout.position(table["bus"]), -1)

    def _survey(self) -> None:
        self.layout = internals.layout(self.net)
        buses = of_units(self.net, self.units, self._positions).astype(np.int64)
        if not self._is_surveyed:
            self._is_surveyed = True
            cut_off = list(compress(self.units, (buses < 0) & ~sheddable(self.units)))
            self.findings += dead_part_findings(self.net, self.layout, cut_off)
            unset = self.net.gen.index[self._is_left_alone()]
            self.findings += [Finding(_BESIDE_A_SLACK, "gen", i, "slack", "warning") for i in unset]
            self.sets_every_unit = not len(unset)
        self.units = [unit for unit, bus in zip(self.units, buses, strict=True) if bus >= 0]
        self.buses = buses[buses >= 0]
        if not self.units:
            raise InputError(Finding("no unit is connected to a slack", "ext_grid"))
        grid = self._with_outages(self._solved_grid())
        self.kinds = [kind(grid) for kind in KINDS if kind.applies(self.net, self.options)]

    def _solved_grid(self) -> SolvedGrid:
        used = internals.options_used(self.net)
        return SolvedGrid(self.net, self.units, self.layout, used, self.options)

    def _with_outages(self, grid: SolvedGrid) -> SolvedGrid:
        """Take the outages to this load flow. What the solvers hold of them stays."""
        if self.options.nminus1_cases is None:
            return grid
        is_plain = not self.has_controllers and solves_fixed_equations(self.net)
        load_flow = LoadFlow(grid, lambda: self.network(constrained=False).equations, is_plain)
        if self.outages is None:
            self.outages = OutageStudy(load_flow, self.options.nminus1_cases, self.pf_options)
            self.findings += self.outages.cases.findings()
        self.outages.move_to(load_flow)
        return grid._replace(outages=self.outages)

    def _as_the_load_flow_has_them(self, units: list[Unit]) -> list[Unit]:
        if self.is_ac and self._chosen(self.net, "enforce_p_lims"):
            units = within_clipping(self.net, units)
        if self._is_distributed:
            units = with_shares_of_imbalance(self.net, units)
        return units
