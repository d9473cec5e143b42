"""The cells that say whether a unit is in service."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Sequence

from ..sheets.numbers import CellError, is_blank
from ..sheets.read import Cell
from .spelling import folded, keys

# These answer the heading, whatever it asks.
_YES = {"1", "true", "t", "yes", "y", "ja", "wahr", "oui", "vrai", "si", "sí", "✓", "✔"}
_NO = {"0", "false", "f", "no", "n", "nein", "falsch", "non", "faux", "✗", "✘"}
# These describe the unit itself.
_RUNNING = keys(
    "on in up ok online inservice available committed active enabled running op operating "
    "operational inoperation existing commissioned mustrun inbetrieb"
)
_PLAINLY_STOPPED = keys(
    "offline outofservice notinservice oos unavailable outage onoutage forcedoutage retired "
    "mothballed decommissioned stillgelegt"
)
_STOPPED = _PLAINLY_STOPPED | keys(
    "off out down os notavailable decommitted uncommitted inactive disabled stopped shutdown "
    "maintenance inmaintenance undermaintenance plannedoutage forced tripped planned proposed "
    "construction underconstruction cancelled"
)
# Under "Outage", these may be said of the unit or of its outage.
_OF_EITHER = {"on", "off", "active", "inactive", "enabled", "disabled", "planned", "cancelled"}
_DATE = re.compile(r"(19|20)\d\d(\.0|[-/.]\d\d?.*)?|(\d\d?[-/.]){1,2}(19|20)\d\d")


def read_in_service(cell: Cell, is_inverted: bool, is_ticked: bool) -> bool:
    """Whether the unit is in service.

    A column `is_inverted` if it asks whether the unit is out, and `is_ticked` if it has only ticks.
    """
    word = _word(cell)
    if is_blank(cell):
        if is_inverted or is_ticked:
            return is_inverted
        raise CellError("is empty; write yes or no")
    if is_ticked or word in _YES | _NO:
        return (word not in _NO) != is_inverted
    if word in _RUNNING | _STOPPED and not (is_inverted and word in _OF_EITHER):
        return word in _RUNNING
    raise CellError(
        f"{str(cell)[:40]!r} does not say whether the unit is in service; write yes or no, or "
        "leave the column out with the option ignore columns"
    )


def read_yes_or_no(cell: Cell, yes: Collection[str] = (), no: Collection[str] = ()) -> bool | None:
    """None if the cell says neither. `yes` and `no` are further words for each."""
    word = _word(cell)
    return True if word in {*_YES, "x", *yes} else False if word in {*_NO, *no} else None


def holds_ticks(cells: Sequence[Cell]) -> bool:
    """Whether some cells are marked, and the others are empty."""
    return all(is_blank(cell) or _word(cell) in ("x", "✓", "✔") for cell in cells)


def holds_states(cells: Sequence[Cell]) -> bool:
    """Whether "State" or "Service" holds on and off, and not a region or a kind of duty."""
    words = set(map(_word, cells))
    return words <= _RUNNING | _YES or not words.isdisjoint(_STOPPED | _NO)


def holds_yes_and_no(cells: Sequence[Cell]) -> bool:
    """Whether the cells tell two kinds of unit apart, and hold nothing else."""
    words = {"" if is_blank(cell) else _word(cell) for cell in cells}
    return len(words) > 1 and words <= {"", "x", *_YES, *_NO, *_RUNNING, *_STOPPED}


def holds_remarks(cells: Sequence[Cell]) -> bool:
    """Whether every unit has an entry and none is a state, as with months under "Maintenance"."""
    known = {"x", *_YES, *_NO, *_RUNNING, *_STOPPED, "none"}
    return not any(is_blank(cell) or _word(cell) in known for cell in cells)


def holds_dates(cells: Sequence[Cell]) -> bool:
    given = [cell for cell in cells if not is_blank(cell)]
    return bool(given) and all(
        isinstance(cell, datetime.date) or _DATE.fullmatch(str(cell)) for cell in given
    )


def says_out_of_service(cell: Cell) -> bool:
    return _word(cell) in _PLAINLY_STOPPED


def _word(cell: Cell) -> str:
    text = re.sub(r"[.,]0+$", "", folded(str(cell)))
    return re.sub(r"(?<=\D)[-\s_]", "", text)
