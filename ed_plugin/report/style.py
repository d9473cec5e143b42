"""What all plots share: colours that the colour-blind can tell apart, and a quiet frame."""

from __future__ import annotations

from matplotlib.axes import Axes

from ..model.results.text import shortened, without_controls

BLUE, RED, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
INK, GREY, PALE = "#1c2733", "#8793a0", "#dbe2e9"
PALETTE = (BLUE, RED, GREEN, ORANGE, "#cc79a7", "#56b4e9", INK, GREY)
SIZE = (9.0, 4.2)

_LONGEST_LABEL = 30


def framed(ax: Axes | None, xlabel: str = "", ylabel: str = "") -> Axes:
    """The given axes, or those of a new pyplot figure, with their labels."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_above(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize=9)


def say_empty(ax: Axes, reason: str) -> Axes:
    ax.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def as_label(name: str) -> str:
    """A user's text, short enough for an axis and safe from being typeset as a formula."""
    one_line = without_controls(name).replace("\n", " ").replace("\t", " ")
    return shortened(one_line, _LONGEST_LABEL).replace("$", r"\$")
