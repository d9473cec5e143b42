"""Each kind of mark as one of Plotly's traces."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...model.arrays import Floats
from ..charts.chart import (
    Axis,
    Bars,
    Captions,
    Cells,
    Chart,
    Dots,
    Layer,
    Line,
    Mark,
    Ranges,
    Shades,
)
from ..charts.colours import EMPTY_TO_FULL

Json: TypeAlias = dict[str, Any]

_SYMBOLS = {
    **{"dot": "circle", "ring": "circle", "up": "triangle-up", "down": "triangle-down"},
    **{"cross": "x-thin", "tick": "line-ns", "dash": "line-ew"},
}
_STROKED = ("ring", "cross", "tick", "dash")
_DIGITS = 6
_MS_PER_DAY = 86_400_000
_NUMBER = ",.6~r"


def as_trace(mark: Mark, chart: Chart) -> Json:
    label = getattr(mark, "label", "")
    trace = {"name": _plain(label), "legendgroup": _plain(label), "showlegend": bool(label)}
    if chart.is_over_steps:  # A start and a spacing take less room than each place.
        spacing = np.diff(mark.x[:2]).sum() or np.ptp(chart.x.limits or 0)
        trace |= {"x0": place(mark.x[0], chart.x), "dx": _length(spacing, chart.x)}
        if chart.x.is_time:
            trace["xhoverformat"] = _time_format(round(spacing, 6))
    else:
        trace["x"] = _numbers(mark.x)
    return trace | _hover(mark, chart) | _appearance(mark, chart)


def _appearance(mark: Mark, chart: Chart) -> Json:
    match mark:
        case Line(_, _, y, colour, width, is_dashed, is_stepped):
            line = {"color": colour, "width": width, "dash": "dash" if is_dashed else "solid"}
            line["shape"] = "hvh" if is_stepped else "linear"
            return {"type": "scatter", "mode": "lines", "y": _numbers(y), "line": line}
        case Dots(_, _, y):
            return {"type": "scatter", "mode": "markers", "y": _numbers(y), "marker": _marker(mark)}
        case Ranges(_, _, low, high, colour, width):
            ends = {"base": _numbers(low), "y": _numbers(high - low)}
            return _bars(colour, _length(width, chart.x)) | ends
        case Layer(_, _, y, colour, width, is_in_legend):
            bars = {"y": _numbers(y), "showlegend": is_in_legend}
            return _bars(colour, _length(width, chart.x)) | bars
        case Bars(_, _, y, colour):
            return _bars(colour, 0.7) | {"orientation": "h", "y": _numbers(y)}
        case Cells():
            return _heatmap(mark, chart.y)
        case Captions(_, y, texts):
            # The spaces keep a text clear of its dot.
            text = {"text": [f"  {one}" for one in plain_texts(texts)], "y": _numbers(y)}
            return {"type": "scatter", "mode": "text", "textposition": "top right"} | text


def _hover(mark: Mark, chart: Chart) -> Json:
    """Names reach a template only through its fields, so none is ever read as a part of it."""
    notes = plain_texts(getattr(mark, "notes", ()))
    if isinstance(mark, Cells):
        return {"hovertemplate": "%{text}<br>%{x}<extra></extra>", "hoverongaps": False}
    if chart.is_over_steps:
        low = f"%{{base:{_NUMBER}}} to " if isinstance(mark, Ranges) else ""
        figure = "" if isinstance(mark, Dots) else f": {low}%{{y:{_NUMBER}}}"
        name = "%{hovertext}" if notes else "%{fullData.name}"
        return {"hovertext": notes, "hovertemplate": f"{name}{figure}<extra></extra>"}
    if notes:
        return {"hovertext": notes, "hovertemplate": "%{hovertext}<extra></extra>"}
    if isinstance(mark, Line) and mark.label and not mark.is_stepped:
        return {"hovertemplate": f"%{{fullData.name}}<br>%{{y:{_NUMBER}}}<extra></extra>"}
    return {"hoverinfo": "skip"}


def _time_format(days: float) -> str:
    """For the middle of a column that is this wide."""
    if days > 1:
        return f"{days:g} days around %-d %b %Y"
    return "%a %-d %b %Y" if days == 1 else "%a %-d %b %Y, %H:%M"


def _marker(dots: Dots) -> Json:
    marker: Json = {"symbol": _SYMBOLS[dots.symbol], "size": dots.size}
    if isinstance(shades := dots.colour, Shades):
        title = {"text": shades.title, "side": "right"}
        bar = {"title": title, "thickness": 12, "len": 0.6, "outlinewidth": 0}
        limits = {"cmin": shades.limits[0], "cmax": shades.limits[1], "colorbar": bar}
        return (
            marker
            | limits
            | {"color": _numbers(shades.values), "colorscale": _scale(shades.colours)}
        )
    stroke = {"color": dots.colour, "width": 2 if dots.symbol in _STROKED else 0}
    return marker | {"color": "white" if dots.symbol == "ring" else dots.colour, "line": stroke}


def _heatmap(cells: Cells, rows: Axis) -> Json:
    return {
        "type": "heatmap",
        "z": [*map(_numbers, cells.percent)],
        "zmin": 0,
        "zmax": 100,
        "colorscale": _scale(EMPTY_TO_FULL),
        "showscale": False,
        "xgap": 1 if len(cells.x) <= 100 else 0,
        "ygap": 2 if rows.names_every_tick else 0,
        "meta": {"rows": plain_texts(rows.names), "states": cells.states},
    }


def _bars(colour: str, width: float) -> Json:
    return {"type": "bar", "marker": {"color": colour}, "width": width}


def _scale(colours: Sequence[str]) -> list[tuple[float, str]]:
    return [(k / (len(colours) - 1), colour) for k, colour in enumerate(colours)]


def place(x: float, axis: Axis) -> float | str:
    return pd.Timestamp(round(x * _MS_PER_DAY), unit="ms").isoformat(" ") if axis.is_time else x


def _length(x: float, axis: Axis) -> float:
    return round(x * _MS_PER_DAY) if axis.is_time else x


def _numbers(values: Floats) -> list[float | None]:
    """Rounded, to keep the file small; but never so far that a narrow range loses its shape."""
    known = values[np.isfinite(values)]
    size = np.abs(known).max(initial=0.0)
    detail = max(min(size, 100 * np.ptp(known)) or size, 1e-6 * size) if size else 1.0
    rounded = np.round(values, _DIGITS - 1 - math.floor(math.log10(detail))).tolist()
    return [(int(x) if x == int(x) else x) if math.isfinite(x) else None for x in rounded]


def _plain(text: str) -> str:
    """Plotly reads a part of HTML in every text."""
    return html.escape(text, quote=False).replace("\n", "<br>")


def plain_texts(texts: Iterable[str]) -> list[str]:
    return [*map(_plain, texts)]
