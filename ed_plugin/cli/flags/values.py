"""From the text of a flag to the value that the Python function takes."""

from __future__ import annotations

import json
from dataclasses import fields
from typing import Any

from ...errors import InputError, raise_errors
from ...model.options import IgamuSettings, unknown_option


def assignments(flag: str, texts: list[str] | None) -> dict[str, Any] | None:
    """The values of NAME=VALUE flags: numbers, true, false, none, lists such as 1,2, or text."""
    values = {}
    for text in texts or ():
        name, equals, value = map(str.strip, text.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}")
        values[name.replace("-", "_")] = _value(value)
    return values or None


def outage_cases(texts: list[str] | None) -> str | dict[str, Any] | None:
    """The value of `nminus1_cases` that the flags --nminus1 stand for."""
    if not texts or texts == ["all"]:
        return "all" if texts else None
    cases: dict[str, Any] = {}
    for text in texts:
        et, _, listed = map(str.strip, text.partition("="))
        if not all(word.strip().isdecimal() for word in listed.split(",")):
            raise InputError(
                f"--nminus1 takes all on its own, or lists like line=1,2; not {text!r}"
            )
        cases.setdefault(et, {"index": []})["index"] += map(int, listed.split(","))
    return cases


def _value(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    if "," in text:
        return [_value(item.strip()) for item in text.strip("[]()").split(",")]
    for parse in (json.loads, float):
        try:
            return parse(text)
        except ValueError:
            continue
    return text


def igamu_settings(texts: list[str] | None) -> IgamuSettings | None:
    if (values := assignments("--setting", texts)) is None:
        return None
    known = [field.name for field in fields(IgamuSettings)]
    raise_errors(unknown_option(name, known, "setting") for name in values if name not in known)
    return IgamuSettings(**values)
