"""What a load flow, or a plain balance, shows of a dispatch, before it is put into tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ..arrays import Floats
from ..fleet.units import Unit

# The `quantity` of a load that has no supply.
UNSERVED = "unserved_mw"


class Violation(NamedTuple):
    """One row of `violations`."""

    et: str
    element: int
    quantity: str
    value: float
    limit: float
    enforced: bool = True
    element_name: str = ""


class BusVoltages(NamedTuple):
    """In the order of the net's buses; NaN where a bus has no voltage, or no limit."""

    vm_pu: Floats
    min_vm_pu: Floats
    max_vm_pu: Floats


class Measurement(NamedTuple):
    """`p_mw` is in each unit's own sign. The other fields are those of a `Validation`."""

    p_mw: Floats
    demand_mw: float
    loss_mw: float
    unserved_mw: float
    violations: list[Violation]

    @property
    def broken(self) -> list[Violation]:
        """The violations that count against the verdict."""
        return [violation for violation in self.violations if violation.enforced]


def split_lost_load(violations: Sequence[Violation]) -> tuple[list[Violation], list[Violation]]:
    """The loads without a supply, which no other dispatch would help, and the broken limits."""
    lost = [one for one in violations if one.quantity == UNSERVED]
    return lost, [one for one in violations if one.quantity != UNSERVED]


def unit_violations(
    units: Sequence[Unit], p_mw: Floats, tolerance_mw: float
) -> Iterator[Violation]:
    for unit, p in zip(units, p_mw.tolist(), strict=True):
        violation = partial(Violation, unit.et, unit.element, element_name=unit.name)
        ranges = (("p_mw", (unit.min_p_mw, unit.max_p_mw)), ("ramp", unit.reach()))
        for quantity, (lo, hi) in ranges:
            if not lo - tolerance_mw <= p <= hi + tolerance_mw:
                yield violation(quantity, p, lo if p < lo else hi)
                break
        for lo, hi in unit.zones:
            if lo + tolerance_mw < p < hi - tolerance_mw:
                edge = lo if p - lo < hi - p else hi
                yield violation("prohibited_zone", p, edge)
