"""What the AC and the DC power flow equations share: their unknowns, and the slacks.

Both are tied to a load flow that pandapower has solved, and describe changes from it. So whatever
pandapower counted as an injection is included, without being modelled here.

There is one equation of active power for each bus, and its unknown is the change of the bus's
angle. A reference bus keeps its angle. Its unknown is instead σ, the change of the imbalance that
its slacks take up, each by its share. AC adds more equations and unknowns after these.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..errors import ConvergenceError
from ..model.arrays import Complexes, Floats, Ints
from ..model.network import FlowState
from .matrices import Layout, Slacks

_MOST_SMALL_UNKNOWNS = 100


class Jacobian(NamedTuple):
    matrix: sparse.csc_matrix
    factors: SuperLU


class FlowEquations(ABC):
    """F(x, p) = 0, for the unknowns x and the units' injections p, which go into `unit_buses`."""

    # Whether the slacks' outputs are linear in the other units'.
    is_linear: bool
    start: FlowState
    # For θ at each bus and then u at each bus, its place among the unknowns; −1 if it is given.
    places: Ints

    def __init__(self, layout: Layout, unit_buses: Ints, slacks: Slacks) -> None:
        self.base_mva, self.bus_count = layout.base_mva, len(slacks.island_of_bus)
        self.unit_buses, self.slacks = unit_buses, slacks
        self.is_slack = np.isin(np.arange(len(unit_buses)), slacks.units)
        self.places = np.append(np.arange(self.bus_count), np.full(self.bus_count, -1))
        self.places[slacks.references] = -1

    @abstractmethod
    def solve(self, p: Floats, near: FlowState) -> FlowState | None:
        """The flow with the other units at `p` and the slacks balancing; None if it diverges."""

    @abstractmethod
    def jacobian(self, state: FlowState) -> Jacobian:
        """J = ∂F/∂x at this state."""

    def infeed(self, state: FlowState) -> Floats:
        """What the load flow injects for one MW of each unit's setpoint; 0 for the slacks."""
        return 1.0 - self.is_slack

    def infeed_matrix(self, state: FlowState) -> sparse.csr_matrix:
        """E = −∂F/∂p, in MW per MW."""
        size = len(self.unit_buses)
        entries = self.infeed(state), (self.unit_buses, np.arange(size))
        return sparse.csr_matrix(entries, (len(state.unknowns), size))

    def per_output(self, state: FlowState, adjoints: Floats) -> Floats:
        """Eᵀ·`adjoints`, which has a row for each equation. It is quicker than building E."""
        return adjoints[self.unit_buses] * self.infeed(state)[:, None]

    def by_bus(self, by_equation: Floats) -> Complexes:
        """The values of each bus's equations of P and of Q, as P + jQ; 0 where it has none."""
        padded = np.concatenate((by_equation, np.zeros((1, *by_equation.shape[1:]))))
        return by_equation[: self.bus_count] + 1j * padded[self.places[self.bus_count :]]

    def _extra_infeed(self, p: Floats, per_mw: Floats | float = 1.0) -> Floats:
        """Δp: what `p` adds at each bus to the start's injections, per unit; or Δq, by `per_mw`."""
        extra = np.where(self.is_slack, 0.0, p - self.start.p) * per_mw / self.base_mva
        return np.bincount(self.unit_buses, extra, minlength=self.bus_count)

    def _with_slacks(self, p: Floats, unknowns: Floats) -> Floats:
        """`p`, with each slack at its output in the start plus its share of σ."""
        slacks, outputs = self.slacks, p.copy()
        imbalance = unknowns[slacks.unit_references] * self.base_mva
        outputs[slacks.units] = self.start.p[slacks.units] + slacks.unit_shares * imbalance
        return outputs


def factorise(matrix: sparse.csc_matrix) -> Jacobian:
    # A large grid's factors have next to no dense blocks, and looking for them doubles the time.
    blocks = {"relax": 1, "panel_size": 1} if matrix.shape[0] > _MOST_SMALL_UNKNOWNS else {}
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, **blocks)
        return Jacobian(matrix, factors)
    except RuntimeError:
        raise ConvergenceError(
            "The load flow's equations are singular: the grid is at the point of voltage "
            "collapse, or the impedances of some branches cancel."
        ) from None
