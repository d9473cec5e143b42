"""Which cases are bundled, and what each one's file holds. This module loads nothing heavy."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...model.options import unknown_option

if TYPE_CHECKING:
    from ...model.problem import LossCoefficients


Entry = dict[str, Any]


_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the data inside the package; a checkout has it next door.
_IN_WHEEL = _PACKAGE / "_networks"
_FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else _PACKAGE.parent / "networks"


@dataclass(frozen=True)
class BundledCase:
    """One file of `networks/`, whose README explains the fields."""

    name: str
    description: str
    source: str
    demand_mw: float
    units: list[Entry] = field(default_factory=list)
    loss_coefficients: Entry | None = None
    hourly_demand_mw: list[float] = field(default_factory=list)
    reserve_percent: float = 0.0
    optima: list[Entry] = field(default_factory=list)
    published: list[Entry] = field(default_factory=list)
    grid: str | None = None
    ripple: Entry = field(default_factory=dict)
    zones: list[Entry] = field(default_factory=list)

    @property
    def unit_names(self) -> list[str]:
        return [f"unit {number}" for number in range(1, len(self.units) + 1)]

    def reserve_mw(self, demand_mw: float) -> float:
        return demand_mw * self.reserve_percent / 100

    @property
    def kron(self) -> LossCoefficients | None:
        """The loss coefficients as `dispatch_units` takes them, if the case has any."""
        if self.loss_coefficients is None:
            return None
        import numpy as np

        from ...model.problem import LossCoefficients

        b, b0, b00 = (self.loss_coefficients[key] for key in LossCoefficients._fields)
        return LossCoefficients(np.array(b, dtype=float), np.array(b0, dtype=float), float(b00))


def list_cases() -> list[str]:
    """The names of the bundled cases."""
    return sorted((path.stem for path in _FOLDER.glob("*.json")), key=_natural_order)


def read_case(name: str) -> BundledCase:
    known = list_cases()
    if name not in known:
        raise InputError(unknown_option(name, known, "case"))
    return BundledCase(name, **json.loads((_FOLDER / f"{name}.json").read_text(encoding="utf-8")))


def _natural_order(name: str) -> list[str | int]:
    """Sort valve3 before valve13."""
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
