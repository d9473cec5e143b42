"""Whether a table's a, b and c mean a + b·P + c·P² or a·P² + b·P + c."""

from __future__ import annotations

import math

from ....errors import InputError, warn
from ....model.fleet.checks import COST_TERMS
from ..columns import Columns
from ..headings.vocabulary import CONSTANT, LINEAR, QUADRATIC

_FORMULAS = {"a": "a + b·P + c·P²", "c": "a·P² + b·P + c"}
_OTHER = {"a": "c", "c": "a"}
# At full output, the quadratic term of real units is a few times the other two at most.
_PLAUSIBLE_RATIO = 10
_ABSURD_RATIO = 100


def name_the_letters(columns: Columns, constant_term: str | None) -> None:
    """Give "a" and "c" the names of the terms that they stand for."""
    if constant_term not in (None, *_FORMULAS):
        raise InputError(f"constant_term must be 'a' or 'c', not {constant_term!r}")
    letters = [letter for letter in _FORMULAS if letter in columns]
    if not letters:
        return
    constant = constant_term or _find_constant(columns)
    for letter in letters:
        column = columns.pop(letter)
        is_squared = column.dimension.endswith("mw2")
        if column.heading.measure.power not in ("", "mw") and is_squared == (letter == constant):
            raise InputError(f"column {column.title!r} cannot be the constant term")
        columns.add(CONSTANT if letter == constant else QUADRATIC, column)


def _find_constant(columns: Columns) -> str:
    by_measure = {
        _OTHER[letter] if columns[letter].dimension.endswith("mw2") else letter
        for letter in _FORMULAS
        if letter in columns and columns[letter].dimension
    }
    if all(letter in columns and columns[letter].dimension == "heat" for letter in _FORMULAS):
        by_measure = set()  # Both bear the unit of measure of the whole polynomial.
    found = by_measure or _by_size(columns)
    if len(found) != 1:
        raise InputError(
            f"the columns a, b and c may mean {' or '.join(_FORMULAS.values())}, and their values "
            "do not show which. Say whether a or c is the constant with --constant-term (in Python "
            f"read_units(constant_term=...)), or name the columns {', '.join(COST_TERMS)}"
        )
    constant = found.pop()
    warn(
        f"The cost was read as {_FORMULAS[constant]}, with {constant} as the constant term, going "
        f"by the {'units of measure' if by_measure else 'sizes of the values'}. "
        "--constant-term (in Python constant_term) states it."
    )
    return constant


def _by_size(columns: Columns) -> set[str]:
    if not {"a", "c", LINEAR, "max_p_mw"} <= set(columns):
        return set()
    ratios = {letter: _quadratic_ratio(columns, letter) for letter in _FORMULAS}
    return {
        letter
        for letter, ratio in ratios.items()
        if ratio <= _PLAUSIBLE_RATIO and ratios[_OTHER[letter]] >= _ABSURD_RATIO
    }


def _quadratic_ratio(columns: Columns, constant: str) -> float:
    """The fleet's quadratic cost at full output, over the rest of its cost."""
    names = ("max_p_mw", constant, LINEAR, _OTHER[constant])
    rows = zip(*(columns[name].values.tolist() for name in names), strict=True)
    units = [row for row in rows if all(map(math.isfinite, row))]
    quadratic = sum(abs(c2) * p * p for p, _, _, c2 in units)
    rest = sum(abs(c0) + abs(c1 * p) for p, c0, c1, _ in units)
    return quadratic / rest if rest else math.inf
