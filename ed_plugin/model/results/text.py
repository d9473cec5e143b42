"""Names and headings as results show and write them."""

from __future__ import annotations

import re

REPLACEMENT = "\ufffd"

# Half of a UTF-16 pair, as a wrongly decoded file leaves it. No encoding can store one.
_SURROGATE = re.compile(r"[\ud800-\udfff]")
# With the surrogates, what XML forbids, and so workbooks and SVG.
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_CARRIAGE_RETURN = re.compile(r"\r\n?")


def encodable(text: str) -> str:
    return text if text.isascii() else _SURROGATE.sub(REPLACEMENT, text)


def without_controls(text: str) -> str:
    """Text for a document or a screen. Tabs and line breaks stay."""
    return _CONTROL.sub(REPLACEMENT, _CARRIAGE_RETURN.sub("\n", encodable(text)))


def shortened(text: str, most: int) -> str:
    """Without its middle if it is too long, since similar names tend to differ at the end."""
    if len(text) <= most:
        return text
    head = most // 2
    return f"{text[:head]}…{text[head + 1 - most :]}"


def name_text(name: object) -> str:
    """A name as text. One empty cell makes pandas turn the name 7 into 7.0."""
    if name is None:
        return ""
    return encodable(str(int(name) if isinstance(name, float) and name.is_integer() else name))


def heading(quantity: str, key: tuple[str, int]) -> str:
    """The column for one element's quantity, such as `p_mw_gen_0`."""
    et, element = key
    return f"{quantity}_{et}_{element}"
