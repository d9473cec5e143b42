"""One heading for a column, from the cells that stand above each other in its header.

"Output (MW)" over "Min" becomes "Output Min (MW)", and "p_mw" over "Town" becomes "Town p_mw":
the first wording that the caller can use. Nothing here knows which those are.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

_CURRENCY = r"[a-z]{0,2}[$€£¥₹]|eur|euro|usd|gbp|chf"
_POWER = r"[kmg]?wh?(\^?[2²])?h?|[kmg]var?|kv"
_OTHER_MEASURES = (
    r"%|p\.?u\.?|m?mbtu|gj|utc([+-][\d:]+)?|gmt|ces?t|hh:mm(:ss)?|0/1|1/0|1-24|0-23"
    r"|[x×]? ?10\^[-−]?\d.*"
)
_RATIO = (
    rf"(k?({_CURRENCY})|€?c(t|ents?)?|p(?=/kwh)|rad|1(?=/mw)|[kmg]w|m{{0,2}}btu|gj|t|kg|lbs?"
    r"|(?!min|max)[a-z]{2,3}(?=/([km]?wh|h$)))"
    r"(\s*/\s*| per ).+"
)
_MEASURE = re.compile(
    rf"(?:in )?({_CURRENCY}|{_POWER}|{_OTHER_MEASURES}|{_RATIO}|mw\^?[-−⁻][1¹])", re.IGNORECASE
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^\d()\[\]].*|[01]/.*)[)\]]", re.DOTALL)
_BEFORE_LAST_WORD = re.compile(r"(.+?)(?:,? in |\s*[,/ ]\s*)(\S+)", re.DOTALL | re.IGNORECASE)
_OWN_POWER_UNIT = re.compile(r"(?<![a-z])[kmg](w|var)", re.IGNORECASE)
_PER_POWER = re.compile(r"(/|per).?[kmg]w", re.IGNORECASE)
_NEEDS_NO_CONVERSION = re.compile(rf"mw|({_CURRENCY})(/(h|hr|mwh))?", re.IGNORECASE)
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_SCALED_POWER_AS_WORD = re.compile(
    r"(?<![^ _])(?<!per.)([kg]w|kvar)(?![^ _])(?!.per)", re.IGNORECASE
)
_SCALED_POWER = re.compile(r"(?:[(\[]|\bin )([kg]w)\b(?!/)", re.IGNORECASE)

# Other words for a group's quantity, which are tried after its own.
_QUANTITIES = {
    "q": re.compile(r".*(reactive|blindleistung).*"),
    "price": re.compile(r".*(price|cost|preis|kosten).*"),
    "min p": re.compile(r"min(imum)?\b.*"),
    "max p": re.compile(r"(max(imum)?|available|capacity)\b.*"),
    "p": re.compile(r"(active|real) power|wirkleistung"),
    "vm pu": re.compile(r"voltage.*"),
    "in service": re.compile(r"status|online"),
    "ramp": re.compile(r".*\bramp.*"),
}
_ENDS = {"lower": "min", "upper": "max"}
# A group of these words says nothing that its columns do not.
_GENERAL_WORDS = frozenset(
    """and of the data input parameter technical economic general identification name time date
    unit generator generating generation gen plant load demand consumption wind solar pv renewable
    profile forecast output power active real p mw capacity limit range operating cost fuel curve
    function coefficient polynomial quadratic valve point effect loading ramp rate constraint
    prohibited forbidden zone poz leistung kosten last""".split()  # noqa: SIM905
)
# Under a group about something else, these headings do not mean what they mean alone.
_OTHER_MATTER = re.compile(
    r"emissi|\b(nox|sox|so2|co2|q)\b|reactive|voltage|start.?up|reserve"
    r"|shut.?down|capital|invest|initial|\bagc\b"
)
_VAGUE = re.compile(
    r"\w\d?|min(imum)?\.?|max(imum)?\.?|from|to|up|down|alpha|beta|gamma|cost|price"
    r"|status|state|on(line)?|off(line)?|available|active|(low|upp)er (limit|bound)"
)


class Part(NamedTuple):
    """A cell of the header. One that `is_spilt` stands to the left, and may end before here."""

    text: str
    is_spilt: bool = False


class Composed(NamedTuple):
    """`unused` is a group's text that the heading leaves out, although it may matter."""

    heading: str
    unused: str = ""


def is_measure(text: str) -> bool:
    """Whether the cell holds nothing but a unit of measure, or a remark in brackets."""
    words, measure = split_measure(text)
    return bool(measure) and not words


def names_a_unit(text: str) -> bool:
    return is_measure(text) and bool(_MEASURE.fullmatch(split_measure(text)[1]))


def split_measure(text: str) -> tuple[str, str]:
    """The words and the unit of measure in "Output (MW)", "Output in MW" or "MW"."""
    text = text.translate(_WIDE_BRACKETS)
    if _MEASURE.fullmatch(text):
        return "", re.sub("(?i)^in ", "", text)
    if found := _BRACKETED.fullmatch(text):
        return found[1], found[2]
    found = _BEFORE_LAST_WORD.fullmatch(text)
    if found and _MEASURE.fullmatch(found[2]):
        return found[1], found[2]
    if found := _SCALED_POWER_AS_WORD.search(text):
        return f"{text[: found.start()]} {text[found.end() :]}".strip(" _"), found[0]
    return text, ""


def scaled_power_in(title: str) -> str:
    """The unit in a title such as "Loads in kW", unless the title speaks of MW."""
    found = _SCALED_POWER.search(title.translate(_WIDE_BRACKETS))
    return found[1] if found and "mw" not in title.casefold() else ""


def states_its_power(heading: str) -> bool:
    return bool(_OWN_POWER_UNIT.search(_PER_POWER.sub("", heading)))


def needs_no_conversion(measure: str) -> bool:
    return bool(_NEEDS_NO_CONVERSION.fullmatch(measure))


def compose(parts: Sequence[Part], fits: Callable[[str], bool]) -> Composed:
    """The heading for these cells, from the top down. If none fits, all their words in a row."""
    named = [part for part in parts if not is_measure(part.text)]
    if len(parts) == 1 or not named:
        return Composed(" ".join(part.text for part in parts))
    *groups, own = (split_measure(part.text)[0] for part in named)
    measure, is_spilt = _measure(parts, named[-1])
    if own != named[-1].text and fits(named[-1].text) and not fits(own):
        # What looks like a unit belongs to the name, as in "Gas (north)" or "PV 5 MW".
        own = named[-1].text
        measure, is_spilt = _measure([part for part in parts if part is not named[-1]], None)
    for unit in (measure, "") if is_spilt else (measure,):
        for words, unused in _wordings(groups, own):
            if fits(heading := _with_measure(words, unit)):
                return Composed(heading, unused)
    # A known name with a unit that does not fit it lets the caller say so.
    for words in (words for words, _ in _wordings(groups, own) if fits(words)):
        return Composed(_with_measure(words, measure))
    if any(part.is_spilt for part in parts) and not _VAGUE.fullmatch(own.casefold()):
        return compose([part for part in parts if not part.is_spilt], fits)
    return Composed(_with_measure(" ".join([*groups, own]), measure))


def _measure(parts: Sequence[Part], own: Part | None) -> tuple[str, bool]:
    """The lowest unit of measure, and whether it is spilt. None reaches a heading like p_mw."""
    for part in reversed(parts):
        if measure := split_measure(part.text)[1]:
            return measure, part.is_spilt
        if part is own and _OWN_POWER_UNIT.search(part.text):
            break
    return "", False


def _wordings(groups: list[str], own: str) -> Iterator[tuple[str, str]]:
    """Each way to say it, with what it leaves out. The fullest come first."""
    own = _ENDS.get(own.casefold(), own)
    for words in (groups, [_quantity(group) for group in groups]):
        for order in permutations([*words, own]):
            yield " ".join(order), ""
    for at, group in enumerate(groups):
        if _OTHER_MATTER.search(group.casefold()) and _VAGUE.fullmatch(own.casefold()):
            continue
        for wording, unused in _wordings(groups[:at] + groups[at + 1 :], own):
            yield wording, unused or ("" if _is_general(group) else group)


def _quantity(group: str) -> str:
    spellings = (word for word, names in _QUANTITIES.items() if names.fullmatch(group.casefold()))
    return next(spellings, group)


def _is_general(group: str) -> bool:
    words = re.findall(r"[^\W_]+", group.casefold())
    return _GENERAL_WORDS.issuperset(word.removesuffix("s") for word in words)


def _with_measure(words: str, measure: str) -> str:
    return f"{words} ({measure})" if measure else words
