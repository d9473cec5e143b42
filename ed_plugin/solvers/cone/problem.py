"""What the relaxation is given: every dispatch that a validation would accept."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Complexes, Floats, Ints
from ...model.constraints import Constraint
from ...model.curves import Curves
from ...model.opf import AcState, Buses
from ...model.problem import Scale


class ConeProblem(NamedTuple):
    """An AC model whose limits are widened by what the validation forgives.

    The fields are those of `Buses`, `Controls` and `AcModel`. Of the buses' voltages only
    `min_vm_pu` and `max_vm_pu` count, which are equal where one is held.
    """

    buses: Buses
    # The buses at the two ends of each branch.
    branches: tuple[Ints, Ints]
    # Elsewhere a source gives whatever reactive power is needed.
    has_q_balance: Bools
    direct: sparse.csr_matrix
    netted: sparse.csr_matrix
    links: sparse.csr_matrix
    link_values: Floats
    unit_count: int
    # The cost and the range of each control. An end at ±NO_LIMIT_MW is no limit.
    curves: Curves
    # Each constraint, with the highest loading that each of its inequalities may have.
    constraints: Sequence[tuple[Constraint, Floats]]
    # By how much a bus may be out of balance, and an output differ from the one that is paid for.
    mismatch_mw: float
    rounding_mw: float
    # One of these dispatches.
    known: AcState
    scale: Scale
    # Far more than any optimum asks of a control.
    unlimited_mw: float

    def known_mismatch_mw(self) -> float:
        """How far the known dispatch is from the balances; not far, if the model is right."""
        buses, (controls, voltage) = self.buses, self.known
        vm = np.abs(voltage)
        follows = 1 + 1j + buses.current_share * (vm - 1) + buses.impedance_share * (vm**2 - 1)
        load: Complexes = buses.load - self.netted @ controls
        drawn = load.real * follows.real + 1j * load.imag * follows.imag
        sent = voltage * (buses.admittance @ voltage).conj()
        mismatch = sent + drawn - buses.infeed - self.direct @ controls
        return float(np.abs(np.append(mismatch.real, mismatch.imag[self.has_q_balance])).max())
