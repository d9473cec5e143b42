"""The report on one dispatch."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ..errors import DispatchError, InputError
from ..files.atomic_write import write_atomically
from ..files.decoding import FilePath, as_path
from ..files.endings import ending_of
from ..files.results import require_result
from ..grid.data.columns import Net, require_net
from ..model.results.dispatch import DispatchResult, Validation
from ..model.results.schedule import ScheduleResult
from .dispatch_views import (
    View,
    by_loading,
    comparison,
    figures,
    headline,
    outages_view,
    prices_view,
    units_view,
    violation_views,
)
from .grid_plots import plot_loadings, plot_prices
from .page import Picture, render_page
from .schedule_report import schedule_page
from .search_plot import plot_convergence
from .unit_plots import plot_cost_curves, plot_dispatch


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
        net: The result's net, for the map of prices.
        before: `validate_dispatch(net)` from before the dispatch, for the saving.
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
    broken, listed = violation_views(result.violations)
    tables = [
        units_view(result.units, in_full=True, objective=result.objective),
        View.of("Branches", by_loading(result.branches)),
        outages_view(result.contingencies, in_full=True),
        View.of("Constraints", result.constraints),
        prices_view(result.prices),
        listed,
        View.of("Stages of the search", result.stages),
    ]
    return render_page(
        result.options,
        subject=subject,
        status=str(result.status),
        headline=headline(result),
        verdicts=[result.validation.verdict, result.proof],
        figures=figures(result),
        broken=broken,
        comparison=comparison(result, before),
        warnings=result.findings,
        pictures=list(_pictures(result, net)),
        tables=tables,
        command=command,
    )


def _pictures(result: DispatchResult, net: Net | None) -> Iterator[Picture]:
    yield Picture.of(
        "Dispatch", "Where each unit runs, and where it may.", partial(plot_dispatch, result)
    )
    if result.branches["loading_percent"].notna().any():
        caption = "The branches that are closest to their limits."
        yield Picture.of("Branch loadings", caption, partial(plot_loadings, result))
    if net is not None and result.prices["lam_p"].count() > 1:
        caption = "What one more MW of load would cost at each bus."
        yield Picture.of("Prices", caption, partial(plot_prices, result, net), height=5.6)
    caption = "The units that cost most. A dot is the operating point, and a gap a prohibited zone."
    yield Picture.of("Cost curves", caption, partial(plot_cost_curves, result))
    if len(result.history):
        caption = "The genetic search round by round. Later stages lead to the final cost."
        yield Picture.of("Search", caption, partial(plot_convergence, result), height=3.2)
