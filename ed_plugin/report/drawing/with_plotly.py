"""A chart as the JSON that Plotly's JavaScript draws. `templates/charts.js` hands it over."""

from __future__ import annotations

import re
from collections.abc import Sequence

from plotly.offline import get_plotlyjs

from ..charts.chart import Axis, Cells, Chart, Layer, Mark
from .plotly_traces import Json, as_trace, place, plain_texts


def library() -> str:
    """Plotly's script. The control characters in its strings are spelled out, for HTML's sake."""
    controls = r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
    return re.sub(controls, lambda found: f"\\u{ord(found[0]):04x}", get_plotlyjs())


def as_figure(chart: Chart) -> Json:
    def view(marks: Sequence[Mark], period: str) -> Json:
        return {"traces": [as_trace(mark, chart) for mark in marks], "period": period}

    close_ups = [
        view(one.marks, one.period) | {"mostColumns": one.most_columns} for one in chart.close_ups
    ]
    frame = {"layout": _layout(chart), "isOverSteps": chart.is_over_steps}
    return view(chart.marks, chart.period) | frame | {"closeUps": close_ups}


def _layout(chart: Chart) -> Json:
    x, y = _axis(chart.x), _axis(chart.y)
    has_rows = bool(chart.y.names)
    is_stack = any(isinstance(mark, Layer) for mark in chart.marks)
    has_cells = any(isinstance(mark, Cells) for mark in chart.marks)
    x["showgrid"], y["showgrid"] = has_rows and not has_cells, not has_rows
    x["zeroline"], y["zeroline"] = x["showgrid"], y["showgrid"]
    y["fixedrange"] = chart.is_over_steps and (not has_rows or chart.y.names_every_tick)
    if chart.is_map:
        x, y = {"visible": False}, {"visible": False, "scaleanchor": "x"}
    return {
        "xaxis": x,
        "yaxis": y,
        "height": chart.height,
        "barmode": "relative" if is_stack else "overlay",
        "bargap": 0,
        "hovermode": "x unified" if chart.is_over_steps and not has_cells else "closest",
    }


def _axis(axis: Axis) -> Json:
    own: Json = {"title": {"text": axis.title, "standoff": 10}, "automargin": True}
    own |= {"showticklabels": axis.has_ticks, "gridcolor": "#e9edf1", "zerolinecolor": "#b9c3cd"}
    own |= {"ticks": "", "ticklabelstandoff": 5}
    if axis.limits:
        own["range"] = [place(limit, axis) for limit in axis.limits]
    if axis.is_time:
        return own | {"type": "date"}
    own |= {"type": "linear", "tickformat": "d" if axis.names or axis.is_whole else ",.10~r"}
    if axis.names:
        own["labelalias"] = dict(enumerate(plain_texts(axis.names)))
    if axis.names_every_tick:
        own |= {"tickvals": list(range(len(axis.names))), "tickfont": {"size": 11}}
    elif axis.is_whole and axis.limits and abs(axis.limits[1] - axis.limits[0]) < 12:
        own["dtick"] = 1
    return own
