"""`ed-plugin check`."""

from __future__ import annotations

from typing import Any

from ...errors import ConvergenceError, Finding, InfeasibleError, InputError
from ..command import Exit
from ..flags import (
    EmissionFlags,
    InputFlags,
    Losses,
    Outages,
    PfOptions,
    Shedding,
    assignments,
    outage_cases,
)
from ..sources import Grid, UnitTable, open_source
from ..terminal import Terminal


def check(
    terminal: Terminal,
    *,
    inputs: InputFlags,
    losses: Losses = None,
    pf_option: PfOptions = None,
    nminus1: Outages = None,
    shedding: Shedding = None,
    emissions: EmissionFlags,
) -> Exit:
    """List everything that is wrong or surprising in the input."""
    terminal.quiet = True  # Here the warnings are the result.
    try:
        options = {
            "pf_options": assignments("--pf-option", pf_option),
            "nminus1_cases": outage_cases(nminus1),
            "shedding_eur_per_mw": shedding,
            **vars(emissions),
        }
        findings = _findings(open_source(inputs), losses, options)
    except InputError as error:
        findings = list(error.findings)
    findings += [Finding(text, severity="warning") for text in terminal.warnings]
    errors = sum(finding.severity == "error" for finding in findings)
    if terminal.as_json:
        terminal.print_json({"status": "bad_input" if errors else "ok", "findings": findings})
    else:
        findings.sort(key=lambda finding: finding.severity)
        terminal.print(*(f"{finding.severity}: {finding}" for finding in findings))
        summary = f"Errors: {errors}. Warnings: {len(findings) - errors}."
        terminal.print(summary, status="violated" if errors else "ok")
    return Exit.BAD_INPUT if errors else Exit.DONE


def _findings(
    source: Grid | UnitTable, losses: str | None, options: dict[str, Any]
) -> list[Finding]:
    if isinstance(source, Grid):
        from ...dispatch.run import check_network

        return check_network(source.net, losses=losses or source.default_losses, **options)
    from ...files.units.to_units import units_from_table

    units_from_table(source.table)
    try:
        if source.demand_mw is not None:
            # Zones can put a demand out of reach, and only a search shows that.
            source.dispatch(losses, method="exact", gap=1.0, **options)
    except (InfeasibleError, ConvergenceError) as error:
        return [Finding(str(error))]
    return []
