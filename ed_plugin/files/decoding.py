"""From a path to its text, however the file was saved."""

from __future__ import annotations

import codecs
import io
import os
import re
from pathlib import Path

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
_END_OF_FILE = "\x1a\0"  # What DOS tools and padded exports leave at the end.


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not a {type(path).__name__}")
    return Path(os.path.expanduser(path))


def read_bytes(path: Path, max_mb: int) -> bytes:
    """The file's content. Pipes are read too, so the limit is also checked while reading."""
    limit = max_mb * 10**6
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                data = file.read(limit + 1)
            if not data:
                raise InputError(f"{path} is empty")
            if len(data) <= limit:
                return data
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except OSError as error:
        cause = "it is a folder" if os.path.isdir(path) else error.strerror
        raise InputError(f"cannot read {path}: {cause}") from None
    raise InputError(f"{path} is larger than the limit of {max_mb} MB for this kind of file")


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text in `data`, with "\\n" for every line end."""
    return "".join(decode_lines(data, path, encoding))


def decode_lines(data: bytes, path: Path, encoding: str | None = None) -> list[str]:
    """The lines of that text, with their ends. A long file is never held as one string."""
    chosen = _marked_encoding(data) or encoding
    is_guessed = False
    try:
        lines = _lines(data, chosen or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; examples are cp1250 and cp932") from None
    except UnicodeError:
        if chosen:
            raise InputError(f"{path} is not valid {chosen} text") from None
        lines, is_guessed = _lines(data, "cp1252", errors="replace"), True
    if lines:
        lines[0] = lines[0].lstrip("\ufeff")
        lines[-1] = lines[-1].rstrip(_END_OF_FILE)
    if any("\0" in line for line in lines):
        raise InputError(f"{path} contains zero bytes, so it is not a text file")
    if is_guessed:
        _warn_of_code_page(lines, path)
    return lines


def _lines(data: bytes, encoding: str, errors: str = "strict") -> list[str]:
    lines: list[str] = []
    for line in io.TextIOWrapper(io.BytesIO(data), encoding, errors, newline="\n"):
        if "\r" in line:
            lines += io.StringIO(line.replace("\r\r\n", "\n"), newline=None)
        else:
            lines.append(line)
    return lines


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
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
