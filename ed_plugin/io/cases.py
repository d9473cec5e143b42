"""The bundled cases, as nets, unit tables and load profiles.

The command lists cases without solving any, so the heavy libraries load only where needed.
"""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..model.options import is_number, unknown_option

if TYPE_CHECKING:
    import pandas as pd

    from ..model.problem import LossCoefficients

Entry = dict[str, Any]

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the data inside the package; a checkout has it next door.
_IN_WHEEL = _PACKAGE / "_networks"
_FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else _PACKAGE.parent / "networks"

# Spelt out, as `--help` loads this module and `COST_TERMS` would bring NumPy with it.
_COLUMNS = ["min_p_mw", "max_p_mw", "cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]
_TEXT_COLUMNS = ("prohibited_zones_mw", "fuels")


@dataclass(frozen=True)
class Case:
    """One file of `networks/`, whose README explains the fields."""

    name: str
    description: str
    source: str
    demand_mw: float
    units: list[Entry] = field(default_factory=list)
    loss_coefficients: Entry | None = None
    hourly_demand_mw: list[float] = field(default_factory=list)
    optima: list[Entry] = field(default_factory=list)
    published: list[Entry] = field(default_factory=list)
    grid: str | None = None
    ripple: Entry = field(default_factory=dict)
    zones: list[Entry] = field(default_factory=list)

    @property
    def unit_names(self) -> list[str]:
        return [f"unit {number}" for number in range(1, len(self.units) + 1)]

    @property
    def kron(self) -> LossCoefficients | None:
        """The loss coefficients as `dispatch_units` takes them, if the case has any."""
        if self.loss_coefficients is None:
            return None
        import numpy as np

        from ..model.problem import LossCoefficients

        b, b0, b00 = (self.loss_coefficients[key] for key in LossCoefficients._fields)
        return LossCoefficients(np.array(b, dtype=float), np.array(b0, dtype=float), float(b00))


def list_cases() -> list[str]:
    """The names of the bundled cases."""
    return sorted((path.stem for path in _FOLDER.glob("*.json")), key=_natural_order)


def read_case(name: str) -> Case:
    known = list_cases()
    if name not in known:
        raise InputError(unknown_option(name, known, "case"))
    return Case(name, **json.loads((_FOLDER / f"{name}.json").read_text(encoding="utf-8")))


def load_case(name: str, demand_mw: float | None = None) -> Any:
    """A bundled case as an ordinary pandapower net.

    A classical system is one bus with one load and a `gen` for each unit, the first of them the
    slack. `demand_mw` replaces the case's own demand; on a grid it scales all loads alike.
    """
    case = read_case(name)
    if demand_mw is None:
        demand_mw = case.demand_mw
    elif not (is_number(demand_mw) and demand_mw > 0):
        raise InputError(f"demand_mw must be a positive number, not {demand_mw!r}")
    from .case_nets import single_bus_net, synthetic_grid

    return (synthetic_grid if case.grid else single_bus_net)(case, float(demand_mw))


def load_units(name: str) -> pd.DataFrame:
    """The units of a classical system, as the table that `dispatch_units` takes."""
    case = read_case(name)
    if case.grid:
        raise InputError(f"{name} is a grid and has no unit table; use load_case({name!r})")
    import pandas as pd

    rows = [
        {"name": unit_name}
        | dict.fromkeys(_COLUMNS, float("nan"))
        | {key: json.dumps(x) if key in _TEXT_COLUMNS else float(x) for key, x in unit.items()}
        for unit_name, unit in zip(case.unit_names, case.units, strict=True)
    ]
    return pd.DataFrame(rows)


def load_profiles(name: str) -> dict[tuple[str, str], pd.DataFrame]:
    """The load curve of a case: `{("load", "p_mw"): table}`, with a row for each hour."""
    case = read_case(name)
    if not case.hourly_demand_mw:
        others = ", ".join(other for other in list_cases() if read_case(other).hourly_demand_mw)
        raise InputError(f"{name} has no load curve; the cases with one are {others}")
    import pandas as pd

    return {("load", "p_mw"): pd.DataFrame({0: case.hourly_demand_mw}, dtype=float)}


def _natural_order(name: str) -> list[str | int]:
    """Sort valve3 before valve13."""
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
