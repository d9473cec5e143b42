"""The objects of a PGLib-UC file, read field by field so that an error says where it is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from ...errors import Finding, InputError, raise_errors
from ...model.options import is_number

T = TypeVar("T")

THERMAL, RENEWABLE = "thermal_generators", "renewable_generators"


def is_pglib_uc(content: Any) -> bool:
    return isinstance(content, dict) and (THERMAL in content or "time_periods" in content)


@dataclass(frozen=True)
class Fields:
    """One JSON object: the whole file, or the unit `name` in its list `group`."""

    content: dict[str, Any]
    group: str | None = None
    name: str | None = None

    def refuse(self, field: str, message: str) -> NoReturn:
        raise InputError(Finding(message, self.group, self.name, field))

    def number(self, field: str, *, signed: bool = False) -> float:
        return self._checked(field, self._given(field), signed)

    def flag(self, field: str) -> bool:
        if (value := self._given(field)) not in (0, 1):
            self.refuse(field, f"must be 0 or 1, not {_shown(value)}")
        return bool(value)

    def series(self, field: str, periods: int, *, signed: bool = False) -> list[float]:
        values = self._list(field)
        if len(values) != periods:
            self.refuse(field, f"has {len(values)} values, but time_periods is {periods}")
        return [
            self._checked(f"{field} in period {period}", value, signed)
            for period, value in enumerate(values, 1)
        ]

    def pairs(self, field: str, first: str, second: str) -> list[tuple[float, float]]:
        """From a list of objects with these two keys."""
        pairs = []
        for number, entry in enumerate(self._list(field), 1):
            if not (isinstance(entry, dict) and first in entry and second in entry):
                self.refuse(field, f"entry {number} needs {first} and {second}: {_shown(entry)}")
            x, y = (
                self._checked(f"{key} of {field} entry {number}", entry[key], signed=True)
                for key in (first, second)
            )
            pairs.append((x, y))
        return pairs

    def each(self, group: str, read: Callable[[Fields], T]) -> list[T]:
        """What `read` makes of every unit in a group. Raises the first fault of each, together."""
        units = self.content.get(group, {})
        if not isinstance(units, dict):
            self.refuse(group, "must be an object with an entry under each unit's name")
        results: list[T] = []
        findings: list[Finding] = []
        for name, content in units.items():
            try:
                if not isinstance(content, dict):
                    message = f"must be an object with the unit's fields, not {_shown(content)}"
                    raise InputError(Finding(message, group, name))
                results.append(read(Fields(content, group, name)))
            except InputError as error:
                findings += error.findings
        raise_errors(findings)
        return results

    def _given(self, field: str) -> Any:
        if field not in self.content:
            self.refuse(field, "is missing")
        return self.content[field]

    def _list(self, field: str) -> list[Any]:
        if not isinstance(values := self._given(field), list):
            self.refuse(field, f"must be a list, not {_shown(values)}")
        return values

    def _checked(self, field: str, value: Any, signed: bool) -> float:
        is_huge = isinstance(value, int) and value.bit_length() > 1000  # No float holds it.
        if is_huge or not is_number(value) or (value < 0 and not signed):
            demand = "a finite number" if signed else "a finite number from 0"
            self.refuse(field, f"must be {demand}, not {_shown(value)}")
        return float(value)


def _shown(value: Any) -> str:
    return repr(value)[:40]
