"""The fields of a case that do not reach the net."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from .case import GRID_FIELDS, MatpowerCase
from .extensions.registry import EXTENSIONS, Extension

_MEANINGS = {
    "storage": "storage units",
    "A": "user constraints",
    "N": "user costs",
}
_MOST_FIELDS_OF_A_STRUCT = 6


def left_out(case: MatpowerCase, extensions: Sequence[Extension]) -> Iterator[str]:
    """Clauses for a warning, which name every such field that is not empty."""
    structs: dict[str, list[str]] = {}
    unread = [field for field in case.fields if case.has(field) and not _is_read(case, field)]
    for name, extension in EXTENSIONS.items():
        own = [f"mpc.{field}" for field in unread if field in extension.fields]
        unread = [field for field in unread if field not in extension.fields]
        if own and extension not in extensions:
            where = f"the {extension.meaning} in {', '.join(own)}"
            yield f'{where} are left out (the extension "{name}" reads them)'
    for field in unread:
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
