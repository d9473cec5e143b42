"""What a command works on: a grid, or a unit table with a demand."""

from __future__ import annotations

import os
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..files.cases.catalogue import list_cases
from ..files.cases.load import load_case
from ..files.decoding import as_path
from ..files.nets import holds_net, read_net
from ..model.options import Options
from .flags import InputFlags

if TYPE_CHECKING:
    import pandas as pd

    from ..grid.data.columns import Net
    from ..model.results.dispatch import DispatchResult

_TABLE_FLAGS = ("sheet", "encoding", "decimal", "constant_term", "ignore_column")


@dataclass(frozen=True)
class Grid:
    name: str
    net: Net

    @property
    def default_losses(self) -> str:
        from ..grid.data.stored_format import has_loss_coefficients

        return "kron" if has_loss_coefficients(self.net) else "ac"

    def dispatch(self, losses: str | None, **options: Any) -> DispatchResult:
        from ..dispatch.run import run_dispatch

        return run_dispatch(self.net, losses=losses or self.default_losses, **options)


@dataclass(frozen=True)
class UnitTable:
    name: str
    table: pd.DataFrame
    demand_mw: float | None
    reserve_mw: tuple[float, float]

    def dispatch(self, losses: str | None, **options: Any) -> DispatchResult:
        from ..dispatch.unit_table import dispatch_table

        if self.demand_mw is None:
            raise InputError(f"{self.name} is a unit table, so give the demand: --demand MW")
        checked = Options(losses=losses or "none", **options)
        if checked.nminus1_cases:
            raise InputError(f"{self.name} is a unit table, and outages need a grid")
        if checked.losses != "none" or checked.voltage != "fixed" or checked.pf_options:
            raise InputError(
                f"{self.name} is a unit table, and losses, voltages and load flow options need a "
                f"grid; to use one, run GRID --units {self.name}"
            )
        return dispatch_table(self.table, self.demand_mw, checked, None, self.reserve_mw)


def open_source(flags: InputFlags) -> Grid | UnitTable:
    path = source_file(flags.source)
    if flags.extension and not (path and holds_net(path)):
        raise InputError(f"--extension is for MATPOWER cases, and {flags.source} is not one")
    if path is None or holds_net(path):
        return _open_grid(flags, path)
    table = _read_table(path, flags)
    if flags.units:
        raise InputError(f"--units attaches a table to a grid, but {path} is a unit table itself")
    reserve_mw = flags.reserve_up or 0.0, flags.reserve_down or 0.0
    return UnitTable(path.name, table, flags.demand, reserve_mw)


def require_grid(source: Grid | UnitTable, purpose: str) -> Grid:
    if isinstance(source, UnitTable):
        raise InputError(f"{purpose} needs a grid, and {source.name} is a unit table")
    return source


def source_file(source: str) -> Path | None:
    """The file that SOURCE names; None if it is a bundled case."""
    path, cases = as_path(source), list_cases()
    if source in cases:
        return None
    if os.path.exists(path):
        return path
    close = get_close_matches(source.lower(), cases, n=1) if not path.suffix else []
    hint = f"did you mean {close[0]}?" if close else "`ed-plugin cases` lists the cases"
    raise InputError(f"{source} is neither a file nor a bundled case; {hint}")


def input_files(flags: InputFlags) -> list[Path]:
    paths = (source_file(flags.source), flags.units)
    return [as_path(path) for path in paths if path]


def _open_grid(flags: InputFlags, path: Path | None) -> Grid:
    if path and flags.demand is not None:
        raise InputError(f"--demand is for unit tables and bundled cases; {path} has its own loads")
    unused = [name for name in _TABLE_FLAGS if getattr(flags, name) and not flags.units]
    if unused:
        raise InputError(f"--{unused[0].replace('_', '-')} is for a unit table, and none is given")
    table = _read_table(flags.units, flags) if flags.units else None
    extensions = [name.strip() for names in flags.extension or () for name in names.split(",")]
    net = read_net(path, extensions=extensions) if path else load_case(flags.source, flags.demand)
    if table is not None:
        from ..files.units.attach import attach_units

        attach_units(net, table)
    for direction, p_mw in (("up", flags.reserve_up), ("down", flags.reserve_down)):
        if p_mw is not None:
            from ..grid.data.rules.reserves import create_reserve

            create_reserve(net, direction, p_mw, direction)
    return Grid(path.name if path else flags.source, net)


def _read_table(path: Path, flags: InputFlags) -> pd.DataFrame:
    from ..files.units.read import read_units

    return read_units(
        path,
        sheet=flags.sheet,
        encoding=flags.encoding,
        decimal=flags.decimal,
        constant_term=flags.constant_term,
        ignore_columns=flags.ignore_column or (),
    )
