"""The search with load shedding: first with whole loads, which mostly settles it.

Each sheddable load is one more unit, which slows every search and the genetic one most.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import suppress

from ...errors import ConvergenceError, InfeasibleError
from ...grid.data.columns import Net
from ...grid.data.remedial.sheddable_loads import with_sheddable_loads
from ...grid.loadflow.workspace import Workspace
from ...model.monitor import Monitor
from ...model.results.measurement import split_lost_load
from ..own_setpoints import is_worse
from ..result_tables import ValidatedDispatch, broken_limits
from .need import FAR_CHEAPER, is_plainly_short, needs_no_shedding, savings_per_mw
from .tables import shed_by_unit

# A dispatch, with the workspace that holds its load flow.
Found = tuple[Workspace, ValidatedDispatch]
Search = Callable[[Net, Workspace, Monitor], Found]

# The part of the time for the search with whole loads.
_FIRST_SHARE = 0.7
_SHORTLIST = 20


def search_with_shedding(search: Search, net: Net, whole: Workspace, monitor: Monitor) -> Found:
    """What `search` finds if load may be shed. The workspace `whole` has no sheddable loads."""
    first = _with_whole_loads(search, net, whole, monitor)
    if first is not None and _is_final(*first):
        return first
    monitor.drop_bounds()
    if first is None:
        reading = with_sheddable_loads(net, whole.reading, whole.options)
        return search(net, Workspace(net, whole.options, reading), monitor)
    workspace, found = first
    proof = found.proof._replace(lower_bound=None)
    with suppress(InfeasibleError, ConvergenceError):
        shortlist = _shortlist(*first)
        second = search(net, _holding(shortlist, net, whole), monitor)
        if shortlist is not None and _sheds_any(second[1]):
            monitor.drop_bounds()
            second = search(net, _holding(None, net, whole), monitor)
        if not is_worse(second[1], found.validation.cost):
            return second
        if second[1].proof.scope == "global":
            proof = second[1].proof
    return workspace, found._replace(proof=proof)


def _with_whole_loads(search: Search, net: Net, whole: Workspace, monitor: Monitor) -> Found | None:
    """None unless the dispatch keeps every limit."""
    if is_plainly_short(whole):
        return None
    with suppress(InfeasibleError, ConvergenceError), monitor.cut_to(_FIRST_SHARE):
        workspace, found = search(net, whole, monitor)
        _, limits = split_lost_load(broken_limits(found.validation))
        if not limits:
            return workspace, found
    return None


def _is_final(workspace: Workspace, found: ValidatedDispatch) -> bool:
    prices = found.pricing.by_position
    return prices is not None and needs_no_shedding(workspace, prices, found.pricing.row_count)


def _shortlist(workspace: Workspace, found: ValidatedDispatch) -> Collection[int] | None:
    """The dearest loads, where even those are cheap; otherwise None, for all.

    Only a trifle can then be worth shedding, and it serves best where the price is highest. A
    global or a certified bound rests on no such guess, so it always takes every load.
    """
    prices, price = found.pricing.by_position, workspace.options.shedding_eur_per_mw
    if prices is None or price is None or found.proof.scope == "global":
        return None
    if workspace.options.certify:
        return None
    savings = savings_per_mw(workspace, prices)
    if len(savings) <= _SHORTLIST or not (savings <= FAR_CHEAPER * price).all():
        return None
    return set(savings.nlargest(_SHORTLIST).index)


def _holding(loads: Collection[int] | None, net: Net, whole: Workspace) -> Workspace:
    """A workspace for a further search, in which these loads may be shed."""
    options = whole.options.skipping_igamu()
    reading = with_sheddable_loads(net, whole.reading, options)
    if loads is not None:
        kept = [unit for unit in reading.units if not unit.is_sheddable or unit.element in loads]
        reading = reading._replace(units=kept)
    return Workspace(net, options, reading)


def _sheds_any(found: ValidatedDispatch) -> bool:
    return bool(shed_by_unit(found.units, found.validation.units["p_mw"].to_numpy()).any())
