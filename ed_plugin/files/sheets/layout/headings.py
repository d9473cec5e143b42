"""One heading for a column, from the cells that stand above each other in its header.

"Output (MW)" over "Min" becomes "Output Min (MW)", and "p_mw" over "Town" becomes "Town p_mw":
the first wording that the caller can use. Nothing here knows which those are.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

from .measures import is_measure, mentions_power, split_measure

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
    for words, _ in _wordings(groups, own):
        if fits(words):
            return Composed(_with_measure(words, measure))
    if any(part.is_spilt for part in parts) and not _VAGUE.fullmatch(own.casefold()):
        return compose([part for part in parts if not part.is_spilt], fits)
    return Composed(_with_measure(" ".join([*groups, own]), measure))


def _measure(parts: Sequence[Part], own: Part | None) -> tuple[str, bool]:
    """The lowest unit of measure, and whether it is spilt. None reaches a heading like p_mw."""
    for part in reversed(parts):
        if measure := split_measure(part.text)[1]:
            return measure, part.is_spilt
        if part is own and mentions_power(part.text):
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
