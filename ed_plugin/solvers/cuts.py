"""Which branch limits the model carries: only those that have come close to binding."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Complexes, Floats
from ..model.network import Cuts

_CLOSE = 0.97
# Ends that are overloaded together often clear together, so the model grows by steps.
_FIRST_NEW = 150
# Cosines: a cut follows its flow through a turn of 60°, and stands for one within 0.3°.
_FOLLOWS, _SAME = 0.5, 0.99999


def follow(cuts: Cuts, loading: Complexes) -> Cuts:
    """Turn each end's cut to face its flow, and add cuts for ends that are nearly full.

    Cuts keep their places, so multipliers stay with them. A cut that its flow has left behind
    stays as it is: it still holds, and guards against a swing back.
    """
    agreement, best = _agreement(cuts, loading)
    turns = (agreement == best[cuts.ends]) & (agreement > _FOLLOWS)
    turned = Cuts(cuts.ends, np.where(turns, _direction(loading[cuts.ends]), cuts.directions))
    return _extend(turned, loading, (np.abs(loading) > _CLOSE) & (best <= _FOLLOWS))


def cut_off(cuts: Cuts, loading: Complexes) -> Cuts:
    """Add cuts that bar the overloads of a dispatch which the model thought feasible."""
    _, best = _agreement(cuts, loading)
    return _extend(cuts, loading, (np.abs(loading) > 1 + 1e-7) & (best < _SAME))


def _agreement(cuts: Cuts, loading: Complexes) -> tuple[Floats, Floats]:
    """The cosine between each cut and its end's flow, and the highest for each end."""
    agreement = (_direction(loading[cuts.ends]) * cuts.directions.conj()).real
    best = np.full(len(loading), -1.0)
    np.maximum.at(best, cuts.ends, agreement)
    return agreement, best


def _extend(cuts: Cuts, loading: Complexes, is_needed: np.ndarray) -> Cuts:
    new = np.flatnonzero(is_needed)
    new = new[np.argsort(-np.abs(loading[new]), kind="stable")[: _FIRST_NEW + 2 * len(cuts.ends)]]
    return Cuts(np.append(cuts.ends, new), np.append(cuts.directions, _direction(loading[new])))


def _direction(loading: Complexes) -> Complexes:
    return np.exp(1j * np.angle(loading))
