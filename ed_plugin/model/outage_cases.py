"""The option `nminus1_cases`, which has the form that `pandapower.contingency` takes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from ..errors import InputError

OUTAGE_TABLES = ("line", "trafo", "trafo3w", "impedance", "gen", "sgen")

# "all", or for each table {"index": [...]}.
OutageCases = str | dict[str, dict[str, list[int]]] | None

_FORM = '"all", or a dict such as {"line": {"index": [1, 2]}, "gen": {"index": [0]}}'


def checked_cases(cases: Any) -> OutageCases:
    """The cases as plain lists, which can be compared, hashed and saved."""
    if cases is None or (isinstance(cases, str) and cases == "all"):
        return cases
    if not isinstance(cases, Mapping):
        raise InputError(f"nminus1_cases must be {_FORM}, not {cases!r}")
    return {et: {"index": _elements(et, case)} for et, case in cases.items()}


def _elements(et: Any, case: Any) -> list[int]:
    if et not in OUTAGE_TABLES:
        raise InputError(f"nminus1_cases can list {', '.join(OUTAGE_TABLES)}, but not {et!r}")
    index = case.get("index") if isinstance(case, Mapping) else None
    if isinstance(index, str) or not isinstance(index, Iterable):
        raise InputError(f"nminus1_cases must be {_FORM}, but has {case!r} for {et}")
    elements = list(index)
    for element in elements:
        if not isinstance(element, Integral) or isinstance(element, bool):
            raise InputError(f"nminus1_cases lists {element!r} for {et}, which is no index")
    return sorted(set(map(int, elements)))


def lists_units(cases: OutageCases) -> bool:
    """Whether generating units may fail, and not branches alone."""
    return isinstance(cases, dict) and not {"gen", "sgen"}.isdisjoint(cases)
