"""Fixed loads as units, which draw their whole demand for free, and less at a price."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....model.arrays import Floats, Ints
from ....model.curves import Piece
from ....model.fleet.units import Unit
from ....model.options import Options
from ..checks import is_live
from ..columns import Net, by_table, controllable, numbers, shown_names
from ..units import Reading

# A solver may stop this part of a load short of serving all of it.
_ROUND_OFF = 1e-9


def fixed_loads(net: Net) -> tuple[Ints, Floats, Floats]:
    """The rows of the loads that are in service and not controllable, and their MW and Mvar."""
    table, rows = net.load, np.flatnonzero(is_live(net, "load") & ~controllable(net, "load"))
    scaling = numbers(table, "scaling", 1.0)
    p_mw, q_mvar = (numbers(table, column, 0.0) * scaling for column in ("p_mw", "q_mvar"))
    return rows, p_mw[rows], q_mvar[rows]


def with_sheddable_loads(net: Net, reading: Reading, options: Options) -> Reading:
    """The loads come after the other units."""
    return reading._replace(units=[*reading.units, *sheddable_loads(net, options)])


def sheddable_loads(net: Net, options: Options) -> list[Unit]:
    """A load that draws nothing, or feeds in, is held as it is: a profile may turn it round."""
    price, elements, names = options.shedding_eur_per_mw, net.load.index, shown_names(net.load)
    assert price is not None
    units = []
    for row, p_mw, q_mvar in zip(*(column.tolist() for column in fixed_loads(net)), strict=True):
        lowest_mw, mvar_per_mw = (0.0, q_mvar / p_mw) if p_mw > 0 else (p_mw, 0.0)
        costs = (Piece(lowest_mw, p_mw, price * p_mw, -price),)
        described = ("load", int(elements[row]), names[row], lowest_mw, p_mw, costs)
        units.append(Unit(*described, is_sheddable=True, mvar_per_mw=mvar_per_mw))
    return units


class WholeLoads:
    """What a net's sheddable loads ask for, kept while their rows hold what they are given."""

    def __init__(self, net: Net) -> None:
        self._net = net
        self._columns = {column: numbers(net.load, column) for column in ("p_mw", "q_mvar")}

    def restore(self) -> None:
        for column, whole in self._columns.items():
            self._net.load[column] = whole.copy()

    def write(self, units: Sequence[Unit], p_mw: Floats) -> None:
        """Cut P and Q by one factor. A load that stays whole keeps its figures to the last bit."""
        whole_mw = np.array([unit.max_p_mw for unit in units])
        served = np.divide(p_mw, whole_mw, out=np.ones(len(units)), where=whole_mw > 0)
        served[served > 1 - _ROUND_OFF] = 1.0
        for _, _, rows in by_table(self._net, units):
            for column, whole in self._columns.items():
                values = numbers(self._net.load, column)
                values[rows] = whole[rows] * served
                self._net.load[column] = values
