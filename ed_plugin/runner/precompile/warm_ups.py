"""Tiny problems that between them call every kernel, with the types that real problems have.

Each imports what only it needs, since every run of the command imports this module.
"""

from __future__ import annotations

import numpy as np

from ...model.curves import Piece, pack_curves, piece_at, unit_cost
from ...model.monitor import Monitor
from ...model.options import IgamuSettings
from ...model.problem import Problem, Scale, single_balance
from ...solvers.random_generator import new_rng, uniform
from ...solvers.segments import SEGMENT, Segments, cut_into_segments

_CURVES = pack_curves([[Piece(0.0, 2.0, b=1.0, c=1.0)]] * 2)
_PROBLEM = Problem(_CURVES, single_balance(2, 2.0), Scale(2.0, 3.0))
_OUTPUTS, _PRICES = np.full(2, 1.0), np.full(2, 3.0)
_SETTINGS = IgamuSettings(rounds=1, generations=1)


def branch_and_bound() -> None:
    from ...solvers.branch_and_bound.tree import Tree

    # Blank segments will do, and leave the kernel that cuts them to the other core.
    segments = Segments(np.zeros(2, SEGMENT), _CURVES.first, np.ones(2, bool))
    Tree(_PROBLEM, segments, gap=0.0).search(Monitor())


def _local_search() -> None:
    from ...solvers.local_search import local_search

    local_search(_PROBLEM, cut_into_segments(_CURVES), _OUTPUTS, _PRICES)


def _igamu_on_a_grid() -> None:
    from ...solvers.igamu import operators
    from ...solvers.igamu.lagrangian import augmentation, build_lagrangian

    lagrangian = build_lagrangian(_PROBLEM, 1.0, None)
    child, parent, units, rng = _OUTPUTS.copy(), _OUTPUTS, lagrangian.units, new_rng(0)
    augmentation(lagrangian.terms, np.zeros(1))
    uniform(rng)
    operators.draw(child, units, rng)
    operators.extrapolate(child, parent, parent, parent, 1.0, 1.0, units)
    operators.choose_parent(_SETTINGS.reproduction, rng)
    operators.cross_over(child, parent, 0.5, rng)
    operators.mutate(child, 0.5, 1.0, units, rng)
    operators.diverse_genes(child, parent, 0.1)
    operators.migrate(child, parent, units, rng)


def _igamu_on_a_model() -> None:
    from ...solvers.igamu.rounds import evolve

    evolve(_PROBLEM, "igamu", _SETTINGS, 0, Monitor())


def _refinement() -> None:
    from ...solvers.global_search import refine

    refine(_PROBLEM, cut_into_segments(_CURVES), _OUTPUTS)


def _single_costs() -> None:
    unit_cost(_CURVES, 0, 1.0)
    piece_at(_CURVES, 0, 1.0)


def _reduced_hessian() -> None:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    from ...powerflow.reduced_hessian import between_inverses

    matrix = sparse.csr_matrix(np.eye(2))
    between_inverses(splu(matrix.tocsc()), matrix, np.arange(2))


def _certified_bound() -> None:
    from ...solvers.cone.dual_bound import least_net_costs

    least_net_costs(cut_into_segments(_CURVES), _PRICES)


def _annealing() -> None:
    from ...solvers.horizon.annealing.dynamic_programming import reroute_at_random
    from ...solvers.horizon.annealing.linear_horizon import LinearHorizon
    from ...solvers.horizon.annealing.trellis import empty_trellis

    plan, demand = np.ones((1, 2)), np.full((1, 1), 2.0)
    linear = LinearHorizon(
        _CURVES,
        lo=plan,
        hi=plan,
        rise=plan,
        fall=plan,
        rows=np.ones((1, 1, 2)),
        lower=demand,
        upper=demand,
        balance=np.zeros((1, 2), np.int64),
        corners=_OUTPUTS,
        first_corner=_CURVES.first,
        movable=np.arange(2),
        zone_price=1.0,
        tolerance_mw=1e-9,
    )
    reroute_at_random(linear, empty_trellis(linear), plan, 0, 0.0, 0.0, new_rng(0))


def _commitment() -> None:
    from scipy import sparse

    from ...solvers.commitment import problem as parts
    from ...solvers.commitment.decomposition.responses import Prices, Responder
    from ...solvers.commitment.tangents import linear_costs

    # Two units for one step, with no reserves and no rows.
    cells, offers, steps = np.full((2, 1), 2.0), np.zeros((2, 2, 1)), np.ones(2, np.int64)
    yes, none, no_steps = cells > 0, np.zeros(0), steps[:0]
    no_rows, no_members = sparse.csr_matrix((0, 2)), sparse.csr_matrix((0, 4))
    problem = parts.CommitmentProblem(
        _CURVES,
        parts.Switching(yes, yes, ~yes, _OUTPUTS > 0, steps, steps, _PRICES, cells, cells),
        parts.Ramps(cells, cells, _OUTPUTS, cells, cells),
        parts.ReserveNeeds(offers, offers, offers > 0, no_members, none, no_steps),
        parts.NetworkRows(no_rows, no_rows, none, none, no_steps, none),
        storages=(),
        step_h=1.0,
        scale=_PROBLEM.scale,
    )
    Responder(problem, linear_costs(_CURVES, (), 2.0)).respond(Prices(cells, cells, offers))


# First those that a search is most likely to need once its branch and bound has begun.
OTHERS = (
    _local_search,
    _igamu_on_a_grid,
    _igamu_on_a_model,
    _refinement,
    _single_costs,
    _reduced_hessian,
    _certified_bound,
    _annealing,
    _commitment,
)
