"""The quadratic programme (QP) of one SQP step, made elastic where it has no solution."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...errors import ConvergenceError
from ...model.arrays import Floats
from ...model.curves import Curves
from ...model.monitor import Monitor
from ...model.problem import Scale
from ..elastic import overload_columns
from ..qp.pieces import QpSolution
from .forms import Elastic, NetworkQp


class SqpStep(NamedTuple):
    """The QP's solution, and the overload and shortage that it could not avoid."""

    solution: QpSolution
    overload: float = 0.0
    shortage_mw: Floats | None = None

    def infeasibility(self, scale: Scale) -> float:
        """Both together, the shortage as a part of the system's power."""
        short = 0.0 if self.shortage_mw is None else np.abs(self.shortage_mw).sum()
        return self.overload + float(short) / scale.power_mw


def solve_step(
    qp: NetworkQp, curves: Curves, price: float, expects_overload: bool, monitor: Monitor
) -> SqpStep:
    """The cheapest step; failing that the least overload, and then the least shortage.

    `price` is that of an elastic variable.
    """
    network, scale = qp.problem.network, qp.problem.scale
    size, balances = curves.size, len(network.slack_units)
    if not expects_overload and (found := qp.solve(curves, monitor)):
        return SqpStep(found)
    if qp.working_set.size:
        columns, full_mw = overload_columns(network.inequalities, qp.working_set, balances, scale)
        if found := qp.solve(curves, monitor, Elastic(columns, price)):
            overload = float(found.p[size:].sum()) / full_mw
            return SqpStep(found._replace(p=found.p[:size]), overload)
    # Each balance may be short (first) or over (second).
    identity = np.eye(balances)
    imbalance = Elastic(sparse.coo_matrix(np.hstack((identity, -identity))), price)
    if found := qp.balances_only().solve(curves, monitor, imbalance):
        short, over = np.split(found.p[size:], 2)
        multipliers = np.pad(found.multipliers, (0, qp.working_set.size))
        return SqpStep(QpSolution(found.p[:size], multipliers), shortage_mw=short - over)
    raise ConvergenceError(
        "The network's sensitivities are too ill-conditioned to plan a dispatch with. "
        "The grid is probably close to voltage collapse; check its loads and voltage setpoints."
    )
