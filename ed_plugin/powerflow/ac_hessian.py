"""Second derivatives of the AC power flow, by the bus variables θ and u.

A step z = du + j·dθ turns a voltage V into V·exp(z) = V·(1 + z + z²/2 + …). The terms of second
order in z are a quadratic form xᵀ·M·x in the step x = (dθ, du), and the Hessian is M + Mᵀ. Each
function here gives the entries of such an M, numbered as in `Gradients`.

Source: MATPOWER's functions d2Sbus_dV2 and d2Ibr_dV2, which give the same by θ and |V|.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..model.arrays import Complexes, Floats, Ints
from ..model.constraints import Entries
from ..model.network import FlowState
from .ac import AcEquations


def half_lagrangian_hessian(
    equations: AcEquations, state: FlowState, gradient: Floats, of_constraints: Sequence[Entries]
) -> list[Entries]:
    """M for wᵀ·F − c, with the adjoint w = J⁻ᵀ·∇c. ZIP loads are left out.

    c is the rows weighted by their multipliers. `gradient` is ∇c, and `of_constraints` M for −c.
    """
    adjoint = equations.jacobian(state).factors.solve(gradient, "T")
    return [
        *_half_power_hessian(equations, state.voltage, equations.by_bus(adjoint)),
        *of_constraints,
    ]


def _half_power_hessian(equations: AcEquations, voltage: Complexes, w: Complexes) -> list[Entries]:
    """M for the weighted sum of the buses' powers, Σᵢ Re(wᵢ·conj Sᵢ) = Σᵢₖ Re(wᵢ·conj Tᵢₖ)."""
    i, k = equations.admittance.row, equations.admittance.col
    return half_product(i, k, w[i] * equations.power_terms(voltage).conj(), len(voltage))


def half_product(i: Ints, k: Ints, t: Complexes, bus_count: int) -> list[Entries]:
    """M for Σ Re(t), where each t is a multiple of conj(Vᵢ)·Vₖ.

    The step multiplies t by exp(conj zᵢ + zₖ). Of second order in that are

        Re(t·conj zᵢ·zₖ) + ½·Re(conj t·zᵢ²) + ½·Re(t·zₖ²).
    """
    u = bus_count
    return [
        (i, k, t.real),
        (u + i, u + k, t.real),
        (i, u + k, t.imag),
        (u + i, k, -t.imag),
        *half_square(np.append(i, k), np.append(t.conj(), t), bus_count),
    ]


def half_square(buses: Ints, factors: Complexes, bus_count: int) -> list[Entries]:
    """M for Σ ½·Re(factor·z²) = Σ ½·Re(factor)·(du² − dθ²) − Im(factor)·du·dθ."""
    theta, u = buses, bus_count + buses
    return [(u, u, factors.real / 2), (theta, theta, -factors.real / 2), (u, theta, -factors.imag)]
