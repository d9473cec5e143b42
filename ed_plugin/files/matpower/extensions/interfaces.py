"""MATPOWER's interface limits, `mpc.if`, as a net's interfaces."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ....errors import Finding, raise_errors
from ....grid.data.columns import Net
from ....grid.data.rules.weighted_sums import INTERFACES, LIMIT_COLUMNS
from ....grid.data.stored_format import Key
from ....model.arrays import Floats
from .. import case as m
from ..case import Elements, MatpowerCase, at_rows


def add_interfaces(net: Net, case: MatpowerCase, elements: Elements) -> list[str]:
    """One interface for each row of `if.lims`, named by its number."""
    members, limits = case.matrix("if.map", 2)[:, :2], case.matrix("if.lims", 3)[:, :3]
    raise_errors(_faults(case, members, limits))
    for number, *bounds in limits.tolist():
        signs = _signs(net, case, elements, members[members[:, 0] == number, 1])
        given = {c: x for c, x in zip(LIMIT_COLUMNS, bounds, strict=True) if np.isfinite(x)}
        INTERFACES.add(net, f"IF{number:.0f}", signs, given)
    return []


def _signs(net: Net, case: MatpowerCase, elements: Elements, branches: Floats) -> dict[Key, float]:
    """`branches` are rows of `mpc.branch` from 1, and negative against their direction."""
    signs: dict[Key, float] = defaultdict(float)
    for branch in branches.astype(int).tolist():
        et, element = elements.branches[abs(branch) - 1]
        first_bus = net[et].at[element, "hv_bus" if et == "trafo" else "from_bus"]
        is_turned = first_bus != case.branch[abs(branch) - 1, m.F_BUS]
        signs[et, element] += -1.0 if (branch < 0) != is_turned else 1.0
    return signs


def _faults(case: MatpowerCase, members: Floats, limits: Floats) -> Iterator[Finding]:
    (owner, branch), (number, lowest, highest) = members.T, limits.T
    is_astray = ~np.isin(np.abs(branch), np.arange(len(case.branch)) + 1)
    yield from at_rows("if.map", is_astray, "its branch is not a row of mpc.branch")
    is_cancelled = [((owner == own) & (branch == -row)).any() for own, row in members]
    yield from at_rows("if.map", is_cancelled, "its interface has this branch in both directions")
    yield from at_rows("if.lims", ~np.isin(number, owner), "its interface is not in mpc.if.map")
    is_repeated = [own in number[:row] for row, own in enumerate(number)]
    yield from at_rows("if.lims", is_repeated, "repeats the number of an earlier interface")
    is_range = (lowest <= highest) & (lowest < np.inf) & (highest > -np.inf)
    yield from at_rows("if.lims", ~is_range, "needs a lower limit that is at most its upper limit")
