"""The loads that the controller has shed in the net, which the next dispatch must find whole."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ..grid.data.columns import Net


class Cut(NamedTuple):
    """One figure of a load, as it was asked for and as it was written."""

    load: int
    column: str
    whole: float
    written: float


def cuts_of(loads: Iterable[int], net: Net, dispatched: Net) -> list[Cut]:
    return [
        Cut(load, column, net.load.at[load, column], dispatched.load.at[load, column])
        for load in loads
        for column in ("p_mw", "q_mvar")
    ]


def restore_loads(net: Net, cuts: Iterable[Cut]) -> None:
    """A figure that someone else has set since then stays."""
    for load, column, whole, written in cuts:
        if net.load[column].get(load) == written:
            net.load.at[load, column] = whole
