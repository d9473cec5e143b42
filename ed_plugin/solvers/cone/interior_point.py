"""Ask Clarabel for the multipliers of a programme.

It minimises ½·uᵀ·P·u + q·u subject to b − A·u ∈ K, where K is a product of cones. Its variables u
are the moves along the pieces of the controls' curves, and then the programme's other variables.

Source: Clarabel's documentation, "Getting Started" for Python.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from ...model.arrays import Floats
from ...model.cone import Expression
from ...model.curves import Curves
from ..surrogates import within
from .envelope import convex_envelopes
from .problem import ConeProblem
from .programme import Multipliers, Programme
from .variables import ONE, Variables

_POLL_S = 0.05
# The bound pays for a negative reduced cost over a variable's whole range, which is vast for an ℓ
# or an unlimited w. The solver sees their weights less this, so that it errs to the cheap side.
_MARGIN = 3e-8


class _Moves(NamedTuple):
    """The programme's variables are origin + matrix·u. The rest is by piece, in scaled units."""

    origin: Floats
    matrix: sparse.csr_matrix
    lower: Floats
    upper: Floats
    slopes: Floats
    curvatures: Floats


def find_multipliers(
    problem: ConeProblem,
    programme: Programme,
    curves: Curves,
    weights: Floats,
    must_stop: Callable[[], bool],
) -> tuple[Multipliers, int]:
    """Minimise the curves' costs + weights·x. Return the last multipliers, and the iterations."""
    x, (rows, cones) = programme.x, _rows_and_cones(programme)
    moves = _moves(problem, x, curves)
    count, size = len(moves.lower), moves.matrix.shape[1]
    ends = np.append(-moves.lower, moves.upper)
    along = sparse.eye(count, size, format="csr")
    end_rows = sparse.vstack((along, -along), format="csr")[np.isfinite(ends)]
    matrix = -sparse.vstack((rows @ moves.matrix, end_rows), format="csc")
    matrix.sum_duplicates()
    weights = weights.copy()
    weights[np.append(x.ell, x.w[np.isinf(x.max_vm_pu)])] -= _MARGIN
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"
    solver = clarabel.DefaultSolver(
        sparse.diags(np.pad(moves.curvatures, (0, size - count)), format="csc"),
        np.pad(moves.slopes, (0, size - count)) + weights @ moves.matrix,
        matrix,
        np.append(rows @ moves.origin, ends[np.isfinite(ends)]),
        [*cones, clarabel.NonnegativeConeT(end_rows.shape[0])],
        settings,
    )
    solution = _solve(solver, must_stop)
    return _multipliers(programme, np.array(solution.z)), solution.iterations


def _rows_and_cones(programme: Programme) -> tuple[Expression, list[Any]]:
    """A pair's cone is |(w − ℓ, 2·S)| ≤ w + ℓ."""
    x, phasors = programme.x, programme.phasors
    w, ell = x.square(x.a), x.of(x.ell)
    blocks = (
        programme.equations,
        programme.inequalities,
        _interleaved(programme.radii, phasors.real, phasors.imag),
        _interleaved(w + ell, w - ell, 2 * x.of(x.s_real), 2 * x.of(x.s_imag)),
    )
    return sparse.vstack(blocks, format="csr"), [
        clarabel.ZeroConeT(programme.equations.shape[0]),
        clarabel.NonnegativeConeT(programme.inequalities.shape[0]),
        *[clarabel.SecondOrderConeT(3)] * phasors.shape[0],
        *[clarabel.SecondOrderConeT(4)] * len(x.a),
    ]


def _multipliers(programme: Programme, duals: Floats) -> Multipliers:
    """The bound needs none for the pairs' cones, nor for the ends of the moves."""
    heights = (programme.equations.shape[0], programme.inequalities.shape[0])
    cuts = np.cumsum((*heights, 3 * programme.radii.shape[0]))
    of_equations, of_inequalities, of_discs, _ = np.split(duals, cuts)
    of_radii, real, imaginary = of_discs.reshape(-1, 3).T
    return Multipliers(of_equations, of_inequalities, of_radii, real + 1j * imaginary)


def _solve(solver: Any, must_stop: Callable[[], bool]) -> Any:
    """In a thread, so that Ctrl-C and a callback's errors arise here: Clarabel would drop them."""
    stop = Event()
    solver.set_termination_callback(lambda _: stop.is_set())
    with ThreadPoolExecutor(1) as pool:
        try:
            running = pool.submit(solver.solve)
            while not wait([running], _POLL_S).done and not must_stop():
                pass
        finally:
            stop.set()
    return running.result()


def _moves(problem: ConeProblem, x: Variables, curves: Curves) -> _Moves:
    """Moves start from the known dispatch. Those towards a missing limit have no end."""
    far = np.full(curves.size, problem.unlimited_mw) + np.abs(problem.known.controls)
    convex = convex_envelopes(within(curves, -far, far))
    has_room = convex.pieces["lo"] < convex.pieces["hi"]
    pieces, unit = convex.pieces[has_room], convex.unit_of_piece[has_room]
    start = np.clip(problem.known.controls, convex.lower, convex.upper)
    anchor = np.clip(start[unit], pieces["lo"], pieces["hi"])
    origin = np.zeros(x.size)
    origin[ONE], origin[x.controls] = 1.0, start / x.base_mw
    others = np.arange(x.w[0], x.size)
    return _Moves(
        origin,
        x.of(np.append(x.controls[unit], others)).T.tocsr(),
        np.where(pieces["lo"] > -far[unit], pieces["lo"] - anchor, -np.inf) / x.base_mw,
        np.where(pieces["hi"] < far[unit], pieces["hi"] - anchor, np.inf) / x.base_mw,
        (pieces["b"] + 2 * pieces["c"] * anchor) / problem.scale.price,
        2 * pieces["c"] * x.base_mw / problem.scale.price,
    )


def _interleaved(*parts: Expression) -> Expression:
    """The first row of each part, then the second of each, and so on."""
    rows = sparse.vstack(parts, format="csr")
    return rows[np.arange(rows.shape[0]).reshape(len(parts), -1).T.ravel()]
