"""What a command works on: a grid, or a unit table with a demand."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..files.cases.catalogue import list_cases
from ..files.cases.load import load_case
from ..files.decoding import as_path
from ..files.nets import holds_net, holds_pglib_uc, read_net
from ..model.options import Options
from .flags.reading import InputFlags
from .terminal import Terminal

if TYPE_CHECKING:
    import pandas as pd

    from ..grid.data.columns import Net
    from ..model.results.dispatch import DispatchResult

_TABLE_FLAGS = ("constant_term",)
_TABLE_AND_PROFILE_FLAGS = ("sheet", "encoding", "decimal", "ignore_column")


class ProfilesForSource(InputError):
    """The file that should hold a grid or units has the headings of profiles."""


@dataclass(frozen=True)
class Grid:
    """A net. That of a unit table or a PGLib-UC file is a single bus with its units."""

    name: str
    net: Net
    is_unit_table: bool = False
    is_pglib_uc: bool = False

    @property
    def default_losses(self) -> str:
        from ..grid.data.stored_format import has_loss_coefficients

        if self.is_unit_table or self.is_pglib_uc:
            return "none"
        return "kron" if has_loss_coefficients(self.net) else "ac"

    def keywords(self, losses: str | None, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options with the loss model, if they suit this net."""
        keywords = {"losses": losses or self.default_losses, **options}
        if self.is_unit_table:
            _refuse_what_needs_a_grid(self.name, Options(**keywords))
        return keywords

    def dispatch(self, losses: str | None, **options: Any) -> DispatchResult:
        from ..dispatch.run import run_dispatch

        return run_dispatch(self.net, **self.keywords(losses, options))


@dataclass(frozen=True)
class UnitTable:
    name: str
    table: pd.DataFrame
    demand_mw: float | None
    reserve_mw: tuple[float | None, float | None]

    def dispatch(self, losses: str | None, **options: Any) -> DispatchResult:
        if self.demand_mw is None:
            raise InputError(f"{self.name} is a unit table, so give the demand: --demand MW")
        checked = Options(losses=losses or "none", **options)
        _refuse_what_needs_a_grid(self.name, checked)
        if checked.commit:
            return self._on_one_bus(self.demand_mw).dispatch(losses, **options)
        from ..dispatch.unit_table import dispatch_table

        reserve_mw = [p_mw or 0.0 for p_mw in self.reserve_mw]
        return dispatch_table(self.table, self.demand_mw, checked, None, reserve_mw)

    def _on_one_bus(self, demand_mw: float) -> Grid:
        from ..files.cases.from_tables import net_of_table

        net = net_of_table(self.table, demand_mw, self.name)
        add_reserves(net, self.reserve_mw)
        return Grid(self.name, net, is_unit_table=True)


def _refuse_what_needs_a_grid(name: str, options: Options) -> None:
    if options.nminus1_cases:
        raise InputError(f"{name} is a unit table, and outages need a grid")
    if options.certify:
        raise InputError(f"{name} is a unit table, which has no AC power flow for --certify")
    if options.losses != "none" or options.voltage != "fixed" or options.pf_options:
        raise InputError(
            f"{name} is a unit table, and losses, voltages and load flow options need a "
            f"grid; to use one, name the grid first and add --units {name}"
        )


def open_source(
    terminal: Terminal, flags: InputFlags, has_profiles: bool = False
) -> Grid | UnitTable:
    """Where a command `has_profiles`, the flags for reading a table may be meant for those."""
    path = source_file(flags.source)
    if flags.extension and not (path and holds_net(path)):
        raise InputError(f"--extension is for MATPOWER cases, and {flags.source} is not one")
    for flag, p_mw in (("--reserve-up", flags.reserve_up), ("--reserve-down", flags.reserve_down)):
        if p_mw is not None and not 0 <= p_mw < math.inf:
            raise InputError(f"{flag} must be a finite number from 0, not {p_mw:g}")
    if path is None or holds_net(path):
        names = (*(() if has_profiles else _TABLE_AND_PROFILE_FLAGS), *_TABLE_FLAGS)
        if unused := [name for name in names if getattr(flags, name) and not flags.units]:
            flag = f"--{unused[0].replace('_', '-')}"
            raise InputError(f"{flag} is for a unit table, and none is given")
        return _open_grid(terminal, flags, path)
    table = _read_table(terminal, path, flags)
    if flags.units:
        raise InputError(f"--units attaches a table to a grid, but {path} is a unit table itself")
    return UnitTable(path.name, table, flags.demand, (flags.reserve_up, flags.reserve_down))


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


def add_reserves(net: Net, reserve_mw: tuple[float | None, float | None]) -> None:
    from ..grid.data.rules.reserves import create_reserve

    for direction, p_mw in zip(("up", "down"), reserve_mw, strict=True):
        if p_mw is not None:
            create_reserve(net, direction, p_mw, direction)


def _open_grid(terminal: Terminal, flags: InputFlags, path: Path | None) -> Grid:
    if path and flags.demand is not None:
        raise InputError(f"--demand is for unit tables and bundled cases; {path} has its own loads")
    table = _read_table(terminal, flags.units, flags) if flags.units else None
    name = path.name if path else flags.source
    terminal.doing("Loading pandapower")
    import pandapower  # noqa: F401 - takes seconds, which are not spent on the user's file

    terminal.doing(f"Reading {name}")
    extensions = [one.strip() for names in flags.extension or () for one in names.split(",")]
    net = read_net(path, extensions=extensions) if path else load_case(name, flags.demand)
    for elements in net.values():
        if "name" in getattr(elements, "columns", ()):
            terminal.wording.keep(elements["name"])
    if table is not None:
        from ..files.units.attach import attach_units

        attach_units(net, table)
    add_reserves(net, (flags.reserve_up, flags.reserve_down))
    is_pglib_uc = path is not None and len(net.get("bus", ())) == 1 and holds_pglib_uc(path)
    return Grid(name, net, is_pglib_uc=is_pglib_uc)


def _read_table(terminal: Terminal, path: Path, flags: InputFlags) -> pd.DataFrame:
    terminal.doing(f"Reading {path.name}")
    from ..files.units.read import read_units

    try:
        table = read_units(
            path,
            sheet=flags.sheet,
            encoding=flags.encoding,
            decimal=flags.decimal,
            constant_term=flags.constant_term,
            ignore_columns=flags.ignore_column or (),
        )
    except InputError:
        from ..files.profiles.without_net import holds_profiles

        if holds_profiles(as_path(path), flags.sheet, flags.encoding):
            raise ProfilesForSource(
                f"{path} holds profiles, not units; they come second, as in: "
                f"ed-plugin schedule GRID_OR_UNITS {path}"
            ) from None
        raise
    terminal.wording.keep(table.get("name", ()))
    return table
