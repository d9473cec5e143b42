"""The full AC model on the load flow's own matrices, and its answer written back."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse

from ...model.arrays import Floats
from ...model.curves import Curves, Piece, pack_curves
from ...model.fleet.units import NO_LIMIT_MW, Unit, signs
from ...model.opf import AcModel, AcState, Buses, Controls
from ...model.rules.variables import on_whole_vector, variables_of
from ..data.columns import flags, numbers, of_units
from ..loadflow import internals
from ..loadflow.reactive import cost_pieces, measured_q_mvar, sources
from ..loadflow.slacks import find_slacks
from ..loadflow.workspace import Workspace
from .dc_lines import find_dc_lines
from .no_load import no_load_voltages
from .same_bus_units import reactive_links, slack_links

# Ipopt stops this far short of a bound at most.
_IDLE_MW = 1e-3


class OpfModel:
    """Built on a workspace's last AC load flow, which need not have converged."""

    def __init__(self, workspace: Workspace, backward: Collection[int] = ()) -> None:
        self._workspace, net = workspace, workspace.net
        self._layout, self._matrices = workspace.layout, internals.ac_matrices(net)
        self._sources = sources(net, self._layout, workspace.units)
        self.dc_lines = [*find_dc_lines(net, self._layout, backward)]
        constraints = workspace.constraints(self._matrices)
        self._variables = variables_of(constraints)
        self._first_q = len(workspace.units) + len(self._variables)
        self._first_dc_line = self._first_q + len(self._sources)
        # An xward holds the voltage of a bus of its own, behind its impedance.
        behind = self._layout.branch_lookup.get("xward", np.zeros(0, int))
        self._xward_rows = np.flatnonzero(behind >= 0)
        self._xward_buses = self._layout.to_bus[behind[self._xward_rows]]
        self._first_xward = self._first_dc_line + len(self.dc_lines)
        self._size = self._first_xward + len(self._xward_buses)
        self._slacks = find_slacks(
            net, self._layout, workspace.units, workspace.buses, self._matrices.admittance
        )
        controls, constraints = self._controls(), on_whole_vector(constraints, len(workspace.units))
        self.model = AcModel(self._buses(controls), controls, constraints, self._first_q)

    def curves(self, of_units: Curves) -> Curves:
        """The units' curves, and after them those of the other controls."""
        costs, extra = self._workspace.other_costs, []
        for source in self._sources:
            lo, hi = (-math.inf, math.inf) if source.vm_column else source.q_range
            pieces = cost_pieces(costs, source.et, source.element, "q")
            extra.append(_clipped(pieces, lo, hi))
        for line in self.dc_lines:
            lo, hi = sorted(map(line.from_mw, (line.min_p_mw, line.max_p_mw)))
            extra.append(_clipped(cost_pieces(costs, "dcline", line.element, "p"), lo, hi))
        extra += [[Piece(-NO_LIMIT_MW, NO_LIMIT_MW)]] * len(self._xward_buses)
        of_p = of_units.extended(self._variables)
        return pack_curves([*map(of_p.of, range(of_p.size)), *extra])

    def present_state(self) -> AcState:
        """The controls and voltages of the workspace's last load flow."""
        workspace, net = self._workspace, self._workspace.net
        sent = numbers(net.res_dcline, "p_from_mw")[[line.row for line in self.dc_lines]]
        q_mvar = measured_q_mvar(net, self._sources)
        parts = (workspace.outputs(), self._variables["lo"], q_mvar, sent)
        controls = np.pad(np.concatenate(parts), (0, len(self._xward_buses)))
        return AcState(np.nan_to_num(controls), self._matrices.voltage)

    def neutral_state(self, curves: Curves, widest_mw: float) -> AcState:
        """A start that needs no load flow: no-load voltages, and controls in mid-range.

        A range that is wider than `widest_mw` is all but open, so its control starts near 0.
        """
        lo = np.maximum(curves.lower, self.model.controls.lower)
        hi = np.minimum(curves.upper, self.model.controls.upper)
        controls = np.where(hi - lo > widest_mw, np.clip(0.0, lo, hi), (lo + hi) / 2)
        return AcState(controls, no_load_voltages(self.model.buses, self._layout, self._matrices))

    def idle_lines(self, state: AcState) -> list[int]:
        """The rows of the forward DC lines that carry nothing."""
        sent = state.controls[self._first_dc_line :]
        return [t.row for k, t in enumerate(self.dc_lines) if t.is_forward and sent[k] < _IDLE_MW]

    def write(self, state: AcState) -> None:
        """Set `p_mw`, `vm_pu` and `q_mvar` in the workspace."""
        net, held = self._workspace.net, self.model.buses.held_vm_pu
        self._workspace.write(state.controls[: len(self._workspace.units)])
        columns: dict[tuple[str, str], Floats] = {}

        def put(et: str, column: str, row: int, value: float) -> None:
            if (et, column) not in columns:
                columns[et, column] = numbers(net[et], column)
            columns[et, column][row] = value

        shed = {unit.key for unit in self._workspace.units if unit.is_sheddable}
        for source, q_mvar in zip(self._sources, state.controls[self._first_q :], strict=False):
            if (source.et, source.element) in shed:  # Its Q has been written with its P.
                continue
            if source.vm_column and np.isnan(held[source.bus]):
                put(source.et, source.vm_column, source.row, abs(state.voltage[source.bus]))
            elif not source.vm_column and (scaling := net[source.et]["scaling"].iat[source.row]):
                put(source.et, "q_mvar", source.row, q_mvar / scaling)
        for line, sent in zip(self.dc_lines, state.controls[self._first_dc_line :], strict=False):
            put("dcline", "p_mw", line.row, line.setpoint(sent))
        for (et, column), values in columns.items():
            net[et][column] = values

    def _controls(self) -> Controls:
        workspace = self._workspace
        direct: list[tuple[int, int, complex]] = []
        netted: list[tuple[int, int, complex]] = []
        lower, upper = np.full(self._size, -math.inf), np.full(self._size, math.inf)
        for i, (unit, bus) in enumerate(zip(workspace.units, workspace.buses, strict=True)):
            power = 1 + 1j * unit.mvar_per_mw
            (direct if unit.et in ("gen", "ext_grid") else netted).append((bus, i, power))
        for i, source in enumerate(self._sources, self._first_q):
            (direct if source.vm_column else netted).append((source.bus, i, 1j * source.sign))
            if source.vm_column:
                lower[i], upper[i] = source.q_range
        for i, line in enumerate(self.dc_lines, self._first_dc_line):
            direct += [(line.from_bus, i, -1), (line.to_bus, i, line.delivery[0])]
        direct += [(bus, i, 1j) for i, bus in enumerate(self._xward_buses, self._first_xward)]
        shape = (len(self._matrices.load), self._size)
        links = [
            *slack_links(self._slacks, np.nan_to_num(workspace.outputs())),
            *reactive_links(self._sources, self._first_q),
        ]
        entries = [(k, i, x) for k, (terms, _) in enumerate(links) for i, x in terms]
        return Controls(
            _matrix(direct, shape),
            _matrix(netted, shape),
            lower,
            upper,
            _matrix(entries, (len(links), self._size)).real,
            np.array([value for _, value in links]),
        )

    def _buses(self, controls: Controls) -> Buses:
        net, units = self._workspace.net, self._workspace.units
        matrices, base_mva = self._matrices, self._layout.base_mva

        def setpoints(column: str) -> Floats:
            return of_units(
                net, units, lambda et: numbers(net[et], column, 0) * numbers(net[et], "scaling", 1)
            )

        netted = np.zeros(self._size)
        netted[: len(units)] = signs(units) * setpoints("p_mw")
        netted[self._first_q : self._first_q + len(units)] = setpoints("q_mvar")
        infeed = np.zeros(len(matrices.load), complex)
        for line in self.dc_lines:
            infeed[line.to_bus] += line.delivery[1]
        held = np.full(len(infeed), np.nan)
        held[self._xward_buses] = numbers(net.xward, "vm_pu")[self._xward_rows]
        # pandapower reports the outputs that it solves for as if ZIP loads were at 1 pu.
        follows_p, follows_q = np.ones((2, len(infeed)))
        follows_p[self._slacks.references] = 0.0
        for source in self._sources:
            if source.vm_column:
                follows_q[source.bus] = 0.0
                if not source.is_vm_free:
                    held[source.bus] = net[source.et][source.vm_column].iat[source.row]
        shares = (matrices.current_share, matrices.impedance_share)
        current_share, impedance_share = (
            s.real * follows_p + 1j * s.imag * follows_q for s in shares
        )
        return Buses(
            matrices.admittance * base_mva,
            infeed,
            matrices.load * base_mva + controls.netted @ netted,
            current_share,
            impedance_share,
            self._slacks.references,
            held,
            *self._voltage_limits(),
        )

    def _voltage_limits(self) -> tuple[Floats, Floats]:
        """The tightest limits of the buses, and gens, that share each position."""
        net, size = self._workspace.net, len(self._matrices.load)
        lo, hi = np.full(size + 1, -math.inf), np.full(size + 1, 2.0)  # The last is for the dead.
        for table, buses in ((net.bus, net.bus.index), (net.gen, net.gen["bus"])):
            at = np.where(flags(table, "in_service", True), self._layout.position(buses), -1)
            np.maximum.at(lo, at, numbers(table, "min_vm_pu", -math.inf))
            np.minimum.at(hi, at, numbers(table, "max_vm_pu", math.inf))
        return np.minimum(lo, hi)[:-1], hi[:-1]


def _clipped(costs: tuple[Piece, ...], lo: float, hi: float) -> list[Piece]:
    return Unit("", 0, "", lo, hi, costs).pieces(
        max(lo, min(-NO_LIMIT_MW, hi)), min(hi, max(NO_LIMIT_MW, lo))
    )


def _matrix(
    entries: Sequence[tuple[int, int, complex]], shape: tuple[int, int]
) -> sparse.csr_matrix:
    rows, columns, values = zip(*entries, strict=True) if entries else ((), (), ())
    return sparse.csr_matrix((np.array(values, complex), (rows, columns)), shape)
