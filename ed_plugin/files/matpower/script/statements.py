"""A program's text, cut into statements."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ....errors import InputError

# Straight after a name or a bracket, an apostrophe transposes and opens no string.
STRING = r"""'(?<![\w\])}.']')(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$", re.M | re.S)
_COMMENT, _CONTINUATION = r"%.*|#.*", r"\.\.\..*\n?"
_MARK_IN_BRACKETS = re.compile(rf"{STRING}|{_COMMENT}|{_CONTINUATION}|\(|\[|\{{|\)|\]|\}}")
_MARK = re.compile(rf"{_MARK_IN_BRACKETS.pattern}|[;,\n]")
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Statement(NamedTuple):
    path: Path
    line: int
    text: str

    def fault(self, message: str) -> InputError:
        start = self.text.partition("\n")[0][:50]
        return InputError(f"{self.path}, line {self.line}: {start!r} {message}")


def statements(text: str, path: Path) -> Iterator[Statement]:
    """Each statement, without comments and with continued lines joined."""
    if "%{" in text or "#{" in text:
        text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    line, start = 1, 0
    while start < len(text):
        code, end, unclosed = _next_statement(text, start)
        statement = Statement(path, line, code.strip())
        if unclosed:
            raise statement.fault(f"has no closing {unclosed[0]}; is the file cut off?")
        if statement.text:
            yield statement
        line, start = line + text.count("\n", start, end), end


def _next_statement(text: str, position: int) -> tuple[str, int, list[str]]:
    """Its code, where the one after it starts, and the brackets that it fails to close."""
    pieces: list[str] = []
    unclosed: list[str] = []
    while found := (_MARK_IN_BRACKETS if unclosed else _MARK).search(text, position):
        pieces.append(text[position : found.start()])
        mark, position = found[0], found.end()
        if mark in (";", ",", "\n"):
            return "".join(pieces), position, unclosed
        if mark in _CLOSING:
            unclosed.append(_CLOSING[mark])
        elif unclosed and mark == unclosed[-1]:
            unclosed.pop()
        pieces.append(" " if mark.startswith(("%", "#", "...")) else mark)
    return "".join(pieces) + text[position:], len(text), unclosed
