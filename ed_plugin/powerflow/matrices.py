"""A solved load flow as arrays: what the equations here are built from."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..model.arrays import Complexes, Floats, Ints


class Layout(NamedTuple):
    """The energised buses and branches of the last load flow, by position."""

    base_mva: float
    bus_lookup: Ints
    base_kv: Floats
    vm_pu: Floats
    va_degree: Floats
    load_mw: Floats
    slack_buses: Ints
    from_bus: Ints
    to_bus: Ints
    # For each branch table, the position of each row; −1 if it is not energised.
    branch_lookup: dict[str, Ints]

    def position(self, buses: Any) -> Ints:
        """Where the buses with these labels are; −1 for those that are not energised."""
        positions = self.bus_lookup[np.asarray(buses, dtype=np.int64)]
        return np.where(positions < len(self.base_kv), positions, -1)


class AcMatrices(NamedTuple):
    """The AC load flow's equations and their solution, per unit."""

    admittance: sparse.csr_matrix
    from_admittance: sparse.csr_matrix
    to_admittance: sparse.csr_matrix
    voltage: Complexes
    pq_buses: Ints
    # Each bus's net load at 1 pu, and the shares of it that go with V and with V², as P + jQ.
    load: Complexes
    current_share: Complexes
    impedance_share: Complexes


class DcMatrices(NamedTuple):
    susceptance: sparse.csr_matrix
    flow_per_angle: sparse.csr_matrix
    flow_mw: Floats
    angles: Floats


class Slacks(NamedTuple):
    """Each reference bus holds an angle, and has an imbalance that is spread over buses.

    The slack `units` have no setpoint: each gives its share of one reference bus's imbalance.
    """

    references: Ints
    # Entries of the matrix from imbalances to injections: bus, reference bus, share.
    spread: tuple[Ints, Ints, Floats]
    units: Ints
    unit_references: Ints
    unit_shares: Floats
    island_of_bus: Ints
