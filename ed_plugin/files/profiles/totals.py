"""Columns of totals: a demand to share among the loads, or a sum of other columns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ...errors import InputError, warn
from ...grid.data.columns import Net, controllable, flags, numbers
from ...model.arrays import Floats
from .headings import Target

_ROUNDING = 0.005


def by_element(
    net: Net, values: Mapping[Target, Floats], headings: Mapping[Target, str]
) -> Iterator[tuple[Target, Floats]]:
    """The profiles of single elements, from values in MW."""
    singles = {target: series for target, series in values.items() if target.element is not None}
    for target, series in values.items():
        if target in singles:
            yield target, series
        elif target.table and not any(other.table == "load" for other in singles):
            yield from shares_of_total(net, series)
        elif _is_sum(target, series, singles):
            warn(f"The column {headings[target]!r} is the sum of others, and was left out.")
        elif target.table:
            raise InputError("the file gives both the total demand and single loads; keep one kind")
        else:
            raise InputError(
                f"column {headings[target]!r} is not the sum of other columns; name it demand_mw "
                "if it is the total demand, or leave it out with the option ignore_columns"
            )


def _is_sum(total: Target, series: Floats, singles: Mapping[Target, Floats]) -> bool:
    """Whether it adds up the powers of one kind of element, or of all."""
    powers = [target for target in singles if target.column in ("p_mw", "max_p_mw")]
    for table in {total.table} if total.table else {"", *(target.table for target in powers)}:
        parts = [singles[target] for target in powers if table in ("", target.table)]
        if parts and np.abs(sum(parts) - series).max() <= _ROUNDING * np.abs(series).max():
            return True
    return False


def shares_of_total(net: Net, total_mw: Floats) -> Iterator[tuple[Target, Floats]]:
    """The fixed loads keep their shares and their power factors."""
    is_fixed = flags(net.load, "in_service", True) & ~controllable(net, "load")
    loads = net.load[is_fixed]
    present_mw = numbers(loads, "p_mw") @ numbers(loads, "scaling")
    if not present_mw > 0:
        raise InputError("a total demand is shared among the net's fixed loads, and these are 0 MW")
    for column in ("p_mw", "q_mvar"):
        for element, own in zip(loads.index.tolist(), numbers(loads, column), strict=True):
            yield Target("load", element, column), own / present_mw * total_mw
