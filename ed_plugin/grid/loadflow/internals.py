"""The only module that touches pandapower's private names.

pandapower may drop any of them. The recycled load flow then gives way to a whole one, and whatever
else needs the name raises a `DispatchError`.
"""

from __future__ import annotations

import copy
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from scipy import sparse

from ...errors import DispatchError
from ...model.arrays import Complexes, Floats, Ints
from ...powerflow.matrices import AcMatrices, DcMatrices, Layout
from ..data.columns import Net

# A load flow adds rows to these for its own use, even when they are empty.
_SCRATCH_TABLES = ("gen", "vsc")
# How it shows that a name is gone, or that a function or an array has another shape.
_SIGNS_OF_CHANGE = (ImportError, LookupError, AttributeError, TypeError, ValueError)

logger = logging.getLogger("ed_plugin")


def _unsupported(error: Exception) -> DispatchError:
    return DispatchError(
        f"pandapower {pp.__version__} lacks something that ed_plugin reads from its load flow "
        f"({type(error).__name__}: {error}). Upgrade ed_plugin, or install an earlier pandapower."
    )


@contextmanager
def _needing_private_names() -> Iterator[None]:
    try:
        yield
    except _SIGNS_OF_CHANGE as error:
        raise _unsupported(error) from error


with _needing_private_names():
    from pandapower.pypower import idx_brch, idx_bus, idx_gen


class _PrivateDict(dict[str, Any]):
    """Entries of pandapower's that other modules look up."""

    def __missing__(self, key: str) -> Any:
        raise _unsupported(KeyError(key))


def working_copy(net: Net, deep: bool = False) -> Net:
    """A net to experiment on. Much quicker than a deep copy, which controllers need."""
    if deep:
        return copy.deepcopy(net)
    work = copy.copy(net)
    for name, table in net.items():
        is_table = isinstance(table, pd.DataFrame) and not name.startswith("_")
        if is_table and (len(table) or name in _SCRATCH_TABLES):
            work[name] = table.copy()
        elif is_table and name.startswith("res_"):
            work[name] = table.copy(deep=False)
    work["_ppc"] = None
    return work


def adopt(net: Net, work: Net, changed: set[str]) -> None:
    """Move the results and the `changed` tables into `net`, in one step that nothing splits."""
    taken = {
        name: value
        for name, value in work.items()
        if name.startswith(("res_", "_")) or name in changed | {"converged", "OPF_converged"}
    }
    dict.update(net, taken)


@_needing_private_names()
def options_used(net: Net) -> dict[str, Any]:
    """The options of the last load flow, after pandapower has weighed all their sources."""
    return _PrivateDict(net["_options"])


@_needing_private_names()
def solved_values(net: Net) -> tuple[Floats, Floats]:
    """The angles and flows of the last load flow, which can "converge" to NaN."""
    bus, branch = _energised(net)
    return bus[:, idx_bus.VA], branch[:, idx_brch.PF]


@_needing_private_names()
def layout(net: Net) -> Layout:
    ppc = net["_ppc"]
    bus, branch = _energised(net)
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
        _PrivateDict({name: positions[start:end] for name, (start, end) in dict(ranges).items()}),
    )


@_needing_private_names()
def ac_matrices(net: Net) -> AcMatrices:
    ppc = net["_ppc"]
    internal, base_mva = ppc["internal"], ppc["baseMVA"]
    bus, branch = _energised(net)
    # Only Newton-Raphson leaves its matrices behind, and it does not run on slack buses alone.
    if "Sbus" in internal:
        matrices, pq_buses = (internal["Ybus"], internal["Yf"], internal["Yt"]), internal["pq"]
    else:
        matrices = _admittances(base_mva, bus, branch)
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


@_needing_private_names()
def dc_matrices(net: Net) -> DcMatrices:
    internal = net["_ppc"]["internal"]
    bus, branch = _energised(net)
    susceptance, flow_per_angle = (sparse.csr_matrix(internal[key].real) for key in ("Bbus", "Bf"))
    angles = np.radians(bus[:, idx_bus.VA])
    return DcMatrices(susceptance, flow_per_angle, branch[:, idx_brch.PF], angles)


def _admittances(base_mva: float, bus: Floats, branch: Floats) -> tuple[Any, Any, Any]:
    from pandapower.pypower.makeYbus import makeYbus

    return makeYbus(base_mva, bus, branch)


def _energised(net: Net) -> tuple[Floats, Floats]:
    ppc = net["_ppc"]
    bus = ppc["bus"][ppc["bus"][:, idx_bus.BUS_TYPE] != idx_bus.NONE]
    return bus, ppc["branch"][ppc["internal"]["branch_is"]].real


class Rerun(NamedTuple):
    """What a recycled load flow found. The MVA flow into each energised branch at its two ends."""

    slack_table_mw: dict[str, Floats]
    from_mva: Complexes
    to_mva: Complexes


def rerun(net: Net) -> Rerun | None:
    """pandapower's load flow for new injections, on the matrices of the last.

    This is `runpp(recycle=...)` less the table handling, which is nine tenths of that. After None,
    a whole load flow must follow: this one has diverged, or this pandapower does not allow it.
    """
    try:
        return _rerun(net)
    except _SIGNS_OF_CHANGE as error:
        logger.debug("pandapower %s cannot recycle its load flow: %r", pp.__version__, error)
        return None


def _rerun(net: Net) -> Rerun | None:
    from pandapower.build_bus import _calc_pq_elements_and_add_on_ppc

    ppc, is_ac = net["_ppc"], net["_options"]["ac"]
    internal = ppc["internal"]
    _calc_pq_elements_and_add_on_ppc(net, ppc)
    gen, places = ppc["gen"], {et: slice(*span) for et, span in net["_gen_order"].items()}
    gen[:, idx_gen.PG] = 0.0
    in_use = [et for et in ("ext_grid", "gen") if len(net[et]) and net["_is_elements"][et].any()]
    if "gen" in in_use:
        setpoints = net.gen["p_mw"].to_numpy(float) * net.gen["scaling"].to_numpy(float)
        gen[places["gen"], idx_gen.PG] = setpoints[net["_is_elements"]["gen"]]
    bus, branch = _energised(net)
    case = {**ppc, "bus": bus, "branch": branch, "gen": gen[internal["gen_is"]]}
    flows = _rerun_ac(case, net["_options"]) if is_ac else _rerun_dc(case)
    if flows is None:
        return None
    ppc["bus"][: len(bus)], ppc["branch"][internal["branch_is"]] = bus, branch
    gen[internal["gen_is"]] = case["gen"]
    outputs: dict[str, Floats] = {et: np.zeros(len(net[et])) for et in ("ext_grid", "gen")}
    for et in in_use:
        outputs[et][net["_is_elements"][et]] = gen[places[et], idx_gen.PG]
    return Rerun(outputs, *flows)


def _rerun_ac(case: dict[str, Any], options: dict[str, Any]) -> tuple[Complexes, Complexes] | None:
    from pandapower.pf.run_newton_raphson_pf import _run_newton_raphson_pf
    from pandapower.pypower.pfsoln import _update_p

    bus, gen, branch, internal = (case[key] for key in ("bus", "gen", "branch", "internal"))
    if (bus[:, idx_bus.BUS_TYPE] != idx_bus.REF).any():
        recycle = {"bus_pq": True, "gen": True, "trafo": False}
        shortcuts = {"recycle": recycle, "only_v_results": True, "init_va_degree": "results"}
        if not _run_newton_raphson_pf(case, options | shortcuts)["success"]:
            return None
        matrices, voltage = (internal["Ybus"], internal["Yf"], internal["Yt"]), internal["V"]
    else:  # On slack buses alone there is nothing to solve.
        matrices = _admittances(case["baseMVA"], bus, branch)
        voltage = bus[:, idx_bus.VM] * np.exp(1j * np.radians(bus[:, idx_bus.VA]))
    injected, from_end, to_end = ((matrix @ voltage).conj() for matrix in matrices)
    references = np.flatnonzero(bus[:, idx_bus.BUS_TYPE] == idx_bus.REF)
    gen_buses, base_mva = gen[:, idx_gen.GEN_BUS].astype(np.int64), case["baseMVA"]
    _update_p(base_mva, bus, gen, references, gen_buses, voltage * injected, internal["ref_gens"])
    at_from, at_to = voltage[branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].T.astype(np.int64)]
    return at_from * from_end * base_mva, at_to * to_end * base_mva


def _rerun_dc(case: dict[str, Any]) -> tuple[Complexes, Complexes]:
    from pandapower.pf.run_dc_pf import _run_dc_pf

    flow_mw = _run_dc_pf(case, recycle={})["branch"][:, idx_brch.PF]
    return flow_mw, -flow_mw


def solve_ac_copies(net: Net, admittance: sparse.csr_matrix, start: Complexes) -> Complexes | None:
    """pandapower's Newton method on copies of the last load flow's buses, one a row of `start`.

    `admittance` is block-diagonal. None if it diverges, or this pandapower does not allow it.
    """
    try:
        from pandapower.pypower.newtonpf import newtonpf

        ppc, (copies, size) = net["_ppc"], start.shape
        internal, offsets = ppc["internal"], size * np.arange(copies)[:, None]
        ref, pv, pq = ((offsets + internal[kind]).ravel() for kind in ("ref", "pv", "pq"))
        case = {**ppc, "bus": np.tile(internal["bus"], (copies, 1)), "internal": {}}
        power, options = np.tile(internal["Sbus"], copies), net["_options"] | {"numba": False}
        voltages, has_converged, *_ = newtonpf(
            admittance, power, start.ravel(), ref, pv, pq, case, options
        )
    except _SIGNS_OF_CHANGE as error:
        logger.debug("pandapower %s cannot solve outages together: %r", pp.__version__, error)
        return None
    return voltages.reshape(start.shape) if has_converged else None


def solve_dc_copies(
    susceptance: sparse.csr_matrix, injections: Floats, references: Ints
) -> Floats | None:
    """The same for the DC load flow: the angles, with a row for each row of `injections`."""
    is_reference = np.zeros(injections.shape, bool)
    is_reference[:, references] = True
    ref, others = np.flatnonzero(is_reference), np.flatnonzero(~is_reference)
    try:
        from pandapower.pypower.dcpf import dcpf

        angles = dcpf(
            susceptance, injections.ravel(), np.zeros(injections.size), ref, others[:0], others
        )
    except _SIGNS_OF_CHANGE as error:
        logger.debug("pandapower %s cannot solve outages together: %r", pp.__version__, error)
        return None
    return angles.reshape(injections.shape)
