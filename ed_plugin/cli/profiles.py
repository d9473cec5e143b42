"""What a schedule works on: a grid, or a unit table on one bus, and its profiles."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ..errors import InputError
from ..files.cases.load import load_profiles
from ..files.decoding import as_path
from .flags.reading import InputFlags, ProfileFlags
from .sources import Grid, UnitTable, add_reserves, open_source, source_file
from .terminal import Terminal

if TYPE_CHECKING:
    import pandas as pd

Profiles: TypeAlias = "dict[tuple[str, str], pd.DataFrame]"


def open_with_profiles(
    terminal: Terminal, inputs: InputFlags, series: ProfileFlags
) -> tuple[Grid, Profiles]:
    if inputs.demand is not None:
        raise InputError("--demand is for a single dispatch; a schedule takes it from the profiles")
    source = open_source(terminal, inputs, has_profiles=True)
    if series.profiles is None:
        return with_own_profiles(source, inputs)
    path = as_path(series.profiles)
    terminal.doing(f"Reading {path.name}")
    terminal.wording.flags["sheet"] = "--profile-sheet"
    has_table = isinstance(source, UnitTable) or bool(inputs.units)
    keywords = reading_keywords(replace(inputs, sheet=None) if has_table else inputs, series)
    if isinstance(source, UnitTable):
        return _on_one_bus(source, path, keywords)
    from ..files.profiles.read import read_profiles

    return source, read_profiles(path, source.net, **keywords)


def reading_keywords(inputs: InputFlags, series: ProfileFlags) -> dict[str, Any]:
    """Those of `read_profiles`."""
    return {
        "sheet": series.profile_sheet or inputs.sheet,
        "encoding": inputs.encoding,
        "decimal": inputs.decimal,
        "dayfirst": series.dayfirst,
        "timezone": series.timezone,
        "ignore_columns": inputs.ignore_column or (),
    }


def with_own_profiles(source: Grid | UnitTable, inputs: InputFlags) -> tuple[Grid, Profiles]:
    """Those of a bundled case or a PGLib-UC file."""
    path = source_file(inputs.source)
    if isinstance(source, UnitTable):
        raise InputError(f"name a load profile after {path}: a table with a column demand_mw")
    if path is None:
        return source, load_profiles(inputs.source)
    if not source.is_pglib_uc:
        raise InputError(f"name a file of profiles after {inputs.source}")
    from ..files.profiles.read import read_profiles

    return source, read_profiles(path, source.net)


def _on_one_bus(source: UnitTable, path: Path, keywords: dict[str, Any]) -> tuple[Grid, Profiles]:
    from ..files.cases.from_tables import net_and_profiles

    net, profiles = net_and_profiles(source.table, path, source.name, **keywords)
    add_reserves(net, source.reserve_mw)
    return Grid(source.name, net, is_unit_table=True), profiles
