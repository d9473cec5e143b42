"""A secured dispatch beside pandapower's check of it, and beside PyPSA's DC optimisation.

python benchmarks/security.py [--only TEXT]
"""

from __future__ import annotations

import argparse
import logging
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from grids import timed, warm_up
from memory import peak_memory
from pandapower.contingency import run_contingency
from pandapower.converter.matpower import from_mpc
from pglib_cases import path_of

import ed_plugin as ed

# The case, its loss model, and every branch's limit after an outage in per cent.
ROWS = (("case118_ieee", "ac", 170), ("case118_ieee", "none", 140), ("case1354_pegase", "ac", 140))


def outages_of(result: ed.DispatchResult) -> dict[str, Any]:
    checked = result.contingencies.dropna(subset="p_mw")
    return {et: {"index": own["element"].to_numpy()} for et, own in checked.groupby("et")}


def contingency_analysis(net: Any, result: ed.DispatchResult) -> tuple[str, float]:
    started = time.perf_counter()
    found = run_contingency(net, outages_of(result))
    worst = max(np.nanmax(found[et]["max_loading_percent"]) for et in ("line", "trafo"))
    return f"run_contingency: at most {worst:.3f}%", time.perf_counter() - started


def in_pypsa(net: Any, result: ed.DispatchResult, percent: float) -> tuple[str, float]:
    """PyPSA has one limit for a branch, so bounds on the flows hold the intact grid to 100%.

    The case's costs are linear, and its impedances have no limit.
    """
    import pypsa

    grid, branches = pypsa.Network(), net["_ppc"]["branch"].real
    grid.add("Bus", [str(bus) for bus in range(len(net.bus))])
    grid.add("Load", grid.buses.index, bus=grid.buses.index, p_set=net["_ppc"]["bus"][:, 2])
    ratings = [np.sqrt(3) * net.line.max_i_ka * net.bus.vn_kv[net.line.from_bus].to_numpy()]
    rated_mw = np.concatenate([*ratings, net.trafo.sn_mva, np.full(len(net.impedance), 1e5)])
    s_nom = rated_mw * percent / 100
    ends = {f"bus{end}": branches[:, end].astype(int).astype(str) for end in range(2)}
    labels = [f"{row.et} {row.element}" for row in result.branches.itertuples()]
    grid.add("Line", labels, x=branches[:, 3] * branches[:, 8] / 100, s_nom=s_nom, **ends)
    for cost in net.poly_cost.itertuples():
        unit = net[cost.et].loc[cost.element]
        if unit.max_p_mw > 0:
            bus, price = str(net["_pd2ppc_lookups"]["bus"][unit.bus]), cost.cp1_eur_per_mw
            grid.add(
                "Generator", str(cost.Index), bus=bus, p_nom=unit.max_p_mw, marginal_cost=price
            )
    outages = [f"{et} {k}" for et, case in outages_of(result).items() for k in case["index"]]

    def limit_intact_flows(fresh: Any, snapshots: Any) -> None:
        flows = fresh.model.variables["Line-s"]
        flows.upper.values[:], flows.lower.values[:] = rated_mw, -rated_mw

    def optimise(fresh: Any) -> float:
        fresh.optimize.optimize_security_constrained(
            branch_outages=outages, extra_functionality=limit_intact_flows, log_to_console=False
        )
        return float(fresh.objective)

    optimise(grid.copy())  # Its first call loads modules.
    cost, seconds = timed(optimise, grid)
    return f"PyPSA: {cost:,.2f}", seconds


def measure(name: str, losses: str, percent: float) -> dict[str, Any]:
    net = from_mpc(str(path_of(name)))
    net.line["max_loading_percent_nminus1"] = net.trafo["max_loading_percent_nminus1"] = percent
    cases = {et: {"index": net[et].index} for et in ("line", "trafo")}

    def dispatch(fresh: Any) -> tuple[Any, ed.DispatchResult]:
        return fresh, ed.run_dispatch(fresh, losses=losses, nminus1_cases=cases)

    (net, result), seconds = timed(dispatch, net)
    memory = peak_memory()
    peer, peer_s = (
        contingency_analysis(net, result) if losses == "ac" else in_pypsa(net, result, percent)
    )
    return {
        "status": str(result.status),
        "cost": f"{result.cost:,.2f}",
        "outages": result.contingencies["p_mw"].count(),
        "time_s": f"{seconds:.2f}",
        "peak so far": memory,
        "peer": peer,
        "peer's time_s": f"{peer_s:.2f}",
        "times as fast": f"{peer_s / seconds:.1f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="only the rows whose name contains this")
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    warm_up()
    names = {f"{row[0]}, {row[1]}": row for row in ROWS}
    print(
        pd.DataFrame(
            {name: measure(*row) for name, row in names.items() if only in name}
        ).T.to_string()
    )


if __name__ == "__main__":
    main()
