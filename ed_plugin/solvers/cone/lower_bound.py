"""From a problem to its bound: a ceiling for the voltages, the cost, and narrower voltages.

A solver's multipliers are never exact, and what they miss must be paid for over each variable's
range. So a voltage without a maximum needs one, and the relaxation itself supplies it. Let Σw be
the sum of those voltages' squares. If Σw stays below T at all points that have Σw ≤ T, and there is
such a point, then it does so everywhere: the relaxation is convex, and so has no second part.

ZIP loads are relaxed over their voltage's range, which bound tightening narrows. If cost + κ·w is
at least B, then every dispatch that is no dearer than the known one has κ·w ≥ B − its cost.
"""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats, Ints
from ...model.curves import Curves, Piece, pack_curves
from ...model.monitor import Monitor
from .dual_bound import dual_bound
from .interior_point import find_multipliers
from .problem import ConeProblem
from .programme import Programme, build_programme
from .zip_loads import ZipLoads

STAGE = "certificate"
# T is this many times the Σw of the known dispatch.
_ROOM_FOR_VOLTAGES = 1e3
# In each round of tightening, κ makes this change of w worth the whole gap.
_STEPS_OF_W = (0.1, 0.03, 0.01)
_GAP_WORTH_TIGHTENING = 1e-5
# A round takes two solves for each such load. This limits their number times that of the buses.
_MOST_TIGHTENING = 4000


class ConeBound:
    """`cost` is that of the problem's known dispatch."""

    def __init__(self, problem: ConeProblem, cost: float, monitor: Monitor) -> None:
        self._problem, self._cost, self._monitor = problem, cost, monitor
        self._aside = monitor.aside(STAGE)
        self._zip_buses = ZipLoads(problem).relaxed_buses
        self.has_too_many_zip_loads = (
            len(self._zip_buses) * len(problem.known.voltage) > _MOST_TIGHTENING
        )
        self.iterations = 0
        self.is_cut_short = False

    def run(self) -> float:
        """No dispatch of the problem is cheaper than this; −inf if nothing is proved."""
        ceiling_pu = self._voltage_ceiling()
        if math.isinf(ceiling_pu):
            return -math.inf
        programme = build_programme(self._problem, ceiling_pu)
        bound = self._least_cost(programme)
        can_tighten = len(self._zip_buses) and not self.has_too_many_zip_loads
        for step in _STEPS_OF_W if can_tighten else ():
            if not _GAP_WORTH_TIGHTENING < self._problem.scale.gap(self._cost, bound) < math.inf:
                break
            self._narrow_voltages(programme, self._zip_buses, (self._cost - bound) / step)
            programme = build_programme(self._problem, ceiling_pu)
            bound = max(bound, self._least_cost(programme))
        return bound

    def _voltage_ceiling(self) -> float:
        """What no voltage without a maximum can exceed."""
        problem = self._problem
        is_open = np.isinf(problem.buses.max_vm_pu)
        if not is_open.any():
            return 0.0
        trial = _ROOM_FOR_VOLTAGES * float((np.abs(problem.known.voltage[is_open]) ** 2).sum())
        programme = build_programme(problem, math.sqrt(trial))
        weights = np.zeros(programme.x.size)
        weights[programme.x.w[is_open]] = -1.0
        ranges = zip(problem.curves.lower, problem.curves.upper)
        for_free = pack_curves([[Piece(lo, hi)] for lo, hi in ranges])
        most = -self._least(programme, for_free, weights) / programme.base_cost
        return math.sqrt(most) if 0 < most < trial else math.inf

    def _narrow_voltages(self, programme: Programme, own: Ints, kappa: float) -> None:
        """Cut from these buses' ranges what only dearer dispatches than the known one have."""
        buses = self._problem.buses
        lowest, highest = buses.min_vm_pu.copy(), buses.max_vm_pu.copy()
        for bus in own:
            below, above = (self._least_cost(programme, bus, side * kappa) for side in (1, -1))
            known = abs(self._problem.known.voltage[bus]) ** 2
            least_w = np.clip((below - self._cost) / kappa, 0.0, known)
            most_w = max((self._cost - above) / kappa, known)
            lowest[bus] = max(lowest[bus], math.sqrt(least_w))
            highest[bus] = min(highest[bus], math.sqrt(most_w))
        narrowed = buses._replace(min_vm_pu=lowest, max_vm_pu=highest)
        self._problem = self._problem._replace(buses=narrowed)

    def _least_cost(self, programme: Programme, bus: int = 0, kappa: float = 0.0) -> float:
        """A bound on the cost + κ·w at that bus."""
        weights = np.zeros(programme.x.size)
        weights[programme.x.w[bus]] = kappa / programme.base_cost
        return self._least(programme, self._problem.curves, weights)

    def _least(self, programme: Programme, curves: Curves, weights: Floats) -> float:
        if self._must_stop():
            return -math.inf
        task = (self._problem, programme, curves, weights)
        multipliers, iterations = find_multipliers(*task, self._must_stop)
        self.iterations += iterations
        with np.errstate(all="ignore"):  # Those of a failed solve can overflow.
            return dual_bound(*task, multipliers)

    def _must_stop(self) -> bool:
        self._aside.report(STAGE, self.iterations, math.nan)
        self.is_cut_short = self._monitor.is_overdue
        return self.is_cut_short
