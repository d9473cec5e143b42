"""The fields of a case that do not reach the net."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .case import MatpowerCase

_UNSUPPORTED = {
    "dcline": "DC lines",
    "reserves": "reserve requirements",
    "if": "interface limits",
    "A": "user constraints",
    "N": "user costs",
}


def left_out(case: MatpowerCase) -> Iterator[str]:
    """A clause for the warning about each such field."""
    for field, what in _UNSUPPORTED.items():
        if field in case.fields and np.size(case.fields[field]) and str(case.fields[field]):
            yield f"the {what} in mpc.{field} are left out"
