"""The little of MATLAB's arithmetic that cases use to convert their units.

    sum     = product {(+ | -) product}
    product = signed {(* | / | .* | ./) signed}
    signed  = {+ | -} power
    power   = operand {(^ | .^) {+ | -} operand}
    operand = number | [matrix] | (sum) | function(sum) | variable | variable(index, index)
    index   = : | sum | sum:sum

As in MATLAB, every value is a matrix. Anything else raises a `ValueError` that says what it met.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ....model.arrays import Floats
from .literals import matrix

NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\[[^\[\]]*\]|\.[*/^]|\S")
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


def evaluate(text: str, variables: Mapping[str, Any]) -> Floats:
    reader = _Reader(text, variables)
    try:
        with np.errstate(all="raise", under="ignore"):
            value = reader.sum()
    except FloatingPointError:
        raise ValueError("its result is not a finite, real number") from None
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    reader.expect("")
    return value


def evaluate_number(text: str, variables: Mapping[str, Any]) -> float:
    return _single(evaluate(text, variables))


def with_part_replaced(name: str, part: str, value: Floats, variables: Mapping[str, Any]) -> Floats:
    """What `name(rows, columns) = value` makes of the variable. `part` is the round bracket."""
    reader = _Reader(part, variables)
    whole = reader.variable(name).copy()
    place = reader.place(whole)
    reader.expect("")
    shape = whole[place].shape
    if value.size != 1 and value.squeeze().shape != whole[place].squeeze().shape:
        raise ValueError("its two sides differ in size")
    whole[place] = value if value.size == 1 else value.reshape(shape)
    return whole


class _Reader:
    """A recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str, variables: Mapping[str, Any]) -> None:
        self._tokens = deque([*_TOKEN.findall(text), ""])
        self._variables = variables

    def sum(self) -> Floats:
        value = self._product()
        while operator := self._take("+", "-"):
            value = _combined(value, operator, self._product())
        return value

    def variable(self, name: str) -> Floats:
        value = self._variables.get(name, _CONSTANTS.get(name))
        if value is None or np.asarray(value).dtype == object:
            raise ValueError(f"{name} is not a known number or matrix")
        return np.array(value, dtype=float, ndmin=2)

    def place(self, whole: Floats) -> Any:
        self.expect("(")
        rows = self._index(whole.shape[0])
        self.expect(",")
        columns = self._index(whole.shape[1])
        self.expect(")")
        return np.ix_(rows, columns)

    def expect(self, token: str) -> None:
        if self._tokens[0] != token:
            raise self._unexpected()
        self._tokens.popleft()

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            value = _combined(value, operator, self._signed(self._power))
        return value

    def _signed(self, unsigned: Callable[[], Floats]) -> Floats:
        if sign := self._take("+", "-"):
            return -self._signed(unsigned) if sign == "-" else self._signed(unsigned)
        return unsigned()

    def _power(self) -> Floats:
        value = self._operand()
        while operator := self._take("^", ".^"):
            value = _combined(value, operator, self._signed(self._operand))
        return value

    def _operand(self) -> Floats:
        token = self._tokens[0]
        if token == "(":
            return self._in_brackets()
        if re.fullmatch(_NUMBER, token):
            return np.array([[float(self._tokens.popleft().lower().replace("d", "e"))]])
        if token.startswith("[") and token.endswith("]"):
            body = self._tokens.popleft()[1:-1]
            return matrix("a list's", body, lambda word: evaluate_number(word, self._variables))
        if not re.fullmatch(NAME, token):
            raise self._unexpected()
        name = self._tokens.popleft()
        if name in _FUNCTIONS and name not in self._variables:
            return _FUNCTIONS[name](self._in_brackets())
        whole = self.variable(name)
        return whole[self.place(whole)] if self._tokens[0] == "(" else whole

    def _in_brackets(self) -> Floats:
        self.expect("(")
        value = self.sum()
        self.expect(")")
        return value

    def _index(self, length: int) -> Any:
        if self._take(":"):
            return np.arange(length)
        first = _counted_from_zero(self.sum(), length)
        if not self._take(":"):
            return first
        last = length - 1 if self._take("end") else _single(_counted_from_zero(self.sum(), length))
        return np.arange(_single(first), last + 1, dtype=int)

    def _take(self, *tokens: str) -> str:
        return self._tokens.popleft() if self._tokens[0] in tokens else ""

    def _unexpected(self) -> ValueError:
        token = self._tokens[0]
        return ValueError(f"{token[:20]!r} is not understood there" if token else "it ends early")


def _combined(left: Floats, operator: str, right: Floats) -> Floats:
    is_elementwise = {
        "*": left.size == 1 or right.size == 1,
        "/": right.size == 1,
        "^": left.size == 1 and right.size == 1,
    }
    if not is_elementwise.get(operator, True):
        raise ValueError(f"{operator} between these matrices is matrix algebra")
    if left.shape != right.shape and 1 not in (left.size, right.size):
        raise ValueError(f"the two sides of {operator} differ in size")
    return _OPERATORS[operator[-1]](left, right)


def _counted_from_zero(index: Floats, length: int) -> Any:
    if not np.isin(index, np.arange(1, length + 1)).all():
        raise ValueError(f"an index is not a whole number from 1 to {length}")
    return index.ravel(order="F").astype(int) - 1


def _single(value: Floats) -> float:
    if value.size != 1:
        raise ValueError("a matrix stands where one number is needed")
    return float(value.item())
