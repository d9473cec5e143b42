"""Load flows in quick succession on a grid that stays as it is."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse

from ...errors import raise_errors
from ...model.arrays import Floats
from ...model.fleet.units import UNIT_TABLES, Unit, signs
from ...model.options import Options
from ...powerflow.matrices import Slacks
from ..constraints.kind import RecycledFlow
from ..data import stored_format
from ..data.columns import Net, numbers, of_units
from ..data.remedial.sheddable_loads import WholeLoads, with_sheddable_loads
from ..data.units import Reading, read_dispatch_data
from . import internals
from .runpp import solves_fixed_equations
from .workspace import Workspace


class RecyclingWorkspace(Workspace):
    """A workspace whose injections may change between load flows, but nothing else.

    After `rerun`, the methods here are up to date, but the net's `res_*` tables may not be.
    """

    def __init__(self, net: Net, options: Options, reading: Reading | None = None) -> None:
        super().__init__(net, options, reading)
        self.can_recycle = False
        self._slack_table_mw: dict[str, Floats] = {}
        self._known_slacks: Slacks | None = None

    def run_load_flow(self) -> bool:
        self._forget()
        has_converged = super().run_load_flow()
        self.can_recycle = has_converged and self._has_fixed_equations()
        return has_converged

    def run_dc_load_flow(self) -> bool:
        self._forget()
        return super().run_dc_load_flow()

    def rerun(self) -> bool:
        """Run the load flow, recycled if possible, and return whether it converged."""
        if self.can_recycle:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                found = internals.rerun(self.net)
            if found is not None:
                self.layout = internals.layout(self.net)
                self._slack_table_mw = found.slack_table_mw
                self.recycled = RecycledFlow(self.layout, found.from_mva, found.to_mva)
                self._with_outages(self._solved_grid())
                return True
        return self.run_load_flow()

    def set_units(self, units: Sequence[Unit]) -> bool:
        if has_switched := super().set_units(units):
            self._forget()
        return has_switched

    def restore_loads(self) -> None:
        """Undo the shedding, before the loads get new values and `read_units_again`."""
        if self._whole_loads is not None:
            self._whole_loads.restore()

    def read_units_again(self, tables: Collection[str] = UNIT_TABLES) -> None:
        """Take up new limits and costs in these tables, and the new demand of sheddable loads."""
        changed = read_dispatch_data(self.net, self.options.emission_eur_per_t, tables)
        raise_errors(changed.findings)
        new = {unit.key: unit for unit in changed.units}
        units = [new.get(unit.key, unit) for unit in self.reading.units if not unit.is_sheddable]
        reading = self.reading._replace(units=units)
        if self.holds_loads:
            reading = with_sheddable_loads(self.net, reading, self.options)
            self._whole_loads = WholeLoads(self.net)
        self.reading = reading
        self.set_units(reading.units)

    def outputs(self) -> Floats:
        if self.recycled is None:
            return super().outputs()

        def p_mw(et: str) -> Floats:
            if et in self._slack_table_mw:
                return self._slack_table_mw[et]
            return numbers(self.net[et], "p_mw") * numbers(self.net[et], "scaling")

        return signs(self.units) * of_units(self.net, self.units, p_mw)

    def branch_losses_mw(self) -> float:
        """As in pandapower's tables, what an xward's branch loses counts as its load."""
        if self.recycled is None:
            return super().branch_losses_mw()
        lost = (self.recycled.from_mva + self.recycled.to_mva).real
        inside_xwards = self.layout.branch_lookup.get("xward", np.zeros(0, int))
        return float(lost.sum() - lost[inside_xwards[inside_xwards >= 0]].sum())

    def _forget(self) -> None:
        self.can_recycle = False
        self.recycled = self._known_slacks = None

    def _slacks(self, links: sparse.csr_matrix) -> Slacks:
        self._known_slacks = self._known_slacks or super()._slacks(links)
        return self._known_slacks

    def _has_fixed_equations(self) -> bool:
        net = self.net
        if self.has_controllers or len(net.dcline) or not solves_fixed_equations(net):
            return False
        if not all(kind.supports_recycling for kind in self.kinds):
            return False
        if self.options.losses == "kron":  # It takes other elements' outputs from the tables.
            units = {unit.key for unit in self.units}
            return units.issuperset(stored_format.read_loss_coefficients(net)[0])
        return not self.is_ac or self.advice is None
