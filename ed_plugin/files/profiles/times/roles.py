"""What a heading says about a column of times."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple

# A note, such as a weekday or a flag for summer time, adds nothing to the other columns.
Part = Literal["note", "zone", "period", "minute", "hour", "day", "month", "year", "time"]

# Where a heading has words of several parts, as "hour of day" has, the first of these counts.
_PARTS: dict[Part, str] = {
    "note": "dst repeated weekday week wochentag",
    "zone": "timezone zeitzone tz",
    "period": "period periode interval intervall mtu isp ptu quarter half viertelstunde",
    "minute": "minute minutes",
    "hour": "hour hours hr hh he hb stunde stunden",
    "day": "day dd dy tag doy",
    "month": "month mm mo monat",
    "year": "year yyyy yr jahr",
    "time": "time date stamp dt step index t zeit datum uhrzeit stempel zeitraum utc gmt",
}
_START = {"start", "starting", "begin", "beginning", "from", "hb", "von", "anfang", "beginn"}
_END = {"end", "ending", "ended", "to", "until", "he", "bis", "ende"}
_UTC = {"utc", "gmt"}
_LOCAL = {
    *("local", "lokal", "cet", "cest", "mez", "mesz", "eet", "eest", "bst", "aest", "prevailing"),
    *("eastern", "central", "mountain", "pacific"),
    *(f"{region}{season}t" for region in "ecmp" for season in "psd"),
}
_FILLERS = {
    *("delivery", "settlement", "trading", "trade", "market", "mkt", "operating", "oper", "opr"),
    *("data", "forecast", "dispatch", "number", "no", "id", "of", "at", "the", "flag", "zone"),
}
_TELLING = {word for words in _PARTS.values() for word in words.split()} | _START | _END
_WORDS = _TELLING | _LOCAL | _FILLERS
# Operators run words together, as in INTERVALSTARTTIME. The shortest would match by chance.
_JOINABLE = sorted((word for word in _WORDS if len(word) > 2 or word == "id"), key=len)[::-1]
_JOINED_WORD = re.compile(rf"(?:{'|'.join(_JOINABLE)})(?=(?:{'|'.join(_JOINABLE)})*$)")
_WORD = re.compile(r"[^\W_]+")
_LAST_BRACKET = re.compile(r"[(\[]([^()\[\]]*[^\d()\[\]][^()\[\]]*)[)\]]\s*$")
_LENGTH = re.compile(r"(?<!\d)([1-9]\d?)[ _-]?min(?:ute)?s?(?![a-z])")
_FORMAT = re.compile(r"(yyyy|mm|dd|hh)([-:./ ]?(yyyy|yy|mm|dd|hh|ss))+")
_OFFSET = re.compile(r"(utc|gmt) ?[+-] ?0?[1-9]")
_ENDS_IN_A_TITLE = re.compile(
    r"(hour|interval|period)[- ]ending|end of (the |each )?(hour|interval)"
)
_UNNAMED = re.compile(r"unnamed[\W_]+0")  # What pandas calls an index without a name.
_NAMED_LENGTHS = (({"half", "hour"}, 30), ({"quarter", "hour"}, 15), ({"viertelstunde"}, 15))
_ENDS_BY_CUSTOM = ("settlementdate", "interval_datetime")  # AEMO's headings.
_PLAIN = {"time", "date", "hour", "period", "step", "index", "t"}


class Role(NamedTuple):
    """`part` says what plain numbers count. Dates and times of day speak for themselves."""

    part: Part = "time"
    edge: Literal["start", "end"] | None = None
    is_utc: bool = False
    minutes: int | None = None  # The length of a period, where it is stated.
    words: frozenset[str] = frozenset()

    @property
    def is_plain(self) -> bool:
        """Whether the heading is so usual for times that it can mean nothing else."""
        return self.words <= _PLAIN


def role_of(heading: str) -> Role | None:
    """None if the heading is not about time. Its last bracket may hold anything."""
    text = heading.casefold().strip().replace("h.e.", "he")
    if _UNNAMED.fullmatch(text):
        return Role()
    text = _FORMAT.sub("time", text)
    words = _known_words(_LENGTH.sub(" ", _LAST_BRACKET.sub("", text)))
    if not words & _TELLING:
        return None
    bracket = _LAST_BRACKET.search(text)
    hints = words | set(_WORD.findall(bracket[1] if bracket else ""))
    lengths = [*map(int, _LENGTH.findall(text))]
    lengths += [minutes for name, minutes in _NAMED_LENGTHS if name <= words]
    return Role(
        _part(words, hints, has_length=bool(lengths)),
        "end" if text in _ENDS_BY_CUSTOM else _edge(hints),
        is_utc=bool(hints & _UTC) and not hints & _LOCAL and not _OFFSET.search(text),
        minutes=min(lengths, default=None),
        words=frozenset(words),
    )


def speaks_of_ends(title: str) -> bool:
    """Whether a title says that the times below it are the ends of their steps."""
    return bool(_ENDS_IN_A_TITLE.search(title.casefold()))


def _known_words(text: str) -> set[str]:
    """The words of the text, or none if any of them is unknown."""
    words = set()
    for written in _WORD.findall(text):
        pieces = [written] if written in _WORDS else _JOINED_WORD.findall(written)
        if "".join(pieces) != written:
            return set()
        words.update(pieces)
    return words


def _part(words: set[str], hints: set[str], has_length: bool) -> Part:
    if "zone" in words:
        return "zone"
    named = (part for part, names in _PARTS.items() if words & set(names.split()))
    part: Part = next(named, "time")
    if part not in ("time", "period"):
        return part
    if has_length:
        return "period"
    if hints & {"h", "hr", "hour", "hours", "stunde", "stunden"}:
        return "hour"
    return "minute" if hints & {"min", "minutes"} else part


def _edge(words: set[str]) -> Literal["start", "end"] | None:
    return "start" if words & _START else "end" if words & _END else None
