"""What it costs to emit less: the cheapest dispatch under each of a row of caps.

This is the ε-constraint method. Unlike a row of prices, it also finds the dispatches in the dents
that valve points and zones leave in the curve.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..dispatch.run import dispatch
from ..dispatch.unit_table import dispatch_table
from ..errors import DispatchWarning, InputError, warn_about
from ..files.decoding import FilePath
from ..files.units.read import as_unit_table
from ..grid.constraints.emission_cap import EmissionCap
from ..grid.data.columns import Net
from ..model.options import Options
from ..model.results.dispatch import DispatchResult
from ..model.results.text import heading
from ..runner.inputs import study_options
from ..runner.outcomes import nan_for_none

# At this many times the cost for each tonne, the cost all but ceases to count.
_PROHIBITIVE = 1e3
# Relative to the emissions: the room that the tightest cap leaves, and what is no trade-off.
_ROOM, _SAME = 1e-8, 1e-6


def run_emission_tradeoff(
    net: Net | pd.DataFrame | FilePath,
    points: int = 11,
    *,
    demand_mw: float | None = None,
    loss_coefficients: tuple[Any, ...] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Dispatch under evenly spaced caps on emissions, from the cheapest dispatch to the cleanest.

    Args:
        net: A net, which is not changed; or a unit table, with `demand_mw`.
        points: How many dispatches. There is only one if the cheapest is also the cleanest.
        demand_mw, loss_coefficients: For a unit table, as for `dispatch_units`.
        options: Those of `run_dispatch`, but for `write` and `max_emission_t_per_h`.

    Returns:
        A row for each point: `max_emission_t_per_h`, `emission_t_per_h`, `cost`, `lower_bound`,
        `shadow_price` (per tonne), `status`, and the outputs in columns such as `p_mw_gen_0`.
    """
    if not isinstance(points, Integral) or points < 2:
        raise InputError(f"points must be a whole number from 2, not {points!r}")
    if options.get("max_emission_t_per_h") is not None:
        raise InputError("run_emission_tradeoff chooses max_emission_t_per_h itself")
    solve, defaults = _solver(net, demand_mw, loss_coefficients)
    chosen = study_options(defaults | options, run_emission_tradeoff)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DispatchWarning)
        cheapest = solve(chosen)
        most = cheapest.emission_t_per_h
        price = _PROHIBITIVE * ((abs(cheapest.cost) or 1.0) / (abs(most) or 1.0))
        cleanest = solve(replace(chosen, emission_eur_per_t=price, certify=False))
        least = max(cleanest.emission_t_per_h, 0.0) + _ROOM * abs(most)
        caps = np.linspace(most, least, int(points) if most - least > _SAME * abs(most) else 1)
        results = [cheapest, *(solve(replace(chosen, max_emission_t_per_h=c)) for c in caps[1:])]
    warn_about(dict.fromkeys(finding for result in results for finding in result.findings))
    return pd.DataFrame(map(_row, caps, results)).rename_axis("point")


def _solver(
    net: Any, demand_mw: float | None, loss_coefficients: Any
) -> tuple[Callable[[Options], DispatchResult], dict[str, Any]]:
    """What dispatches this net or table, and the defaults of the options for it."""
    if isinstance(net, dict):
        if demand_mw is not None or loss_coefficients is not None:
            raise InputError("demand_mw and loss_coefficients are for a unit table, not for a net")
        return partial(dispatch, net, write=False), {}
    table = as_unit_table(net)
    if demand_mw is None:
        raise InputError("a unit table needs demand_mw")
    solve = partial(dispatch_table, table, demand_mw, loss_coefficients=loss_coefficients)
    return solve, {"losses": "none" if loss_coefficients is None else "kron"}


def _row(cap: float, result: DispatchResult) -> dict[str, Any]:
    constraints = result.constraints
    prices = constraints.loc[constraints["kind"] == EmissionCap.noun, "shadow_price"]
    units = result.units[result.units["held_by"] != "shedding"]
    outputs = units[["et", "element", "p_mw"]].itertuples(index=False)
    shed = {"shed_mw": result.shed_mw} if result.options.get("shedding_eur_per_mw") else {}
    return {
        "max_emission_t_per_h": cap,
        "emission_t_per_h": result.emission_t_per_h,
        "cost": result.cost,
        "lower_bound": nan_for_none(result.lower_bound),
        "shadow_price": float(prices.to_numpy().sum()),
        "status": str(result.status),
        **shed,
        **{heading("p_mw", (et, element)): p_mw for et, element, p_mw in outputs},
    }
