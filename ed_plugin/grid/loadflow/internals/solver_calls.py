"""pandapower's solvers without its tables: for a recycled load flow, and for many outages."""

from __future__ import annotations

import logging
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
from scipy import sparse

from ....model.arrays import Complexes, Floats, Ints
from ...data.columns import Net
from .guard import SIGNS_OF_CHANGE, needing_private_names
from .last_load_flow import admittances, energised_rows

with needing_private_names():
    from pandapower.pypower import idx_brch, idx_bus, idx_gen

logger = logging.getLogger("ed_plugin")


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
    except SIGNS_OF_CHANGE as error:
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
    bus, branch = energised_rows(net)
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
        matrices = admittances(case["baseMVA"], bus, branch)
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
    except SIGNS_OF_CHANGE as error:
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
    except SIGNS_OF_CHANGE as error:
        logger.debug("pandapower %s cannot solve outages together: %r", pp.__version__, error)
        return None
    return angles.reshape(injections.shape)
