"""The variables that a .m file defines.

Data and simple arithmetic are read. Other code is refused wherever it could change the grid, since
passing over it would give a wrong one.
"""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import Any

from ....errors import InputError
from ..case import GRID_FIELDS
from .arithmetic import NAME, evaluate, evaluate_number, with_part_replaced
from .column_names import INDEX_FUNCTIONS
from .literals import cells, matrix
from .statements import STRING, Statement, statements

_FUNCTION = re.compile(r"function\b\s*(?:(?P<result>\w+)\s*=)?")
_CONTROL_FLOW = re.compile(r"(if|for|while|switch)\b")
_PART = r"""[({][^='"]*[)}][.\w]*"""
_ASSIGNMENT = re.compile(rf"({NAME})\s*({_PART})?\s*=(?!=)\s*(.*)", re.S)
_COLUMN_NAMES = re.compile(rf"\[([\w\s,~]*)\]\s*=\s*({'|'.join(INDEX_FUNCTIONS)})(?:\(\))?")
_MATRIX = re.compile(r"\[(?P<body>[^\]'\"]*)\](?P<transposed>\.?')?")


def script_variables(text: str, path: Path) -> tuple[dict[str, Any], str]:
    """The variables by their dotted names, and the name of the one that the file returns."""
    script = _Script()
    for number, statement in enumerate(statements(text, path)):
        function = _FUNCTION.match(statement.text)
        if statement.text == "return" or (function and number > 0):  # The rest would not run.
            break
        if function:
            script.result = function["result"] or script.result
        elif statement.text not in ("end", "endfunction"):
            script.follow(statement)
    return script.variables, script.result


def fields_of(struct: str, variables: dict[str, Any]) -> dict[str, Any]:
    prefix = f"{struct}."
    inside = (name for name in variables if name.startswith(prefix))
    return {name.removeprefix(prefix): variables[name] for name in inside}


class _Script:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.result = "mpc"

    def follow(self, statement: Statement) -> None:
        assignment = _ASSIGNMENT.fullmatch(statement.text)
        if statement.text == "define_constants":
            for columns in INDEX_FUNCTIONS.values():
                self.variables.update(columns)
        elif found := _COLUMN_NAMES.fullmatch(statement.text):
            names = found[1].replace(",", " ").split()
            self.variables.update(zip(names, INDEX_FUNCTIONS[found[2]].values(), strict=False))
        elif assignment and not _CONTROL_FLOW.match(statement.text):
            self._assign(statement, *assignment.groups())
        else:
            raise _is_code(statement)

    def _assign(self, statement: Statement, name: str, part: str | None, text: str) -> None:
        struct = fields_of(text, self.variables)
        if not part and (struct or text in ("struct", "struct()")):
            self._set(name, {f"{name}.{field}": value for field, value in struct.items()})
            return
        if name in ("mpc", self.result) or "bus" in fields_of(name, self.variables):
            raise _is_code(statement)
        is_grid = (name.partition(".")[2] or name) in GRID_FIELDS
        try:
            value = self._value(name, text, may_be_text=not (is_grid or part))
            if part:
                value = with_part_replaced(name, part, value, self.variables)
        except ValueError as error:
            if is_grid and isinstance(error, InputError) and not part:
                raise
            if is_grid:
                raise _is_code(statement, f" ({error})") from None
            value = None  # Whatever uses it later is unknown too.
        self._set(name, {name: value})

    def _value(self, name: str, text: str, may_be_text: bool) -> Any:
        if found := _MATRIX.fullmatch(text):
            value = matrix(name, found["body"], partial(evaluate_number, variables=self.variables))
            return value.T if found["transposed"] else value
        if may_be_text and (text.startswith("{") or re.search(STRING, text)):
            return cells(text).T if text.endswith("}'") else cells(text)
        return evaluate(text, self.variables)

    def _set(self, name: str, values: dict[str, Any]) -> None:
        for field in fields_of(name, self.variables):
            del self.variables[f"{name}.{field}"]
        self.variables.update(values)


def _is_code(statement: Statement, cause: str = "") -> InputError:
    return statement.fault(
        f"is not plain MATPOWER data{cause}. If the case computes its data, load it in MATLAB or "
        "Octave and write it again with savecase."
    )
