"""Rows with squares, such as a cap on emissions, in programmes whose rows must be linear.

A period's model holds the tangent of such a row. The SQP adds the row's curvature to the cost, at
the row's shadow price. A search that goes far from the model's point adds more tangents instead,
which keeps its programme a relaxation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.constraints import WorkingSet
from ...model.network import priced_squares
from .model import Horizon, LocalModel, Period


def with_curvature_of_rows(horizon: Horizon, models: Sequence[LocalModel]) -> list[LocalModel]:
    bent = []
    for period, model in zip(horizon.periods, models):
        weights = priced_squares(period.network, model.point)
        if weights is not None:
            losses = 0.0 if model.hessian is None else model.hessian
            model = model._replace(hessian=losses + np.diag(2 * weights))
        bent.append(model)
    return bent


def with_tangents(
    horizon: Horizon, models: Sequence[LocalModel], plans: Sequence[Floats]
) -> list[LocalModel]:
    """The models, with one more tangent of each curved row at each of the plans."""
    return [
        _with_tangents(period, model, [plan[t, period.units] for plan in plans])
        for t, (period, model) in enumerate(zip(horizon.periods, models))
    ]


def _with_tangents(period: Period, model: LocalModel, outputs: Sequence[Floats]) -> LocalModel:
    point, rows, _ = model
    squares = period.network.squares(point.working_set)
    if squares is None or not outputs:
        return model
    curved, centre = np.flatnonzero(squares.any(axis=1)), point.flow.p
    own, squares = rows.balances + curved, squares[curved]
    matrices = [rows.matrix[own] + 2 * squares * (p - centre) for p in outputs]
    uppers = [rows.upper[own] + squares @ (p**2 - centre**2) for p in outputs]
    held = np.append(np.arange(point.working_set.size), np.tile(curved, len(outputs)))
    rows = rows._replace(
        matrix=np.vstack((rows.matrix, *matrices)),
        lower=np.append(rows.lower, np.full(len(curved) * len(outputs), -np.inf)),
        upper=np.concatenate((rows.upper, *uppers)),
    )
    working_set = WorkingSet(*(column[held] for column in point.working_set))
    return model._replace(point=replace(point, working_set=working_set), rows=rows)
