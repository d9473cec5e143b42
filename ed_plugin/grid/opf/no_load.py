"""Voltages at which next to no current flows: a flat start that knows of taps and phase shifts.

A branch from bus a to bus b is idle if Vₐ = t·V_b, with t its complex ratio. Around a loop the
ratios need not agree, and neighbours' limits need not either. So two least-squares problems are
solved, with each branch weighted by the size y of its admittance:

    angles       minimise  Σ y·|Uₐ − U_b·t/|t||²              with U given at the references;
    magnitudes   minimise  Σ y·(vₐ − |t|·v_b)² + k·Σ (v − aim)².

A plain flat start drives many times their rating through short branches and phase shifters, and
Ipopt is slow to recover from that.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...model.arrays import Complexes, Floats, Ints
from ...model.opf import Buses
from ...powerflow.matrices import AcMatrices, Layout

# k, as a part of the median y: buses joined by stiffer branches than that move as one.
_PULL_TO_THE_AIM = 0.2
# A voltage is aimed at the middle of what its limits leave of this range.
_USUAL_VM_PU = (0.9, 1.1)


def no_load_voltages(buses: Buses, layout: Layout, matrices: AcMatrices) -> Complexes:
    """The references keep the angles that they have in the `layout`."""
    usual = [np.clip(vm_pu, buses.min_vm_pu, buses.max_vm_pu) for vm_pu in _USUAL_VM_PU]
    aim = np.where(np.isnan(buses.held_vm_pu), np.mean(usual, axis=0), buses.held_vm_pu)
    phasors = np.exp(1j * np.radians(layout.va_degree))
    is_free = ~np.isin(np.arange(len(aim)), buses.references)
    if not is_free.any():
        return aim * phasors
    branches = np.flatnonzero(layout.from_bus != layout.to_bus)
    a, b = layout.from_bus[branches], layout.to_bus[branches]
    y_aa, y_ab = (_entries(matrices.from_admittance, branches, bus) for bus in (a, b))
    y_ba, y_bb = (_entries(matrices.to_admittance, branches, bus) for bus in (a, b))
    # Either end gives t but for the charging, which cancels in their geometric mean.
    turns, sizes = np.angle(-y_ab / y_aa), np.sqrt(np.abs(y_ab / y_aa * y_bb / y_ba))
    weights, at_bus = np.abs(y_ab), sparse.eye(len(aim), format="csr")

    def normal_matrix(ratios: Floats | Complexes) -> sparse.csc_matrix:
        mismatch = at_bus[a] - sparse.diags(ratios) @ at_bus[b]
        return sparse.csc_matrix(mismatch.conj().T @ sparse.diags(weights) @ mismatch)

    turning = normal_matrix(np.exp(1j * turns))[is_free]
    phasors[is_free] = spsolve(turning[:, is_free], -turning[:, ~is_free] @ phasors[~is_free])
    pull = _PULL_TO_THE_AIM * np.median(weights)
    vm_pu = spsolve(normal_matrix(sizes) + pull * at_bus, pull * aim)
    return vm_pu * np.exp(1j * np.angle(phasors))


def _entries(matrix: sparse.csr_matrix, rows: Ints, columns: Ints) -> Complexes:
    return np.asarray(matrix[rows, columns]).ravel()
