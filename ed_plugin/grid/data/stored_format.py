"""The stored format: how dispatch data sits in a net's own tables.

Only float and JSON-text columns are used, with NaN for "absent": these survive every file
format of pandapower, and follow their rows through re-indexing, merging and subnets.
Each row that holds such data also holds the format's version.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import Finding, InputError
from ...model.fleet.checks import OFFER_COLUMNS, checked_losses
from ...model.fleet.commitment import Commitment
from ...model.fleet.units import UNIT_TABLES, Emissions, ReserveOffer
from ...model.problem import LossCoefficients
from .columns import BRANCH_TABLES, Net, cells, is_absent, numbers

FORMAT_VERSION = 1
VERSION = "ed_format"
TOO_NEW = "was stored by a newer ed_plugin; upgrade to read it"

# On poly_cost.
VALVE_E = "ed_valve_e_eur"
VALVE_F = "ed_valve_f_per_mw"
FUELS = "ed_fuels"

# On the unit's own table.
ZONES = "ed_prohibited_zones_mw"
RAMP_UP = "ed_ramp_up_mw_per_h"
RAMP_DOWN = "ed_ramp_down_mw_per_h"
INITIAL_P = "ed_initial_p_mw"
LOSSES = "ed_loss_coefficients"
GROUP_WEIGHTS = "ed_group_weights"
RESERVE_MEMBERS = "ed_reserves"
RESERVE_OFFER = tuple(f"ed_{column}" for column in OFFER_COLUMNS.values())
EMISSION_COLUMNS = {term: f"ed_emission_{term}" for term in Emissions._fields}
COMMITMENT_COLUMNS = {name: f"ed_{name}" for name in Commitment._fields}
START_UP_COSTS = COMMITMENT_COLUMNS["start_up_eur"]
# What a commitment has changed, so that the next can undo it: `in_service`, and a gen's `slack`.
SWITCHED_OFF = "ed_switched_off"
STAND_IN_SLACK = "ed_stand_in_slack"

# On a branch's table.
MAX_S = "ed_max_s_mva"
MAX_S_NMINUS1 = "ed_max_s_mva_nminus1"
RATED_IN_MVA = "ed_rated_in_mva"
# What the shunts that stand for a transformer's charging feed in at 1 pu, on either side.
CHARGING = ("ed_charging_hv_mvar", "ed_charging_lv_mvar")
MIN_ANGLE = "ed_min_angle_degree"
MAX_ANGLE = "ed_max_angle_degree"
INTERFACE_SIGNS = "ed_interface_signs"

# On dcline.
MIN_TRANSFER = "ed_min_p_mw"

# On the tables of interfaces, group limits and reserves.
MEMBERS = "ed_members"

# By the column of a unit table that each one stands for.
UNIT_COLUMNS = {
    "prohibited_zones_mw": ZONES,
    "ramp_up_mw_per_h": RAMP_UP,
    "ramp_down_mw_per_h": RAMP_DOWN,
    "initial_p_mw": INITIAL_P,
    **dict(zip(OFFER_COLUMNS.values(), RESERVE_OFFER, strict=True)),
    **EMISSION_COLUMNS,
    **COMMITMENT_COLUMNS,
}

_TEXT_COLUMNS = (
    FUELS,
    ZONES,
    LOSSES,
    GROUP_WEIGHTS,
    INTERFACE_SIGNS,
    RESERVE_MEMBERS,
    START_UP_COSTS,
)

Key = tuple[str, int]


def store(table: pd.DataFrame, index: Hashable, values: Mapping[str, Any]) -> None:
    """Put values into one row. None and an empty list clear a cell."""
    for column, value in {**values, VERSION: float(FORMAT_VERSION)}.items():
        is_text = column in _TEXT_COLUMNS
        if value is None or (is_text and not value):
            if column in table.columns:
                table.loc[index, column] = np.nan
            continue
        dtype = object if is_text else float
        if column not in table.columns:
            table[column] = pd.Series(np.nan, index=table.index, dtype=dtype)
        elif is_text and table[column].dtype != dtype:
            table[column] = table[column].astype(dtype)
        table.loc[index, column] = json.dumps(value) if is_text else value


def store_in_new_rows(
    table: pd.DataFrame, index: Sequence[Hashable], rows: Sequence[Mapping[str, Any]]
) -> None:
    """As `store`, for many rows at once whose cells are still empty."""
    columns: dict[str, dict[Hashable, Any]] = {}
    for label, values in zip(index, rows, strict=True):
        for column, value in values.items():
            is_text = column in _TEXT_COLUMNS
            if value if is_text else value is not None:
                columns.setdefault(column, {})[label] = json.dumps(value) if is_text else value
                columns.setdefault(VERSION, {})[label] = FORMAT_VERSION
    for column, by_label in columns.items():
        new = pd.Series(by_label, dtype=object if column in _TEXT_COLUMNS else float)
        table[column] = new.combine_first(table[column]) if column in table.columns else new


def decode(cell: Any) -> Any:
    """The content of a JSON cell; an empty list if there is none. Raises ValueError."""
    if is_absent(cell) or (isinstance(cell, str) and not cell.strip()):
        return []
    try:
        return json.loads(cell) if isinstance(cell, str) else cell
    except json.JSONDecodeError:
        raise ValueError(f"{cell!r} is not valid JSON") from None


def version_findings(net: Net) -> Iterator[Finding]:
    for name in ("poly_cost", *UNIT_TABLES, *BRANCH_TABLES):
        if VERSION in net[name].columns:
            for index in net[name].index[numbers(net[name], VERSION) > FORMAT_VERSION]:
                yield Finding(TOO_NEW, name, index, VERSION)


def store_offer(table: pd.DataFrame, index: Hashable, offer: ReserveOffer | None) -> None:
    values = [x if x < np.inf else None for x in offer] if offer else [None] * len(RESERVE_OFFER)
    store(table, index, dict(zip(RESERVE_OFFER, values, strict=True)))


def read_offers(table: pd.DataFrame) -> list[ReserveOffer | None]:
    """Each row's reserve offer, if it has one."""
    if not any(column in table.columns for column in RESERVE_OFFER):
        return [None] * len(table)
    rows = np.transpose([numbers(table, column) for column in RESERVE_OFFER])
    return [ReserveOffer.of_cells(row) for row in rows.tolist()]


def has_loss_coefficients(net: Net) -> bool:
    return any(LOSSES in net[et].columns and net[et][LOSSES].notna().any() for et in UNIT_TABLES)


def store_loss_coefficients(net: Net, units: Sequence[Key], losses: LossCoefficients) -> None:
    """Replace the net's coefficients. Each unit keeps its own row of B and its place in it."""
    for et in UNIT_TABLES:
        if LOSSES in net[et].columns:
            del net[et][LOSSES]
    for k, (et, element) in enumerate(units):
        row = {"position": k, "b": losses.b[k].tolist(), "b0": losses.b0[k], "b00": losses.b00}
        store(net[et], element, {LOSSES: row})


def read_loss_coefficients(net: Net) -> tuple[list[Key], LossCoefficients]:
    """The units that have coefficients, in the order of B, and the coefficients."""
    found = []
    for et in UNIT_TABLES:
        for element, cell in zip(net[et].index.tolist(), cells(net[et], LOSSES), strict=True):
            try:
                if row := decode(cell):
                    found.append(
                        (row["position"], (et, element), [*row["b"]], row["b0"], row["b00"])
                    )
            except (KeyError, TypeError, ValueError):
                message = "is damaged; call set_loss_coefficients again"
                raise InputError(Finding(message, et, element, LOSSES)) from None
    if not found:
        raise InputError(
            'losses="kron" needs B-coefficients, and the net stores none; '
            'call set_loss_coefficients, or use losses="ac"'
        )
    positions, units, b, b0, b00 = zip(*sorted(found), strict=True)
    if list(positions) != list(range(len(b[0]))):
        message = (
            f"the stored B-coefficients are for {len(b[0])} units, but {len(units)} carry them; "
            "units were dropped or nets merged, so call set_loss_coefficients again"
        )
        raise InputError(Finding(message, units[0][0], units[0][1], LOSSES))
    return list(units), checked_losses(len(units), b, b0, b00[0])
