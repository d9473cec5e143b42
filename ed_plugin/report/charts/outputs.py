"""Charts of where the units run, and how far they have moved."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...model.arrays import Floats
from ...model.fleet.units import Interval, Unit, signs
from ...model.results.dispatch import DispatchResult
from ...model.results.summary import format_amount
from ..dispatch_views import unit_labels
from ..infeed import infeed_table
from .chart import Axis, Bars, Chart, Dots, Mark, Ranges, Symbol, as_label, rows_axis, rows_height
from .colours import BLUE, GREY, ORANGE, PALE, PALE_BLUE, RED

_MOST_NAMES = 60
_FEWEST_SLOTS = 6
_MOST_CHANGES = 14


def dispatch_chart(result: DispatchResult, as_infeed: bool) -> Chart:
    """Unless `as_infeed`, in pandapower's signs."""
    table = infeed_table(result) if as_infeed else result.units
    count, p_mw = len(table), table["p_mw"].to_numpy()
    sign = signs(result._units) if as_infeed else np.ones(count)
    spans, order = drawn_limits(result), np.arange(count)
    if is_crowded := count > _MOST_NAMES:
        order = np.argsort(-(sign[:, None] * spans).max(axis=1), kind="stable")
    x, labels = np.argsort(order).astype(float), unit_labels(table)
    notes = [
        f"{label}\n{format_amount(p)} MW, held by: {held_by}"
        for label, p, held_by in zip(labels, p_mw, table["held_by"], strict=True)
    ]
    marks: list[Mark] = [
        *_ranges(result._units, spans, x, sign, width=1.0 if is_crowded else 0.7),
        Dots(
            "Output",
            x[order],
            p_mw[order],
            BLUE,
            size=4 if is_crowded else 8,
            notes=[notes[k] for k in order],
        ),
        *_open_ends(_limits(result), spans, x, sign),
    ]
    margin = max(_FEWEST_SLOTS - count, 0) / 2 + 0.6 + count / 200
    limits = (-margin, count - 1 + margin)
    if is_crowded:
        axis = Axis(f"{count:,} units, by maximum output", limits, has_ticks=False)
    else:
        axis = Axis(limits=limits, names=[*map(as_label, labels)])
    caption = "Where each unit runs, and where it may."
    if (sign < 0).any():
        caption += " Charging and consumption are below zero."
    return Chart("Dispatch", caption, marks, axis, Axis("Output (MW)"), is_telling=count > 1)


def change_chart(changes: pd.DataFrame) -> Chart:
    """From the table that `infeed.moves` gives."""
    largest = changes.loc[changes["change_mw"].abs().nlargest(_MOST_CHANGES).index]
    shown = largest.sort_values("change_mw", ascending=False)
    rows, change_mw = np.arange(len(shown), dtype=float), shown["change_mw"].to_numpy()
    notes = np.array(
        [
            f"{one.label}\nfrom {format_amount(one.before_p_mw)} to {format_amount(one.p_mw)} MW"
            for one in shown.itertuples()
        ]
    )
    sides = (("Feeds in more", BLUE, change_mw > 0), ("Feeds in less", ORANGE, change_mw < 0))
    marks = [
        Bars(label, change_mw[chosen], rows[chosen], colour, notes[chosen].tolist())
        for label, colour, chosen in sides
        if chosen.any()
    ]
    caption = "How far the units move from the net's own setpoints."
    if len(shown) < len(changes):
        caption += f" These are the largest {len(shown)} of {len(changes):,} changes."
    names = rows_axis([*map(as_label, shown["label"])])
    return Chart("Changes", caption, marks, Axis("Change (MW)"), names, rows_height(len(shown)))


def drawn_limits(result: DispatchResult) -> list[Interval]:
    """Each unit's limits. Where it has none, or a huge stand-in, as far as is worth drawing."""
    near = 1.25 * max(result.units["p_mw"].abs().max(), 1e-6)
    far = 20 * max(abs(result.demand_mw), near)
    return [
        (lo if lo > -far else min(-near, 1.25 * hi), hi if hi < far else max(near, 1.25 * lo))
        for lo, hi in _limits(result)
    ]


def _limits(result: DispatchResult) -> Floats:
    """From the table, which has them also for a unit that is off."""
    return result.units[["min_p_mw", "max_p_mw"]].to_numpy(float)


def _ranges(
    units: Sequence[Unit], spans: list[Interval], x: Floats, sign: Floats, width: float
) -> Iterator[Ranges]:
    reaches = [(k, u.reach()) for k, u in enumerate(units) if not math.isnan(u.initial_p_mw)]
    zones = [(k, zone) for k, unit in enumerate(units) for zone in unit.zones]
    for label, colour, bars in (
        ("Between the limits", PALE, list(enumerate(spans))),
        ("Within ramp limits", PALE_BLUE, reaches),
        ("Prohibited zone", RED, zones),
    ):
        if bars:
            low, high = np.sort([sign[k] * np.clip(ends, *spans[k]) for k, ends in bars]).T
            yield Ranges(label, x[[k for k, _ in bars]], low, high, colour, width)


def _open_ends(limits: Floats, spans: list[Interval], x: Floats, sign: Floats) -> Iterator[Dots]:
    """A bar that was cut off must not pass for a limit."""
    drawn = np.sort(sign[:, None] * spans)
    is_open = drawn != np.sort(sign[:, None] * limits)
    label = "Range goes on"
    symbols: tuple[Symbol, ...] = ("down", "up")
    for symbol, ends, chosen in zip(symbols, drawn.T, is_open.T, strict=True):
        if chosen.any():
            yield Dots(label, x[chosen], ends[chosen], GREY, symbol)
            label = ""
