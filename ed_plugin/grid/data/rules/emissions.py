"""The units' emissions in a net: how they are set, read and checked."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ....errors import Finding, raise_errors
from ....model.fleet.checks import emission_faults
from ....model.fleet.units import UNIT_TABLES, Emissions, Unit
from ....model.options import Options
from .. import stored_format
from ..arguments import require_element, require_numbers
from ..checks import is_live, text_findings
from ..columns import Net, numbers
from ..stored_format import EMISSION_COLUMNS

NO_EMISSIONS = "no unit has emissions to price or to cap; give them with set_emissions"


def set_emissions(
    net: Net, element: int, et: str, t_per_mwh: float, t_per_h: float = 0, t_per_mw2h: float = 0
) -> None:
    """Let the unit emit t_per_h + t_per_mwh·P + t_per_mw2h·P² tonnes an hour, with P its `p_mw`.

    A second call replaces the first.
    """
    require_element(net, element, et, UNIT_TABLES)
    emissions = Emissions(t_per_mwh, t_per_h, t_per_mw2h)
    require_numbers(et, element, **emissions._asdict())
    raise_errors(Finding(text, et, element, name) for name, text in emission_faults(emissions))
    store_emissions(net, element, et, emissions)


def store_emissions(net: Net, element: int, et: str, emissions: Emissions | None) -> None:
    terms = emissions or [None] * len(EMISSION_COLUMNS)
    stored_format.store(net[et], element, dict(zip(EMISSION_COLUMNS.values(), terms, strict=True)))


def emissions_by_row(net: Net, et: str) -> list[Emissions | None]:
    table = net[et]
    if not any(column in table.columns for column in EMISSION_COLUMNS.values()):
        return [None] * len(table)
    terms = np.transpose([numbers(table, column) for column in EMISSION_COLUMNS.values()])
    return [Emissions.of_cells(row) for row in terms.tolist()]


def emission_findings(net: Net, units: Sequence[Unit], options: Options) -> Iterator[Finding]:
    dispatched, has_data = {unit.key for unit in units}, False
    for et in UNIT_TABLES:
        yield from text_findings(net, et, EMISSION_COLUMNS.values())
        if not any(by_row := emissions_by_row(net, et)):
            continue
        has_data = True
        for index, is_on, emissions in zip(net[et].index, is_live(net, et), by_row, strict=True):
            for name, message in emission_faults(emissions) if emissions and is_on else ():
                yield Finding(message, et, index, EMISSION_COLUMNS[name])
            if is_on and any(emissions or ()) and (et, index) not in dispatched:
                message = "is not controllable, so its emissions are not counted"
                yield Finding(message, et, index, severity="warning")
    if options.counts_emissions and not has_data:
        yield Finding(NO_EMISSIONS)
