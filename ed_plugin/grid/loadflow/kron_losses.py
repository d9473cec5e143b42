"""A net's stored B-coefficients, as a formula in its units' injections."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import InputError, listing
from ...model.fleet.units import Unit
from ...model.problem import LossCoefficients
from ...powerflow.matrices import Slacks
from ..data.columns import Net
from ..data.stored_format import read_loss_coefficients


def formula_for(net: Net, units: Sequence[Unit], slacks: Slacks) -> LossCoefficients:
    """Elements that are not dispatched enter with the outputs of the last load flow."""
    if len(slacks.units) != 1:
        labels = listing([units[i].label for i in slacks.units])
        raise InputError(f'losses="kron" needs a net with one slack, not {labels}; use "ac"')
    keys, (b, b0, b00) = read_loss_coefficients(net)
    place = {unit.key: i for i, unit in enumerate(units)}
    pick, fixed = np.zeros((len(keys), len(units))), np.zeros(len(keys))
    for k, (et, element) in enumerate(keys):
        if (i := place.get((et, element))) is not None:
            pick[k, i] = units[i].sign
        else:
            fixed[k] = np.nan_to_num(net[f"res_{et}"].at[element, "p_mw"])
    constant = LossCoefficients(b, b0, b00).loss_mw(fixed)
    return LossCoefficients(pick.T @ b @ pick, (fixed @ (b + b.T) + b0) @ pick, constant)
