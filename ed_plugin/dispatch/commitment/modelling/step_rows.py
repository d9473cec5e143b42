"""The network of one step as linear rows, taken from a load flow near where it will operate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....grid.constraints.outage_limits import OutageLimits
from ....grid.constraints.reserves.providers import Requirement
from ....grid.constraints.reserves.requirements import Reserves
from ....grid.loadflow.workspace import Workspace
from ....model.arrays import Bools, Floats
from ....model.constraints import EMPTY_WORKING_SET, WorkingSet
from ....model.fleet.units import Unit, signs
from ....powerflow.network import GridNetwork
from ....solvers.working_set import rows_near
from ...security.search import watch_what_screening_finds

# A limit after an outage has a row once it is this full.
_HALF_FULL = 0.5
# Smaller sensitivities, in MW per MW, are round-off.
_NEGLIGIBLE = 1e-10


class DenseRows(NamedTuple):
    """lower ≤ by_output·p + by_state·on ≤ upper, by the step's units and in their own signs."""

    by_output: Floats
    by_state: Floats
    lower: Floats
    upper: Floats
    rating_mw: Floats

    def picked(self, rows: Bools) -> DenseRows:
        return DenseRows(*(column[rows] for column in self))


class StepRows:
    """At first only the balances. A limit joins them once a load flow comes near it.

    The reserves are no rows of these, since a unit's room depends on its commitment.
    """

    def __init__(self, workspace: Workspace) -> None:
        present = {unit.key for unit in workspace.units}
        self.units: Sequence[Unit] = [u for u in workspace.reading.units if u.key in present]
        self.requirements: list[Requirement] = [
            one
            for kind in workspace.kinds
            if isinstance(kind, Reserves)
            for one in kind.requirements
        ]
        self._working_set = EMPTY_WORKING_SET
        self._kept: list[DenseRows] = []
        network, self.power_mw = self._network(workspace), workspace.gross_load_mw
        self._present = self._rows(workspace, network, EMPTY_WORKING_SET)
        # Those of the first load flow, which is known to converge.
        self.outputs = signs(self.units) * network.start.p
        is_linear = network.is_exact and workspace.options.losses != "kron"
        # Whether the rows hold for every commitment and dispatch, and whether they are all there.
        self.is_exact = is_linear and not workspace.depends_on_commitment
        has_limits = len(network.inequalities.limit) > 0 or workspace.outages is not None
        self.is_complete = self.is_exact and not has_limits

    @property
    def rows(self) -> list[DenseRows]:
        return [self._present, *self._kept]

    def revise(self, workspace: Workspace, p: Floats) -> float:
        """Take the rows from this load flow, which was meant to give the outputs `p`.

        Returns by how much the old rows were wrong there: as a part of a rating or of the load.
        """
        watch_what_screening_finds(workspace)
        network, old = self._network(workspace), self._present
        loadings, is_outage = network.start.loadings, self._outage_inequalities(network)
        # The pairs of outage and branch are numbered anew, so they cannot keep their places.
        near = rows_near(self._working_set, loadings)
        self._working_set = WorkingSet(*(column[~is_outage[near.inequalities]] for column in near))
        pairs = np.flatnonzero(is_outage & (loadings.sizes > _HALF_FULL))
        held = WorkingSet(*map(np.append, self._working_set, (pairs, loadings.directions(pairs))))
        self._present = new = self._rows(workspace, network, held)
        if self.is_exact:  # Every earlier tangent and pair still holds.
            self._kept.append(old.picked(_is_new(old, new)))

        on = np.array([not unit.is_off for unit in workspace.units], float)
        old_error, new_error = (self._worst_excess(rows, p, on) for rows in (old, new))
        return max(new_error - old_error, 0.0)

    def _worst_excess(self, rows: DenseRows, p: Floats, on: Floats) -> float:
        values = rows.by_output @ p + rows.by_state @ on
        sizes = np.where(rows.rating_mw > 0, rows.rating_mw, self.power_mw or 1.0)
        return float(
            (np.maximum(values - rows.upper, rows.lower - values) / sizes).max(initial=0.0)
        )

    def _network(self, workspace: Workspace) -> GridNetwork:
        self._kinds = [kind for kind in workspace.enforced_kinds if not isinstance(kind, Reserves)]
        self._kinds.sort(key=lambda kind: isinstance(kind, OutageLimits))
        return workspace.network(kinds=self._kinds)

    def _outage_inequalities(self, network: GridNetwork) -> Bools:
        counts = [len(one.inequalities.limit) for one in network.constraints]
        return np.repeat(
            np.array([isinstance(kind, OutageLimits) for kind in self._kinds], bool), counts
        )

    def _rows(self, workspace: Workspace, network: GridNetwork, held: WorkingSet) -> DenseRows:
        matrix, lower, upper, balances, *_ = network.rows(network.start, held, curved=False)
        by_state, first = np.zeros(matrix.shape), 0
        limits = network.inequalities.limit[held.inequalities]
        for kind, constraint in zip(self._kinds, network.constraints, strict=True):
            end = first + constraint.inequalities.limit_count
            if (standby_mw := kind.standby_mw(self.units)) is not None:
                own = np.flatnonzero((first <= limits) & (limits < end))
                by_state[balances + own] = standby_mw[limits[own] - first]
            first = end
        upper = upper + by_state @ [not unit.is_off for unit in workspace.units]
        ratings = np.pad(network.inequalities.rating_mw[held.inequalities], (balances, 0))
        by_output = np.where(np.abs(matrix) > _NEGLIGIBLE, matrix, 0.0) * signs(self.units)
        return DenseRows(by_output, by_state, lower, upper, ratings)


def _is_new(rows: DenseRows, others: DenseRows) -> Bools:
    """For each of the `rows`, whether it is a limit that none of the `others` repeats."""
    known = {np.round(row, 7).tobytes() for row in others.by_output + 1.0}
    is_known = [np.round(row, 7).tobytes() in known for row in rows.by_output + 1.0]
    return (rows.rating_mw > 0) & ~np.array(is_known, bool)
