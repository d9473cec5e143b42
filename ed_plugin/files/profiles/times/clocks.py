"""Times of day, and cells that hold both the start and the end of a step."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...sheets.read import Cell

OFFSETS_H = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "EET": 2, "EEST": 3},
    **{"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "AEST": 10, "AEDT": 11},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
REPEAT_MARK = r"\*|x|b|dst"  # What operators add to the hour that autumn repeats.

_CLOCK = re.compile(
    rf"""(?P<hours>\d{{1,2}})[ab]?
    (?::(?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))
    (?:\s*(?P<half>[ap])\.?m\.?)?
    (?:\s*(?:uhr|a|{REPEAT_MARK}))?
    (?:\s*\(?(?P<zone>{"|".join(OFFSETS_H)})\)?)?
    (?:\s*(?P<sign>[+-])(?P<offset_hours>\d\d?):?(?P<offset_minutes>\d\d)?)?""",
    re.IGNORECASE | re.VERBOSE,
)
_EXCEL_MIDNIGHT = datetime.datetime(1900, 1, 1)  # How 24:00 comes out of a workbook.
_BETWEEN = re.compile(r" (?:-|–|to|bis) |–|/(?=\d{4}-)", re.IGNORECASE)
_TWO_HOURS = re.compile(r"(\d\d?)\s*[-–]\s*(\d\d?)")
_TWO_CLOCKS = re.compile(r"(?P<date>.*?)(?P<start>\d\d?:\d\d)-(?P<end>\d\d?:\d\d)")


class Clock(NamedTuple):
    seconds: float  # Since midnight.
    offset: int | None = None  # From UTC, in seconds.
    has_zone_name: bool = False


def clock(cell: Cell) -> Clock | None:
    if isinstance(cell, datetime.timedelta):
        return Clock(cell.total_seconds())
    if cell == _EXCEL_MIDNIGHT:
        return Clock(24 * 3600)
    if not (found := _CLOCK.fullmatch(str(cell).strip())):
        return None
    hours, minutes = int(found["hours"]), int(found["minutes"] or 0)
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].lower() == "p")
    seconds = 3600 * hours + 60 * minutes + float((found["seconds"] or "0").replace(",", "."))
    if found["sign"]:
        offset = 3600 * int(found["offset_hours"]) + 60 * int(found["offset_minutes"] or 0)
        return Clock(seconds, -offset if found["sign"] == "-" else offset)
    if found["zone"]:
        return Clock(seconds, 3600 * OFFSETS_H[found["zone"].upper()], has_zone_name=True)
    return Clock(seconds)


def starts_and_ends(cells: Sequence[Cell]) -> tuple[list[Cell], list[Cell]] | None:
    """The two halves of cells such as 00:00 - 01:00, or None if the cells are not intervals."""
    first = str(cells[0])
    if _TWO_HOURS.fullmatch(first):
        cells = [_TWO_HOURS.sub(r"\1:00 - \2:00", str(cell)) for cell in cells]
    elif _are_joined_by_a_hyphen(cells):
        cells = [" - ".join(str(cell).rsplit("-", 1)) for cell in cells]
    start, *end = _BETWEEN.split(str(cells[0]), 1)
    if ":" not in start or not end:
        return None
    halves = [_BETWEEN.split(str(cell), 1) for cell in cells]
    return [half[0].strip() for half in halves], [half[-1].strip() for half in halves]


def _are_joined_by_a_hyphen(cells: Sequence[Cell]) -> bool:
    """After a date, 00:00-01:00 may also be a time and its offset from UTC."""
    first, *others = (_TWO_CLOCKS.fullmatch(str(cell)) for cell in cells[:2])
    if not first or not first["date"]:
        return bool(first)
    return any(then and then["start"] == first["end"] != then["end"] for then in others)
