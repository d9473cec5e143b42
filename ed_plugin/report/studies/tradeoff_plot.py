"""The plot of what it costs to emit less."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes

from ...errors import InputError
from ..style import BLUE, INK, RED, framed, legend_above

_NEEDED = {"emission_t_per_h", "cost", "lower_bound", "status"}


def plot_emission_tradeoff(tradeoff: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The cost against the emissions, from the table of `run_emission_tradeoff`."""
    if not isinstance(tradeoff, pd.DataFrame) or not _NEEDED.issubset(tradeoff.columns):
        raise InputError("expected the table that run_emission_tradeoff returns")
    ax = framed(ax, "Emissions (t/h)", "Cost per hour")
    ax.plot("emission_t_per_h", "cost", "o-", data=tradeoff, color=BLUE, ms=5, label="Dispatch")
    unproved = tradeoff[tradeoff["status"] == "feasible"].dropna(subset="lower_bound")
    if len(unproved):
        ax.plot("emission_t_per_h", "lower_bound", "_", data=unproved, c=INK, label="Lower bound")
    if len(broken := tradeoff[tradeoff["status"] == "violated"]):
        ax.plot("emission_t_per_h", "cost", "x", data=broken, c=RED, ms=9, label="Breaks limits")
    ax.ticklabel_format(style="plain", useOffset=False)
    legend_above(ax)
    return ax
