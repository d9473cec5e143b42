"""What is wrong with a net and its profiles, found without scheduling them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..dispatch.check import check_network
from ..dispatch.commitment.switched import all_switched_on
from ..errors import Finding
from ..grid.data.columns import Net, controllable, flags, numbers
from ..grid.data.profiles import Profiles, check_profiles, unused_profile_findings, usual_step_h
from ..grid.data.stored_format import INITIAL_P
from ..grid.loadflow.internals import working_copy
from ..model.arrays import Floats
from ..model.fleet.units import UNIT_TABLES
from .carry_over import checked_step


def checked_profiles(net: Net, profiles: Any, step_h: float | None) -> tuple[Profiles, float]:
    """With the length of a step. Raises an `InputError` with every fault."""
    checked = check_profiles(net, profiles)
    return checked, checked_step(usual_step_h(checked.index) if step_h is None else step_h)


def check_steps(net: Net, profiles: Profiles, **options: Any) -> list[Finding]:
    """The findings of `check_network` in the steps that ask the most and the least of the units.

    Each is taken on its own, so ramps and stored energy may still put a step out of reach.
    """
    net = all_switched_on(net) if options.get("commit") else net
    hardest = np.argmin(_surplus_mw(net, profiles, "max_p_mw", "min_p_mw"))
    lightest = np.argmax(_surplus_mw(net, profiles, "min_p_mw", "max_p_mw"))
    by_step = {
        step: check_network(_alone(net, profiles, step), **options)
        for step in sorted({int(hardest), int(lightest)})
    }
    shared = set.intersection(*map(set, by_step.values()))
    findings = [
        found if found in shared else _in_step(found, profiles.index[step])
        for step, own in by_step.items()
        for found in own
    ]
    return list(dict.fromkeys([*findings, *unused_profile_findings(net, profiles)]))


def _in_step(finding: Finding, label: object) -> Finding:
    if finding.table is None:
        return replace(finding, table="step", index=str(label))
    return replace(finding, message=f"{finding.message} (in step {label})")


def _alone(net: Net, profiles: Profiles, step: int) -> Net:
    net = working_copy(net)
    profiles.write(net, step)
    for et in UNIT_TABLES:
        net[et] = net[et].drop(columns=INITIAL_P, errors="ignore")
    return net


def _surplus_mw(net: Net, profiles: Profiles, of_sources: str, of_sinks: str) -> Floats:
    """Infeed less demand in each step, with the units at these limits. Open limits count as 0."""
    surplus_mw = np.zeros(len(profiles))
    for et in UNIT_TABLES:
        sign, limit = (-1, of_sinks) if et in ("load", "storage") else (1, of_sources)
        over_time = partial(_over_time, net, profiles, et)
        is_free, is_live = controllable(net, et) | (et == "ext_grid"), over_time("in_service", 1)
        fixed = over_time("p_mw", 0), over_time("scaling", 1), is_live, ~is_free
        surplus_mw += sign * np.einsum("tr,tr,tr,r->t", *fixed)
        surplus_mw += sign * np.einsum("tr,tr,r->t", over_time(limit, 0), is_live, is_free)
    return surplus_mw


def _over_time(net: Net, profiles: Profiles, et: str, column: str, default: float) -> Floats:
    """A column of the net, with a row for each step."""
    own = flags(net[et], column, True) if column == "in_service" else numbers(net[et], column)
    values = np.broadcast_to(np.where(np.isfinite(own), own, default), (len(profiles), len(own)))
    for series in profiles.series:
        if (series.table, series.column) == (et, column):
            values = values.astype(float)
            values[:, series.rows] = np.where(np.isfinite(series.values), series.values, default)
    return values
