"""The entry point of a redispatch."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import Finding, InfeasibleError, InputError
from ...grid.data.columns import Net
from ...grid.data.remedial.change_costs import DOWN, UP, priced_by_change, read_change_prices
from ...grid.data.stored_format import Key
from ...grid.loadflow.measure import tolerance_mw
from ...grid.loadflow.workspace import Workspace
from ...model.fleet.units import signs
from ...model.options import Options
from ...model.results.dispatch import COST_OF_CHANGE, SQUARED_CHANGE, DispatchResult
from ...model.rules.emissions import with_emission_costs
from ...runtime.threads import one_thread
from ..run import dispatch
from .no_change import unchanged_unless_it_pays

_LOSSLESS_START = (
    "the AC load flow does not converge at the present setpoints, so the slack's change is "
    "counted from its output in the DC load flow"
)
_NOT_IN_MONEY = f"emission_eur_per_t needs changes that are priced in money too, by {UP} and {DOWN}"
_ONLY_PRICED = f"Only the slack and the units with {UP} and {DOWN} may move."


@one_thread()
def run_redispatch(net: Net, *, write: bool = True, **options: Any) -> DispatchResult:
    """Find the cheapest change from the net's present setpoints that keeps its limits.

    The change is priced by `redispatch_up_eur_per_mw` and `redispatch_down_eur_per_mw` in
    `poly_cost`. A net without such prices gets the least sum of squared changes. `result.cost` is
    that of the change, and `result.units` gains `before_p_mw` and `change_mw`.

    Args:
        net, write: As for `run_dispatch`.
        options: Those of `run_dispatch`, whose errors it raises too.
    """
    chosen = Options.from_keywords(options, ["write"])
    if chosen.commit:
        raise InputError("a redispatch switches no unit on or off, so it takes no commit=True")
    present = Workspace(net, chosen)
    prices = read_change_prices(net)
    if chosen.emission_eur_per_t and not prices:
        raise InputError(_NOT_IN_MONEY)
    present_mw, findings = _present_outputs(present)
    reading = priced_by_change(net, present.reading, present_mw, prices)
    priced = with_emission_costs(reading.units, chosen.emission_eur_per_t, present_mw)
    reading = reading._replace(units=priced)
    reading.findings.extend(findings)
    may_earn = any(price < 0 for own in prices.values() for price in own)
    may_earn |= chosen.emission_eur_per_t > 0
    search = partial(unchanged_unless_it_pays, may_earn)
    try:
        result = dispatch(net, chosen, write, reading=reading, search=search)
    except InfeasibleError as error:
        if not prices:
            raise
        raise InfeasibleError(f"{error} {_ONLY_PRICED}", error.amount_mw) from None
    objective = COST_OF_CHANGE if prices else SQUARED_CHANGE
    result = replace(result, validation=replace(result.validation, objective=objective))
    return _with_changes(result, present_mw, 2 * tolerance_mw(present))


def _present_outputs(workspace: Workspace) -> tuple[dict[Key, float], list[Finding]]:
    """Each energised unit's `p_mw` in the load flow, which alone knows a slack's."""
    if workspace.run_load_flow():
        p, findings = workspace.measured_outputs(), []
    else:
        workspace.run_dc_load_flow()
        p, findings = workspace.outputs(), [Finding(_LOSSLESS_START, severity="warning")]
    keys = [unit.key for unit in workspace.units]
    return dict(zip(keys, (signs(workspace.units) * p).tolist(), strict=True)), findings


def _with_changes(
    result: DispatchResult, present_mw: Mapping[Key, float], round_off_mw: float
) -> DispatchResult:
    """A load that is shed was at its whole demand."""
    units = result.units.copy()
    before = np.array([present_mw.get(u.key, u.max_p_mw) for u in result._units])
    change = units["p_mw"].to_numpy() - before
    change[np.abs(change) <= round_off_mw] = 0.0
    place = units.columns.get_loc("p_mw")
    units.insert(place + 1, "change_mw", change)
    units.insert(place, "before_p_mw", before)
    units.loc[(change == 0) & units["held_by"].isin(("breakpoint", "price")), "held_by"] = (
        "unchanged"
    )
    # The only other breakpoint is the one output of a unit without prices.
    units["held_by"] = units["held_by"].replace("breakpoint", "fixed")
    return replace(result, units=units)
