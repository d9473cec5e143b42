"""A chart on Matplotlib's axes."""

from __future__ import annotations

import io
import warnings
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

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
from ..charts.colours import EMPTY_TO_FULL, GREY

_SIZE_INCHES = (9.0, 4.2)
_POINTS_PER_PIXEL = 0.72
_MARKERS = {"dot": "o", "ring": "o", "up": "^", "down": "v", "cross": "x", "tick": "|", "dash": "_"}
_LEGEND: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 4}
_LEGEND |= {"frameon": False, "fontsize": 9}
# Text stays text, so that the browser's fonts show any script; the salt makes files repeatable.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "ed_plugin"}
# A mark with more points takes less room in a file as pixels.
_MOST_VECTORS = 150


def draw(chart: Chart, ax: Axes | None) -> Axes:
    """On the given axes, or on those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_SIZE_INCHES, layout="constrained").add_subplot()
    if not chart.marks:
        ax.text(0.5, 0.5, chart.caption, ha="center", va="center", c=GREY, transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    legend = []
    for mark in _with_layers_piled(chart):
        artist = _draw_mark(ax, mark)
        if label := getattr(mark, "label", ""):
            legend.append((artist, _plain(label)))
    if legend:
        ax.legend(*zip(*legend, strict=True), **_LEGEND)
    ax.autoscale_view()
    if chart.is_map:
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()
    else:
        _frame(ax, chart)
    return ax


def as_svg(chart: Chart) -> bytes:
    """Drawn without pyplot, so that no window opens and no figure stays behind."""
    svg = io.BytesIO()
    with matplotlib.style.context(["default", _SVG_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = Figure((_SIZE_INCHES[0], chart.height / 100), layout="constrained")
        draw(chart, figure.add_subplot())
        for artist in figure.axes[0].collections:
            count = max(len(artist.get_paths()), len(np.asarray(artist.get_offsets())))
            artist.set_rasterized(count > _MOST_VECTORS)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return svg.getvalue()


def _with_layers_piled(chart: Chart) -> list[Mark]:
    marks: list[Mark] = []
    above: Any = 0.0
    below: Any = 0.0
    for mark in chart.marks:
        if isinstance(mark, Layer):
            y = np.nan_to_num(mark.y)
            base, label = np.where(y < 0, below, above), mark.label if mark.is_in_legend else ""
            above, below = above + np.maximum(y, 0), below + np.minimum(y, 0)
            mark = Ranges(label, mark.x, base, base + y, mark.colour, mark.width)
        marks.append(mark)
    return marks


def _draw_mark(ax: Axes, mark: Mark) -> Any:
    style: dict[str, Any]
    match mark:
        case Line(label, x, y, colour, width, is_dashed, is_stepped):
            style = {"ls": "--" if is_dashed else "-", "ds": "steps-mid" if is_stepped else None}
            return ax.plot(x, y, c=colour, lw=width * _POINTS_PER_PIXEL, label=label, **style)[0]
        case Dots(_, x, y, Shades() as shades, _, size):
            area = (size * _POINTS_PER_PIXEL) ** 2
            dots = ax.scatter(x, y, area, shades.values, lw=0, zorder=3, **_colouring(shades))
            return ax.figure.colorbar(dots, ax=ax, label=shades.title, shrink=0.8, format="%.5g")
        case Dots(label, x, y, colour, symbol, size):
            style = {"ms": size * _POINTS_PER_PIXEL, "mfc": "white" if symbol == "ring" else colour}
            return ax.plot(x, y, _MARKERS[symbol], c=colour, label=label, zorder=3, **style)[0]
        case Ranges(label, x, low, high, colour, width):
            boxes = _boxes(x - width / 2, x + width / 2, low, high)
            return ax.add_collection(PolyCollection(boxes, fc=colour, lw=0, aa=False, label=label))
        case Bars(label, x, y, colour):
            return ax.barh(y, x, height=0.7, color=colour, label=label)
        case Cells(x, percent, width):
            shades = Shades("", percent, (0, 100), EMPTY_TO_FULL)
            extent = x[0] - width / 2, x[-1] + width / 2, len(percent) - 0.5, -0.5
            style = {"aspect": "auto", "extent": extent, "interpolation": "nearest"}
            return ax.imshow(percent, **style, **_colouring(shades))
        case Captions(x, y, texts):
            for text, point in zip(texts, zip(x, y, strict=True), strict=True):
                ax.annotate(_plain(text), point, (7, 5), textcoords="offset points", fontsize=8)
    return None


def _boxes(left: Floats, right: Floats, low: Floats, high: Floats) -> Any:
    corners = np.array([(left, low), (right, low), (right, high), (left, high)])
    return corners.transpose(2, 0, 1)[np.isfinite(low + high)]


def _colouring(shades: Shades) -> dict[str, Any]:
    colours = LinearSegmentedColormap.from_list("", list(shades.colours))
    return {"cmap": colours, "vmin": shades.limits[0], "vmax": shades.limits[1]}


def _frame(ax: Axes, chart: Chart) -> None:
    ax.set(xlabel=chart.x.title, ylabel=chart.y.title, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.ticklabel_format(style="plain", useOffset=False)
    _set_ticks(ax.xaxis, chart.x)
    _set_ticks(ax.yaxis, chart.y)
    if chart.x.limits:
        ax.set_xlim(chart.x.limits)
    if chart.y.limits:
        ax.set_ylim(chart.y.limits)
    if names := chart.x.names:
        letters = len(ax.get_xticks()) * (max(map(len, names)) + 1)
        if letters > 15 * ax.bbox.width / ax.figure.dpi:  # At 15 letters an inch.
            ax.tick_params("x", labelrotation=90)


def _set_ticks(ticks: Any, axis: Axis) -> None:
    names = dict(enumerate(axis.names))
    if not axis.has_ticks:
        ticks.set_ticks([])
    elif axis.is_time:
        ticks.set_major_locator(locator := AutoDateLocator())
        ticks.set_major_formatter(ConciseDateFormatter(locator))
    elif axis.names_every_tick:
        ticks.set_ticks([*names], [*map(_plain, axis.names)], fontsize=8)
    elif axis.is_whole or names:
        ticks.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if names:
            ticks.set_major_formatter(lambda place, _: _plain(names.get(place, "")))


def _plain(text: str) -> str:
    """Safe from being typeset as a formula."""
    return text.replace("$", r"\$")
