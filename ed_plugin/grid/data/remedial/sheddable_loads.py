"""Fixed loads as units, which draw their whole demand for free, and less at a price."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....model.arrays import Floats
from ....model.curves import Piece
from ....model.units import Unit
from ..checks import is_live
from ..columns import Net, by_table, controllable, numbers, shown_names
from ..units import Reading


def with_sheddable_loads(net: Net, reading: Reading, eur_per_mw: float) -> Reading:
    """The loads come after the other units."""
    return reading._replace(units=[*reading.units, *sheddable_loads(net, eur_per_mw)])


def sheddable_loads(net: Net, eur_per_mw: float) -> list[Unit]:
    """A load that draws nothing, or feeds in, is held as it is: a profile may turn it round."""
    table, units = net.load, []
    scaling, names = numbers(table, "scaling", 1.0), shown_names(table)
    p_mw, q_mvar = (numbers(table, column, 0.0) * scaling for column in ("p_mw", "q_mvar"))
    for row in np.flatnonzero(is_live(net, "load") & ~controllable(net, "load")).tolist():
        whole_mw = float(p_mw[row])
        lowest_mw = min(whole_mw, 0.0)
        unit = Unit(
            "load",
            int(table.index[row]),
            names[row],
            lowest_mw,
            whole_mw,
            (Piece(lowest_mw, whole_mw, eur_per_mw * whole_mw, -eur_per_mw),),
            is_sheddable=True,
            mvar_per_mw=float(q_mvar[row]) / whole_mw if whole_mw > 0 else 0.0,
        )
        units.append(unit)
    return units


class WholeLoads:
    """What a net's sheddable loads ask for, kept while their rows hold what they are given."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._columns = {column: numbers(net.load, column) for column in ("p_mw", "q_mvar")}

    def write(self, units: Sequence[Unit], p_mw: Floats) -> None:
        """Cut P and Q by one factor. A load that stays whole keeps its figures to the last bit."""
        whole_mw = np.array([unit.max_p_mw for unit in units])
        served = np.divide(p_mw, whole_mw, out=np.ones(len(units)), where=whole_mw > 0)
        for _, _, rows in by_table(self._net, units):
            for column, whole in self._columns.items():
                values = numbers(self._net.load, column)
                values[rows] = whole[rows] * served
                self._net.load[column] = values
