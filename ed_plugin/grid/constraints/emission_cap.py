"""The cap on what all units emit together in an hour."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import Finding
from ...model.arrays import Floats
from ...model.constraints import Constraint
from ...model.fleet.units import Emissions, Unit, injection_ranges
from ...model.options import Options
from ...model.rules.emissions import EmissionCurves
from ...powerflow.limits.quadratic import QuadraticConstraint
from ...powerflow.matrices import AcMatrices, DcMatrices
from ..data.columns import Net, numbers
from .kind import ConstraintKind, Labels, Readings, RecycledFlow, SolvedGrid

# A schedule with a cap on its total gives each step a share, in this table of its working copy.
SHARE_TABLE, SHARE_COLUMN, SHARE_NAME = "emission_share", "max_t_per_h", "share of the total"
CAP_NAME = "all units"
TOLERANCE = 1e-6


class EmissionCap(ConstraintKind):
    """The limits are `max_emission_t_per_h`, and then a step's share of a total."""

    noun, excess = "emission cap", "excess"
    tables = ("emission", SHARE_TABLE)
    quantity, unit = "emission_t_per_h", " t/h"
    supports_recycling = True

    def __init__(self, grid: SolvedGrid) -> None:
        super().__init__(grid)
        self._curves = EmissionCurves.of(grid.units)
        cap, shares = grid.options.max_emission_t_per_h, grid.net.get(SHARE_TABLE)
        share = np.nan if shares is None else numbers(shares, SHARE_COLUMN).item()
        self._caps = np.array([np.nan if cap is None else cap, share], float)
        self._ratings = np.array([self._curves.rating_t_per_h(cap) for cap in self._caps])

    @classmethod
    def applies(cls, net: Net, options: Options) -> bool:
        return options.max_emission_t_per_h is not None or SHARE_TABLE in net

    @classmethod
    def remedy(cls, options: Options) -> str:
        return "Raise max_emission_t_per_h, add cleaner generation, or shed load."

    def labels(self) -> Labels:
        return Labels(self.tables, [0, 0], [CAP_NAME, SHARE_NAME])

    def equations(self, matrices: AcMatrices | DcMatrices) -> Constraint:
        """The solvers' rows are in MW, so tonnes are divided by a typical rate."""
        curves, own = self._curves, np.flatnonzero(np.isfinite(self._caps))
        linear, squares = (np.tile(terms / curves.rate, (len(own), 1)) for terms in curves[:2])
        upper_mw = (self._caps[own] - curves.constant) / curves.rate
        rating_mw = self._ratings[own] / curves.rate
        return QuadraticConstraint(linear, squares, upper_mw, rating_mw, own, len(self._caps))

    def with_units(self, units: Sequence[Unit]) -> EmissionCap:
        return EmissionCap(self.grid._replace(units=units))

    def standby_mw(self, units: Sequence[Unit]) -> Floats:
        t_per_h = np.array([(unit.emissions or Emissions()).t_per_h for unit in units])
        return np.tile(t_per_h / self._curves.rate, (len(self._caps), 1))

    def measure(self, p: Floats, recycled: RecycledFlow | None) -> Readings:
        emitted = np.full(len(self._caps), self._curves.t_per_h(p))
        return Readings(emitted, self._caps, self._ratings, TOLERANCE * self._ratings)

    def forecast(self, p: Floats) -> Iterator[Finding]:
        lo, hi = injection_ranges(self.grid.units)
        least, cap = _least_t_per_h(self._curves, lo, hi, p.sum()), self._caps[0]
        if least > cap + TOLERANCE * self._ratings[0]:
            message = (
                f"the cap on emissions is {cap:g} t/h, but the units emit at least about "
                f"{least:.4g} t/h at this demand. {self.remedy(self.grid.options)}"
            )
            yield Finding(message, severity="warning")


def _least_t_per_h(curves: EmissionCurves, lo: Floats, hi: Floats, total_mw: float) -> float:
    """With injections in these ranges that add up to `total_mw`, by the Lagrangian dual."""
    # Importing this is slow, and a dispatch does not need it.
    from scipy.optimize import minimize_scalar

    def negated_dual(price: float) -> float:
        margin = price - curves.linear
        unbounded = np.where(margin > 0, np.inf, -np.inf)
        best = np.divide(margin, 2 * curves.squares, out=unbounded, where=curves.squares > 0)
        p = np.clip(best, lo, hi)
        return price * (p.sum() - total_mw) - curves.t_per_h(p)

    prices = curves.slopes(lo).min(), curves.slopes(hi).max()
    return -float(minimize_scalar(negated_dual, bounds=prices, options={"xatol": 1e-12}).fun)
