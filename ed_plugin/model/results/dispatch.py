"""What a dispatch returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, Any

from ..fleet.units import RESERVE_COLUMNS
from .measurement import UNSERVED, BusVoltages
from .summary import ROWS_SHOWN, Summarised, format_amount, proof_sentence, with_certified_bound

if TYPE_CHECKING:
    import pandas as pd

    from ...errors import Finding
    from ..fleet.units import Unit

# What the `cost` of a result is.
COST, COST_OF_CHANGE, SQUARED_CHANGE = "cost", "cost of change", "squared change"

_CHECKS = {
    "ac": "the AC load flow",
    "dc": "the DC load flow",
    "kron": "the DC load flow with Kron's losses",
    "balance": "the power balance",
}


class Status(str, Enum):
    """How good a dispatch is known to be. Compares equal to its text."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    VIOLATED = "violated"

    def __str__(self) -> str:
        return self.value

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Summarised):
    """The load flow's verdict on a set of setpoints.

    Attributes:
        ok: Whether all load is supplied, and every limit that counts is kept.
        check: What was run: "ac", "dc", "kron", or "balance" for a unit table.
        cost: The cost per hour of the outputs that the load flow found, the slack's included.
        demand_mw: What is consumed, less the infeed that is not dispatched.
        loss_mw: What the branches lose. With `demand_mw` it adds up to the generation.
        unserved_mw: Load in parts of the grid that no slack supplies.
        units: `et`, `element`, `name`, `p_mw` and `cost` of each unit. Where reserve is required,
            also `reserve_up_mw` and `reserve_down_mw`, held in the cheapest way.
        violations: `et`, `element`, `quantity`, `value` and `limit` of each broken limit,
            `enforced`: whether it counts against `ok`, and `element_name`.
        shed_mw: The load that the dispatch sheds. It is in `cost`, and not in `demand_mw`.
        objective: What `cost` is: "cost", or for a redispatch "cost of change" or "squared change".
    """

    ok: bool
    check: str
    cost: float
    demand_mw: float
    loss_mw: float
    unserved_mw: float
    units: pd.DataFrame
    violations: pd.DataFrame
    contingencies: pd.DataFrame = field(default=None, kw_only=True)
    shed_mw: float = field(default=0.0, kw_only=True)
    objective: str = field(default=COST, kw_only=True)
    # For the report, which cannot know whether a net still holds this load flow.
    _voltages: BusVoltages | None = field(default=None, kw_only=True)

    @property
    def emission_t_per_h(self) -> float:
        """What all units emit; 0 if none has emissions."""
        return float(self.units["emission_t_per_h"].sum()) if has_emission_column(self) else 0.0

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        limits = self.violations[self.violations["quantity"] != UNSERVED]
        broken = int(limits["enforced"].sum())
        listed = len(limits) - broken
        faults = [f"{self.unserved_mw:g} MW of load is not supplied"] if self.unserved_mw else []
        faults += [f"{_count(broken, 'limit')} broken"] if broken else []
        if faults:
            text = f"Checked by {_CHECKS[self.check]}: {'; '.join(faults)}"
        else:
            text = f"Confirmed by {_CHECKS[self.check]}"
        if self.contingencies is not None and (count := self.contingencies["p_mw"].count()):
            text += f"; {_count(count, 'outage')} checked"
        if self.shed_mw:
            text += f"; {self.shed_mw:g} MW of load is shed"
        if listed:
            text += f"; {_count(listed, 'value')} outside limits that were not enforced"
        return text + "."

    def _summary(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        return [self.verdict, *_totals(self)], {"Violations": self.violations}


@dataclass(frozen=True, eq=False, repr=False)
class DispatchResult(Summarised):
    """A validated dispatch.

    Attributes:
        status: "optimal" (the gap is closed), "feasible" or "violated".
        cost: The cost per hour, recomputed from the validated outputs.
        lower_bound: No dispatch is cheaper than this; None where nothing is proved.
        gap: The distance from `cost` to `lower_bound`, relative to the cost.
        bound_scope: What the bound covers: "global", or "network model" with AC losses.
        certified_bound: With `certify=True`, no dispatch that keeps the limits in any AC power
            flow is cheaper than this. Otherwise None, as it is where a finding gives a reason.
        certified_gap: The distance from `cost` to `certified_bound`, relative to the cost.
        demand_mw: What is consumed, less the infeed that is not dispatched.
        loss_mw: What the branches lose. With `demand_mw` it adds up to the generation.
        units: `et`, `element`, `name`, `p_mw`, `cost`, `marginal_cost`, `penalty_factor`,
            `held_by`, `min_p_mw`, `max_p_mw`, `reserve_up_mw` and `reserve_down_mw` of each unit.
            `voltage="optimize"` adds `vm_pu` and `q_mvar`, and a reserve requirement adds
            `reserve_up_price` and `reserve_down_price`. `shedding_eur_per_mw` adds `shed_mw`, and
            a row for each load that is shed. A redispatch adds `before_p_mw` and `change_mw`.
        prices: `lam_p`, its parts `energy`, `loss` and `congestion`, and `bus_name`, by bus.
        branches: `et`, `element`, `name`, `loading_percent`, `max_loading_percent`, and
            `shadow_price`: the saving per hour from one more MW of capacity.
        constraints: `kind`, `name`, `value`, `limit` and `shadow_price` of each constraint that is
            not a branch limit.
        contingencies: With `nminus1_cases`, each outage with its worst branch, that branch's
            `loading_percent`, and whether the outage `binds`.
        violations: The same table as `validation.violations`.
        validation: The load flow's verdict.
        stages: `stage`, `cost`, `lower_bound`, `time_s` and `evaluations` of each stage.
        history: `round`, `cost`, `violation_mw` and `evaluations` of each round of IGAMU.
        findings: What was warned about.
        options: The options that reproduce this result.
    """

    status: Status
    cost: float
    lower_bound: float | None
    gap: float | None
    bound_scope: str | None
    demand_mw: float
    loss_mw: float
    units: pd.DataFrame
    prices: pd.DataFrame
    branches: pd.DataFrame
    violations: pd.DataFrame
    validation: Validation
    stages: pd.DataFrame
    history: pd.DataFrame
    findings: tuple[Finding, ...]
    options: dict[str, Any]
    _units: tuple[Unit, ...] = field(default=())
    constraints: pd.DataFrame = field(default=None, kw_only=True)
    contingencies: pd.DataFrame = field(default=None, kw_only=True)
    certified_bound: float | None = field(default=None, kw_only=True)
    certified_gap: float | None = field(default=None, kw_only=True)
    # The one of the `findings` that says why the status is "violated".
    _cause: str = field(default="", kw_only=True)

    @property
    def shed_mw(self) -> float:
        """The load that is shed in all; 0 without `shedding_eur_per_mw`."""
        return self.validation.shed_mw

    @property
    def objective(self) -> str:
        """What `cost` is: "cost", or for a redispatch "cost of change" or "squared change"."""
        return self.validation.objective

    @property
    def _noun(self) -> str:
        return "dispatch" if self.objective == COST else "redispatch"

    @property
    def emission_t_per_h(self) -> float:
        """What all units emit; 0 if none has emissions. Else `units` has this column too."""
        return self.validation.emission_t_per_h

    @property
    def proof(self) -> str:
        """What is known about cheaper dispatches, in a sentence or two."""
        proof = proof_sentence(self.lower_bound, self.gap, self.bound_scope, self._noun)
        if self.options.get("voltage") == "optimize" and self.lower_bound is None:
            proof = "No lower bound: the optimum is local in the voltages."
        return with_certified_bound(proof, self, self._noun)

    def _summary(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        lines = [
            f"{self._noun.capitalize()}: {self.status}",
            *_totals(self),
            self.proof,
            self.validation.verdict,
        ]
        outputs = ["p_mw", "change_mw", "shed_mw"]
        shown = ["et", "element", "name", *outputs, "cost", "marginal_cost", "held_by"]
        shown += [name for name in RESERVE_COLUMNS if self.units[name].any()]
        return lines, {
            "Units": self.units.filter(shown),
            **_constraints_to_show(self.constraints),
            "Violations": self.violations,
        }


def _constraints_to_show(constraints: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Among many, such as a limit for each outage, the few that matter would not be seen."""
    if len(constraints) <= ROWS_SHOWN:
        return {"Constraints": constraints}
    return {"Binding constraints": constraints[constraints["shadow_price"].abs() > 0]}


def cost_figure(of: Validation | DispatchResult) -> tuple[str, str]:
    """The caption of the cost, and its amount."""
    unit = "MW²" if of.objective == SQUARED_CHANGE else "per hour"
    return of.objective.capitalize(), f"{format_amount(of.cost)} {unit}"


def has_emission_column(of: Validation | DispatchResult) -> bool:
    """Whether any unit has emissions, so that they are worth showing."""
    return "emission_t_per_h" in of.units


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _totals(of: Validation | DispatchResult) -> list[str]:
    demand, loss = map(format_amount, (of.demand_mw, of.loss_mw))
    totals = f"{' '.join(cost_figure(of))}; demand {demand} MW; losses {loss} MW"
    if has_emission_column(of):
        totals += f"; emissions {format_amount(of.emission_t_per_h)} t/h"
    return [f"{totals}."]
