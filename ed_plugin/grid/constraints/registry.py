"""Every kind of constraint. To add one, write its module in this folder and list it here."""

from __future__ import annotations

from ...model.results.measurement import Violation
from .angle_limits import AngleLimits
from .branch_limits import BranchLimits
from .emission_cap import EmissionCap
from .group_limits import GroupLimits
from .interface_limits import InterfaceLimits
from .kind import ConstraintKind
from .outage_limits import OutageLimits
from .reserves.requirements import Reserves

KINDS: list[type[ConstraintKind]] = [
    BranchLimits,
    AngleLimits,
    OutageLimits,
    InterfaceLimits,
    GroupLimits,
    Reserves,
    EmissionCap,
]


def kind_of(violation: Violation) -> type[ConstraintKind] | None:
    """The kind of constraint that is violated; None for a limit of a unit or a voltage."""
    et, _, quantity, *_ = violation
    return next((kind for kind in KINDS if et in kind.tables and quantity == kind.quantity), None)
