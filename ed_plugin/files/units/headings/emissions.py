"""Headings of the terms of a unit's emissions, such as "CO2 (kg/MWh)".

The unit of measure tells the term. A unit has one curve, which is taken to be that of CO2.
"""

from __future__ import annotations

import re

from ....model.fleet.units import Emissions
from ..spelling import key_of
from .measures import POWER_MW, Measure

LINEAR, CONSTANT, QUADRATIC = EMISSION_TERMS = Emissions._fields

_TONNES = {"t": 1.0, "ton": 1.0, "tonne": 1.0, "kg": 1e-3, "g": 1e-6, "lb": 0.45359237e-3}
_GAS = r"co2(?:eq?)?"
_SUBJECT = re.compile(rf"{_GAS}|carbon|ghg|emissions?")
# What may stand beside the subject. Any other word, such as "price" or "NOx", changes the meaning.
_OF_ANY_TERM = r"specific|factor|rate|intensity|coefficient|coeff?|term|curve|of|in"
_LETTER = r"[abcdefαβγ]i?|alpha|beta|gamma|[ce][012]"
_WORDS = {
    LINEAR: re.compile(rf"(?:{_OF_ANY_TERM}|linear|marginal|{_LETTER})*"),
    QUADRATIC: re.compile(rf"(?:{_OF_ANY_TERM}|quadratic|{_LETTER})*"),
    # Tonnes an hour alone may be a total, so this term must say that it is one.
    CONSTANT: re.compile(
        rf"(?:{_OF_ANY_TERM})*(?:constant|fixed|noload|{_LETTER})(?:{_OF_ANY_TERM})*"
    ),
}
_NAME_AND_MEASURE = re.compile(
    rf"(?P<name>.*?)[\s_(\[,]+(?P<mass>{'|'.join(_TONNES)})s?[\s_-]*(?:{_GAS})?"
    r"(?:\s*/\s*|[\s_]per[\s_])(?P<per>.+)"
)
_PER_POWER = re.compile(r"(?P<power>[km]w)(?:(?P<squared>2h?2?|h2)|h(?:el?)?)|h|hr|hour")
_STANDARD = {key_of(prefix + term): term for term in EMISSION_TERMS for prefix in ("", "emission")}


def emission_term(text: str) -> tuple[str, Measure] | None:
    """The column that a heading in lower case names, and its unit of measure."""
    if "/" not in text and (term := _STANDARD.get(key_of(text))):
        return term, Measure("mass")
    found = _NAME_AND_MEASURE.fullmatch(text)
    if not found or not (per := _PER_POWER.fullmatch(key_of(found["per"]))):
        return None
    exponent = 2 if per["squared"] else 1 if per["power"] else 0
    term, name = (CONSTANT, LINEAR, QUADRATIC)[exponent], key_of(found["name"])
    if not (_SUBJECT.search(name) and _WORDS[term].fullmatch(_SUBJECT.sub("", name))):
        return None
    factor = _TONNES[found["mass"]] / POWER_MW[per["power"] or "mw"] ** exponent
    return term, Measure("mass", factor)
