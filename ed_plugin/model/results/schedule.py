"""What a schedule returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .summary import Summarised, format_amount, proof_sentence, with_certified_bound

if TYPE_CHECKING:
    import pandas as pd

    from ...errors import Finding
    from ..fleet.units import Unit


@dataclass(frozen=True, eq=False, repr=False)
class ScheduleResult(Summarised):
    """A validated dispatch for each step. The tables of figures have the index of the profiles.

    Attributes:
        status: "optimal", "feasible", "violated", or "incomplete" if a step has no dispatch.
        cost: The sum of the steps' costs; NaN if the schedule is incomplete.
        lower_bound: No schedule is cheaper than this; None where nothing is proved.
        bound_scope: What the bound covers: "global", or "network model" with losses.
        certified_bound: With `certify=True`, the sum of the steps' certified bounds, if each has
            one. They leave out ramp limits and stored energy, so they hold for every schedule.
        step_h: The length of a step.
        steps: `status`, `cost` (for the step's length), `lower_bound`, `demand_mw`, `loss_mw`,
            `unserved_mw`, `price` (per MWh, at the slack) and `cause`. A step without a dispatch
            is "infeasible" or "failed", and has NaN in every table. `certify=True` adds
            `certified_bound` and `certified_gap`, and `shedding_eur_per_mw` adds `shed_mw`.
            Units with emissions add `emission_t_per_h`. `commit=True` adds `start_up_cost` and
            `shut_down_cost`, which are part of `cost`.
        p_mw: The outputs by `(et, element)`, in pandapower's signs; 0 while out of service.
        q_mvar: The same for reactive power; it has no columns unless `voltage="optimize"`.
        reserve_up_mw, reserve_down_mw: The same for the reserve that each unit holds. They have no
            columns unless reserve is required.
        unit_costs: The same for what each unit costs in the step. Shed load is in no column.
        on: The same for whether it is on. Without `commit`, that is whether it has an output.
        starts, stops: `et`, `element`, `name`, `after_h` (the hours off, or on) and `cost` of each
            start and stop that `commit=True` has chosen, under its step's label.
        fullest_branches: `et`, `element`, `name`, `loading_percent` and `max_loading_percent` of
            the branch that is closest to its limit in each step; blank if no branch has a limit.
        shed_mw: What is shed of each load that is shed in any step.
        e_mwh: The energy in each storage at the end of the step.
        lam_p: The price at each bus.
        vm_pu: The voltage at each bus; NaN without AC losses.
        constraints: `kind`, `name`, `value`, `limit` and `shadow_price` (per hour), with a row for
            each constraint in each step. Limits on branches are there only where they have a price.
        findings: What was warned about.
        options: The options that reproduce it.
        unit_names: The name of each column of `p_mw`; empty where the net has none.
        bus_names: The same for the columns of `lam_p` and `vm_pu`.
    """

    status: str
    cost: float
    lower_bound: float | None
    bound_scope: str | None
    step_h: float
    steps: pd.DataFrame
    p_mw: pd.DataFrame
    q_mvar: pd.DataFrame
    e_mwh: pd.DataFrame
    lam_p: pd.DataFrame
    vm_pu: pd.DataFrame
    findings: tuple[Finding, ...]
    options: dict[str, Any]
    _units: tuple[Unit, ...] = field(default=())
    unit_names: pd.Series = field(default=None, kw_only=True)
    bus_names: pd.Series = field(default=None, kw_only=True)
    constraints: pd.DataFrame = field(default=None, kw_only=True)
    on: pd.DataFrame = field(default=None, kw_only=True)
    starts: pd.DataFrame = field(default=None, kw_only=True)
    stops: pd.DataFrame = field(default=None, kw_only=True)
    unit_costs: pd.DataFrame = field(default=None, kw_only=True)
    fullest_branches: pd.DataFrame = field(default=None, kw_only=True)
    certified_bound: float | None = field(default=None, kw_only=True)
    reserve_up_mw: pd.DataFrame = field(default=None, kw_only=True)
    reserve_down_mw: pd.DataFrame = field(default=None, kw_only=True)
    shed_mw: pd.DataFrame = field(default=None, kw_only=True)

    @property
    def gap(self) -> float | None:
        """The distance from `cost` to `lower_bound`, relative to the larger in size."""
        return self._gap_to(self.lower_bound)

    @property
    def certified_gap(self) -> float | None:
        """The same for `certified_bound`."""
        return self._gap_to(self.certified_bound)

    @property
    def emission_t(self) -> float:
        """What all units emit in all steps; 0 if none has emissions, and NaN like `cost`."""
        if "emission_t_per_h" not in self.steps:
            return 0.0
        return float(self.steps["emission_t_per_h"].to_numpy().sum()) * self.step_h

    @property
    def verdict(self) -> str:
        """How the steps were checked, and how they fared."""
        counts = self.steps["status"].value_counts()
        listed = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        flow = "AC" if self.options["losses"] == "ac" else "DC"
        verdict = f"Steps: {listed}. Every dispatch was checked by the {flow} load flow."
        if shed_mwh := self.shed_mw.sum().sum() * self.step_h:
            verdict += f" {shed_mwh:g} MWh of load is shed."
        lost_mwh = self.steps["unserved_mw"].sum() * self.step_h
        return f"{verdict} {lost_mwh:g} MWh of load is not supplied." if lost_mwh else verdict

    @property
    def proof(self) -> str:
        """What is known about cheaper schedules, in a sentence or two."""
        proof = proof_sentence(self.lower_bound, self.gap, self.bound_scope, "schedule")
        return with_certified_bound(proof, self, "schedule")

    def _gap_to(self, bound: float | None) -> float | None:
        if bound is None:
            return None
        size = max(abs(self.cost), abs(bound))
        return max(self.cost - bound, 0.0) / size if size else 0.0

    def _summary(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        steps = self.steps.reset_index(drop=True)
        steps.insert(0, "step", list(self.steps.index))
        solved = steps["cost"].notna()
        cost = f"Cost {format_amount(steps['cost'].sum())}"
        lines = [
            f"Schedule: {self.status}",
            self.verdict,
            f"{cost}." if solved.all() else f"{cost} without the steps that have no dispatch.",
            self.proof,
        ]
        shown = steps.filter(["step", "status", "cost", "demand_mw", "shed_mw", "loss_mw", "price"])
        return lines, {"Steps": shown, "Causes": steps.loc[steps["cause"] != "", ["step", "cause"]]}
