"""A net's reserve requirements as a kind of constraint."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ....errors import Finding, InputError
from ....model.arrays import Bools, Floats
from ....model.constraints import Constraint, LinearConstraint, ShadowPrices
from ....model.fleet.units import Unit, label
from ....model.options import Options
from ....model.results.measurement import Violation
from ....powerflow.matrices import AcMatrices, DcMatrices
from ...data.columns import Net, numbers, shown_names
from ...data.rules.reserves import RESERVES, requirement_findings
from ...data.rules.weighted_sums import Member
from ..kind import ConstraintKind, Labels, Readings, RecycledFlow, SolvedGrid
from .market import ReserveMarket
from .providers import Providers, Requirement

REMEDY = "Lower the requirement, widen the units' limits or offers, or let more units hold reserve."


class Reserves(ConstraintKind):
    """The limits are those of its `ReserveMarket`."""

    noun = "reserve"
    family = "reserve requirement"
    excess = "shortage"
    tables = (RESERVES.table,)
    supports_recycling = True

    def __init__(self, grid: SolvedGrid) -> None:
        super().__init__(grid)
        table = self._table = RESERVES.rows(grid.net)
        rows = numbers(table, "p_mw"), table.get("direction", ()), RESERVES.members(grid.net)
        self.requirements = [
            Requirement(p_mw, direction, self._among_units(members))
            for p_mw, direction, members in zip(*rows, strict=True)
        ]
        providers = Providers.of(grid.units, within_ramps=grid.options.commit)
        self._market = ReserveMarket(
            providers, self.requirements, np.abs(grid.layout.load_mw).sum()
        )

    @classmethod
    def is_in(cls, net: Net) -> bool:
        return RESERVES.is_in(net)

    @classmethod
    def findings(cls, net: Net) -> Iterator[Finding]:
        try:
            yield from requirement_findings(net)
        except InputError as error:
            yield from error.findings

    @classmethod
    def remedy(cls, options: Options) -> str:
        return REMEDY

    def with_units(self, units: Sequence[Unit]) -> Reserves:
        return Reserves(self.grid._replace(units=units))

    def labels(self) -> Labels:
        table, count = self._table, len(self._market.ratings_mw)
        unnamed = count - len(table)
        elements, names = table.index.tolist(), shown_names(table)
        return Labels([RESERVES.table] * count, elements + [-1] * unnamed, names + [""] * unnamed)

    def equations(self, matrices: AcMatrices | DcMatrices) -> Constraint:
        return LinearConstraint(*self._market.rows())

    def measure(self, p: Floats, recycled: RecycledFlow | None) -> Readings:
        # A slack's headroom is known only as exactly as the load flow has converged.
        mismatch = self.grid.load_flow_options["tolerance_mva"] or 0.0
        return self._market.readings(p, 20 * mismatch * self.grid.layout.base_mva)

    def describe(self, violation: Violation) -> str:
        et, element, _, held_mw, required_mw, _, name = violation
        amounts = f"{held_mw:.6g} MW, which is {required_mw - held_mw:.6g} MW short"
        return f"{label(et, element, name)} at {amounts}"

    def forecast(self, p: Floats) -> Iterator[Finding]:
        market = self._market
        rows = zip(self._table.index, market.required_mw, market.most_mw(p), strict=True)
        for index, required_mw, most_mw in rows:
            if required_mw > most_mw * (1 + 1e-6):
                message = (
                    f"asks for {required_mw:g} MW, but its units can hold only about "
                    f"{most_mw:.4g} MW at this demand. {REMEDY}"
                )
                yield Finding(message, RESERVES.table, index, severity="warning")

    def unit_costs(self, p: Floats) -> Floats:
        return self._market.unit_costs(p)

    def unit_columns(self, p: Floats) -> dict[str, Floats]:
        return self._market.unit_columns(p)

    def settled_prices(self, p: Floats, found: ShadowPrices) -> ShadowPrices:
        per_mw = self._market.lowest_prices(p, found.per_mw)
        return ShadowPrices(per_mw, per_mw * self._market.ratings_mw)

    def unit_prices(self, settled: ShadowPrices) -> dict[str, Floats]:
        return self._market.unit_prices(settled.per_mw)

    def _among_units(self, members: Sequence[Member]) -> Bools:
        """A requirement that lists no unit is for all."""
        net = self.grid.net
        listed = {(et, net[et].index[row]) for et, row, _ in members}
        return np.array([not listed or u.key in listed for u in self.grid.units])
