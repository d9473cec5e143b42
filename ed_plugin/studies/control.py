"""A pandapower controller that dispatches the net in every step of a time series."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control.basic_controller import Controller

from ..errors import (
    ConvergenceError,
    DispatchError,
    Finding,
    InputError,
    raise_errors,
    warn,
    warn_about,
)
from ..grid.data.checks import shape_findings
from ..grid.data.columns import Net, require_net
from ..grid.data.rules.switched_off import switch_on_again
from ..grid.data.units import read_dispatch_data
from ..model.fleet.units import UNIT_TABLES
from ..model.options import IgamuSettings, Options
from ..runner.fingerprint import fingerprint, is_input
from ..runner.inputs import portable, study_options
from ..runner.outcomes import (
    EMISSION_COLUMN,
    PER_HOUR_COLUMNS,
    Outcome,
    dispatch_quietly,
    failure,
    outcome_of,
    summary_columns,
)
from ..schedule.carry_over import State, checked_step, read_storages, write_ranges
from .control_commitment import copy_states, hours_after, hours_so_far, write_step
from .control_excel import fitted_to_a_cell, is_left_out, is_saving_to_excel
from .control_loads import Cut, cuts_of, restore_loads
from .control_output import blank_results, drop_blank_voltages, flag_step
from .control_review import UNSETTLED, reviewed

FORMAT_VERSION = 1

_SETPOINTS = ("p_mw", "q_mvar", "vm_pu", "vm_from_pu", "vm_to_pu")
_NO_HISTORY: dict[str, Any] = {"p_mw": None, "hours": 0.0, "e_mwh": []}
# A step that is under way is not saved with the net, and is done again after loading.
_BETWEEN_STEPS: dict[str, Any] = {"_time": None, "_now": {}, "_cuts": ()}


class DispatchControl(Controller):
    """Dispatches the net in each step of `run_timeseries`, within ramps from the step before.

    It sees no later steps; `run_schedule` does. A step without a dispatch is logged as NaN,
    flagged in the output writer's `Parameters`, and has its cause in `steps`.

    Args:
        step_h: The length of a step.
        name, in_service, order, level, index: As for every pandapower controller.
        options: Those of `run_dispatch`, but for `write` and `callback`.
    """

    # Saved nets name the class by its public home.
    __module__ = "ed_plugin"
    # The lowest and the highest time step that an Excel file had no room for.
    _left_out: list[Any] | None = None
    _cuts: Sequence[Cut] = ()

    def __init__(
        self,
        net: Net,
        *,
        step_h: float = 1.0,
        name: str | None = None,
        in_service: bool = True,
        order: int = 0,
        level: int = 0,
        index: int | None = None,
        **options: Any,
    ) -> None:
        require_net(net)
        raise_errors(shape_findings(net))
        if refused := [key for key in ("write", "callback") if key in options]:
            raise InputError(f"DispatchControl takes no {refused[0]}")
        chosen, step_h = study_options(options, DispatchControl.__init__), checked_step(step_h)
        place = {"order": order, "level": level, "index": index}
        super().__init__(net, name=name, in_service=in_service, initial_run=False, **place)
        # Anything but a dict switches recycling off. `from_excel` fails on a column of False.
        net.controller.at[self.index, "recycle"] = []
        # The attributes are saved with the net, so they are plain JSON, but for `_now`.
        settings = asdict(chosen.settings) if chosen.settings else None
        self._format = FORMAT_VERSION
        self._options = chosen.for_the_record() | {"settings": settings}
        self._step_h = step_h
        self._history = _NO_HISTORY
        self._log: list[dict[str, Any]] = []
        self._warned: list[str] = []
        self._time: Any = None
        self._now: dict[str, Any] = {}

    @property
    def steps(self) -> pd.DataFrame:
        """A row for each time step so far, with the columns of `ScheduleResult.steps`."""
        emits = any(EMISSION_COLUMN in row for row in self._log)
        columns = [*self._columns, *[EMISSION_COLUMN] * emits]
        table = pd.DataFrame(self._log, columns=["time_step", *columns])
        figures = [name for name in columns if name not in ("status", "cause")]
        return table.set_index("time_step").astype(dict.fromkeys(figures, float))

    @property
    def _columns(self) -> tuple[str, ...]:
        sheds = self._options.get("shedding_eur_per_mw") is not None
        return summary_columns(bool(self._options.get("certify")), sheds)

    def to_dict(self) -> dict[str, Any]:
        attributes = super().to_dict() | _BETWEEN_STEPS
        return fitted_to_a_cell(attributes) if is_saving_to_excel() else attributes

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | _BETWEEN_STEPS

    def time_step(self, net: Net, time: Any) -> None:
        self._time = np.asarray(time).item() if isinstance(time, Real) else str(time)
        is_logged = any(row["time_step"] == self._time for row in self._log)
        if is_logged or is_left_out(self._time, self._left_out):  # A new run begins.
            self._history, self._log, self._warned, self._left_out = _NO_HISTORY, [], [], None

    def initialize_control(self, net: Net) -> None:
        drop_blank_voltages(net)
        # Before any load flow, which might diverge with new loads and the old setpoints.
        self._dispatch(net)

    def is_converged(self, net: Net) -> bool:
        is_done = self._now["is_applied"] or not self._now["outcome"].is_solved
        return is_done and self._now["inputs"] == _inputs(net)

    def control_step(self, net: Net) -> None:
        if self._now["inputs"] != _inputs(net):  # Another controller has moved a tap, say.
            self._dispatch(net)
        self._now["is_applied"] = True

    def finalize_control(self, net: Net) -> None:
        if self._is_overtaken(net):  # pandapower does not come back to an earlier level.
            self._settle(net, partial(reviewed, self._now["outcome"]))
        self._now["is_final"], outcome = True, self._now["outcome"]
        if outcome.is_solved:
            net["res_cost"] = outcome.cost
            if len(net.res_bus) == len(net.bus):
                net.res_bus["lam_p"] = outcome.lam_p
        else:
            blank_results(net)

    def finalize_step(self, net: Net, time: Any) -> None:
        if self._now:
            if self._is_overtaken(net):  # After a divergence, `finalize_control` is left out.
                self._settle(net, lambda *_: failure(ConvergenceError(UNSETTLED)))
            row = {name: getattr(self._now["outcome"], name) for name in self._columns}
            row |= {name: row[name] * self._step_h for name in PER_HOUR_COLUMNS if name in row}
            if not np.isnan(emitted := self._now["outcome"].emission_t_per_h):
                row[EMISSION_COLUMN] = emitted
            self._log.append({"time_step": self._time, **row})
            self._history = self._now["history"]
        self._restore(net)
        self._time, self._now, self._cuts = None, {}, ()

    def _restore(self, net: Net) -> None:
        """Undo shedding and switching, which would hide what other controllers write next."""
        restore_loads(net, self._cuts)
        if self._options.get("commit"):
            switch_on_again(net)

    def _is_overtaken(self, net: Net) -> bool:
        """Whether the step has a dispatch, but for a net that has changed since."""
        is_open = self._now["outcome"].is_solved and not self._now["is_final"]
        return is_open and self._now["inputs"] != _inputs(net)

    def _dispatch(self, net: Net) -> None:
        def dispatched(work: Net, options: Options) -> Outcome:
            outcome = outcome_of(dispatch_quietly(work, options), options)
            self._cuts = cuts_of(outcome.shed, net, work)
            _copy_setpoints(work, net)
            if options.commit:
                copy_states(work, net)
            return outcome

        self._restore(net)
        self._settle(net, dispatched)

    def _settle(self, net: Net, find_outcome: Callable[[Net, Options], Outcome]) -> None:
        """Find the step's outcome, on a copy whose ramp limits hold what the last step allows."""
        if self._format > FORMAT_VERSION:
            raise InputError(
                "this DispatchControl was saved by a newer ed_plugin; upgrade to run it"
            )
        settings = self._options["settings"]
        options = Options.from_keywords(
            self._options | {"settings": settings and IgamuSettings(**settings)}
        )
        work = portable(net, options)
        work["controller"] = work.controller.drop(self.index, errors="ignore")
        units = read_dispatch_data(work).units
        state = self._state(State.initial(units, read_storages(work, units), self._step_h))
        status_h = {(et, element): h for et, element, h in self._history.get("status_h", ())}
        if options.commit:
            status_h = hours_so_far(work, units, self._now.get("status_h", status_h))
            write_step(work, units, status_h, self._step_h)
        write_ranges(work, {unit.key: state.reach(unit) for unit in units})
        try:
            outcome = find_outcome(work, options)
        except DispatchError as error:
            if self._time is None:  # Outside a time series there are no other steps to save.
                raise
            outcome = failure(error)
        self._report(net, outcome)
        after = state.after(outcome.p_mw) if outcome.p_mw else state.after_failure(units)
        self._remember(net, outcome, after)
        if options.commit:
            later = hours_after(status_h, outcome, self._step_h)
            self._now["history"]["status_h"] = [[*key, hours] for key, hours in later.items()]
            self._now["status_h"] = status_h

    def _state(self, initial: State) -> State:
        p_mw, hours, e_mwh = (self._history[key] for key in _NO_HISTORY)
        if p_mw is None:
            return initial
        outputs = {(et, element): p for et, element, p in p_mw}
        return State(
            initial.storages, self._step_h, outputs, hours, {**initial.e_mwh, **dict(e_mwh)}
        )

    def _remember(self, net: Net, outcome: Outcome, after: State) -> None:
        p_mw = [[*key, p] for key, p in after.p_mw.items()]
        e_mwh = [[element, e] for element, e in after.e_mwh.items()]
        self._now = {
            "outcome": outcome,
            "history": {"p_mw": p_mw, "hours": after.hours, "e_mwh": e_mwh},
            "inputs": _inputs(net),
            "is_applied": False,
            "is_final": False,
        }

    def _report(self, net: Net, outcome: Outcome) -> None:
        new: list[Finding] = [one for one in outcome.findings if str(one) not in self._warned]
        self._warned += map(str, new)
        warn_about(new)
        if outcome.cause:
            warn(outcome.cause if self._time is None else f"Step {self._time}: {outcome.cause}")
        if self._time is not None:
            flag_step(net, self._time, outcome)


def _inputs(net: Net) -> str:
    tables = {name: table for name, table in net.items() if isinstance(table, pd.DataFrame)}
    unrelated = ("controller", "output_writer", "characteristic")
    return fingerprint(
        {n: t for n, t in tables.items() if is_input(n) and len(t) and n not in unrelated}
    )


def _copy_setpoints(work: Net, net: Net) -> None:
    for name in (*UNIT_TABLES, "dcline"):
        for column in work[name].columns.intersection(_SETPOINTS):
            net[name][column] = work[name][column]
