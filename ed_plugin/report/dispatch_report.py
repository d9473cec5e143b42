"""The report on one dispatch."""

from __future__ import annotations

from ..errors import DispatchError, InputError
from ..files.atomic_write import write_atomically
from ..files.decoding import FilePath, as_path
from ..files.endings import ending_of
from ..files.results import require_result
from ..grid.data.columns import Net, require_net
from ..model.results.dispatch import DispatchResult, Validation
from ..model.results.schedule import ScheduleResult
from .charts.costs import cost_curve_chart, search_chart
from .charts.grid import loading_chart, outage_chart, voltage_chart
from .charts.maps.prices import price_map
from .charts.outputs import change_chart, dispatch_chart
from .decision.of_dispatch import dispatch_decision
from .dispatch_views import View, by_loading, headline, outages_view, units_view, violation_views
from .infeed import moves, with_changes
from .page import Page, first_rows, render_page
from .schedule_report import schedule_page


def write_report(
    result: DispatchResult | ScheduleResult,
    path: FilePath,
    net: Net | None = None,
    *,
    before: Validation | None = None,
    title: str | None = None,
) -> None:
    """Write one self-contained HTML page on a result, whole or not at all.

    Args:
        result: What `run_dispatch`, `dispatch_units` or `run_schedule` returned.
        path: The file, ending in .html.
        net: The result's net, for the map of prices and the worth of a unit's limit.
        before: `validate_dispatch(net)` from before the dispatch, to show what changed.
        title: The page's subject. By default, the net's name.
    """
    if not isinstance(result, ScheduleResult):
        require_result(result)
    if net is not None:
        require_net(net)
    if not isinstance(before, Validation | None):
        raise InputError(f"before is what validate_dispatch returns, not a {type(before).__name__}")
    path = as_path(path)
    ending_of(path, "a report")
    subject = title or (net.get("name") if net is not None else None) or ""
    if isinstance(result, ScheduleResult):
        write_atomically(path, schedule_page(result, str(subject)))
    else:
        write_atomically(path, dispatch_page(result, net, str(subject), before))


def dispatch_page(
    result: DispatchResult,
    net: Net | None,
    subject: str,
    before: Validation | DispatchError | None,
    command: str | None = None,
) -> bytes:
    units = with_changes(result, before if isinstance(before, Validation) else None)
    broken, listed = violation_views(result.violations)
    by_price = result.constraints.sort_values("shadow_price", ascending=False, kind="stable")
    charts = [
        change_chart(moves(units)),
        dispatch_chart(result, as_infeed=True),
        outage_chart(result),
        loading_chart(result),
        *([] if net is None else [price_map(result, net)]),
        voltage_chart(result),
        cost_curve_chart(result, None, as_infeed=True),
    ]
    tables = [
        units_view(units, in_full=True, objective=result.objective),
        View.of("Branches", by_loading(result.branches)),
        outages_view(result.contingencies, in_full=True),
        first_rows(View.of("Constraints", by_price)),
        _buses_view(result),
        listed,
    ]
    page = Page(
        kind=result._noun.capitalize(),
        subject=subject,
        status=str(result.status),
        headline=headline(result),
        decision=dispatch_decision(result, units, net, before),
        broken=broken,
        warnings=[finding for finding in result.findings if finding.message != result._cause],
        charts=charts,
        tables=tables,
        proof=result.proof,
        proof_charts=[search_chart(result)],
        proof_tables=[View.of("Stages of the search", result.stages)],
        options=result.options,
        command=command,
    )
    return render_page(page)


def _buses_view(result: DispatchResult) -> View:
    """The price at each bus with its parts, and the voltage."""
    table = result.prices.rename_axis("bus").reset_index()
    table.insert(1, "name", table.pop("bus_name"))
    if voltages := result.validation._voltages:
        table.insert(2, "vm_pu", voltages.vm_pu)
    parts = {name: f"{name}_part" for name in ("energy", "loss", "congestion")}
    return View.of("Buses", table.rename(columns=parts))
