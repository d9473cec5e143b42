"""Units of measure in the cells of a header, such as the MW in "Output (MW)"."""

from __future__ import annotations

import re

from ..currencies import CURRENCY

_POWER = r"[kmg]?wh?(\^?[2²])?h?|[kmg]var?|kv"  # MW, kWh, MW²h, Mvar
_PER_MW = r"mw\^?[-−⁻][1¹]"
_PLAIN = r"%|p\.?u\.?|m?mbtu|gj"
_CLOCK = r"utc([+-][\d:]+)?|gmt|ces?t|hh:mm(:ss)?"
_VALUES = "0/1|1/0|1-24|0-23"
_POWER_OF_TEN = r"[x×]? ?10\^[-−]?\d.*"
_NUMERATORS = (
    rf"k?({CURRENCY})|€?c(t|ents?)?|p(?=/kwh)",  # Money: k€, ct, and pence.
    "rad|1(?=/mw)",  # The frequency of a valve point.
    "[kmg]w|m{0,2}btu|gj|t|kg|lbs?",
    "(?!min|max)[a-z]{2,3}(?=/([km]?wh|h$))",  # Any other currency: SEK/MWh.
)
_RATIO = rf"({'|'.join(_NUMERATORS)})(\s*/\s*| per ).+"
_ANY = "|".join((CURRENCY, _POWER, _PER_MW, _PLAIN, _CLOCK, _VALUES, _POWER_OF_TEN, _RATIO))
_MEASURE = re.compile(f"(?:in )?({_ANY})", re.IGNORECASE)

# Where a unit stands: "Output (MW)", "Output in MW" and "Output kW Min".
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^\d()\[\]].*|[01]/.*)[)\]]", re.DOTALL)
_BEFORE_LAST_WORD = re.compile(r"(.+?)(?:,? in |\s*[,/ ]\s*)(\S+)", re.DOTALL | re.IGNORECASE)
_SCALED_POWER_AS_WORD = re.compile(
    r"(?<![^ _])(?<!per.)([kg]w|kvar)(?![^ _])(?!.per)", re.IGNORECASE
)
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")

_SCALED_POWER = re.compile(r"(?:[(\[]|\bin )([kg]w)\b(?!/)", re.IGNORECASE)
_POWER_UNIT = re.compile(r"(?<![a-z])[kmg](w|var)", re.IGNORECASE)
_PER_POWER = re.compile(r"(/|per).?[kmg]w", re.IGNORECASE)
_NEEDS_NO_CONVERSION = re.compile(rf"mw|({CURRENCY})(/(h|hr|mwh))?", re.IGNORECASE)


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


def mentions_power(heading: str) -> bool:
    return bool(_POWER_UNIT.search(heading))


def states_its_power(heading: str) -> bool:
    """As "Pmax (MW)" does, but not "Price (€/MWh)"."""
    return mentions_power(_PER_POWER.sub("", heading))


def needs_no_conversion(measure: str) -> bool:
    return bool(_NEEDS_NO_CONVERSION.fullmatch(measure))
