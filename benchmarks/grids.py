"""`run_dispatch` beside pandapower's `runopp`, with times as multiples of one `runpp`.

python benchmarks/grids.py [--pglib FOLDER] [--only TEXT]
"""

from __future__ import annotations

import argparse
import copy
import logging
import statistics
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandapower as pp
import pandapower.networks
import pandas as pd
from memory import peak_memory

import ed_plugin as ed

SUITES = {
    "Fixed voltages, branch limits ignored": (
        {"branch_limits": "ignore"},
        ["case118", "case118_valve", "case300", "case2869pegase", "case9241pegase"],
    ),
    "Fixed voltages, with branch limits": (
        {},
        ["case5", "pglib_opf_case118_ieee", "pglib_opf_case1354_pegase"],
    ),
    "Optimised voltages, beside runopp": (
        {"voltage": "optimize"},
        ["case30", "case39", "case57", "case118", "case300"],
    ),
}
# Each call is repeated for about this long, and its median taken.
SECONDS = 3.0


def load(name: str, pglib: Path | None) -> Any:
    if name in ed.list_cases():
        return ed.load_case(name)
    if not name.startswith("pglib"):
        return getattr(pandapower.networks, name)()
    return ed.read_net(pglib / f"{name}.m") if pglib else None


def timed(call: Callable[[Any], Any], net: Any) -> tuple[Any, float]:
    """The outcome and the median time of `call`, each time on a fresh copy of the net."""
    times: list[float] = []
    while sum(times) < SECONDS and len(times) < 25:
        fresh, started = copy.deepcopy(net), time.perf_counter()
        outcome = call(fresh)
        times.append(time.perf_counter() - started)
    return outcome, statistics.median(times)


def runopp(net: Any) -> str:
    try:
        pp.runopp(net)
    except pp.OPFNotConverged:
        return "did not converge"
    return f"{net.res_cost:,.2f}"


def measure(net: Any, options: dict[str, str]) -> dict[str, Any]:
    result, seconds = timed(lambda fresh: ed.run_dispatch(fresh, **options), net)
    _, one_flow = timed(lambda fresh: pp.runpp(fresh, lightsim2grid=False), net)
    row = {
        "status": str(result.status),
        "cost": f"{result.cost:,.2f}",
        "time_s": f"{seconds:.3f}",
        "runpps": f"{seconds / one_flow:.1f}",
    }
    if "voltage" in options:
        peer_cost, peer_seconds = timed(runopp, net)
        row |= {"runopp cost": peer_cost, "runopp time_s": f"{peer_seconds:.3f}"}
    return row


def warm_up() -> None:
    """Keep loading and compiling out of every tool's time."""
    net = pandapower.networks.case9()
    pp.runpp(net, lightsim2grid=False)
    runopp(net)
    ed.run_dispatch(ed.load_case("case30_valve"), voltage="optimize")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pglib", type=Path, help="a folder with PGLib-OPF's .m files")
    parser.add_argument("--only", default="", help="only the grids whose name contains this")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.getLogger("pandapower").setLevel(logging.CRITICAL)
    warm_up()
    for title, (options, names) in SUITES.items():
        nets = ((name, load(name, arguments.pglib)) for name in names if arguments.only in name)
        if rows := {name: measure(net, options) for name, net in nets if net is not None}:
            table = pd.DataFrame(rows).T.to_string()
            print(f"\n{title}; peak memory so far {peak_memory()}\n{table}", flush=True)


if __name__ == "__main__":
    main()
