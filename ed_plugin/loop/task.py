"""What the loops hand to the solvers, and what they hand back."""

from __future__ import annotations

from typing import NamedTuple

from ..assess import Pricing, Proof
from ..grid.workspace import Workspace
from ..model.curves import Curves
from ..model.problem import Scale, typical_scale
from ..model.units import build_curves, unlimited_mw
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


def task_of(workspace: Workspace, step_h: float = 1.0) -> Task:
    """The workspace's units as solvers see them."""
    unlimited = unlimited_mw(workspace.units, workspace.gross_load_mw)
    curves = build_curves(workspace.units, unlimited, step_h)
    return Task(curves, typical_scale(curves, workspace.gross_load_mw), unlimited)
