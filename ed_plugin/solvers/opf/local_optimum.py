"""Voltages and outputs moved together, each unit within the pieces around its output.

Ipopt needs smooth costs. So each cost is replaced by its convex parabolas at the present output,
Ipopt solves that, and the parabolas are taken again at its answer, until the true cost stops
falling.
"""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...model.curves import Curves, unit_costs
from ...model.monitor import Monitor
from ...model.opf import AcModel, AcOptimum, AcState
from ...model.problem import Scale
from ..elastic import elastic_price
from ..segments import cut_into_segments
from ..surrogates import convex_expansion, convex_fit

_MOST_STEPS = 8


def require_ipopt() -> None:
    try:
        import casadi  # noqa: F401
    except ImportError:
        raise InputError(
            'voltage="optimize" needs Ipopt through CasADi. Install it with `pip install casadi`, '
            'or install this package with its extra, "ed-plugin[opf]".'
        ) from None


class OptimalFlow:
    """Local optima of one AC model. `curves` prices every control."""

    def __init__(self, model: AcModel, curves: Curves, scale: Scale, monitor: Monitor) -> None:
        from .programme import AcProgramme

        self._curves, self._scale, self._segments = curves, scale, cut_into_segments(curves)
        self.is_convex = bool(self._segments.is_convex_quadratic.all())
        slots = np.where(self._segments.is_convex_quadratic, np.diff(curves.first), 2)
        self._programme = AcProgramme(
            model, slots, scale, 10 * elastic_price(curves, scale), monitor
        )

    def relaxed(self, start: AcState) -> AcOptimum | None:
        """The optimum with each unit's whole range and a convex fit of its cost."""
        return self._programme.solve(convex_fit(self._curves, self._segments), start, False)

    def near(self, start: AcState, expects_violation: bool) -> AcOptimum | None:
        """The optimum that the true costs slide to from `start`."""
        best, iterations = None, 0
        for _ in range(_MOST_STEPS):
            near = convex_expansion(self._segments, start.controls, 1e4 * self._scale.tolerance_mw)
            if (found := self._programme.solve(near, start, expects_violation)) is None:
                break
            iterations += found.iterations
            start = found.state
            found = found._replace(cost=float(unit_costs(self._curves, start.controls).sum()))
            if best is not None and not is_better(found, best, self._scale):
                break
            best, expects_violation = found, found.violation > 0
            if self.is_convex:
                break
        return best and best._replace(iterations=iterations)


def is_better(found: AcOptimum, than: AcOptimum, scale: Scale) -> bool:
    """Keeping the limits comes first, and the cost second."""
    if abs(found.violation - than.violation) > 1e-5 * min(found.violation, than.violation):
        return found.violation < than.violation
    return found.cost < than.cost - 1e-7 * scale.gap_base(than.cost)
