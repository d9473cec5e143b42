"""From a path to its text, however the file was saved."""

from __future__ import annotations

import codecs
import io
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError, warn

FilePath = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BLOCK_CHARACTERS = 2**18
_END_OF_FILE = "\x1a\0"  # What DOS tools and padded exports leave at the end.


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not a {type(path).__name__}")
    return Path(os.path.expanduser(path))


def read_bytes(path: Path, max_mb: int) -> bytes:
    with open_bytes(path, max_mb) as file:
        return file.read()


@contextmanager
def open_bytes(path: Path, max_mb: int) -> Iterator[BinaryIO]:
    """The file, to be read as often as needed. A pipe is read into memory, up to the limit."""
    limit = max_mb * 10**6
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            content: BinaryIO = file
            if not (size and path.is_file()):
                content = io.BytesIO(data := file.read(limit + 1))
                size = len(data)
            if size > limit:
                raise InputError(
                    f"{path} is larger than the limit of {max_mb} MB for this kind of file"
                )
            if not size:
                raise InputError(f"{path} is empty")
            yield content
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except OSError as error:
        cause = "it is a folder" if os.path.isdir(path) else error.strerror
        raise InputError(f"cannot read {path}: {cause}") from None


def first_bytes(file: BinaryIO) -> bytes:
    start = file.read(400)
    file.seek(0)
    return start


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text in `data`, with "\\n" for every line end."""
    return "".join(decode_lines(io.BytesIO(data), path, encoding))


def parse_json(text: str, path: Path) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None


def decode_lines(file: BinaryIO, path: Path, encoding: str | None = None) -> list[str]:
    """The lines of that text, with their ends. A long file is never held as one string."""
    chosen = _marked_encoding(first_bytes(file)) or encoding
    is_guessed = False
    try:
        lines = _lines(file, chosen or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; examples are cp1250 and cp932") from None
    except UnicodeError:
        if chosen:
            raise InputError(f"{path} is not valid {chosen} text") from None
        lines, is_guessed = _lines(file, "cp1252", errors="replace"), True
    if lines:
        lines[0] = lines[0].lstrip("\ufeff")
        lines[-1] = lines[-1].rstrip(_END_OF_FILE)
    if any("\0" in line for line in lines):
        raise InputError(f"{path} contains zero bytes, so it is not a text file")
    if is_guessed:
        _warn_of_code_page(lines, path)
    return lines


def _lines(file: BinaryIO, encoding: str, errors: str = "strict") -> list[str]:
    lines: list[str] = []
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors, newline="\n")
    try:
        while block := text.read(_BLOCK_CHARACTERS) + text.readline():
            lines += io.StringIO(block.replace("\r\r\n", "\n"), newline=None)
    finally:
        text.detach()  # Or it would close the file.
    return lines


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = data[::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _warn_of_code_page(lines: list[str], path: Path) -> None:
    """No file says which code page it is in. Digits are the same in all, so only names can err."""
    number, line = next(pair for pair in enumerate(lines, 1) if not pair[1].isascii())
    word = next(word for word in re.split(r"[,;\t \n]", line) if not word.isascii())
    warn(
        f"{path.name} is not UTF-8 and was read as Windows-1252, which gives {word[:30]!r} in "
        f"line {number}. If that is wrong, save it as UTF-8 or state a table's encoding."
    )
