"""`ed-plugin check`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ...errors import ConvergenceError, Finding, InfeasibleError, InputError, kind_of_finding
from ...files.decoding import as_path
from ..command import Exit
from ..flags.reading import InputFlags, ProfileFlags
from ..flags.solving import Commit, LimitFlags, Losses, Shedding
from ..help import own_help
from ..profiles import Profiles, open_with_profiles, reading_keywords, with_own_profiles
from ..sources import Grid, ProfilesForSource, UnitTable, open_source
from ..terminal import MOST_FINDINGS, Terminal, more

_MOST_OF_A_KIND = 3


@own_help(
    source="A bundled case, a grid, a PGLib-UC file or a unit table; or a profile file alone.",
    profiles="A CSV or .xlsx file with a row for each step, to check against SOURCE.",
    commit="Let units be off, so that their minimum outputs may exceed the demand.",
    quiet="Show no progress.",
)
def check(
    terminal: Terminal,
    *,
    inputs: InputFlags,
    series: ProfileFlags,
    losses: Losses = None,
    limits: LimitFlags,
    shedding: Shedding = None,
    commit: Commit = False,
) -> Exit:
    """List everything that is wrong or surprising in the input."""
    terminal.shows_warnings = False  # Here they are the result.
    try:
        options = limits.keywords() | {"shedding_eur_per_mw": shedding, "commit": commit}
        findings = _findings(terminal, inputs, series, losses, options)
    except InputError as error:
        findings = list(error.findings)
    findings = [*terminal.wording.findings(findings)]
    findings += [Finding(text, severity="warning") for text in terminal.warnings]
    has_errors = any(finding.severity == "error" for finding in findings)
    if terminal.as_json:
        terminal.print_json({"status": "bad_input" if has_errors else "ok", "findings": findings})
    else:
        _show(terminal, findings)
    return Exit.BAD_INPUT if has_errors else Exit.DONE


def _findings(
    terminal: Terminal,
    inputs: InputFlags,
    series: ProfileFlags,
    losses: str | None,
    options: dict[str, Any],
) -> list[Finding]:
    if series.profiles:
        grid, profiles = open_with_profiles(terminal, inputs, series)
        return _of_schedule(terminal, grid, profiles, series, grid.keywords(losses, options))
    try:
        source = open_source(terminal, inputs)
    except ProfilesForSource:
        terminal.warnings.clear()  # They were about a unit table.
        return _of_profiles_alone(terminal, inputs, series)
    terminal.doing("Checking")
    if isinstance(source, UnitTable):
        return _of_table(source, losses, options)
    options = source.keywords(losses, options)
    if source.is_pglib_uc:
        return _of_schedule(terminal, *with_own_profiles(source, inputs), series, options)
    from ...dispatch.check import check_network

    return check_network(source.net, **options)


def _of_schedule(
    terminal: Terminal,
    grid: Grid,
    profiles: Profiles,
    series: ProfileFlags,
    options: dict[str, Any],
) -> list[Finding]:
    terminal.doing("Checking")
    from ...schedule.check import check_steps, checked_profiles

    checked, step_h = checked_profiles(grid.net, profiles, series.step_h)
    _say_what_was_read(terminal, checked.index, step_h)
    return check_steps(grid.net, checked, **options)


def _of_profiles_alone(
    terminal: Terminal, inputs: InputFlags, series: ProfileFlags
) -> list[Finding]:
    from ...files.profiles.without_net import read_times_and_demand
    from ...schedule.check import checked_profiles

    keywords = reading_keywords(inputs, series)
    net, profiles = read_times_and_demand(as_path(inputs.source), **keywords)
    checked, step_h = checked_profiles(net, profiles, series.step_h)
    _say_what_was_read(terminal, checked.index, step_h)
    return []


def _say_what_was_read(terminal: Terminal, steps: Sequence[object], step_h: float) -> None:
    """So that the user sees whether the times were understood."""
    if not terminal.as_json:
        terminal.print(f"Steps: {len(steps):,} of {step_h:g} h, from {steps[0]} to {steps[-1]}.")


def _of_table(source: UnitTable, losses: str | None, options: dict[str, Any]) -> list[Finding]:
    from ...files.units.to_units import units_from_table

    units_from_table(source.table)
    try:
        if source.demand_mw is not None:
            # Zones can put a demand out of reach, and only a search shows that.
            source.dispatch(losses, method="exact", gap=1.0, **options)
    except (InfeasibleError, ConvergenceError) as error:
        return [Finding(str(error))]
    return []


def _show(terminal: Terminal, findings: list[Finding]) -> None:
    findings = sorted(findings, key=lambda finding: finding.severity)
    shown = findings if terminal.shows_all else _some_of_each_kind(findings)
    terminal.print(*(f"{finding.severity}: {finding}" for finding in shown))
    if left_out := len(findings) - len(shown):
        terminal.print(more(left_out, "finding"))
    errors = sum(finding.severity == "error" for finding in findings)
    summary = f"Errors: {errors}. Warnings: {len(findings) - errors}."
    terminal.print(summary, status="violated" if errors else "ok")


def _some_of_each_kind(findings: list[Finding]) -> list[Finding]:
    """A fault that thousands of elements share must not hide another."""
    if len(findings) <= MOST_FINDINGS:
        return findings
    seen: Counter[object] = Counter()
    shown = []
    for finding in findings:
        seen[kind := kind_of_finding(finding)] += 1
        if seen[kind] <= _MOST_OF_A_KIND:
            shown.append(finding)
    return shown[:MOST_FINDINGS]
