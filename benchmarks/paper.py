"""IGAMU and GA-MU at their published settings, beside the results of Chiang (2007).

python benchmarks/paper.py [--seeds 100]
"""

from __future__ import annotations

import argparse
import json
import time
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from rivals import scipy_de

import ed_plugin as ed

METHODS = ("igamu-paper", "ga-mu")


class Published(NamedTuple):
    best: float
    mean: float = np.nan
    worst: float = np.nan
    trials_per_band: tuple[int, ...] = ()


DEMAND_MW = {"valve13": 2520, "poz15": 2650, "valve40": 10500}
PUBLISHED = {
    "valve13": {
        "igamu-paper": Published(24169.9790, 24385.4113, 24754.1450, (19, 27, 19, 22, 7, 4, 2)),
        "ga-mu": Published(24170.7550, 24429.1202, 24759.3120, (12, 19, 27, 25, 6, 10, 1)),
    },
    "poz15": {
        "igamu-paper": Published(32506.3390, 32530.5600, 32640.5020, (43, 47, 4, 4, 0, 2, 0)),
        "ga-mu": Published(32506.3740, 32543.2681, 32664.9540, (28, 52, 5, 5, 4, 3, 3)),
    },
    "valve40": {"igamu-paper": Published(121819.2521), "ga-mu": Published(122000.2837)},
}
# Where the seven cost bands start, and how wide they are. The paper has none for valve40.
BANDS = {"valve13": (24150, 100), "poz15": (32500, 25), "valve40": (121400, 100)}


def run_seeds(case: str, method: str, seeds: int) -> pd.DataFrame:
    """One row for each seed."""
    table, demand_mw = ed.load_units(case), DEMAND_MW[case]
    trials = ed.run_trials(
        table, seeds, demand_mw=demand_mw, method=method, time_limit_s=None
    ).trials
    outputs = trials.filter(like="p_mw_").to_numpy()
    return trials.assign(miss_mw=[worst_miss_mw(table, demand_mw, p) for p in outputs])


def worst_miss_mw(table: pd.DataFrame, demand_mw: float, p: np.ndarray) -> float:
    """How far a dispatch is off its demand, limits or zones, judged without the package."""
    misses = [abs(p.sum() - demand_mw), *(table.min_p_mw - p), *(p - table.max_p_mw)]
    for unit, zones in table.get("prohibited_zones_mw", pd.Series()).dropna().items():
        misses += [min(p[unit] - lo, hi - p[unit]) for lo, hi in json.loads(zones)]
    return max(misses)


def compare_quality(case: str, seeds: int) -> None:
    start, width = BANDS[case]
    edges = [-np.inf, *(start + width * np.arange(1, 7)), np.inf]
    rows = {}
    for method in METHODS:
        trials, published = run_seeds(case, method, seeds), PUBLISHED[case][method]
        rows[method, "here"] = {
            "best": trials.cost.min(),
            "mean": trials.cost.mean(),
            "worst": trials.cost.max(),
            "trials per band": _spaced(np.histogram(trials.cost, edges)[0]),
            "worst miss, MW": f"{trials.miss_mw.max():.0e}",
            "evaluations": f"{trials.evaluations.mean():,.0f}",
        }
        rows[method, "published"] = {
            "best": published.best,
            "mean": published.mean,
            "worst": published.worst,
            "trials per band": _spaced(published.trials_per_band),
        }
    print(f"\n{case} at {DEMAND_MW[case]} MW, {seeds} seeds; bands {width} wide from {start}")
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.to_string(float_format="{:.2f}".format, na_rep=""), flush=True)


def _spaced(counts: np.ndarray | tuple[int, ...]) -> str:
    return " ".join(f"{count:3}" for count in counts)


def show_lambda_iteration() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ed.DispatchWarning)  # The violations are printed below.
        result = ed.dispatch_units(ed.load_units("poz15"), DEMAND_MW["poz15"], method="lambda")
    print(f"\nlambda on poz15: {result.cost:.2f}, {result.status}")
    for broken in result.violations.itertuples():
        print(f"  {broken.element_name} at {broken.value:.1f} MW: {broken.quantity}")
    print("Published: 32503, with unit 5 at 295.3 MW inside a zone.")


def compare_speed() -> None:
    table, demand_mw = ed.load_units("valve40"), DEMAND_MW["valve40"]
    started = time.perf_counter()
    evaluations = run_seeds("valve40", "igamu-paper", 3).evaluations.sum()
    ours = evaluations / (time.perf_counter() - started)
    rival = scipy_de(table, demand_mw, evaluations=200_000, seed=0)
    theirs = rival.evaluations / rival.time_s
    print(f"\nCandidates a second on valve40: igamu-paper {ours:,.0f}; ", end="")
    print(f"SciPy's vectorised differential_evolution {theirs:,.0f}; ratio {ours / theirs:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=100, help="trials of each method on each case")
    seeds = parser.parse_args().seeds
    if seeds < 1:
        parser.error("--seeds must be at least 1")
    for case in PUBLISHED:
        compare_quality(case, seeds)
    show_lambda_iteration()
    compare_speed()


if __name__ == "__main__":
    main()
