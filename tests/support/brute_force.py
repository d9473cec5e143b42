"""Random small systems, and a search over them that shares no code with the package."""

import json

import numpy as np
import pandas as pd

SHAPES = ("quadratic", "linear", "concave", "deep", "shallow", "zones", "fuels", "fixed", "all")


def random_unit(rng, shape):
    """A unit as a dict: `bands` of (lo, hi, a, b, c, e, f), and `zones`."""
    lo = float(rng.choice([0, rng.uniform(5, 60)]))
    hi = lo if shape == "fixed" else lo + rng.uniform(20, 150)
    cuts = np.sort(rng.uniform(lo, hi, rng.integers(1, 3) if shape in ("fuels", "all") else 0))
    bands = []
    for start, end in zip([lo, *cuts], [*cuts, hi], strict=True):
        c = {"linear": 0.0, "concave": -rng.uniform(0.001, 0.03)}.get(
            shape, rng.uniform(0.001, 0.05)
        )
        f = rng.uniform(0.03, 0.3)
        depth = {
            "deep": rng.uniform(3, 40),
            "shallow": rng.uniform(0.3, 2),
            "all": rng.uniform(0, 8),
        }
        e = depth.get(shape, 0.0) * 2 * abs(c) / f**2
        bands.append((start, end, rng.uniform(0, 80), rng.uniform(-2, 12), c, e, f if e else 0.0))
    edges = np.sort(rng.uniform(lo, hi, 2 * rng.integers(1, 3) if shape in ("zones", "all") else 0))
    return {"lo": lo, "hi": hi, "bands": bands, "zones": edges.reshape(-1, 2).tolist()}


def as_table(units):
    keys = (
        "from_p_mw",
        "to_p_mw",
        "cp0_eur",
        "cp1_eur_per_mw",
        "cp2_eur_per_mw2",
        "e_eur",
        "f_per_mw",
    )
    rows = []
    for unit in units:
        row = {"min_p_mw": unit["lo"], "max_p_mw": unit["hi"]}
        bands = [dict(zip(keys, band, strict=True)) for band in unit["bands"]]
        if len(bands) > 1:
            row["fuels"] = json.dumps(bands)
        else:
            row |= {key: bands[0][key] for key in keys[2:]}
        rows.append(
            row | {"prohibited_zones_mw": json.dumps(unit["zones"]) if unit["zones"] else None}
        )
    return pd.DataFrame(rows)


def cost(unit, p, slack=0.0):
    """The unit's cost at each of `p`; infinite where that is not allowed."""
    p = np.asarray(p, dtype=float)
    least = np.full(p.shape, np.inf)
    for lo, hi, a, b, c, e, f in unit["bands"]:
        value = a + b * p + c * p**2 + np.abs(e * np.sin(f * (lo - p)))
        least = np.where((lo - slack <= p) & (p <= hi + slack), np.minimum(least, value), least)
    for lo, hi in unit["zones"]:
        least = np.where((lo + slack < p) & (p < hi - slack), np.inf, least)
    return least


def samples(unit, count):
    """An even grid, and every limit, edge and valve point."""
    points = [np.linspace(unit["lo"], unit["hi"], count), np.ravel(unit["zones"])]
    for lo, hi, *_, f in unit["bands"]:
        points += [[lo, hi], np.arange(lo, hi, np.pi / f) if f else []]
    return np.unique(np.concatenate(points))


def cheapest(units, demand, b=None, limit=None, count=150, squares=0.0):
    """The least cost found with each unit in turn balancing the others' samples.

    `b` is a loss matrix, and `limit` a pair (row, bound) for row·p + squares·p² ≤ bound.
    """
    size, least = len(units), np.inf
    b = np.zeros((size, size)) if b is None else b
    for swing in range(size):
        axes = [[0.0] if i == swing else samples(units[i], count) for i in range(size)]
        p = np.stack([axis.ravel() for axis in np.meshgrid(*axes)], axis=1)
        lacking = demand + np.einsum("ki,ij,kj->k", p, b, p) - p.sum(axis=1)
        gain = 1 - p @ (b[swing] + b[:, swing])
        p[:, swing] = 2 * lacking / (gain + np.sqrt(gain**2 - 4 * b[swing, swing] * lacking))
        total = sum(cost(unit, p[:, i]) for i, unit in enumerate(units))
        if limit is not None:
            total = np.where((p * (limit[0] + squares * p)).sum(1) <= limit[1], total, np.inf)
        least = min(least, total.min())
    return least
