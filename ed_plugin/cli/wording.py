"""The package's messages name Python's arguments. The command rewords them to name its flags."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from typing import TYPE_CHECKING, TypeVar

import ed_plugin

from ..errors import DispatchError, Finding, InfeasibleError, InputError
from ..model.options import IgamuSettings

if TYPE_CHECKING:
    from ..model.results.dispatch import DispatchResult
    from ..model.results.schedule import ScheduleResult

Result = TypeVar("Result", "DispatchResult", "ScheduleResult")

_SPELT_ALIKE = (
    *("method", "losses", "branch_limits", "voltage", "seed", "gap", "certify", "commit"),
    *("shedding_eur_per_mw", "emission_eur_per_t", "max_emission_t_per_h", "max_emission_t"),
    *("step_h", "window_h", "lookahead_h", "end_soc_percent", "workers", "checkpoint"),
    *("sheet", "encoding", "decimal", "constant_term", "timezone"),
)
# The flag for each keyword argument.
FLAGS = {name: f"--{name.replace('_', '-')}" for name in _SPELT_ALIKE} | {
    "time_limit_s": "--time-limit",
    "settings": "--setting",
    "pf_options": "--pf-option",
    "nminus1_cases": "--nminus1",
    "ignore_columns": "--ignore-column",
    "extensions": "--extension",
    "dayfirst": "--dayfirst or --monthfirst",
    "demand_mw": "--demand",
    "reserve_up_mw": "--reserve-up",
    "reserve_down_mw": "--reserve-down",
}
_SUBCOMMANDS = {
    "run_dispatch": "run",
    "dispatch_units": "run",
    "run_redispatch": "redispatch",
    "run_schedule": "schedule",
    "validate_dispatch": "validate",
    "check_network": "check",
}
# On its own, a plain word or the name of a column need not mean the argument.
_UNMISTAKABLE = [name for name in FLAGS if "_" in name and not re.match("demand|reserve", name)]
_FUNCTIONS = [name for name in dir(ed_plugin) if name.find("_") > 0]
_SETTINGS = [field.name for field in fields(IgamuSettings)]

# Messages put a cell or a heading in quotes, and an element's name in brackets.
_USERS_TEXT = re.compile(r"""(?<![\w=])('[^']*'|"[^"]*")|(?:(?<=\d )|(?<=name ))\([^()]*\)""")


def _any_of(names: Iterable[str]) -> str:
    """Matches one of these words, unless it is part of a longer one, of a path or of a place."""
    return rf"(?<![\w./\\-])({'|'.join(names)})(?![\w/\\:]|\.\w)"


class Wording:
    """Rewords messages, and leaves the names and paths that it was told to `keep`."""

    def __init__(self) -> None:
        self.flags = dict(FLAGS)
        self._kept: set[str] = set()
        self._holders: dict[str, list[str]] = {}
        rules: dict[str, Callable[[re.Match[str]], str]] = {
            r" \(in Python [\w(=.]+\)+": lambda _: "",
            r", or None for no limit": lambda _: ", or inf for no limit",
            r", or None( for no \w+)?(?=, not )": lambda _: "",
            _any_of(FLAGS) + r"""=("[\w-]+"|'[\w-]+'|True|False|None|\d+(\.\d+)?)""": self._given,
            rf"^{_any_of(FLAGS)} must be": lambda found: f"{self.flags[found[1]]} must be",
            rf"^{_any_of(_SETTINGS)} must be": lambda found: f"--setting {found[0]}",
            rf"the option {_any_of([*FLAGS, 'ignore columns'])}": self._flag,
            r'the extension "(\w+)"': lambda found: f"--extension {found[1]}",
            _any_of(_UNMISTAKABLE): self._flag,
            _any_of(_SUBCOMMANDS): lambda found: f"`ed-plugin {_SUBCOMMANDS[found[1]]}`",
            r"with set_emissions\b": lambda _: "in a column t_per_mwh of a table for --units",
            _any_of(_FUNCTIONS): lambda found: f"the Python function ed_plugin.{found[1]}",
        }
        self._rules = [(re.compile(pattern), rule) for pattern, rule in rules.items()]

    def keep(self, names: Iterable[object]) -> None:
        self._kept.update(name for name in names if isinstance(name, str))
        self._holders.clear()

    def text(self, message: str) -> str:
        for pattern, rule in self._rules:
            for found in reversed([*pattern.finditer(message)]):
                if not self._is_the_users(found):
                    message = message[: found.start()] + rule(found) + message[found.end() :]
        return message

    def findings(self, findings: Iterable[Finding]) -> tuple[Finding, ...]:
        return tuple(replace(finding, message=self.text(finding.message)) for finding in findings)

    def error(self, error: DispatchError) -> DispatchError:
        if isinstance(error, InputError):
            return InputError(self.findings(error.findings))
        if isinstance(error, InfeasibleError):
            return InfeasibleError(self.text(str(error)), error.amount_mw)
        return type(error)(self.text(str(error)))

    def result(self, result: Result) -> Result:
        """With its findings reworded, and the causes of its steps if it has any."""
        result = replace(result, findings=self.findings(result.findings))
        if (steps := getattr(result, "steps", None)) is None:
            return result
        causes = {cause: self.text(cause) for cause in steps["cause"].unique()}
        changes = {"steps": steps.assign(cause=steps["cause"].map(causes))}
        return replace(result, **changes)

    def _flag(self, found: re.Match[str]) -> str:
        return self.flags[found[1].replace(" ", "_")]

    def _given(self, found: re.Match[str]) -> str:
        flag, value = self.flags[found[1]], found[2]
        switches = {"True": flag, "False": f"a run without {flag}", "None": f"{flag} inf"}
        return switches.get(value) or flag + " " + value.strip("\"'")

    def _is_the_users(self, found: re.Match[str]) -> bool:
        spans = self._users_spans(found.string, found[0])
        return any(start <= found.start() and found.end() <= end for start, end in spans)

    def _users_spans(self, message: str, phrase: str) -> Iterator[tuple[int, int]]:
        yield from (found.span() for found in _USERS_TEXT.finditer(message))
        if phrase not in self._holders:
            self._holders[phrase] = [name for name in self._kept if phrase in name]
        for name in self._holders[phrase]:
            yield from (found.span() for found in re.finditer(re.escape(name), message))
