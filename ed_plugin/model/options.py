"""The options of a dispatch, checked. This module loads nothing heavy."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from ..errors import Finding, raise_errors

CHOICES = {
    "method": ("igamu", "exact", "igamu-paper", "ga-mu", "lambda"),
    "losses": ("ac", "none", "kron"),
    "branch_limits": ("soft", "hard", "ignore"),
    "voltage": ("fixed", "optimize"),
}


@dataclass(frozen=True)
class IgamuSettings:
    """The parameters of IGAMU."""


@dataclass(frozen=True)
class Progress:
    """What a callback is told between rounds. Returning True stops the search."""

    stage: str
    round: int
    cost: float
    lower_bound: float | None
    time_s: float


Callback = Callable[[Progress], object]


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `run_dispatch` that say what to solve and how."""

    method: str = "igamu"
    losses: str = "ac"
    branch_limits: str = "soft"
    voltage: str = "fixed"
    seed: int = 0
    gap: float = 1e-6
    time_limit_s: float | None = 60
    settings: IgamuSettings | None = None
    pf_options: Mapping[str, Any] | None = None
    callback: Callback | None = None

    def __post_init__(self) -> None:
        raise_errors(self._findings())

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Options:
        known = [field.name for field in fields(cls)]
        raise_errors(unknown_option(name, known) for name in keywords if name not in known)
        return cls(**keywords)

    @property
    def proves(self) -> bool:
        """Whether the method goes on to a bound, unlike the published ones."""
        return self.method in ("igamu", "exact")

    def for_the_record(self) -> dict[str, Any]:
        """The options that reproduce a result."""
        record = {field.name: getattr(self, field.name) for field in fields(self)}
        del record["callback"]
        return record | {"pf_options": dict(self.pf_options) if self.pf_options else None}

    def _findings(self) -> Iterator[Finding]:
        limit = self.time_limit_s
        demands = {
            name: (getattr(self, name) in choices, "one of " + ", ".join(map(repr, choices)))
            for name, choices in CHOICES.items()
        } | {
            "seed": (isinstance(self.seed, Integral) and self.seed >= 0, "a whole number from 0"),
            "gap": (is_number(self.gap) and self.gap >= 0, "a number from 0"),
            "time_limit_s": (
                limit is None or (isinstance(limit, Real) and limit > 0),
                "a positive number, or None for no limit",
            ),
            "settings": (isinstance(self.settings, IgamuSettings | None), "an IgamuSettings"),
            "pf_options": (isinstance(self.pf_options, Mapping | None), "a dict"),
            "callback": (self.callback is None or callable(self.callback), "a function"),
        }
        for name, (is_met, demand) in demands.items():
            if not is_met:
                yield Finding(f"{name} must be {demand}, not {getattr(self, name)!r}")


def is_number(value: object) -> bool:
    """Whether `value` is a finite real number."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def unknown_option(name: str, known: list[str], kind: str = "option") -> Finding:
    close = get_close_matches(str(name), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the known ones are {', '.join(known)}"
    return Finding(f"unknown {kind} {name!r}; {hint}")
