"""What the last load flow has left in a net: its options, its layout and its matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ....model.arrays import Floats
from ....powerflow.matrices import AcMatrices, DcMatrices, Layout
from ...data.columns import Net
from .guard import PrivateDict, needing_private_names

with needing_private_names():
    from pandapower.pypower import idx_brch, idx_bus


@needing_private_names()
def options_used(net: Net) -> dict[str, Any]:
    """The options of the last load flow, after pandapower has weighed all their sources."""
    return PrivateDict(net["_options"])


@needing_private_names()
def solved_values(net: Net) -> tuple[Floats, Floats]:
    """The angles and flows of the last load flow, which can "converge" to NaN."""
    bus, branch = energised_rows(net)
    return bus[:, idx_bus.VA], branch[:, idx_brch.PF]


@needing_private_names()
def layout(net: Net) -> Layout:
    ppc = net["_ppc"]
    bus, branch = energised_rows(net)
    is_energised = ppc["internal"]["branch_is"]
    positions = np.where(is_energised, np.cumsum(is_energised) - 1, -1)
    ranges = net["_pd2ppc_lookups"]["branch"]
    slack_buses = ppc["internal"].get(
        "ref", np.flatnonzero(bus[:, idx_bus.BUS_TYPE] == idx_bus.REF)
    )
    return Layout(
        float(ppc["baseMVA"]),
        net["_pd2ppc_lookups"]["bus"],
        bus[:, idx_bus.BASE_KV],
        bus[:, idx_bus.VM],
        bus[:, idx_bus.VA],
        bus[:, idx_bus.PD] + bus[:, idx_bus.GS],
        np.asarray(slack_buses, dtype=np.int64),
        branch[:, idx_brch.F_BUS].astype(np.int64),
        branch[:, idx_brch.T_BUS].astype(np.int64),
        PrivateDict({name: positions[start:end] for name, (start, end) in dict(ranges).items()}),
    )


@needing_private_names()
def ac_matrices(net: Net) -> AcMatrices:
    ppc = net["_ppc"]
    internal, base_mva = ppc["internal"], ppc["baseMVA"]
    bus, branch = energised_rows(net)
    # Only Newton-Raphson leaves its matrices behind, and it does not run on slack buses alone.
    if "Sbus" in internal:
        matrices, pq_buses = (internal["Ybus"], internal["Yf"], internal["Yt"]), internal["pq"]
    else:
        matrices = admittances(base_mva, bus, branch)
        pq_buses = np.flatnonzero(bus[:, idx_bus.BUS_TYPE] == idx_bus.PQ)
    admittance, from_admittance, to_admittance = map(sparse.csr_matrix, matrices)
    return AcMatrices(
        admittance,
        from_admittance,
        to_admittance,
        bus[:, idx_bus.VM] * np.exp(1j * np.radians(bus[:, idx_bus.VA])),
        np.asarray(pq_buses, dtype=np.int64),
        (bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD]) / base_mva,
        bus[:, idx_bus.CID_P] + 1j * bus[:, idx_bus.CID_Q],
        bus[:, idx_bus.CZD_P] + 1j * bus[:, idx_bus.CZD_Q],
    )


@needing_private_names()
def dc_matrices(net: Net) -> DcMatrices:
    internal = net["_ppc"]["internal"]
    bus, branch = energised_rows(net)
    susceptance, flow_per_angle = (sparse.csr_matrix(internal[key].real) for key in ("Bbus", "Bf"))
    angles = np.radians(bus[:, idx_bus.VA])
    return DcMatrices(susceptance, flow_per_angle, branch[:, idx_brch.PF], angles)


def admittances(base_mva: float, bus: Floats, branch: Floats) -> tuple[Any, Any, Any]:
    from pandapower.pypower.makeYbus import makeYbus

    return makeYbus(base_mva, bus, branch)


def energised_rows(net: Net) -> tuple[Floats, Floats]:
    ppc = net["_ppc"]
    bus = ppc["bus"][ppc["bus"][:, idx_bus.BUS_TYPE] != idx_bus.NONE]
    return bus, ppc["branch"][ppc["internal"]["branch_is"]].real
