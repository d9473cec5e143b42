"""Words as they are compared: without their case, and as keys also without their punctuation."""

from __future__ import annotations

import re
import unicodedata


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def key_of(text: str) -> str:
    return re.sub(r"[\W_]", "", folded(text))


def keys(names: str) -> frozenset[str]:
    return frozenset(names.split())
