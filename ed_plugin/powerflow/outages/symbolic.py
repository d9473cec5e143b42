"""The state after an outage, as further variables and equations of the optimal power flow.

With the voltages V before it and V' = V + d after it, and the power S that each bus sends,

    S'(V') + D(V') − S(V) − D(V) + lost − share·σ = 0

holds as in `AcEquations`: in P at every bus, and in Q wherever the voltage is not held. A held
voltage keeps its magnitude, and a reference bus its angle too.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...model.constraints import OpfSymbols
from .ac import AcOutages
from .outage import Outage


def symbols_after(flows: AcOutages, outage: Outage, before: OpfSymbols) -> OpfSymbols:
    """Add the state to the programme, and return its symbols. They have no `angle`."""
    equations, matrices, times = flows.equations, flows.matrices, before.times
    count, references = equations.bus_count, equations.slacks.references
    at_bus = sparse.eye(count, format="csr")
    moving = at_bus[np.setdiff1d(np.arange(count), references)].T
    real, imaginary = (
        part + times(moving, before.add_variables(moving.shape[1]))
        for part in (before.real, before.imaginary)
    )
    after = before._replace(
        vm=(real**2 + imaginary**2) ** 0.5, angle=None, real=real, imaginary=imaginary
    )

    p_before, q_before = _sent(flows, matrices.admittance, before)
    p_after, q_after = _sent(flows, flows.admittance(outage), after)
    bus, reference, share = outage.spread or equations.slacks.spread
    shares = sparse.csc_matrix((share, (bus, reference)), (count, count))[:, references]
    active = p_after - p_before - times(shares, before.add_variables(len(references)))
    reactive = q_after - q_before
    if outage.bus >= 0:
        here = at_bus[outage.bus].toarray().ravel() / flows.layout.base_mva
        is_lost = np.arange(len(equations.unit_buses)) == outage.unit
        active += times(np.outer(here, is_lost), before.p) + here * outage.fixed_mva.real
        reactive += here * outage.fixed_mva.imag
    if outage.frees_voltage:  # The bus is left with its load.
        own = at_bus[outage.bus]
        before.require_zero(times(own, q_after) + float(matrices.load[outage.bus].imag))
    held = np.setdiff1d(np.arange(count), [*matrices.pq_buses, *references])
    held = held[(held != outage.bus) | (not outage.frees_voltage)]
    before.require_zero(active)
    before.require_zero(times(at_bus[matrices.pq_buses], reactive))
    before.require_zero(times(at_bus[held], real**2 + imaginary**2 - before.vm**2))
    return after


def _sent(flows: AcOutages, admittance: sparse.csr_matrix, state: OpfSymbols) -> tuple[Any, Any]:
    """P and Q of S + D, per unit."""
    matrices, (in_phase, across) = flows.matrices, state.product(admittance)
    p = state.real * in_phase + state.imaginary * across
    q = state.imaginary * in_phase - state.real * across
    for power, shares in ((1, matrices.current_share), (2, matrices.impedance_share)):
        if shares.any():
            rise = state.vm**power - 1
            p += rise * (matrices.load.real * shares.real)
            q += rise * (matrices.load.imag * shares.imag)
    return p, q
