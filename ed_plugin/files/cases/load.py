"""The bundled cases, as nets, unit tables and load profiles.

The command lists cases without solving any, so the heavy libraries load only where needed.
"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...model.options import is_number
from .catalogue import list_cases, read_case

if TYPE_CHECKING:
    import pandas as pd


# Spelt out, as `--help` loads this module and `COST_TERMS` would bring NumPy with it.
_COLUMNS = ["min_p_mw", "max_p_mw", "cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]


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
    from .build_net import single_bus_net, synthetic_grid

    if case.grid:
        return synthetic_grid(case, float(demand_mw))
    return single_bus_net(case, load_units(name), float(demand_mw))


def load_units(name: str) -> pd.DataFrame:
    """The units of a classical system, as the table that `dispatch_units` takes."""
    case = read_case(name)
    if case.grid:
        raise InputError(f"{name} is a grid and has no unit table; use load_case({name!r})")
    import pandas as pd

    rows = [
        {"name": unit_name}
        | dict.fromkeys(_COLUMNS, float("nan"))
        | {key: json.dumps(x) if isinstance(x, list) else float(x) for key, x in unit.items()}
        for unit_name, unit in zip(case.unit_names, case.units, strict=True)
    ]
    return pd.DataFrame(rows)


def load_profiles(name: str) -> dict[tuple[str, str], pd.DataFrame]:
    """The load curve of a case: `{("load", "p_mw"): table}`, with a row for each hour.

    A case that asks for a reserve has `("reserve", "p_mw")` too.
    """
    case = read_case(name)
    if not case.hourly_demand_mw:
        cases = sorted(map(read_case, list_cases()), key=lambda other: other.reserve_percent)
        others = ", ".join(other.name for other in cases if other.hourly_demand_mw)
        raise InputError(f"{name} has no load curve; the cases with one are {others}")
    import pandas as pd

    curves = {("load", "p_mw"): case.hourly_demand_mw}
    if case.reserve_percent:
        curves["reserve", "p_mw"] = [*map(case.reserve_mw, case.hourly_demand_mw)]
    return {key: pd.DataFrame({0: curve}, dtype=float) for key, curve in curves.items()}
