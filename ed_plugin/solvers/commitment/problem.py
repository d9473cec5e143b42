"""A commitment problem as arrays. Unless a comment says otherwise, they go by unit and step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Floats, Ints
from ...model.curves import Curves
from ...model.problem import Scale
from ..horizon.model import StorageUnit


class Switching(NamedTuple):
    """When each unit may be on, and what a change costs. Times are in steps."""

    is_available: Bools
    may_be_on: Bools
    must_be_on: Bools
    # These go by unit alone.
    was_on: Bools
    min_up: Ints
    min_down: Ints
    stop_cost: Floats
    # By unit and by the number of steps since its stop, from 0. It never falls.
    start_cost: Floats
    # What a start costs if the unit has been off since before the first step.
    first_start_cost: Floats

    def costs(self, on: Bools) -> Floats:
        """What the starts and stops of this commitment cost, by cell."""
        steps, was_on = np.arange(on.shape[1]), np.hstack((self.was_on[:, None], on[:, :-1]))
        last_stop = np.maximum.accumulate(np.where(was_on, steps, -1), axis=1)
        again = np.take_along_axis(self.start_cost, steps - np.maximum(last_stop, 0), axis=1)
        starts = np.where(last_stop < 0, self.first_start_cost, again)
        return (on & ~was_on) * starts + (was_on & ~on) * self.stop_cost[:, None]


class Ramps(NamedTuple):
    """How far an output may lie above and below the one before it, if the unit was on then.

    `before` has each unit's output before the first step, or NaN. `first_mw` and `last_mw` are the
    most that a cell gives if it begins or ends a run; no stop caps the last step of all.
    """

    rise: Floats
    fall: Floats
    before: Floats
    first_mw: Floats
    last_mw: Floats


class ReserveNeeds(NamedTuple):
    """The offers by direction, unit and step: to raise the unit's own output, and to lower it.

    `members` has a row for each requirement and a column for each of those offers.
    """

    prices: Floats
    most_mw: Floats
    is_ramped: Bools
    members: sparse.csr_matrix
    needs_mw: Floats
    steps: Ints


class NetworkRows(NamedTuple):
    """lower ≤ by_output·p + by_state·on ≤ upper, with a column for each cell.

    The excess of a limit is weighed by its `rating_mw`. That is 0 for a balance, and infinite for
    a row that never gives way.
    """

    by_output: sparse.csr_matrix
    by_state: sparse.csr_matrix
    lower: Floats
    upper: Floats
    steps: Ints
    rating_mw: Floats

    @staticmethod
    def stacked(parts: Sequence[NetworkRows]) -> NetworkRows:
        by_output, by_state, *columns = zip(*parts)
        matrices = (sparse.vstack(own, format="csr") for own in (by_output, by_state))
        return NetworkRows(*matrices, *map(np.concatenate, columns))


@dataclass(frozen=True)
class CommitmentProblem:
    """`curves` has a convex cost per hour for each cell, unit after unit, for when it is on.

    The costs of starts and stops are divided by `step_h`, so that all add up as costs per hour.
    With an `elastic_price`, the rows and the reserves may be missed, at about that much a MW.
    """

    curves: Curves
    switching: Switching
    ramps: Ramps
    reserves: ReserveNeeds
    rows: NetworkRows
    storages: Sequence[StorageUnit]
    step_h: float
    scale: Scale
    elastic_price: float | None = None

    @property
    def shape(self) -> tuple[int, int]:
        units, steps = self.switching.may_be_on.shape
        return units, steps

    @cached_property
    def lo(self) -> Floats:
        return self.curves.lower.reshape(self.shape)

    @cached_property
    def hi(self) -> Floats:
        return self.curves.upper.reshape(self.shape)

    @cached_property
    def is_open(self) -> Bools:
        """The cells whose state is to be chosen."""
        return self.switching.may_be_on & ~self.switching.must_be_on

    def with_states(self, on: Bools, is_free: Bools | bool = False) -> CommitmentProblem:
        """The problem with these states, but for the cells that stay free."""
        switching, is_set = self.switching, self.is_open & ~np.asarray(is_free)
        may, must = switching.may_be_on & ~(is_set & ~on), switching.must_be_on | is_set & on
        return replace(self, switching=switching._replace(may_be_on=may, must_be_on=must))

    def of_units(self, units: Ints) -> CommitmentProblem:
        """The problem without the other units. `units` rise."""
        cells, (count, steps) = cells_of(units, self.shape[1]), self.shape
        prices, most_mw, is_ramped, members, *needs = self.reserves
        offers = prices[:, units], most_mw[:, units], is_ramped[:, units]
        by_output, by_state, *sides = self.rows
        places = {unit: place for place, unit in enumerate(units.tolist())}
        return replace(
            self,
            curves=self.curves.picked(cells),
            switching=Switching(*(own[units] for own in self.switching)),
            ramps=Ramps(*(own[units] for own in self.ramps)),
            reserves=ReserveNeeds(
                *offers, members[:, np.append(cells, count * steps + cells)], *needs
            ),
            rows=NetworkRows(by_output[:, cells], by_state[:, cells], *sides),
            storages=[
                one._replace(unit=places[one.unit]) for one in self.storages if one.unit in places
            ],
        )


def cells_of(units: Ints, steps: int) -> Ints:
    return (steps * units[:, None] + np.arange(steps)).ravel()


class Plan(NamedTuple):
    """A commitment with its outputs and its cost.

    Where rows are elastic, `missing_mw` is what each network row lacks (+) or has too much (−).
    Something gives way in each step that is `missed`, and the cost then includes the penalty.
    """

    on: Bools
    p: Floats
    cost: float
    missing_mw: Floats
    missed: frozenset[int]
