"""Columns that are not understood, and that it would be reckless to leave out."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches

import numpy as np

from ....errors import Finding, listing
from ...sheets.numbers import is_blank
from ...sheets.read import Cell
from ..service import holds_dates, holds_yes_and_no, says_out_of_service
from ..spelling import folded, key_of, keys
from .parse import Heading
from .vocabulary import COLUMN_OF, LINEAR, OFTEN_MISSPELT, QUADRATIC, RAMPS, ZONES

LEFT_OUT = "rename it, or leave it out with the option ignore columns"

# The patterns are for a heading's words, in lower case and with single spaces between them.
_ON_EMISSIONS = re.compile(r"(?=.*(co2|carbon|emission|nox|so2)).*(price|cost|tax|limit|\bcap\b)")
# A dispatch starts no unit, builds none and buys no reserve, and the rest describes a unit.
_HARMLESS = re.compile(
    r"\b(start|shut|cold|hot|warm|capital|capex|invest|overnight|construction|lcoe|annual|reserve"
    r"|regulation|emission|co2|nox|so2|reactive|mvar|voltage|initial (status|state))|fixed o ?m"
    r"|(up|down) ?time|^min(imum)? (up|down|on|off)\b|(zone|cost) (name|id|code|cent(re|er))"
    r"|(price|bidding) (zone|area)|outage (rate|duration|prob)|cost model|ncost"
    r"|(year|yr)\b|\b(fom|id|date|q|qg|v|vm|[qv]m(in|ax))\b"
)
# Statistics of the past, and the costs of owning a unit, unless a word ties them to its running.
_DESCRIPTION = re.compile(
    r"maint|overhaul|decommis|\bbuild|install|lifetime|insurance|\b(rank|source|days|weeks)\b"
)
_OF_RUNNING = re.compile(r"\b([kmg]wh|mw|h|hr|hour|var|variable|fuel|min|max)\b|operat|derat")
_AVAILABILITY = re.compile(r"((equivalent|average) )?availability( (factor|rate|pct|percent|pu))?")
# These follow from a whole polynomial.
_FIGURE_OF_THE_CURVE = re.compile(r"full load|\bat p?(min|max)|(average|total) cost")
_HEAT_RATE = re.compile(r"heat ?rate|^(?!.*(round ?trip|storage|charg|pump)).*efficiency")
_SWITCH = re.compile(
    r"servic|status|o(n|ff) ?line|avail|active|commit(ted)?\b|outage|shut ?down|stop|retire"
    r"|mothball|decommis|maint|connected|breaker|switched|(in|ex)clude|\bused?\b|betrieb|^u$"
)
_CONSTRAINT = re.compile(r"ramp|prohib|forbid|valve|poz|zone.+|in ?service")
_RAMP_MEASURE = re.compile(r"\b[kmg]w (per )?(min|minute|h|hr|hour)$")
_SCALED_POWERS = {"kw", "gw"}
# These change nothing while they hold 0 throughout.
_COST = re.compile(
    r"cost|price|tariff|subsid|cubic|quadratic|coef|[$€£]"
    r"|\b(bid|offer|tax|v?o ?m|eur|usd|hr (avg|inc))\b|^(cp?\d|[abc] x?\s?10)"
)
_RESTRICTION = re.compile(
    r"derat|outage|unavail|extendable|\bp set\b|fixed (output|load|generation|mw)|\bp ?min pu"
    r"|must run (mw|level)|energy limit|max(imum)? energy|\be sum"
)
# These change nothing while they hold 1 throughout.
_MULTIPLIER = re.compile(
    r"\bavail|(penalty|loss|rating) factor|\bp ?max pu|^(mlf|scaling|sign|controllable|dispatchable"
    r"|count|quantity|((no|num|number|n) (of )?)?units)$|^(status|online|committed)\b"
)
_MISSING_LIMIT = {
    "min_p_mw": re.compile(r"\b(p ?g?)?min|\blow(er)?\b|^sel\b"),
    "max_p_mw": re.compile(r"\b(p ?g?)?max|\bupper\b|(summer|winter|net|dependable) cap"),
}
_ZEROS, _ONES = {"0", "false", "no", "inf", "-inf"}, {"1", "true", "yes"}

_LETTERED_OR_WHOLE = ("a", LINEAR, "c", "price")
_GREEK = keys("α alpha β beta γ gamma")
_MORE_GREEK = keys("δ delta ε epsilon ζ zeta η eta ξ xi λ lambda ω omega μ mu")


def is_harmless(name: str) -> bool:
    words = _words(name)
    describes = _DESCRIPTION.search(words) and not _OF_RUNNING.search(words)
    return bool(describes or _HARMLESS.search(words)) and not _ON_EMISSIONS.search(words)


def is_yearly_availability(name: str, cells: Sequence[Cell]) -> bool:
    """Whether the column gives the share of the time in which each unit can run.

    Such shares are high. A low one, such as 0 or 40%, says what the unit can give today.
    """
    if not _AVAILABILITY.fullmatch(_words(name)):
        return False
    texts = [_as_text(cell).strip("% ").replace(",", ".") for cell in cells if not is_blank(cell)]
    try:
        shares = np.array(texts, dtype=float)
    except ValueError:
        return False
    shares = shares / 100 if (shares > 1).any() else shares
    return bool((shares < 1).any() and ((shares > 0.5) & (shares <= 1)).all())


def why_suspect(name: str, cells: Sequence[Cell], present: Collection[str]) -> str | None:
    """Why an unknown column stops the reading of a table that has the `present` columns."""
    words, meant = _words(name), _resembles(name)
    if _may_switch_units(words, meant, cells, present):
        return f"unknown column {name!r} may say which units are in service"
    other_than_mw = set(map(_as_text, cells)) - {"", "mw"}
    if other_than_mw and other_than_mw <= _SCALED_POWERS:
        return f"unknown column {name!r} holds units of measure, which belong in the headings"
    if is_yearly_availability(name, cells):
        return None
    is_polynomial = QUADRATIC in present or {"a", "c"} <= set(present)
    if is_harmless(name) or (is_polynomial and _FIGURE_OF_THE_CURVE.search(words)):
        return None
    if meant and meant != "in_service" and (meant == ZONES or meant not in present):
        return f"unknown column {name!r}, close to {meant!r}"
    if held := _what_it_may_hold(words, cells, present):
        return f"unknown column {name!r} may hold {held}"
    return None


def _may_switch_units(
    words: str, meant: str | None, cells: Sequence[Cell], present: Collection[str]
) -> bool:
    if "in_service" not in present and any(map(says_out_of_service, cells)):
        return True
    sounds_like_it = meant == "in_service" or bool(_SWITCH.search(words))
    return sounds_like_it and holds_yes_and_no(cells)


def _what_it_may_hold(words: str, cells: Sequence[Cell], present: Collection[str]) -> str | None:
    if _CONSTRAINT.search(words):
        return "a constraint"
    values = [_as_text(cell) for cell in cells if not is_blank(cell)]
    if _MULTIPLIER.search(words) and not (_changes_nothing(words, values) or holds_dates(cells)):
        return "a factor on the units' limits or costs"
    if not any(map(_is_amount, values)):
        return None
    if _RAMP_MEASURE.search(words) and {"ramp", *RAMPS}.isdisjoint(present):
        return "a ramp limit"
    costs = [_COST, _ON_EMISSIONS, *([_HEAT_RATE] if "fuel_price" in present else [])]
    if any(hint.search(words) for hint in costs):
        return "a cost"
    missing = [hint for column, hint in _MISSING_LIMIT.items() if column not in present]
    return "a constraint" if any(hint.search(words) for hint in (_RESTRICTION, *missing)) else None


def rival_letters(names: Mapping[int, str], headings: Mapping[int, Heading]) -> Iterator[Finding]:
    """Letters that belong to a second set of coefficients, such as that of the emissions."""
    letters = {at: _letter(name) for at, name in names.items()}

    def named(*these: str) -> list[str]:
        return [repr(names[at]) for at, letter in letters.items() if letter in these]

    greek, latin = named(*_GREEK), named("a", "b", "c")
    costs = [at for at in names if at in headings and headings[at].column in _LETTERED_OR_WHOLE]
    other_costs = [repr(names[at]) for at in costs if letters[at] not in _GREEK]
    remedy = "leave out those that are no cost with the option ignore columns"
    if greek and other_costs:
        others = listing(greek + named(*_MORE_GREEK), most=9)
        yield Finding(f"the cost may be in {listing(other_costs)} or in {others}; {remedy}")
    elif greek and named(*_MORE_GREEK):
        shown = listing(greek + named(*_MORE_GREEK), most=9)
        yield Finding(
            f"the columns {shown} may be coefficients of emissions, or of a cost with a ripple; "
            "name the cost's terms c0, c1, c2, e and f"
        )
    if named("d") and (latin or named("e", "f")):
        yield Finding(
            f"{listing(named('d', 'e', 'f'))} may stand for emissions, a cubic term or a valve "
            f"point; name a valve point's amplitude e and its frequency f, and {remedy}"
        )


def _letter(name: str) -> str:
    """The letter of "a", "a_i" or "alpha (kg/h)"; something longer for other headings."""
    key = key_of(re.split(r"[(\[]", name)[0])
    return key if key in _MORE_GREEK else key.removesuffix("i")


def _words(name: str) -> str:
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+|[$€£]", folded(apart)))


def _resembles(name: str) -> str | None:
    """The column of which an unknown heading may be a misspelling."""
    key = key_of(re.split(r"[(\[]", name)[0])
    if key in ("fuel", "pmw", "zone") or key in OFTEN_MISSPELT:
        return None
    cutoff = 0.6 if _CONSTRAINT.search(key) else 0.8
    close = get_close_matches(key, OFTEN_MISSPELT, n=1, cutoff=cutoff)
    return COLUMN_OF[close[0]] if close else None


def _as_text(cell: Cell) -> str:
    return re.sub(r"[.,]0*$", "", folded(str(cell)))


def _is_amount(text: str) -> bool:
    return text in _ONES or (text not in _ZEROS and bool(re.match(r"[-+$€£.,\s]*\d", text)))


def _changes_nothing(words: str, values: list[str]) -> bool:
    """Whether factors are all 1, or are no factors but the units' names or running numbers."""
    is_running_number = words == "units" and values == [str(n + 1) for n in range(len(values))]
    are_names = not any(value in _ZEROS or _is_amount(value) for value in values)
    return set(values) <= _ONES or is_running_number or are_names
