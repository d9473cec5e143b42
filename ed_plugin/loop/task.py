"""What the loops hand to the solvers, and what they hand back."""

from __future__ import annotations

from typing import NamedTuple

from ..assess import Pricing, Proof
from ..grid.workspace import Workspace
from ..model.curves import Curves
from ..model.problem import Scale, typical_scale
from ..model.units import NO_LIMIT_MW, build_curves, unlimited_mw
from ..result import Validation


class Task(NamedTuple):
    curves: Curves
    scale: Scale
    unlimited_mw: float


class Outcome(NamedTuple):
    """A validated dispatch, whose setpoints and load flow are in the workspace."""

    workspace: Workspace
    validation: Validation
    pricing: Pricing
    proof: Proof


def task_of(workspace: Workspace, step_h: float = 1.0, trade_mw: float = 0.0) -> Task:
    """The workspace's units as solvers see them; DC lines may move `trade_mw` more."""
    unlimited = unlimited_mw(workspace.units, workspace.turnover_mw + min(trade_mw, NO_LIMIT_MW))
    curves = build_curves(workspace.units, unlimited, step_h)
    return Task(curves, typical_scale(curves, workspace.gross_load_mw), unlimited)
