"""What goes wrong, in plain words."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from types import FrameType
from typing import Literal

MOST_LISTED = 6


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong with the input, or that may surprise, and where it is."""

    message: str
    table: str | None = None
    index: Hashable | None = None
    column: str | None = None
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        place = " ".join(str(part) for part in (self.table, self.index) if part is not None)
        place = ", ".join(part for part in (place, self.column) if part)
        return f"{place}: {self.message}" if place else self.message


def kind_of_finding(finding: Finding) -> tuple[str | None, str | None, str]:
    """What findings have in common that say the same of different elements."""
    return finding.table, finding.column, re.sub(r"\d", "", finding.message)


class DispatchError(Exception):
    """Base of every error that this package raises."""


class InputError(DispatchError, ValueError):
    """The net, a file or an option cannot be used. `findings` lists every reason."""

    def __init__(self, findings: str | Finding | Iterable[Finding]) -> None:
        if isinstance(findings, str):
            findings = Finding(findings)
        self.findings = (findings,) if isinstance(findings, Finding) else tuple(findings)
        super().__init__(self.findings)

    def __str__(self) -> str:
        if len(self.findings) == 1:
            return str(self.findings[0])
        lines = "".join(f"\n- {finding}" for finding in self.findings)
        return f"{len(self.findings)} problems in the input:{lines}"


class InfeasibleError(DispatchError):
    """No dispatch keeps the limits. `amount_mw` says by how much, where that is a power."""

    def __init__(self, message: str, amount_mw: float | None = None) -> None:
        super().__init__(message)
        self.amount_mw = amount_mw


class ConvergenceError(DispatchError):
    """The load flow or the search ended without an answer."""


class DispatchWarning(UserWarning):
    """The dispatch went ahead, but something deserves a look."""


def raise_errors(findings: Iterable[Finding]) -> None:
    """Raise all findings of severity "error" together, if there are any."""
    errors = [finding for finding in findings if finding.severity == "error"]
    if errors:
        raise InputError(errors)


def warn(message: object) -> None:
    """Issue a `DispatchWarning` that points at the user's line, not at ours."""
    frame: FrameType | None = sys._getframe()
    level = 1
    # A context manager that decorates one of our functions puts contextlib in between.
    ours = ("ed_plugin", "contextlib")
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), DispatchWarning, stacklevel=level)


def listing(items: Sequence[object], most: int = MOST_LISTED) -> str:
    """The first few items as text, with a count of the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def warn_about(findings: Iterable[Finding]) -> None:
    """One warning for each kind of finding, however many elements it is about."""
    kinds: dict[tuple[str | None, str | None, str], list[Finding]] = {}
    for finding in findings:
        kinds.setdefault(kind_of_finding(finding), []).append(finding)
    for first, *others in kinds.values():
        also = f" (likewise {first.table} {listing([f.index for f in others])})" if others else ""
        warn(f"{first}{also}")
