"""The units' commitment data in a net: how it is set, read and checked."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....errors import Finding, InputError, raise_errors
from ....model.fleet.commitment import Commitment, commitment_faults, parse_start_up_costs
from ....model.fleet.units import UNIT_TABLES
from .. import stored_format
from ..arguments import given_limits, require_element, require_numbers
from ..checks import text_findings
from ..columns import Net, cells, numbers
from ..stored_format import COMMITMENT_COLUMNS, START_UP_COSTS

_NUMBERS = {name: column for name, column in COMMITMENT_COLUMNS.items() if column != START_UP_COSTS}


def set_commitment(
    net: Net,
    element: int,
    et: str,
    start_up_eur: float | Sequence[tuple[float, float]] = 0,
    shut_down_eur: float = 0,
    min_up_h: float = 0,
    min_down_h: float = 0,
    start_up_p_mw: float | None = None,
    shut_down_p_mw: float | None = None,
    initial_h: float | None = None,
    must_run: bool = False,
) -> None:
    """Say how the unit may be switched with `commit=True`. A second call replaces the first.

    Args:
        start_up_eur: The cost of a start, or `[(hours off, cost), ...]` for hot to cold starts.
        shut_down_eur: The cost of a stop.
        min_up_h, min_down_h: How long it must stay on after a start, and off after a stop.
        start_up_p_mw, shut_down_p_mw: The most that it gives in the first and the last step of a
            run; None is no limit.
        initial_h: How long it has been on (positive) or off (negative) before the first step. By
            default it has been on for long enough to stop.
        must_run: Whether it is on in every step in which it is in service.
    """
    require_element(net, element, et, UNIT_TABLES)
    amounts = {"shut_down_eur": shut_down_eur, "min_up_h": min_up_h, "min_down_h": min_down_h}
    if initial_h is not None:
        amounts["initial_h"] = initial_h
    require_numbers(et, element, **amounts)
    amounts |= given_limits(et, element, start_up_p_mw=start_up_p_mw, shut_down_p_mw=shut_down_p_mw)
    if must_run not in (True, False):
        raise InputError(
            Finding(f"must be True or False, not {must_run!r}", et, element, "must_run")
        )
    try:
        costs = parse_start_up_costs(start_up_eur)
    except ValueError as error:
        raise InputError(Finding(str(error), et, element, "start_up_eur")) from None
    commitment = Commitment(costs, **amounts, must_run=bool(must_run))
    raise_errors(Finding(text, et, element, name) for name, text in commitment_faults(commitment))
    store_commitment(net, element, et, commitment)


def store_commitment(net: Net, element: int, et: str, commitment: Commitment | None) -> None:
    values: dict[str, Any] = dict.fromkeys(COMMITMENT_COLUMNS.values())
    if commitment is not None:
        values |= stored_cells(commitment)
    stored_format.store(net[et], element, values)


def stored_cells(commitment: Commitment) -> dict[str, Any]:
    """What `stored_format.store` takes, by column."""
    figures = {column: float(getattr(commitment, name)) for name, column in _NUMBERS.items()}
    finite = {column: x if math.isfinite(x) else None for column, x in figures.items()}
    return {START_UP_COSTS: commitment.start_up_eur, **finite}


def commitments_by_row(net: Net, et: str) -> list[Commitment | None]:
    """None for a row without such data, or with start-up costs that cannot be read."""
    table = net[et]
    if not any(column in table.columns for column in COMMITMENT_COLUMNS.values()):
        return [None] * len(table)
    figures = np.transpose([numbers(table, column) for column in _NUMBERS.values()]).tolist()
    return [*map(_commitment, cells(table, START_UP_COSTS), figures)]


def commitment_findings(net: Net) -> Iterator[Finding]:
    """Cells that cannot be read. Those that can are checked with the rest of their unit."""
    for et in UNIT_TABLES:
        yield from text_findings(net, et, _NUMBERS.values())
        if START_UP_COSTS in net[et].columns:
            for index, cell in net[et][START_UP_COSTS].items():
                try:
                    parse_start_up_costs(stored_format.decode(cell))
                except ValueError as error:
                    yield Finding(str(error), et, index, START_UP_COSTS)


def _commitment(start_up: Any, figures: Sequence[float]) -> Commitment | None:
    given: dict[str, Any] = {
        name: x for name, x in zip(_NUMBERS, figures, strict=True) if not math.isnan(x)
    }
    if start_up is not None:
        try:
            given["start_up_eur"] = parse_start_up_costs(stored_format.decode(start_up))
        except ValueError:
            return None
    if "must_run" in given:
        given["must_run"] = bool(given["must_run"])
    return Commitment(**given) if given else None
