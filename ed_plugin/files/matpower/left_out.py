"""The fields of a case that do not reach the net."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .case import GRID_FIELDS, MatpowerCase

_MEANINGS = {
    "dcline": "DC lines",
    "reserves": "reserve requirements",
    "if": "interface limits",
    "storage": "storage units",
    "A": "user constraints",
    "N": "user costs",
}
_MOST_FIELDS_OF_A_STRUCT = 6


def left_out(case: MatpowerCase) -> Iterator[str]:
    """Clauses for a warning, which name every such field that is not empty."""
    structs: dict[str, list[str]] = {}
    for field, value in case.fields.items():
        if np.size(value) and not _is_read(case, field):
            structs.setdefault(field.partition(".")[0], []).append(f"mpc.{field}")
    others = []
    for struct, fields in structs.items():
        names = fields if len(fields) <= _MOST_FIELDS_OF_A_STRUCT else [f"mpc.{struct}"]
        if struct in _MEANINGS:
            yield f"the {_MEANINGS[struct]} in {', '.join(names)} are left out"
        else:
            others += names
    if others:
        yield f"{', '.join(others)} {'is' if len(others) == 1 else 'are'} left out"


def _is_read(case: MatpowerCase, field: str) -> bool:
    named = {"bus_name": case.bus, "gen_name": case.gen, "branch_name": case.branch}
    if field in named:
        return bool(case.given_names(field, len(named[field])))
    return field in (*GRID_FIELDS, "version")
