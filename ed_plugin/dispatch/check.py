"""Judge a net as it stands, without dispatching it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..errors import (
    ConvergenceError,
    DispatchError,
    Finding,
    InputError,
    warn_about,
)
from ..grid.data.columns import Net
from ..grid.data.remedial.change_costs import change_price_findings
from ..grid.data.remedial.sheddable_loads import with_sheddable_loads
from ..grid.loadflow.read_and_check import read_and_check
from ..grid.loadflow.workspace import Workspace
from ..model.options import Options
from ..model.outage_cases import checked_cases
from ..model.results.dispatch import Validation
from .commitment.switched import all_switched_on
from .commitment.timetable import on_or_off
from .security.out_of_reach import forecasts
from .start import check_capacity, find_start
from .validation import validate_load_flow


def validate_dispatch(
    net: Net,
    *,
    losses: str = "ac",
    voltage: str = "fixed",
    pf_options: Mapping[str, Any] | None = None,
    nminus1_cases: str | Mapping[str, Any] | None = None,
    emission_eur_per_t: float = 0.0,
    max_emission_t_per_h: float | None = None,
) -> Validation:
    """Run the load flow at the net's present setpoints: their true cost, losses and violations.

    With `voltage="optimize"`, voltage and reactive limits count against the verdict, and the
    costs of reactive power and DC lines are included. The net is not changed.
    """
    cases = checked_cases(nminus1_cases)
    options = Options(
        losses=losses,
        voltage=voltage,
        pf_options=pf_options,
        nminus1_cases=cases,
        emission_eur_per_t=emission_eur_per_t,
        max_emission_t_per_h=max_emission_t_per_h,
    )
    workspace = Workspace(net, options)
    if not workspace.run_load_flow():
        raise ConvergenceError(
            "The AC load flow does not converge at the net's present setpoints; "
            "run_dispatch looks for a start of its own."
        )
    warn_about(workspace.warnings())
    return validate_load_flow(workspace)


def check_network(
    net: Net,
    *,
    losses: str = "ac",
    voltage: str = "fixed",
    pf_options: Mapping[str, Any] | None = None,
    nminus1_cases: str | Mapping[str, Any] | None = None,
    shedding_eur_per_mw: float | None = None,
    emission_eur_per_t: float = 0.0,
    max_emission_t_per_h: float | None = None,
    commit: bool = False,
) -> list[Finding]:
    """Every finding about the net, errors first, without dispatching or changing it.

    With `shedding_eur_per_mw`, a shortage that shedding can make up for is no error. With
    `commit`, neither are minimum outputs above the demand.
    """
    options = Options(
        losses=losses,
        voltage=voltage,
        pf_options=pf_options,
        nminus1_cases=checked_cases(nminus1_cases),
        shedding_eur_per_mw=shedding_eur_per_mw,
        emission_eur_per_t=emission_eur_per_t,
        max_emission_t_per_h=max_emission_t_per_h,
        commit=commit,
    )
    with suppress(InputError):  # The reading reports such faults too.
        net = all_switched_on(net) if commit else net
    reading = read_and_check(net, options)
    findings, workspace = reading.findings, None
    if all(finding.severity == "warning" for finding in findings):
        errors: list[Finding] = []
        # These stop only a redispatch.
        findings += [replace(one, severity="warning") for one in change_price_findings(net)]
        try:
            if options.sheds:
                reading = with_sheddable_loads(net, reading, options)
            workspace = Workspace(net, options, reading)
            if commit:
                workspace.set_units(on_or_off(net, reading.units))
            find_start(workspace)
            check_capacity(workspace)
            workspace.findings += forecasts(workspace)
        except InputError as error:
            errors += error.findings
        except DispatchError as error:
            errors.append(Finding(str(error)))
        findings = [*errors, *(workspace.warnings() if workspace else findings)]
    return sorted(findings, key=lambda finding: finding.severity != "error")
