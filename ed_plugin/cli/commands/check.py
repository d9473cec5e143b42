"""`ed-plugin check`."""

from __future__ import annotations

from collections import Counter
from typing import Any

from ...errors import ConvergenceError, Finding, InfeasibleError, InputError, kind_of_finding
from ...files.decoding import as_path
from ..command import Exit
from ..flags.reading import InputFlags, ProfileFlags
from ..flags.solving import Commit, LimitFlags, Losses, Shedding
from ..help import own_help
from ..profiles import open_with_profiles, reading_keywords
from ..sources import Grid, ProfilesForSource, UnitTable, open_source
from ..terminal import MOST_FINDINGS, Terminal, more


@own_help(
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
        terminal.doing("Checking")
        from ...schedule.check import check_schedule

        return check_schedule(grid.net, profiles, series.step_h, **grid.keywords(losses, options))
    try:
        source = open_source(terminal, inputs)
    except ProfilesForSource:
        terminal.warnings.clear()  # They were about a unit table.
        return _of_profiles_alone(inputs, series)
    terminal.doing("Checking")
    if isinstance(source, Grid):
        from ...dispatch.run import check_network

        return check_network(source.net, **source.keywords(losses, options))
    return _of_table(source, losses, options)


def _of_profiles_alone(inputs: InputFlags, series: ProfileFlags) -> list[Finding]:
    from ...files.profiles.without_net import read_times_and_demand
    from ...schedule.check import checked_profiles

    net, profiles = read_times_and_demand(
        as_path(inputs.source), **reading_keywords(inputs, series)
    )
    checked_profiles(net, profiles, series.step_h)
    return []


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
    seen: Counter[object] = Counter()
    ranks = []
    for place, finding in enumerate(findings):
        seen[kind := kind_of_finding(finding)] += 1
        ranks.append((seen[kind], place))
    return [findings[place] for place in sorted(at for _, at in sorted(ranks)[:MOST_FINDINGS])]
