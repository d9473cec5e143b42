"""Convex curves over a whole horizon, as one sparse quadratic programme.

    minimise    Σₜ [ Σᵢ fₜᵢ(pₜᵢ) + ½·(pₜ − pₜ⁰)ᵀ·Hₜ·(pₜ − pₜ⁰) ]
    subject to  each period's rows, around its power flow at pₜ⁰,
                −fallₜᵢ ≤ pₜᵢ − pₜ₋₁,ᵢ ≤ riseₜᵢ,                  with room for a ramped reserve,
                pₜ = dischargeₜ − chargeₜ                            for each storage,
                Eₜ = Eₜ₋₁ + step_h·(η·chargeₜ − dischargeₜ/η),      and E at the end ≥ end_mwh.

η is a storage's efficiency one way, and E stays within its limits. The constraints' rows and the
end state are elastic. The variables are the move on each piece of each curve, and then each
storage's charging, discharging and energy in each period.

Source: PyPSA's user guide, "Storage Units" and "Ramping".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Floats, Ints
from ...model.curves import Curves, unit_costs
from ...model.problem import Scale
from .model import Horizon, LocalModel

NOBODY = HARD = -1
# The load flows that the balances are tied to may be off by about this part of the system's power.
BALANCE_ROUND_OFF = 1e-8


class SparseRows(NamedTuple):
    """lower ≤ matrix·x ≤ upper, with the period of each row and the unit that it is about.

    A row that may give way has an `elastic` column, and gives `elastic_mw` MW for each unit of it.
    """

    matrix: sparse.csr_matrix
    lower: Floats
    upper: Floats
    period: Ints
    unit: Ints
    elastic: Ints
    elastic_mw: Floats

    @property
    def is_balance(self) -> Bools:
        return (self.unit == NOBODY) & (self.elastic == HARD) & np.isfinite(self.upper)


class Programme(NamedTuple):
    """Minimise constant + slopes·x + ½·x·hessian·x; the plan is `origin` + `to_plan`·x."""

    constant: float
    slopes: Floats
    hessian: sparse.csr_matrix
    rows: SparseRows
    lo: Floats
    hi: Floats
    origin: Floats
    to_plan: sparse.csr_matrix
    # The variables that are no powers but go from 0 to 1, and those that are either 0 or 1.
    switches: Sequence[int] | Ints = ()
    binaries: Sequence[int] | Ints = ()
    # By cells. The Hessian is to_planᵀ·losses·to_plan, and a diagonal.
    losses: sparse.csr_matrix | None = None

    def plan(self, x: Floats, curves: Curves) -> Floats:
        """The output of each cell, with round-off kept within the curves."""
        return np.clip(self.origin + self.to_plan @ x, curves.lower, curves.upper)

    def cost(self, x: Floats) -> float:
        return float(self.constant + (self.slopes + 0.5 * (self.hessian @ x)) @ x)

    def tangent(self, x: Floats) -> Programme:
        """The linear programme that touches this one at `x`."""
        rise = self.hessian @ x
        return self._replace(
            constant=self.constant - 0.5 * x @ rise,
            slopes=self.slopes + rise,
            hessian=0 * self.hessian,
            losses=None,
        )

    def with_variables(self, lo: Floats, hi: Floats, slopes: Floats | None = None) -> Programme:
        """Append variables, which no row holds yet."""
        width = len(self.lo) + len(lo)
        return self._replace(
            slopes=np.append(self.slopes, np.zeros(len(lo)) if slopes is None else slopes),
            hessian=_resized(self.hessian, width, width),
            rows=self.rows._replace(matrix=_resized(self.rows.matrix, len(self.rows.lower), width)),
            lo=np.append(self.lo, lo),
            hi=np.append(self.hi, hi),
            to_plan=_resized(self.to_plan, len(self.origin), width),
        )

    def with_rows(self, parts: Sequence[SparseRows]) -> Programme:
        return self._replace(rows=_stacked([self.rows, *parts], len(self.lo)))


def build_programme(
    horizon: Horizon, curves: Curves, models: Sequence[LocalModel], plan: Floats
) -> Programme:
    """The rows of the networks come first, in the order of `models`."""
    origin = np.clip(plan.ravel(), curves.lower, curves.upper)
    pieces, cell = curves.pieces, curves.unit_of_piece
    anchor = np.clip(origin[cell], pieces["lo"], pieces["hi"])
    storage_lo, storage_hi = _storage_bounds(horizon, curves)
    count, extra = len(pieces), len(storage_lo)
    to_plan = _matrix(cell, np.arange(count), 1.0, (curves.size, count + extra))
    losses = blocks(horizon, [model.hessian for model in models], are_square=True)
    away = origin - horizon.spread([model.point.flow.p for model in models]).ravel()
    slopes = np.pad(pieces["b"] + 2 * pieces["c"] * anchor, (0, extra))
    hessian = sparse.diags(np.pad(2 * pieces["c"], (0, extra)))

    rows = _stacked(
        [_network_rows(horizon, models), *_ramp_rows(horizon), *_storage_rows(horizon)],
        curves.size + extra,
    )
    on_plan, on_storages = rows.matrix[:, : curves.size], rows.matrix[:, curves.size :]
    matrix = sparse.hstack((on_plan @ to_plan[:, :count], on_storages), format="csr")
    values = on_plan @ origin
    return Programme(
        float(unit_costs(curves, origin).sum() + 0.5 * away @ (losses @ away)),
        slopes + to_plan.T @ (losses @ away),
        sparse.csr_matrix(hessian + to_plan.T @ losses @ to_plan),
        rows._replace(matrix=matrix, lower=rows.lower - values, upper=rows.upper - values),
        np.append(pieces["lo"] - anchor, storage_lo),
        np.append(pieces["hi"] - anchor, storage_hi),
        origin,
        to_plan,
        losses=losses,
    )


def storage_columns(horizon: Horizon, width: int) -> Ints:
    """The cells, and the columns of charge, discharge and energy, each by storage and period.

    These columns are the last of `width`.
    """
    (periods, size), count = horizon.shape, len(horizon.storages)
    units = np.array([storage.unit for storage in horizon.storages], int)
    columns = np.arange(width - 3 * count * periods, width).reshape(count, 3, periods)
    return np.stack((units[:, None] + size * np.arange(periods), *columns.swapaxes(0, 1)))


def cycled_mw(horizon: Horizon, x: Floats) -> Floats:
    """For each cell of the plan, what it charges and discharges at the same time."""
    cells, charge, discharge, _ = storage_columns(horizon, len(x))[:, horizon.is_lossy]
    cycled = np.zeros(horizon.curves.size)
    cycled[cells] = np.minimum(x[charge], x[discharge])
    return cycled


def _network_rows(horizon: Horizon, models: Sequence[LocalModel]) -> SparseRows:
    """Every per cent of overload on any limit costs the same, as in a single dispatch."""
    period, elastic, elastic_mw, columns = [], [], [], len(horizon.storages)
    for t, ((network, *_), (point, rows, _)) in enumerate(zip(horizon.periods, models)):
        held = point.working_set.inequalities
        ratings = network.inequalities.rating_mw[held]
        limits, column = np.unique(network.inequalities.limit[held], return_inverse=True)
        period += [t] * len(rows.upper)
        elastic += [HARD] * rows.balances + (columns + column).tolist()
        elastic_mw += [0.0] * rows.balances + ratings.tolist()
        columns += len(limits)
    full_mw = min(max(elastic_mw), horizon.scale.power_mw) or 1.0
    return SparseRows(
        blocks(horizon, [model.rows.matrix for model in models], are_square=False),
        np.concatenate([model.rows.lower for model in models]),
        np.concatenate([model.rows.upper for model in models]),
        np.array(period),
        np.full(len(period), NOBODY),
        np.array(elastic),
        np.array(elastic_mw) / full_mw,
    )


def _ramp_rows(horizon: Horizon) -> list[SparseRows]:
    rise, fall = horizon.ramps
    size = horizon.shape[1]
    start = np.zeros(horizon.shape)
    start[0] = np.nan_to_num(horizon.before)
    cells = np.flatnonzero(np.isfinite(rise) | np.isfinite(fall))
    changes = sparse.csr_matrix(sparse.eye(rise.size) - sparse.eye(rise.size, k=-size))
    lower, upper = (start - fall).ravel()[cells], (start + rise).ravel()[cells]
    variable, cell, side = horizon.ramp_users
    room = np.where(side > 0, (rise + start).ravel()[cell], (fall - start).ravel()[cell])
    variable, cell, side, room = (own[room < np.inf] for own in (variable, cell, side, room))
    used = picked(cell, rise.size, side) @ changes + picked(variable, rise.size)
    return [
        hard_rows(changes[cells], lower, upper, cells // size, cells % size),
        hard_rows(used, -np.inf, room, cell // size, cell % size),
    ]


def _storage_rows(horizon: Horizon) -> list[SparseRows]:
    if not horizon.storages:
        return []
    (periods, size), step_h = horizon.shape, horizon.step_h
    width = periods * (size + 3 * len(horizon.storages))
    cells, charge, discharge, energy = storage_columns(horizon, width).reshape(4, -1)
    _, min_mwh, max_mwh, start_mwh, end_mwh, efficiency = np.repeat(horizon.storages, periods, 0).T
    t, unit = np.divmod(cells, size)
    net = picked(cells, width) + picked(charge, width) - picked(discharge, width)
    gain = (picked(energy, width) - picked(energy - 1, width, 1.0 * (t > 0))) / step_h
    stored = gain - picked(charge, width, efficiency) + picked(discharge, width, 1 / efficiency)
    lowest, highest = (
        (t == 0) * np.where(np.isnan(start_mwh), limit, start_mwh) / step_h
        for limit in (min_mwh, max_mwh)
    )
    last = np.flatnonzero(t == periods - 1)
    end = hard_rows(-picked(energy[last], width), -np.inf, -end_mwh[last], t[last], unit[last])
    # Missing the end state is made cheaper than overloading a branch to meet it.
    end = end._replace(elastic=np.arange(len(last)), elastic_mw=np.full(len(last), 10 * step_h))
    return [hard_rows(net, 0.0, 0.0, t, unit), hard_rows(stored, lowest, highest, t, unit), end]


def _storage_bounds(horizon: Horizon, curves: Curves) -> tuple[Floats, Floats]:
    lower, upper = curves.lower.reshape(horizon.shape), curves.upper.reshape(horizon.shape)
    lo, hi = np.zeros((2, len(horizon.storages), 3, len(horizon.periods)))
    for k, storage in enumerate(horizon.storages):
        hi[k, :2] = np.maximum((-lower[:, storage.unit], upper[:, storage.unit]), 0.0)
        lo[k, 2], hi[k, 2] = storage.min_mwh, storage.max_mwh
    return lo.ravel(), hi.ravel()


def hard_rows(
    matrix: sparse.csr_matrix, lower: Floats | float, upper: Floats | float, t: Ints, unit: Ints
) -> SparseRows:
    zeros = np.zeros(len(t))
    return SparseRows(matrix, lower + zeros, upper + zeros, t, unit, np.full(len(t), HARD), zeros)


def picked(columns: Ints, width: int, values: Floats | float = 1.0) -> sparse.csr_matrix:
    """A row for each of the `columns`, with its value there."""
    return _matrix(np.arange(len(columns)), columns, values, (len(columns), width))


def _stacked(parts: Sequence[SparseRows], width: int) -> SparseRows:
    matrices, *others = zip(*parts)
    wide = [_resized(matrix, matrix.shape[0], width) for matrix in matrices]
    return SparseRows(sparse.vstack(wide, format="csr"), *map(np.concatenate, others))


def _resized(matrix: sparse.csr_matrix, height: int, width: int) -> sparse.csr_matrix:
    matrix = sparse.csr_matrix(matrix, copy=True)
    matrix.resize(height, width)
    return matrix


def blocks(
    horizon: Horizon, blocks: Sequence[Floats | None], are_square: bool
) -> sparse.csr_matrix:
    """Each period's block, with its columns (and rows, if square) at that period's cells."""
    periods, size = horizon.shape
    entries: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    top = 0
    for t, (period, block) in enumerate(zip(horizon.periods, blocks)):
        if block is not None:
            cells, (i, j) = t * size + period.units, np.nonzero(block)
            entries.append((cells[i] if are_square else top + i, cells[j], block[i, j]))
            top += len(block)
    rows, columns, values = map(np.concatenate, zip(*entries))
    return _matrix(rows, columns, values, (periods * size if are_square else top, periods * size))


def _matrix(
    rows: Ints, columns: Ints, values: Floats | float, shape: tuple[int, int]
) -> sparse.csr_matrix:
    return sparse.csr_matrix((values * np.ones(len(rows)), (rows, columns)), shape)


def with_round_off(programme: Programme, scale: Scale) -> Programme:
    """Let the balances be missed by as much as the load flow cannot tell."""
    rows = programme.rows
    give_mw = BALANCE_ROUND_OFF * scale.power_mw * rows.is_balance
    return programme._replace(
        rows=rows._replace(lower=rows.lower - give_mw, upper=rows.upper + give_mw)
    )


def with_elastic_variables(programme: Programme, price: float, scale: Scale) -> Programme:
    """Append the variables by which soft rows give way."""
    rows = programme.rows
    soft, count = np.flatnonzero(rows.elastic != HARD), rows.elastic.max() + 1
    elastic = _matrix(
        soft, rows.elastic[soft], -rows.elastic_mw[soft], (len(rows.elastic_mw), count)
    )
    ones = np.ones(count)
    wider = programme.with_variables(0 * ones, 1e4 * scale.power_mw * ones, price * ones)
    return wider._replace(
        rows=rows._replace(matrix=sparse.hstack((rows.matrix, elastic), format="csr"))
    )
