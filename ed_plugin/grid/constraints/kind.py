"""The interface of a kind of constraint: where its rows come from, and how a load flow keeps them.

Solvers, prices, validation, explanations and reports know constraints only through this.
docs/architecture.md builds a new kind step by step.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from ...errors import Finding
from ...model.arrays import Bools, Complexes, Floats
from ...model.constraints import Constraint, ShadowPrices
from ...model.fleet.units import Unit
from ...model.options import Options
from ...model.results.measurement import Violation
from ...powerflow.matrices import AcMatrices, DcMatrices, Layout
from ..data.columns import Net


class SolvedGrid(NamedTuple):
    """The working copy of a net, after a load flow.

    `layout` is that of the last whole load flow; the matrices are those of the very last.
    `units` are the dispatched elements that have a voltage, and injections go in their order. A
    fixed sgen or load is none of them. `load_flow_options` are those that pandapower used.
    """

    net: Net
    units: Sequence[Unit]
    layout: Layout
    load_flow_options: Mapping[str, Any]
    options: Options = Options()
    outages: Outages | None = None


class RecycledFlow(NamedTuple):
    """What a recycled load flow leaves instead of result tables, by position in its `layout`."""

    layout: Layout
    # What flows into each branch at its two ends.
    from_mva: Complexes
    to_mva: Complexes


class Labels(NamedTuple):
    """What each limit is called in violations and shadow prices."""

    et: Sequence[str]
    element: Sequence[int]
    name: Sequence[str]

    def at(self, places: Sequence[int]) -> Labels:
        """The labels in these places; a blank one for −1."""
        et, element, name = [*self.et, ""], [*self.element, -1], [*self.name, ""]
        return Labels(
            [et[k] for k in places], [element[k] for k in places], [name[k] for k in places]
        )


class WorstBranches(NamedTuple):
    """For each outage: the MW that it takes away, and the branch that is then nearest its limit."""

    lost_mw: Floats
    branch: Labels
    percent: Floats
    limit_percent: Floats


class Outages(Protocol):
    """The outages of `nminus1_cases` on a solved grid. `loadflow/outages/` answers this."""

    @property
    def labels(self) -> Labels: ...

    def constraint(self) -> Constraint: ...

    def worst_branches(self) -> WorstBranches: ...

    def held_overloads(self) -> Floats: ...

    def rough_overloads(self) -> Floats: ...


class Readings(NamedTuple):
    """Each limit's value in a load flow, and its bound; both NaN where it does not apply.

    (value − bound) / rating is the limit's overload, so the rating of a minimum is negative.
    A value may pass its bound by `tolerance` before that counts as a violation.
    """

    value: Floats
    bound: Floats
    rating: Floats | float
    tolerance: Floats | float

    @property
    def overloads(self) -> Floats:
        return (self.value - self.bound) / self.rating

    @property
    def is_broken(self) -> Bools:
        return np.sign(self.rating) * (self.value - self.bound) > self.tolerance


class ConstraintKind(ABC):
    """One kind of constraint on one net. It is built anew after each whole load flow.

    All its methods list its limits in the same order. A minimum and a maximum are two limits.
    """

    # What one limit is called, in the column `kind` and in messages.
    noun: ClassVar[str]
    # A wider word than `noun` that it shares with other kinds, for a verdict on them all.
    family: ClassVar[str | None] = None
    # What it is called when one is broken.
    excess: ClassVar[str] = "violation"
    # What stands before a list of its broken limits, if they are not broken as little as can be.
    lead: ClassVar[str | None] = None
    # The tables of a net that hold its limits, which are the values of `et` in its labels.
    tables: ClassVar[tuple[str, ...]]
    # The column `quantity` of its violations, and what follows such a number in a message. No
    # other kind, and no unit, in the same table may have that quantity.
    quantity: ClassVar[str] = "p_mw"
    unit: ClassVar[str] = " MW"
    # Schedules are several times as fast if each kind in the net sets this. It promises that
    # `measure` needs no result tables after a recycled load flow, and that the limits stay as they
    # are when the net's injections, unit limits and costs change, unless `with_units` follows them.
    supports_recycling: ClassVar[bool] = False

    def __init__(self, grid: SolvedGrid) -> None:
        self.grid = grid

    @classmethod
    def is_in(cls, net: Net) -> bool:
        return any(len(net.get(name, ())) for name in cls.tables)

    @classmethod
    def applies(cls, net: Net, options: Options) -> bool:
        """Whether this dispatch has limits of this kind."""
        return cls.is_in(net)

    @classmethod
    def findings(cls, net: Net) -> Iterable[Finding]:
        """What is wrong with this kind's data. It is asked before any load flow."""
        return ()

    @classmethod
    def is_enforced(cls, options: Options) -> bool:
        """If not, the solvers do not see it, and its violations are only listed."""
        return True

    @classmethod
    def remedy(cls, options: Options) -> str:
        """The sentence that follows a list of its broken limits."""
        return "Widen these limits."

    @abstractmethod
    def labels(self) -> Labels: ...

    @abstractmethod
    def equations(self, matrices: AcMatrices | DcMatrices) -> Constraint:
        """The limits as the solvers see them, tied to the load flow that left these matrices."""

    @abstractmethod
    def measure(self, p: Floats, recycled: RecycledFlow | None) -> Readings:
        """The limits in pandapower's last load flow, which gave the injections `p`.

        Its result tables are in `self.grid.net`, unless it was `recycled`.
        """

    def held_overloads(self, p: Floats, recycled: RecycledFlow | None) -> Floats:
        """The overloads that the solvers answer for, and that their plan must not understate."""
        return self.measure(p, recycled).overloads

    def rough_overloads(self, p: Floats, recycled: RecycledFlow | None) -> Floats:
        """Any overloads that are found quickly, to within a per cent."""
        return self.measure(p, recycled).overloads

    def describe(self, violation: Violation) -> str | None:
        """A broken limit in words, where its label, value and bound do not say enough."""
        return None

    def with_units(self, units: Sequence[Unit]) -> ConstraintKind:
        """The kind after a profile has changed limits or offers, between recycled load flows."""
        return self

    def standby_mw(self, units: Sequence[Unit]) -> Floats | None:
        """For a commitment: what each of these units adds to each limit's row just by being on."""
        return None

    def forecast(self, p: Floats) -> Iterable[Finding]:
        """Warnings of limits that no dispatch with the total of `p` keeps, found with no search."""
        return ()

    def unit_costs(self, p: Floats) -> Floats | float:
        """What its variables cost each unit, at their cheapest values beside the injections `p`.

        A net holds only setpoints, so the validation takes no variable from a solver.
        """
        return 0.0

    def unit_columns(self, p: Floats) -> dict[str, Floats]:
        """Those values, as further columns of the table of units."""
        return {}

    def settled_prices(self, p: Floats, found: ShadowPrices) -> ShadowPrices:
        """Which shadow prices to report, where the solver's are not the only ones that fit."""
        return found

    def unit_prices(self, settled: ShadowPrices) -> dict[str, Floats]:
        """What its variables earn, as further columns of the table of units."""
        return {}

    @property
    def counts_fixed_loads(self) -> bool:
        """If so, shedding one may pay although the price at its bus does not show it."""
        return False

    def forgiven_overloads(self, p: Floats, recycled: RecycledFlow | None) -> Floats:
        """For each limit, the largest overload that no load flow counts as a violation."""
        readings = self.measure(p, recycled)
        return np.broadcast_to(readings.tolerance / np.abs(readings.rating), len(readings.value))
