"""Profiles from a file: a table, or a case of PGLib-UC."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, raise_errors
from ...grid.data.checks import shape_findings
from ...grid.data.columns import Net, require_net
from ..decoding import FilePath, as_path, decode, parse_json, read_bytes
from ..pglib_uc.fields import is_pglib_uc
from ..pglib_uc.read import read_hours, rule_profiles
from .headings import Headings
from .table import MAX_MB, as_frames, read_profile_table
from .totals import shares_of_total


def read_profiles(
    path: FilePath,
    net: Net | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    ignore_columns: Collection[str] = (),
) -> dict[tuple[str, str], pd.DataFrame]:
    """Read the profiles for `run_schedule` from a table with a row for each step.

    Args:
        path: A CSV or Excel file of at most 200 MB, with headings such as `time`, `demand_mw`,
            `load 3 p_mw` or `Wind farm max_p_mw`. Or a PGLib-UC .json file.
        net: The net that the headings are about. For PGLib-UC it is by default the file's own.
        sheet, encoding, decimal, ignore_columns: As for `read_units`.
        dayfirst: Whether 01/02/2025 is in February, where the file does not show it.
        timezone: Where the times are local, such as "Europe/Berlin".

    Raises:
        InputError: With the row and column of everything that is unreadable or ambiguous.
    """
    path = as_path(path)
    is_json = path.suffix.lower() == ".json"
    if net is None and not is_json:
        raise InputError(f"give the net that the columns of {path} are about, after the path")
    if net is not None:
        require_net(net)
        raise_errors(shape_findings(net))
    if is_json:
        return _from_pglib_uc(path, net, encoding)
    return read_profile_table(
        path,
        Headings(net),
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        dayfirst=dayfirst,
        timezone=timezone,
        ignore_columns=ignore_columns,
    )


def _from_pglib_uc(
    path: Path, net: Net | None, encoding: str | None
) -> dict[tuple[str, str], pd.DataFrame]:
    content = parse_json(decode(read_bytes(path, MAX_MB), path, encoding), path)
    if not is_pglib_uc(content):
        raise InputError(f"{path} is JSON, but not a PGLib-UC file; other profiles are tables")
    hours = read_hours(content)
    loads = {("load", "p_mw"): pd.DataFrame({0: hours.demand_mw})}
    if net is not None:
        shares = shares_of_total(net, np.array(hours.demand_mw))
        loads = as_frames(shares, pd.RangeIndex(len(hours.demand_mw)))
    return loads | rule_profiles(hours, net)
