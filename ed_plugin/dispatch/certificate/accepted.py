"""Every dispatch that the validation would accept, as a problem for the cone relaxation."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from scipy import sparse

from ...grid.data.columns import numbers
from ...grid.loadflow import internals
from ...grid.loadflow.measure import VM_TOLERANCE_PU, mismatch_mw, tolerance_mw
from ...grid.loadflow.slacks import find_slacks
from ...grid.loadflow.workspace import Workspace
from ...grid.opf.build import OpfModel
from ...grid.opf.same_bus_units import slack_links
from ...model.arrays import Complexes, Floats
from ...model.constraints import Constraint
from ...model.curves import Curves
from ...model.fleet.units import NO_LIMIT_MW, Unit, build_curves, mvar_per_mw
from ...model.opf import AcState, Buses
from ...model.rules.variables import on_whole_vector, variables_of
from ...powerflow.matrices import AcMatrices, Layout, Slacks
from ...solvers.cone.problem import ConeProblem
from ...solvers.surrogates import within
from ..to_solvers import fleet_of

# What `OpfModel` gives a bus without a maximum. It limits setpoints, but no other voltage.
_HIGHEST_SETPOINT_PU = 2.0


def accepted_dispatches(
    workspace: Workspace, units: Sequence[Unit], backward: Collection[int] = ()
) -> ConeProblem:
    """The workspace holds the load flow of one, and `units` are its own with the limits to keep.

    The DC lines in the rows `backward` run from their to-end.
    """
    net, layout = workspace.net, workspace.layout
    matrices, fleet, p = internals.ac_matrices(net), fleet_of(workspace), workspace.outputs()
    slacks = find_slacks(net, layout, units, workspace.buses, matrices.admittance)
    rounding_mw = 2 * tolerance_mw(workspace, _most_output_mw(workspace))
    is_direct = np.array([unit.et in ("gen", "ext_grid") for unit in units])
    at_bus = sparse.eye(len(matrices.load), format="csc")[:, workspace.buses]
    constraints = workspace.constraints(matrices)
    variables, curves = variables_of(constraints), build_curves(units, NO_LIMIT_MW)
    controls = np.append(p, variables["lo"])
    power = 1 + 1j * mvar_per_mw(units)
    direct, netted = (
        sparse.csr_matrix(at_bus @ sparse.diags(own * power, shape=(len(p), len(controls))))
        for own in (is_direct, ~is_direct)
    )
    links, link_values = _links(workspace, slacks)
    links.resize(links.shape[0], len(controls))
    problem = ConeProblem(
        buses=_buses_at_fixed_voltages(workspace, matrices, slacks, netted @ controls),
        branches=(layout.from_bus, layout.to_bus),
        has_q_balance=np.isin(np.arange(len(matrices.load)), matrices.pq_buses),
        direct=direct,
        netted=netted,
        links=links,
        link_values=link_values,
        unit_count=len(controls),
        curves=curves.extended(variables),
        constraints=[*_with_highest_loadings(workspace, on_whole_vector(constraints, len(p)))],
        mismatch_mw=mismatch_mw(workspace),
        rounding_mw=rounding_mw,
        known=AcState(controls, matrices.voltage),
        scale=fleet.scale,
        unlimited_mw=fleet.unlimited_mw,
    )
    if workspace.options.voltage == "fixed":
        return problem
    return _with_free_voltages(problem, curves, OpfModel(workspace, backward), layout)


def _most_output_mw(workspace: Workspace) -> float:
    """What the outputs can add up to. Unlimited units at most balance the others and the load."""
    sizes = np.array([max(-unit.min_p_mw, unit.max_p_mw) for unit in workspace.units])
    limited_mw = float(sizes[sizes < NO_LIMIT_MW].sum())
    return limited_mw if sizes.max() < NO_LIMIT_MW else 2 * (limited_mw + workspace.turnover_mw)


def _buses_at_fixed_voltages(
    workspace: Workspace, matrices: AcMatrices, slacks: Slacks, netted_mw: Complexes
) -> Buses:
    net, layout = workspace.net, workspace.layout
    held = np.abs(matrices.voltage)
    held[matrices.pq_buses] = np.nan
    infeed = np.zeros(len(held) + 1, complex)  # The last is for the dead buses.
    for side in ("from", "to") if len(net.dcline) else ():
        taken = numbers(net.res_dcline, f"p_{side}_mw", 0.0)
        np.subtract.at(infeed, layout.position(net.dcline[f"{side}_bus"]), taken)
    # pandapower reports a slack's output as if the ZIP loads on its bus were at 1 pu.
    follows = ~np.isin(np.arange(len(held)), slacks.references)
    return Buses(
        matrices.admittance * layout.base_mva,
        infeed[:-1],
        matrices.load * layout.base_mva + netted_mw,
        matrices.current_share * follows,
        matrices.impedance_share * follows,
        slacks.references,
        held,
        np.where(np.isnan(held), 0.0, held),
        np.where(np.isnan(held), np.inf, held),
    )


def _links(workspace: Workspace, slacks: Slacks) -> tuple[sparse.csr_matrix, Floats]:
    """The shares of slacks that take up one imbalance, where no dispatch can shift them.

    Unequal shares on one bus, and those of gens there, depend on how the load flow starts.
    """
    links = list(slack_links(slacks, workspace.outputs()))
    if not internals.options_used(workspace.net)["distributed_slack"]:
        links = [
            (terms, value)
            for terms, value in links
            if all(workspace.units[i].et == "ext_grid" and abs(x) == 1 for i, x in terms)
        ]
    matrix = sparse.lil_matrix((len(links), len(workspace.units)))
    for row, (terms, _) in enumerate(links):
        for unit, factor in terms:
            matrix[row, unit] = factor
    return matrix.tocsr(), np.array([value for _, value in links])


def _with_highest_loadings(
    workspace: Workspace, constraints: Sequence[Constraint]
) -> Iterator[tuple[Constraint, Floats]]:
    for kind, constraint in zip(workspace.enforced_kinds, constraints, strict=True):
        forgiven = kind.forgiven_overloads(workspace.outputs(), workspace.recycled)
        yield constraint, 1 + forgiven[constraint.inequalities.limit]


def _with_free_voltages(
    fixed: ConeProblem, of_units: Curves, opf: OpfModel, layout: Layout
) -> ConeProblem:
    """How sources on one bus share their reactive power is left open."""
    buses, controls = opf.model.buses, opf.model.controls
    is_free = np.isnan(buses.held_vm_pu)
    is_unlimited = fixed.has_q_balance & (buses.max_vm_pu >= _HIGHEST_SETPOINT_PU)
    lowest = np.maximum(buses.min_vm_pu - VM_TOLERANCE_PU, 0.0)
    highest = np.where(is_unlimited, np.inf, buses.max_vm_pu + VM_TOLERANCE_PU)
    known, margin = opf.present_state(), fixed.rounding_mw
    curves = _wider(opf.curves(of_units), fixed.unit_count, margin)
    # An xward holds a bus of its own, with reactive power that has no limit.
    xwards = layout.branch_lookup.get("xward", np.zeros(0, int))
    links = fixed.links.copy()
    links.resize(links.shape[0], curves.size)
    return fixed._replace(
        buses=buses._replace(
            min_vm_pu=np.where(is_free, lowest, buses.held_vm_pu),
            max_vm_pu=np.where(is_free, highest, buses.held_vm_pu),
        ),
        has_q_balance=~np.isin(np.arange(len(is_free)), layout.to_bus[xwards[xwards >= 0]]),
        direct=controls.direct,
        netted=controls.netted,
        links=links,
        curves=within(curves, controls.lower - margin, controls.upper + margin),
        known=known,
    )


def _wider(curves: Curves, first: int, margin: float) -> Curves:
    """The curves from this one on, each carried on by a margin at both ends."""
    pieces = curves.pieces.copy()
    pieces["lo"][curves.first[first:-1]] -= margin
    pieces["hi"][curves.first[first + 1 :] - 1] += margin
    return Curves(pieces, curves.first)
