"""One state of one network: its voltages as variables, in polar form, and its balances.

    V·conj(Y·V) + load(|V|) = infeed(controls)    at every bus, in P and in Q.

Source: the documentation of PowerModels, "AC Optimal Power Flow".
"""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from ...model.arrays import Complexes, Floats
from ...model.constraints import OpfSymbols
from ...model.opf import AcModel, unwrapped_angles
from .algebra import Bounded, times

# The magnitudes stay in this range even where their limits are broken.
_VM_RANGE = (0.3, 2.5)


class NetworkState:
    """`controls` are symbols in units of `base_mw`.

    The `variables` are the angles, the magnitudes,
    and those that the constraints add. `loadings` has each constraint's.
    """

    def __init__(self, model: AcModel, controls: Any, base_mw: float) -> None:
        self._model, self._controls, self._base_mw = model, controls, base_mw
        size = len(model.buses.load)
        angle, vm = ca.MX.sym("angle", size), ca.MX.sym("vm", size)
        self._added: list[Any] = []
        self._added_equations: list[Any] = []
        p_mw = controls[: model.unit_count] * base_mw
        self.symbols = OpfSymbols(
            p_mw,
            vm,
            angle,
            vm * ca.cos(angle),
            vm * ca.sin(angle),
            times,
            self._add_variables,
            self._added_equations.append,
        )
        self.loadings = [each.opf_loadings(self.symbols) for each in model.constraints]
        self.variables = ca.vertcat(angle, vm, *self._added)

    def _add_variables(self, count: int) -> Any:
        self._added.append(ca.MX.sym("added", count))
        return self._added[-1]

    @property
    def vm_limits(self) -> tuple[Floats, Floats]:
        """Those of the buses whose voltage is free; the others have none."""
        buses = self._model.buses
        is_free = np.isnan(buses.held_vm_pu)
        lowest = np.where(is_free, buses.min_vm_pu, -np.inf)
        return lowest, np.where(is_free, buses.max_vm_pu, np.inf)

    def balances(self) -> list[Bounded]:
        """At each bus, what flows away and is consumed equals what is fed in: P, and then Q."""
        buses, (direct, netted, *_) = self._model.buses, self._model.controls
        controls, base_mw = self._controls, self._base_mw
        vm, real, imaginary = self.symbols.vm, self.symbols.real, self.symbols.imaginary
        in_phase, across = self.symbols.product(buses.admittance / base_mw)
        flows = (real * in_phase + imaginary * across, imaginary * in_phase - real * across)
        rows, zero = [], np.zeros(len(buses.load))
        for part, flow in zip((np.real, np.imag), flows):
            load = part(buses.load) / base_mw - times(part(netted), controls)
            linear, square = part(buses.current_share), part(buses.impedance_share)
            if linear.any() or square.any():
                load *= 1 + ca.DM(linear) * (vm - 1) + ca.DM(square) * (vm**2 - 1)
            infeed = times(part(direct), controls) + part(buses.infeed) / base_mw
            rows.append(Bounded(flow + load - infeed, zero, zero))
        return rows

    def added_equations(self) -> Bounded:
        values = ca.vertcat(ca.MX(0, 1), *self._added_equations)
        return Bounded(values, np.zeros(values.numel()), np.zeros(values.numel()))

    def start(self, voltage: Complexes, keeps_limits: bool) -> Bounded:
        """The variables at `voltage`, with the references' angles held there."""
        buses = self._model.buses
        angle = unwrapped_angles(buses, voltage)
        leeway = np.full(len(angle), np.inf)
        leeway[buses.references] = 0.0
        limits = np.clip(self.vm_limits, *_VM_RANGE) if keeps_limits else _VM_RANGE
        is_free = np.isnan(buses.held_vm_pu)
        lowest, highest = (np.where(is_free, limit, buses.held_vm_pu) for limit in limits)
        free = np.full(sum(added.numel() for added in self._added), np.inf)
        return Bounded(
            np.concatenate((angle, np.abs(voltage), np.zeros(len(free)))),
            np.concatenate((angle - leeway, lowest, -free)),
            np.concatenate((angle + leeway, highest, free)),
        )

    def voltage(self, variables: Floats) -> Complexes:
        angle, vm = np.split(variables[: 2 * len(self._model.buses.load)], 2)
        return vm * np.exp(1j * angle)
