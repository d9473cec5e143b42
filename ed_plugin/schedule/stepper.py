"""Take a net through the steps of its profiles, keeping its network model while it holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..dispatch.certificate.certify import certify_dispatch, leaving_time_to_certify
from ..dispatch.explain.infeasible import require_bounded
from ..dispatch.security.search import prepare_watchlist
from ..dispatch.shedding.need import has_unbroken_costs, needs_no_shedding
from ..dispatch.start import find_start
from ..dispatch.to_solvers import Fleet, fleet_of, solve_from_load_flow
from ..errors import ConvergenceError, DispatchError, raise_errors
from ..grid.data.columns import Net
from ..grid.data.profiles import Profiles, Series
from ..grid.data.remedial.sheddable_loads import with_sheddable_loads
from ..grid.data.stored_format import INITIAL_P, Key
from ..grid.data.units import Reading, read_dispatch_data
from ..grid.loadflow.internals import working_copy
from ..grid.loadflow.read_and_check import read_and_check
from ..grid.loadflow.recycling import RecyclingWorkspace
from ..grid.loadflow.workspace import Workspace
from ..model.arrays import Floats
from ..model.fleet.units import UNIT_TABLES, Unit
from ..model.monitor import Monitor
from ..model.network import OperatingPoint
from ..model.options import Options
from ..powerflow.curvature_cache import CachedCurvature
from ..runner.outcomes import (
    Outcome,
    failure,
    try_dispatch,
    with_certificate,
)
from ..runner.packed_outcomes import Part, pack
from ..runtime.activity import counted
from ..solvers.sqp.pricing import market_multipliers
from .carry_over import Range, write_ranges
from .guess import guess_dispatch
from .step_outcome import StepModel, confirmed

# A step that needed more power flows than this may have been steered by a stale curvature.
_QUICK_FLOWS = 4


class Stepper:
    def __init__(
        self, net: Net, profiles: Profiles, options: Options, holds_loads: bool = False
    ) -> None:
        """Unless it `holds_loads` as units, a step that may need shedding is dispatched fully."""
        self.options, self._profiles, self._holds_loads = options, profiles, holds_loads
        self.leaves_out_loads = options.sheds and not holds_loads
        self._net = working_copy(net)
        for et in UNIT_TABLES:
            self._net[et] = self._net[et].drop(columns=INITIAL_P, errors="ignore")
        self._workspace: RecyclingWorkspace | None = None
        self._step = 0
        self._last: OperatingPoint | None = None
        self._network: CachedCurvature | None = None

    @property
    def has_fixed_equations(self) -> bool:
        """Whether the last step's equations hold for any dispatch; Q limits, say, change them."""
        return self._workspace is not None and self._workspace.can_recycle

    @property
    def sets_every_unit(self) -> bool:
        """Whether a bound on the last step's model is one on the net."""
        return self._workspace is not None and self._workspace.sets_every_unit

    def dispatch(self, step: int) -> Outcome:
        """The step on its own: by the short way if that leads to a confirmed dispatch."""
        try:
            if self.options.voltage == "fixed" and self._may_suffice(model := self.open(step)):
                monitor = Monitor(self.options.time_limit_s, self.options.callback)
                with leaving_time_to_certify(self.options, monitor):
                    point = self.solve(model, self.options, monitor)
                # The least overload may depend on the start, and must be that of `run_dispatch`.
                if not point.is_overloaded and (outcome := self.confirm(model, point)):
                    return self.certified(outcome, monitor)
        except ConvergenceError:
            self._workspace = None
        except DispatchError as error:
            if not self.leaves_out_loads:
                return failure(error)
        return self.dispatch_fully(step, {})

    def dispatch_fully(
        self, step: int, ranges: Mapping[Key, Range], options: Options | None = None
    ) -> Outcome:
        """What `run_dispatch` makes of the step, within these ranges."""
        net = self._net_at(step)
        write_ranges(net, ranges)
        return try_dispatch(net, options or self.options, within_ramps=False)

    def certified(self, outcome: Outcome, monitor: Monitor) -> Outcome:
        """The outcome that was confirmed last, with a certified bound if one is asked for."""
        if not self.options.certify:
            return outcome
        workspace, is_ok = self._workspace, not outcome.cause
        assert workspace is not None
        certificate = certify_dispatch(workspace.net, workspace, outcome.cost, is_ok, monitor)
        return with_certificate(outcome, certificate)

    def units_at(self, step: int) -> list[Unit]:
        net = self._net_at(step)
        return self._with_loads(net, read_dispatch_data(net)).units

    def needs_shedding(self, model: StepModel, point: OperatingPoint) -> bool:
        """Whether a load that the model leaves out may be worth shedding."""
        if not self.leaves_out_loads:
            return False
        workspace = self._move_to(model.step) or self._rebuild(model.step)
        prices = model.network.prices(point.flow, point.working_set, point.multipliers)
        is_settled = needs_no_shedding(workspace, prices, len(point.multipliers))
        return point.is_overloaded or not is_settled

    def open(self, step: int) -> StepModel:
        """The step's equations, at a load flow near where its dispatch is expected."""
        came_from = self._step
        if workspace := self._move_to(step):
            fleet = fleet_of(workspace)
            if (p := self._guess(step, came_from, fleet)) is not None:
                workspace.write(p)
            if not workspace.rerun():
                workspace = None
            elif workspace.gross_load_mw > 2 * fleet.scale.power_mw:
                fleet = fleet_of(workspace)  # Its stand-in for "no limit" suited the last step.
        if workspace is None:
            workspace = self._rebuild(step)
            fleet = fleet_of(workspace)
        prepare_watchlist(workspace, Monitor(self.options.time_limit_s))
        return StepModel(step, workspace.units, workspace.network(), fleet)

    def solve(self, model: StepModel, options: Options, monitor: Monitor) -> OperatingPoint:
        _, units, network, fleet = model
        was_quick = self._last is not None and self._last.flows <= _QUICK_FLOWS
        self._network = CachedCurvature(network, self._network if was_quick else None)
        point = solve_from_load_flow(fleet.on(self._network), units, options, monitor)
        require_bounded(units, point.planned_injections, fleet.unlimited_mw)
        self._last = replace(
            point, multipliers=market_multipliers(fleet.on(network), point, monitor)
        )
        return self._last

    def confirm(
        self, model: StepModel, point: OperatingPoint, ranges: Mapping[Key, Range] | None = None
    ) -> Outcome | None:
        """pandapower's verdict on a point; None if its load flow disagrees, or leaves `ranges`."""
        if self.needs_shedding(model, point):
            return None
        workspace = self._for_confirming(model.step, ranges or {})
        if workspace.outages is not None:  # Only a whole dispatch may give an outage up.
            workspace.outages.watchlist.start_over()
        return confirmed(workspace, model, point, ranges)

    def _for_confirming(self, step: int, ranges: Mapping[Key, Range]) -> RecyclingWorkspace:
        return self._move_to(step) or self._rebuild(step)

    def _guess(self, step: int, came_from: int, fleet: Fleet) -> Floats | None:
        if self._last is None:
            return None
        return guess_dispatch(self._last.planned_injections, fleet, self._profiles, step, came_from)

    def _may_suffice(self, model: StepModel) -> bool:
        """With a gap in a cost, no dispatch of whole loads shows that shedding does not pay."""
        return not self.leaves_out_loads or has_unbroken_costs(model.units)

    def _with_loads(self, net: Net, reading: Reading) -> Reading:
        return with_sheddable_loads(net, reading, self.options) if self._holds_loads else reading

    def _move_to(self, step: int) -> RecyclingWorkspace | None:
        """The workspace with this step's values; None if they call for a new one."""
        workspace, changes = self._workspace, self._profiles.changes(step, self._step)
        if workspace is None or not changes:
            self._step = step
            return workspace
        self._workspace, self._step = None, step
        if not workspace.can_recycle or not all(s.is_injection or s.is_offer for s in changes):
            return None
        workspace.restore_loads()
        for series in changes:
            series.write(workspace.net, series.values[step])
        if workspace.holds_loads or self._has_new_units(workspace, changes):
            tables = {series.table for series in changes}
            workspace.read_units_again(UNIT_TABLES if "poly_cost" in tables else tables)
        self._workspace = workspace
        return workspace

    def _has_new_units(self, workspace: Workspace, changes: Sequence[Series]) -> bool:
        tables = {unit.et for unit in workspace.units}
        return any(_changes_units(series, tables) for series in changes)

    def _rebuild(self, step: int) -> RecyclingWorkspace:
        self._workspace = self._last = None
        net, options = self._net_at(step), replace(self.options, voltage="fixed")
        reading = read_and_check(net, options)
        raise_errors(reading.findings)
        workspace = RecyclingWorkspace(net, options, self._with_loads(net, reading))
        self._start(workspace, step)
        self._workspace, self._step = workspace, step
        return workspace

    def _start(self, workspace: RecyclingWorkspace, step: int) -> None:
        find_start(workspace)

    def _net_at(self, step: int) -> Net:
        return _net_at(self._net, self._profiles, step)


def units_at(net: Net, profiles: Profiles, step: int) -> list[Unit]:
    """The units that are in service in this step."""
    return read_dispatch_data(_net_at(net, profiles, step)).units


def _net_at(net: Net, profiles: Profiles, step: int) -> Net:
    net = working_copy(net)
    profiles.write(net, step)
    return net


def dispatch_steps(net: Net, profiles: Profiles, options: Options) -> Part:
    """Steps that nothing ties together."""
    stepper = Stepper(net, profiles, options)
    return pack([stepper.dispatch(step) for step in counted(range(len(profiles)))], len(net.bus))


def _changes_units(series: Series, unit_tables: set[str]) -> bool:
    """A fixed gen is a unit held at its `p_mw`, and a `scaling` of 0 holds any unit."""
    is_scaling = series.column == "scaling" and series.table in unit_tables
    return series.is_offer or is_scaling or series.table == "gen"
