"""Branch limits after an outage (N-1). Each outage is one limit, measured at its worst branch."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import Finding
from ...model.arrays import Floats
from ...model.constraints import Constraint
from ...model.fleet.units import label
from ...model.options import Options
from ...model.outage_cases import OUTAGE_TABLES
from ...model.results.measurement import Violation
from ...powerflow.matrices import AcMatrices, DcMatrices
from ..data.checks import text_findings
from ..data.columns import BRANCH_TABLES, Net, numbers
from ..data.stored_format import MAX_S_NMINUS1
from .kind import ConstraintKind, Labels, Readings, RecycledFlow, SolvedGrid

EMERGENCY_PERCENT = "max_loading_percent_nminus1"
TOLERANCE_PERCENT = 1e-3


class OutageLimits(ConstraintKind):
    """The work is done by `grid.outages`, which runs load flows of its own."""

    noun, family = "outage limit", "branch limit"
    lead = "The dispatch that secures the rest leaves"
    tables = OUTAGE_TABLES
    quantity, unit = "loading_percent_nminus1", "%"
    supports_recycling = True

    def __init__(self, grid: SolvedGrid) -> None:
        super().__init__(grid)
        assert grid.outages is not None
        self._study = grid.outages

    @classmethod
    def applies(cls, net: Net, options: Options) -> bool:
        return options.nminus1_cases is not None

    @classmethod
    def findings(cls, net: Net) -> Iterator[Finding]:
        for name in BRANCH_TABLES:
            yield from text_findings(net, name, (EMERGENCY_PERCENT, MAX_S_NMINUS1))
            for column in (EMERGENCY_PERCENT, MAX_S_NMINUS1):
                for index in net[name].index[numbers(net[name], column) < 0]:
                    yield Finding("cannot be negative", name, index, column)

    @classmethod
    def is_enforced(cls, options: Options) -> bool:
        return options.branch_limits != "ignore"

    @classmethod
    def remedy(cls, options: Options) -> str:
        return f"Raise {EMERGENCY_PERCENT} of these branches, or leave out these outages."

    def labels(self) -> Labels:
        return self._study.labels

    def equations(self, matrices: AcMatrices | DcMatrices) -> Constraint:
        return self._study.constraint()

    def measure(self, p: Floats, recycled: RecycledFlow | None) -> Readings:
        """An outage after which the load flow diverges has an infinite loading."""
        worst = self._study.worst_branches()
        return Readings(worst.percent, worst.limit_percent, worst.limit_percent, TOLERANCE_PERCENT)

    def held_overloads(self, p: Floats, recycled: RecycledFlow | None) -> Floats:
        return self._study.held_overloads()

    def rough_overloads(self, p: Floats, recycled: RecycledFlow | None) -> Floats:
        return self._study.rough_overloads()

    def forgiven_overloads(self, p: Floats, recycled: RecycledFlow | None) -> Floats:
        """A certified bound leaves this kind out, so no load flows are run for it."""
        return np.full(len(self.labels().et), np.inf)

    def describe(self, violation: Violation) -> str:
        et, element, _, value, limit, _, name = violation
        outage, worst = label(et, element, name), self._study.worst_branches()
        place = list(zip(*self.labels()[:2], strict=True)).index((et, element))
        if np.isinf(value):
            size = f"{abs(worst.lost_mw[place]):.5g} MW"
            return f"a load flow that diverges after the outage of {outage} with {size}"
        branch = label(
            worst.branch.et[place], worst.branch.element[place], worst.branch.name[place]
        )
        return f"{branch} at {value:.5g}% (limit {limit:.5g}%) after the outage of {outage}"
