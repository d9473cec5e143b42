"""The fields of a .m or .mat file.

A .m file is a program. Plain assignments are read, and other code is refused: cases use it to
convert ohms or kW, so passing over it would give a wrong grid.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError

_MATRICES = ("baseMVA", "bus", "gen", "branch", "gencost")
_STRING = r"""'(?:[^'\n]|'')*'(?!')|"[^"\n]*\""""
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$", re.M | re.S)
_STRING_OR_COMMENT = re.compile(rf"({_STRING}|\.\.\.)|[%#].*")
_STATEMENT = re.compile(
    rf"(?:{_STRING}|\[[^\]]*\]|\{{(?:{_STRING}|[^}}'\"])*\}}|\.\.\..*\n|[^;\n])+"
)
_ASSIGNMENT = re.compile(r"(?:\w+\.)?(\w+)([^=]*)=\s*(.*)", re.S)
_NO_EFFECT = re.compile(r"function\b.*|end|endfunction|return|define_constants|", re.S)


def script_fields(text: str, path: Path) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for line, statement in _statements(text):
        assignment = _ASSIGNMENT.fullmatch(statement)
        if not assignment or re.match(r"(if|for|while|switch|mpc)\b(?!\.)", statement):
            raise _is_code(path, line, statement)
        name, part, value = assignment.groups()
        if name not in _MATRICES:
            fields[name] = _texts(value) or value.strip("[]{} \t\n")
        elif part.strip() or (name != "baseMVA" and not re.fullmatch(r"\[[^\]]*\]", value)):
            raise _is_code(path, line, statement)
        else:
            fields[name] = _numbers(name, value.strip("[]"))
    return fields


def workspace_fields(data: bytes, path: Path) -> dict[str, Any]:
    """The fields of the one case in a .mat file: a struct of any name, or loose variables."""
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's format 7.3; save it with the option -v7") from None
    except Exception as error:  # SciPy passes on whatever its parser raises.
        raise InputError(f"{path} is damaged or no MATLAB file ({error})") from None
    cases = [
        name for name, value in variables.items() if isinstance(value, dict) and "bus" in value
    ]
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{path} holds several cases ({', '.join(cases)}); save one on its own")
    return dict(variables["mpc" if "mpc" in cases else cases[0]] if cases else variables)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement that has an effect, with its line number and without comments."""
    text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    text = _STRING_OR_COMMENT.sub(lambda found: found[1] or "", text)
    line, counted = 1, 0
    for found in _STATEMENT.finditer(text):
        line, counted = line + text.count("\n", counted, found.start()), found.start()
        statement = re.sub(r"\.\.\..*\n", " ", found[0]).strip()
        if not _NO_EFFECT.fullmatch(statement):
            yield line, statement


def _texts(value: str) -> list[list[str]]:
    """The strings of a cell array, row by row."""
    rows: list[list[str]] = [[]]
    for text in re.findall(rf"{_STRING}|[;\n]", value):
        if text in ";\n":
            rows.append([])
        else:
            rows[-1].append(text[1:-1].replace("''", "'"))
    width = max(map(len, rows))
    return [row + [""] * (width - len(row)) for row in rows if row]


def _numbers(name: str, body: str) -> list[list[float]]:
    lines = (line.replace(",", " ").split() for line in re.split(r"[;\n]", body))
    rows = [
        [_number(word, name, row) for word in line]
        for row, line in enumerate(filter(None, lines), 1)
    ]
    width = max(map(len, rows), default=0)
    if name == "gencost":  # Each row says how long it is.
        return [row + [float("nan")] * (width - len(row)) for row in rows]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"mpc.{name} row {number} has {len(row)} values, but row 1 has {len(rows[0])}"
            )
    return rows


def _number(word: str, name: str, row: int) -> float:
    try:
        return float(word.lower().replace("d", "e"))
    except ValueError:
        raise InputError(f"mpc.{name} row {row}: {word[:40]!r} is not a plain number") from None


def _is_code(path: Path, line: int, statement: str) -> InputError:
    start = statement.partition("\n")[0][:50]
    if statement.count("[") > statement.count("]") and "=" in statement:
        return InputError(f"{path}, line {line}: {start!r} has no closing ]; is the file cut off?")
    return InputError(
        f"{path}, line {line}: {start!r} is not plain MATPOWER data. If the case computes its "
        "data, load it in MATLAB or Octave and write it again with savecase."
    )
