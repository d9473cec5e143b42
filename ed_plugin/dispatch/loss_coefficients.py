"""Derive Kron's B-coefficients from a net's AC power flow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import ConvergenceError, InputError
from ..grid.data.columns import Net
from ..grid.data.stored_format import Key
from ..grid.loadflow.workspace import Workspace
from ..model.arrays import Floats
from ..model.constraints import EMPTY_WORKING_SET
from ..model.fleet.units import signs
from ..model.options import Options
from ..model.problem import LossCoefficients


class DerivedLosses(NamedTuple):
    """The arguments of `set_loss_coefficients` after the net."""

    units: list[Key]
    b: Floats
    b0: Floats
    b00: float


def derive_loss_coefficients(
    net: Net, *, pf_options: Mapping[str, Any] | None = None
) -> DerivedLosses:
    """Kron's formula that matches the AC losses, to second order, at the present setpoints.

    It holds for the present loads and switching state. The slack's row is zero, since its
    output follows from the others'. Store it with `set_loss_coefficients(net, *derived)`.
    """
    workspace = Workspace(net, Options(pf_options=pf_options))
    if not workspace.run_load_flow():
        raise ConvergenceError("The AC load flow does not converge at the net's setpoints.")
    network = workspace.network(constrained=False)
    if len(network.slack_units) != 1:
        raise InputError("Kron's formula needs a net with exactly one slack")
    p, model = network.start.p, network.rows(network.start, EMPTY_WORKING_SET, curved=True)
    workspace.run_dc_load_flow()
    loss_mw = p.sum() - workspace.outputs().sum()
    b = np.zeros((len(p), len(p))) if model.is_linear else model.curvature / 2
    slopes = 1 - model.matrix[0]
    formula = LossCoefficients(b, slopes - 2 * b @ p, float(loss_mw - slopes @ p + p @ b @ p))
    keys = [unit.key for unit in workspace.units]
    return DerivedLosses(keys, *formula.by_injection(signs(workspace.units)))
