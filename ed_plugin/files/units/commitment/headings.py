"""The names that people give to commitment columns. They are keys, as in the main vocabulary."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ....model.fleet.commitment import Commitment
from ..headings.measures import Measure, read_measure
from ..headings.parse import GAP, Heading
from ..spelling import folded, key_of

# A heading's band is a place in this list.
WARMTHS = ("hot", "warm", "cold")


class _Names(NamedTuple):
    """The `vague` names count only with a unit of measure, which has one of the `dimensions`."""

    plain: str
    vague: str = ""
    dimensions: tuple[str, ...] = ()


_START, _STOP = "(start(up|ing)?|su)", "(shutdown|stop|sd)"
_UP, _DOWN = "(up|on|online|run|running|operating)", "(down|dn|off|offline|stop|shutdown)"
_MIN, _TIME = "min(imum)?", "(time|hours?|hrs?|period|duration)"
_BEFORE = "(init(ial)?|before|t0)"
_LIMIT = "(ramp)?(limits?|capability)|ramp|max(imum)?(output|power)?"
_MONEY, _POWER, _HOURS = ("money", "money/mw"), ("mw", "mw/h", "percent", "share"), ("time",)


def _shortest(state: str, word: str) -> _Names:
    spelt_out = f"{_MIN}{state}{_TIME}|({_TIME}{state}|{state}{_TIME}){_MIN}|{_MIN}{word}"
    return _Names(f"{spelt_out}|m{word[0]}t", f"({_MIN}|t){state}|{word[0]}t", _HOURS)


def _held(state: str) -> _Names:
    time = f"({_TIME}{state}|{state}{_TIME})"
    return _Names(f"{_BEFORE}{time}|{time}{_BEFORE}", f"{_BEFORE}{state}", _HOURS)


def _limit(event: str) -> _Names:
    return _Names(f"{event}({_LIMIT})|ramp(limit)?{event}|max{event}(output|power)", "", _POWER)


_NAMES = {
    "min_up_h": _shortest(_UP, "up"),
    "min_down_h": _shortest(_DOWN, "down"),
    "shut_down_eur": _Names(f"(nonfuel)?{_STOP}costs?|costper{_STOP}", _STOP, _MONEY),
    "start_up_p_mw": _limit(_START),
    "shut_down_p_mw": _limit(_STOP),
    "must_run": _Names("(is)?mustrun(unit|flag|status)?"),
    "initial_h": _Names(f"{_BEFORE}{_TIME}", "", _HOURS),
    # The columns from which standard ones are worked out.
    "committable": _Names("committable"),
    "initial_state": _Names(
        "ini(t|tial)?(status|state|condition)|initiallyon|unitont0", "", _HOURS
    ),
    "hours_on": _held(_UP),
    "hours_off": _held(_DOWN),
    "start_cost": _Names(f"{_START}costs?|cost(per)?{_START}", _START, _MONEY),
    "non_fuel_start_cost": _Names(f"(nonfuel{_START}|{_START}nonfuel)costs?", "", _MONEY),
    "start_heat": _Names("", f"{_START}(heat|fuel)(use|input)?", ("heat", "heat/mw")),
}
# These need hot, warm or cold in their name.
_TIMES_OFF = {
    "start_after": _Names(f"{_START}(after|from|lag)", "", _HOURS),
    "start_hours": _Names(f"{_START}(hours?|hrs?)", "", _HOURS),
    "start_time": _Names(f"{_START}time", _START, _HOURS),
}
TIMES_OFF = tuple(_TIMES_OFF)
_BY_WARMTH = {name: _NAMES[name] for name in ("start_cost", "start_heat")} | _TIMES_OFF
_ABBREVIATIONS = {
    "suc": "startcost",
    "sdc": "stopcost",
    "hsc": "hotstartcost",
    "csc": "coldstartcost",
    "csh": "coldstarthours",
    "tcold": "coldstarthours",
}
_HOURS_IN = {"h|hrs?|hours?": 1.0, "mins?|minutes?": 1 / 60, "d|days?": 24.0}
_REMARK = re.compile(r"01|10|yn|yesno|onoff|truefalse")

_SHARE = Measure("share")
# As for the other columns, each program is known by a heading that is typical of it.
_DIALECTS = {
    "pnom": {
        "ramplimitstartup": Heading("start_up_p_mw", _SHARE),
        "ramplimitshutdown": Heading("shut_down_p_mw", _SHARE),
    },
    "existingcapmw": {"uptime": Heading("min_up_h"), "downtime": Heading("min_down_h")},
}


def commitment_heading(text: str, header_keys: Collection[str] = ()) -> Heading | None:
    """The commitment column that `text` names, in a unit of measure that fits it."""
    text = folded(text)
    if text in Commitment._fields:
        return Heading(text, Measure(power="mw") if text.endswith("mw") else Measure())
    for typical, dialect in _DIALECTS.items():
        if typical in header_keys and key_of(text) in dialect:
            return dialect[key_of(text)]
    return next(filter(None, (_named(key, measure) for key, measure in _splits(text))), None)


def _splits(text: str) -> Iterator[tuple[str, Measure]]:
    """Each way to take a heading for a name and a unit of measure, the longest name first."""
    cuts = [(text[: gap.start()], text[gap.end() :]) for gap in GAP.finditer(text)]
    for name, rest in [(text, ""), *reversed(cuts)]:
        if not re.search("[%$€£¥₹¢]", name):
            yield key_of(name), _measure(rest)


def _measure(text: str) -> Measure:
    text = re.sub(rf"(/|[\s_]per[\s_])({_START}|{_STOP})\b", "", text)
    if not text or _REMARK.fullmatch(key_of(text)):
        return Measure()
    for spelling, hours in _HOURS_IN.items():
        if re.fullmatch(rf"({spelling})[.)\]]*", text):
            return Measure("time", hours)
    measure = read_measure(text)
    # A start costs nothing per MWh, and a rate per minute is no output.
    return Measure("unknown") if "wh" in text or "min" in text else measure


def _named(key: str, measure: Measure) -> Heading | None:
    key, band, candidates = _ABBREVIATIONS.get(key, key), None, _NAMES
    if warmth := re.search("|".join(WARMTHS), key):
        band, candidates = WARMTHS.index(warmth[0]), _BY_WARMTH
        key = key.replace(warmth[0], "")
        key = key if "start" in key else f"start{key}"
    for column, names in candidates.items():
        if measure.dimension in names.dimensions:
            spelling = f"{names.plain}|{names.vague}"
        else:
            spelling = "" if measure.dimension else names.plain
        if key and re.fullmatch(spelling, key):
            return Heading(column, measure, band)
    return None
