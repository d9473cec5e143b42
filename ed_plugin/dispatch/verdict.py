"""From a validated cost and a bound to the status."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import Finding
from ..model.problem import Scale
from ..model.results.dispatch import Status


class Proof(NamedTuple):
    """With `rules_out_all`, it is proved that no dispatch keeps every constraint."""

    lower_bound: float | None
    scope: str
    scale: Scale
    rules_out_all: bool = False


class Certificate(NamedTuple):
    """A bound for every AC power flow, and its gap. Without one, the findings say why."""

    bound: float | None = None
    gap: float | None = None
    findings: Sequence[Finding] = ()


def judge(
    is_ok: bool, cost: float, proof: Proof, gap: float
) -> tuple[Status, float | None, float | None]:
    """The status, the bound and the gap of a validated cost."""
    if not is_ok:
        return Status.VIOLATED, None, None
    bound, scale = proof.lower_bound, proof.scale
    # A cost clearly below the bound shows that the model behind the bound was wrong.
    if bound is None or not -math.inf < bound <= cost + 1e-6 * scale.gap_base(cost):
        return Status.FEASIBLE, None, None
    status = Status.OPTIMAL if scale.is_closed(cost, bound, gap) else Status.FEASIBLE
    return status, min(bound, cost), scale.gap(cost, bound)
