"""Checks of the arguments that the functions for adding data to a net have in common."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from ...errors import Finding, InputError, raise_errors
from ...model.options import is_number
from . import stored_format
from .columns import Net, require_net


def require_element(net: Net, element: Any, et: Any, tables: Sequence[str]) -> None:
    require_net(net)
    if et not in tables:
        raise InputError(f"et must be one of {', '.join(tables)}, not {et!r}")
    if not is_number(element) or element not in net[et].index:
        raise InputError(Finding("there is no such element in the net", et, str(element)))
    raise_errors(stored_format.version_findings(net))


def require_numbers(et: str, element: int | str, **values: object) -> None:
    raise_errors(
        Finding(f"must be a finite number, not {value!r}", et, element, name)
        for name, value in values.items()
        if not is_number(value)
    )


def given_limits(et: str, element: int | str, **limits: float | None) -> dict[str, float]:
    """Those of the limits that are neither None nor infinite. They must be numbers."""
    given = {
        name: limit
        for name, limit in limits.items()
        if limit is not None and not (isinstance(limit, float) and math.isinf(limit))
    }
    require_numbers(et, element, **given)
    return given
