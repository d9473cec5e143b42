"""Several dispatches of the same units, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ..model.fleet.units import sheddable
from ..model.results.dispatch import DispatchResult, Validation
from .dispatch_views import View, unit_labels


def comparison_views(
    results: Mapping[str, DispatchResult], in_ac: Mapping[str, Validation]
) -> list[View]:
    """The outputs, the totals, and what the AC load flow makes of each set of setpoints."""
    totals = pd.DataFrame(
        {
            "run": label,
            "status": str(result.status),
            "cost": result.cost,
            "shed_mw": result.shed_mw or float("nan"),
            "loss_mw": result.loss_mw,
            "gap": float("nan") if result.gap is None else result.gap,
            "certified_gap": float("nan") if result.certified_gap is None else result.certified_gap,
            "time_s": result.stages["time_s"].sum(),
        }
        for label, result in results.items()
    )
    flows = pd.DataFrame(
        {
            "run": label,
            "cost": state.cost,
            "loss_mw": state.loss_mw,
            "limits_broken": int(state.violations["enforced"].sum()),
        }
        for label, state in in_ac.items()
    )
    return [
        _outputs(results),
        View.of("As dispatched", totals),
        View.of("The same setpoints in the AC load flow, where the slack covers the losses", flows),
    ]


def _outputs(results: Mapping[str, DispatchResult]) -> View:
    # Each run may shed other loads, whose rows come last.
    first = next(iter(results.values()))
    units = first.units[~sheddable(first._units)]
    outputs = {f"run {k}": result.units["p_mw"] for k, result in enumerate(results.values())}
    view = View.of(
        "Output (MW)", pd.DataFrame({"unit": unit_labels(units), **outputs}, units.index)
    )
    return replace(view, headings=["Unit", *results])
