"""Which elements of a net the option `nminus1_cases` lets fail."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import Finding
from ...model.outage_cases import OutageCases
from .columns import BRANCH_TABLES, Net, flags
from .stored_format import Key


def listed_outages(net: Net, cases: OutageCases) -> list[Key]:
    """Those that are in service, each once."""
    chosen = {et: {"index": net[et].index} for et in BRANCH_TABLES} if cases == "all" else cases
    assert isinstance(chosen, dict)
    outages: list[Key] = []
    for et, case in chosen.items():
        is_listed = np.isin(net[et].index, case["index"]) & flags(net[et], "in_service", True)
        outages += [(et, element) for element in net[et].index[is_listed].tolist()]
    return outages


def outage_findings(net: Net, cases: OutageCases) -> Iterator[Finding]:
    for et, case in cases.items() if isinstance(cases, dict) else ():
        for element in np.setdiff1d(case["index"], net[et].index).tolist():
            yield Finding("is in nminus1_cases, but there is no such element", et, element)
