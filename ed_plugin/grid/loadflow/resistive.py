"""Branches with resistance but no reactance, on which pandapower's DC load flow divides by 0."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...errors import Finding, InputError
from ...model.arrays import Bools, Floats
from ..data.columns import Net, flags, numbers

# By table: the column that holds the reactance, and that of the resistance.
_IMPEDANCES = (
    ("line", "x_ohm_per_km", "r_ohm_per_km"),
    ("impedance", "xft_pu", "rft_pu"),
    ("xward", "x_ohm", "r_ohm"),
    ("trafo", "vk_percent", "vkr_percent"),
    *(("trafo3w", f"vk_{side}_percent", f"vkr_{side}_percent") for side in ("hv", "mv", "lv")),
)


class NoReactance(InputError):
    """A DC load flow has failed on such branches, be it the one that starts an AC load flow."""


def resistive_findings(net: Net) -> list[Finding]:
    message = 'leaves no reactance, which a DC load flow needs; give it one, or use losses="ac"'
    return [
        Finding(message, name, index, column)
        for name, column, is_resistive, _ in _resistive(net)
        for index in net[name].index[is_resistive]
    ]


@contextmanager
def stand_in_reactances(net: Net) -> Iterator[None]:
    """Lend these branches a reactance of about their resistance, for a DC flow to start from."""
    tables = {name: net[name] for name, _, _ in _IMPEDANCES}
    try:
        for name, column, is_resistive, resistance in list(_resistive(net)):
            lent = numbers(net[name], column) + is_resistive * resistance
            net[name] = net[name].assign(**{column: lent})
        yield
    finally:
        dict.update(net, tables)


def _resistive(net: Net) -> Iterator[tuple[str, str, Bools, Floats]]:
    for name, column, resistance_column in _IMPEDANCES:
        table = net[name]
        values, resistance = numbers(table, column), np.abs(numbers(table, resistance_column))
        # A transformer's column is the whole impedance.
        has_none = np.abs(values) == (resistance if name.startswith("trafo") else 0)
        is_resistive = has_none & (resistance > 0) & flags(table, "in_service", True)
        if is_resistive.any():
            yield name, column, is_resistive, np.copysign(resistance, values)
