"""A dispatch, and the load flow of a grid's own setpoints."""

from __future__ import annotations

import pandas as pd

from ...model.results.dispatch import COST, DispatchResult, Validation
from ...model.results.summary import format_amount
from ...report.dispatch_views import (
    View,
    figures,
    headline,
    outages_view,
    units_view,
    violation_views,
)
from ..screen.cuts import Cut, first, greatest
from ..terminal import Terminal

# What a unit that is left out is said to be, by what holds it.
_HELD = {
    "price": "marginal",
    "minimum": "at the minimum",
    "maximum": "at the maximum",
    "valve point": "at a valve point",
    "breakpoint": "at a breakpoint",
    "zone edge": "at a zone's edge",
    "ramp": "at a ramp limit",
    "fixed": "fixed",
    "off": "off",
}


def show_dispatch(terminal: Terminal, result: DispatchResult) -> None:
    """The verdict comes last, so that it stays on the screen after long tables."""
    terminal.print_tables(
        _units(result) if result.objective == COST else _changes(result),
        *_switched(result.units),
        _binding("Binding branches", result.branches),
        _binding("Binding constraints", result.constraints),
        first(outages_view(result.contingencies, in_full=False)),
        *_violations(result.violations),
    )
    terminal.print(headline(result), status=str(result.status))
    terminal.print_figures(figures(result) | _commitment_figures(result.units))
    terminal.print(result.validation.verdict, result.proof)


def show_validation(terminal: Terminal, state: Validation) -> None:
    units = greatest(units_view(state.units), state.units["p_mw"].abs(), "the largest outputs")
    terminal.print_tables(units, *_violations(state.violations))
    terminal.print(state.verdict, status="ok" if state.ok else "violated")
    terminal.print_figures(figures(state))


def _units(result: DispatchResult) -> Cut:
    units = result.units
    shed_mw = units.get("shed_mw", 0 * units["p_mw"]).fillna(0)
    weights = zip(shed_mw, units["held_by"] == "price", units["p_mw"].abs(), strict=True)
    chosen = f"the {'shed loads, the ' if shed_mw.any() else ''}marginal units and the largest"
    return greatest(
        units_view(units), weights, chosen, [_HELD.get(x, "") for x in units["held_by"]]
    )


def _changes(result: DispatchResult) -> Cut:
    change_mw = result.units["change_mw"].abs()
    kinds = ["changed" if change else "unchanged" for change in change_mw]
    view = units_view(result.units, objective=result.objective)
    return greatest(view, change_mw, "the largest changes", kinds, most=(change_mw > 0).sum())


def _switched(units: pd.DataFrame) -> list[Cut]:
    """The units whose start or stop costs anything."""
    if "start_stop_cost" not in units:
        return []
    paid = units[units["start_stop_cost"] > 0]
    table = paid[["et", "element", "name"]].assign(
        switched=["on" if is_on else "off" for is_on in paid["on"]],
        total_cost=paid["start_stop_cost"],
    )
    return [greatest(View.of("Starts and stops", table), paid["start_stop_cost"], "the dearest")]


def _commitment_figures(units: pd.DataFrame) -> dict[str, str]:
    if "start_stop_cost" not in units:
        return {}
    return {
        "Units on": f"{units['on'].sum():,} of {len(units):,}",
        "Switching": f"{format_amount(units['start_stop_cost'].sum())}, as part of the cost",
    }


def _binding(title: str, limits: pd.DataFrame) -> Cut:
    binding = limits[limits["shadow_price"] > 0]
    return greatest(View.of(title, binding), binding["shadow_price"], "the highest shadow prices")


def _violations(violations: pd.DataFrame) -> list[Cut]:
    """Those that count against the verdict come last."""
    value, limit = violations["value"].astype(float), violations["limit"].astype(float)
    excess = ((value - limit).abs() / limit.abs().clip(lower=1.0)).fillna(float("inf"))
    is_enforced = violations["enforced"].astype(bool)
    broken, listed = violation_views(violations)
    return [
        greatest(listed, excess[~is_enforced], "the worst"),
        greatest(broken, excess[is_enforced], "the worst"),
    ]
