"""The full AC model, in which voltages and reactive power are free too."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from .arrays import Complexes, Floats, Ints
from .constraints import Constraint, ShadowPrices


class Buses(NamedTuple):
    """Power is in MW and Mvar, as P + jQ; `admittance` is in MVA at 1 pu.

    What is netted, the load and some controls, goes with V by `current_share` and with V² by
    `impedance_share`.
    """

    admittance: sparse.csr_matrix
    infeed: Complexes
    load: Complexes
    current_share: Complexes
    impedance_share: Complexes
    references: Ints
    held_vm_pu: Floats  # NaN where the voltage is free.
    min_vm_pu: Floats
    max_vm_pu: Floats


class Controls(NamedTuple):
    """The units' injections, the constraints' variables, reactive powers and DC lines' transfers.

    `lower` and `upper` are limits that the load flow can break; the curves hold the others.
    """

    direct: sparse.csr_matrix
    netted: sparse.csr_matrix
    lower: Floats
    upper: Floats
    # links·controls = link_values: how the load flow shares power among units on one bus.
    links: sparse.csr_matrix
    link_values: Floats


class AcModel(NamedTuple):
    """The first `unit_count` controls are what the `constraints` know as p."""

    buses: Buses
    controls: Controls
    constraints: Sequence[Constraint]
    unit_count: int


class AcState(NamedTuple):
    controls: Floats
    voltage: Complexes


class AcOptimum(NamedTuple):
    """A local optimum. `violation` is 0 if every limit is kept; prices are by bus and by limit."""

    state: AcState
    cost: float
    violation: float
    bus_prices: Floats
    reactive_prices: Floats
    shadow_prices: ShadowPrices
    iterations: int


def unwrapped_angles(buses: Buses, voltage: Complexes) -> Floats:
    """The angles, with whole turns added so that none jumps between neighbouring buses."""
    angles, links = np.angle(voltage), abs(buses.admittance)
    start, end = links.nonzero()
    if (np.abs(angles[start] - angles[end]) <= np.pi).all():
        return angles
    for root in buses.references:
        order, parents = breadth_first_order(links, root, directed=False)
        for bus in order[1:]:
            angles[bus] = angles[parents[bus]] + np.angle(voltage[bus] / voltage[parents[bus]])
    return angles
