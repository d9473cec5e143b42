"""What can be told of a profile file without the net that it is for."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, listing, warn
from ..sheets.find_table import read_table
from ..sheets.numbers import CellError
from ..units.read import is_unit_heading
from .headings import OneBusHeadings, is_time
from .table import MAX_MB, read_profile_table


def holds_profiles(path: Path, sheet: str | None, encoding: str | None) -> bool:
    """Whether more of its headings are those of profiles than of a unit table."""
    try:
        header = _header(path, sheet, encoding)
    except InputError:
        return False
    return sum(map(_is_profile_heading, header)) > sum(map(is_unit_heading, header))


def read_times_and_demand(path: Path, **options: Any) -> tuple[Any, dict[Any, pd.DataFrame]]:
    """A bus with one load, and the file's demand as its profile. `options`: see `read_profiles`."""
    import pandapower as pp

    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_load(net, pp.create_bus(net, 380.0), 1.0)
    header = _header(path, options["sheet"], options["encoding"])
    others = [heading for heading in header if heading and not is_time(heading)]
    demand = next(filter(_is_demand, others), None)
    if demand is None:
        raise InputError(f"the columns of {path} are about a grid or its units; name those first")
    if unread := [x for x in others if x != demand and x not in options["ignore_columns"]]:
        warn(f"Not checked without a grid or a unit table: {listing([*map(repr, unread)])}.")
    options["ignore_columns"] = [*options["ignore_columns"], *unread]
    return net, read_profile_table(path, OneBusHeadings(net), **options)


def _header(path: Path, sheet: str | None, encoding: str | None) -> list[str]:
    def knows(heading: str) -> bool:
        return _is_profile_heading(heading) or is_unit_heading(heading)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Whoever reads the file for its values repeats them.
        options: dict[str, Any] = {"sheet": sheet, "encoding": encoding, "in_bulk": True}
        return read_table(path, knows, "headings", max_mb=MAX_MB, **options).header


def _is_profile_heading(heading: str) -> bool:
    return OneBusHeadings({}).knows(heading)


def _is_demand(heading: str) -> bool:
    try:
        return OneBusHeadings({}).target(heading).table == "load"
    except CellError:
        return False
