"""The frame of every report: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..errors import Finding
from ..files.json_values import plain
from ..files.results import versions
from ..model.results.text import without_controls
from .charts.chart import Chart
from .decision.wording import Decision
from .dispatch_views import View, pairs_view
from .drawing.with_matplotlib import as_svg
from .drawing.with_plotly import as_figure, library

MOST_ROWS = 750


@dataclass(frozen=True, kw_only=True)
class Page:
    """What a report holds, from the top. Empty tables and dull charts are left out."""

    kind: str
    subject: str
    status: str
    headline: str
    decision: Decision
    broken: View
    warnings: Sequence[Finding]
    charts: Sequence[Chart]
    tables: Sequence[View]
    proof: str
    proof_charts: Sequence[Chart] = ()
    proof_tables: Sequence[View] = ()
    options: Mapping[str, Any]
    command: str | None


def render_page(page: Page) -> bytes:
    environment = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": ",:", "ensure_ascii": False}
    environment.filters |= {"telling": _telling, "as_figure": as_figure, "as_image": _as_image}
    record = [pairs_view("Options", plain(page.options)), pairs_view("Versions", versions())]
    text = environment.get_template("page.html").render(page=page, record=record, library=library)
    return without_controls(text).encode()


def first_rows(view: View) -> View:
    """For a table that may have many thousands of rows, which a result file holds better."""
    if len(view.rows) <= MOST_ROWS:
        return view
    title = f"{view.title}: the first of {len(view.rows):,}"
    return replace(view, title=title, rows=view.rows[:MOST_ROWS])


def _telling(charts: Sequence[Chart]) -> list[Chart]:
    return [chart for chart in charts if chart.marks and chart.is_telling]


def _as_image(chart: Chart) -> str:
    """For where scripts do not run, as in the preview of a mail program."""
    return f"data:image/svg+xml;base64,{base64.b64encode(as_svg(chart)).decode()}"
