"""This package's methods beside SCIP, SciPy's differential evolution and pygmo's sade.

pip install -e ".[bench]"
python benchmarks/solvers.py [--scip-limit-s 60] [--seeds 3]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterable
from importlib.util import find_spec
from typing import Any

import pandas as pd
from memory import peak_memory
from rivals import Outcome, pygmo_sade, scip, scipy_de

import ed_plugin as ed

DEMAND_MW = {"valve13": 2520, "valve40": 10500}
GAP = 1e-6
QUICK_REPEATS = 25

LARGE_COPIES = 25
LARGE_GAP = 1e-4

# How many times faster than SCIP the default method is meant to be.
TARGETS = {"valve13": 30, "valve40": 1000}


def dispatch(table: pd.DataFrame, demand_mw: float, **options: Any) -> Outcome:
    """One whole call of `dispatch_units`, from the table to the validated result."""
    started = time.perf_counter()
    result = ed.dispatch_units(table, demand_mw, **options)
    seconds = time.perf_counter() - started
    # The stages of a proof count different things, which do not add up to evaluations.
    evaluations = result.history.evaluations.max() if result.lower_bound is None else None
    return Outcome(
        result.cost, result.lower_bound, seconds, evaluations, result.status == "optimal"
    )


def typical(outcomes: Iterable[Outcome]) -> pd.Series:
    """The median of each figure, and whether every run was proved."""
    runs = pd.DataFrame(outcomes).astype(float)
    return pd.Series({**runs.median(), "proved": runs.proved.all()}, dtype=object)


def compare(case: str, seeds: int, scip_limit_s: float) -> pd.DataFrame:
    """One row for each solver. The evolutionary ones get as many evaluations as igamu-paper."""
    system = ed.load_units(case), DEMAND_MW[case]
    repeats = {"igamu": QUICK_REPEATS, "exact": QUICK_REPEATS, "igamu-paper": seeds, "ga-mu": seeds}
    rows = {}
    for method, count in repeats.items():
        dispatch(*system, method=method)  # Loads the compiled code.
        rows[method] = typical(dispatch(*system, method=method, seed=s) for s in range(count))
    budget = int(rows["igamu-paper"].evaluations)
    rows["SciPy DE"] = typical(scipy_de(*system, budget, seed) for seed in range(seeds))
    if find_spec("pygmo"):
        rows["pygmo sade"] = typical(pygmo_sade(*system, budget, seed) for seed in range(seeds))
    if find_spec("pyscipopt"):
        rows["SCIP"] = typical([scip(*system, GAP, scip_limit_s)])
    return pd.DataFrame(rows).T


def stages(case: str) -> pd.DataFrame:
    """What each stage of the default method achieves, as the median over seeds."""
    table = ed.load_units(case)
    runs = [ed.dispatch_units(table, DEMAND_MW[case], seed=s).stages for s in range(QUICK_REPEATS)]
    return pd.concat(runs).groupby("stage", sort=False).median()


def large_system() -> pd.Series:
    table = pd.concat([ed.load_units("valve40")] * LARGE_COPIES, ignore_index=True)
    table["name"] = [f"unit {number}" for number in range(1, len(table) + 1)]
    demand_mw = LARGE_COPIES * DEMAND_MW["valve40"]
    dispatch(table, demand_mw, gap=LARGE_GAP)  # Loads the compiled code.
    return typical(dispatch(table, demand_mw, gap=LARGE_GAP, seed=seed) for seed in range(5))


def show(title: str, table: pd.DataFrame) -> None:
    formats = {"cost": ",.4f", "lower_bound": ",.4f", "time_s": ".5f", "evaluations": ",.0f"}
    text = table.assign(
        **{
            column: ["" if pd.isna(value) else format(value, spec) for value in table[column]]
            for column, spec in formats.items()
        }
    )
    print(f"\n{title}\n{text.to_string()}", flush=True)


def show_ratios(tables: dict[str, pd.DataFrame], large: pd.Series) -> None:
    print("\nTime to a proof")
    for case, table in tables.items():
        ours, theirs = table.loc["igamu"], table.loc["SCIP"]
        ratio = f"{'' if theirs.proved else 'over '}{theirs.time_s / ours.time_s:,.0f} times"
        verdict = f"{ratio} as fast as SCIP" if ours.proved else "not proved"
        print(f"{case}: {verdict} (target {TARGETS[case]:,})")
    share = large.time_s / tables["valve13"].time_s["SCIP"]
    verdict = f"{share:.2f} of SCIP's time for valve13" if large.proved else "not proved"
    print(f"valve40 × {LARGE_COPIES}: {verdict} (target below 1)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scip-limit-s", type=float, default=60, help="when SCIP gives up")
    parser.add_argument("--seeds", type=int, default=3, help="runs of each evolutionary solver")
    arguments = parser.parse_args()
    if arguments.seeds < 1 or not arguments.scip_limit_s > 0:
        parser.error("--seeds and --scip-limit-s must be positive")
    if missing := [name for name in ("pyscipopt", "pygmo") if not find_spec(name)]:
        print(f"Left out, as not installed: {', '.join(missing)}")

    large = large_system()  # First, so that the peak memory is its own.
    title = f"valve40 × {LARGE_COPIES} to a gap of {LARGE_GAP:.2%}; peak memory {peak_memory()}"
    show(title, large.to_frame("igamu").T)
    tables = {}
    for case, demand_mw in DEMAND_MW.items():
        tables[case] = compare(case, arguments.seeds, arguments.scip_limit_s)
        show(f"{case} at {demand_mw} MW, medians over seeds", tables[case])
        show(f"{case}: the stages of igamu", stages(case))
    if find_spec("pyscipopt"):
        show_ratios(tables, large)


if __name__ == "__main__":
    main()
