"""Programs whose exports give a heading a meaning of their own.

Each is known by a heading that is typical of it. None marks a column that is no input.
"""

from __future__ import annotations

from collections.abc import Iterable

from ..spelling import key_of
from .measures import UNKNOWN, Measure
from .parse import Heading
from .vocabulary import QUADRATIC, RAMPS

Dialect = dict[str, Heading | None]

_MW, _SHARE = Measure("mw", power="mw"), Measure("share")

_PYPSA: Dialect = {
    "pminpu": Heading("min_p_mw", _SHARE),
    "pmaxpu": Heading("max_p_mw", _SHARE),
    "marginalcostquadratic": Heading(QUADRATIC, holds="money"),
    "ramplimitup": Heading(RAMPS[0], _SHARE),
    "ramplimitdown": Heading(RAMPS[1], _SHARE),
    **dict.fromkeys(("pnommin", "pnommax", "pnomopt", "pnommod")),
}
_GENX: Dialect = {
    "existingcapmw": Heading("rating", _MW),
    "minpower": Heading("min_p_mw", _SHARE),
    "rampuppercentage": Heading(RAMPS[0], _SHARE),
    "rampdnpercentage": Heading(RAMPS[1], _SHARE),
    **dict.fromkeys(("mincapmw", "maxcapmw", "regmax", "rsvmax", "regcost", "rsvcost")),
}
_PLEXOS: Dialect = {
    # PLEXOS counts these per minute, but a table that only borrows its words may not.
    "maxrampup": Heading(RAMPS[0], UNKNOWN),
    "maxrampdown": Heading(RAMPS[1], UNKNOWN),
    **dict.fromkeys(("rating", "ratingmw"), Heading("max_p_mw", _MW)),
}
_OUR_RESULTS: Dialect = dict.fromkeys(("cost", "marginalcost", "penaltyfactor", "status", "on"))

_KNOWN_BY = {
    "pnom": _PYPSA,
    "existingcapmw": _GENX,
    **dict.fromkeys(
        ("maxcapacity", "maxcapacitymw", "minstablelevel", "minstablelevelmw"), _PLEXOS
    ),
    "heldby": _OUR_RESULTS,
}


def dialect_of(header: Iterable[str]) -> Dialect:
    """The special meanings in a header, by key; empty for an ordinary one."""
    return next((_KNOWN_BY[key] for key in map(key_of, header) if key in _KNOWN_BY), {})
