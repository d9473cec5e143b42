"""Limits as rows: hard ones, and elastic ones that an excess s ≥ 0 eases."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ...model.arrays import Floats
from ...model.constraints import Constraint
from .algebra import Bounded, picked


class Limits(NamedTuple):
    """Some rows, and the variables by which they may be broken."""

    rows: Bounded
    excess: Any


def hard_constraint(loadings: Any) -> Limits:
    return Limits(_at_most_zero(loadings - 1), ca.MX(0, 1))


def elastic_constraint(constraint: Constraint, loadings: Any) -> Limits:
    """L ≤ 1 + s, with one overload s for each limit. For phasors, both sides are squared."""
    limit, _, is_phasor, _ = constraint.inequalities
    limits, column = np.unique(limit, return_inverse=True)
    overload = ca.MX.sym("overload", len(limits))
    room = 1 + picked(overload, column)
    beyond = loadings - (room**2 if is_phasor.all() else room)
    return Limits(_at_most_zero(beyond), overload)


def elastic_range(values: Any, lower: Floats, upper: Floats, span: float) -> Limits:
    """To leave the range by `span` is an excess of 1."""
    limited = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    below, above = ca.MX.sym("below", len(limited)), ca.MX.sym("above", len(limited))
    eased = picked(values, limited) + (below - above) * span
    return Limits(Bounded(eased, lower[limited], upper[limited]), ca.vertcat(below, above))


def _at_most_zero(values: Any) -> Bounded:
    return Bounded(values, np.full(values.numel(), -np.inf), np.zeros(values.numel()))
