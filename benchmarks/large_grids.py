"""Large grids at fixed voltages: lossless beside one sparse QP, and with AC losses.

python benchmarks/large_grids.py [--only TEXT]
"""

from __future__ import annotations

import argparse
import logging
import warnings
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
import piqp
from grids import timed, warm_up
from memory import peak_memory
from pglib_cases import path_of, read_case
from scipy import sparse

import ed_plugin as ed
from ed_plugin.files.matpower.case import MatpowerCase, checked_case
from ed_plugin.files.matpower.parse import script_fields

LOSSLESS = ("2853_sdet", "4917_goc", "10000_goc", "13659_pegase", "30000_goc")
WITH_LOSSES = ("2853_sdet", "4917_goc")


def one_sparse_qp(case: MatpowerCase) -> float:
    """MATPOWER's DC optimum, per unit, with the outputs, angles and flows as variables."""
    base, bus = case.base_mva, case.bus
    is_on, branch = case.gen[:, 7] > 0, case.branch[case.branch[:, 10] > 0]
    gen, (c2, c1, c0) = case.gen[is_on], case.gencost[is_on, 4:7].T
    units, buses, branches = len(gen), len(bus), len(branch)
    at_bus = sparse.eye(buses, format="csr")
    ends = at_bus[case.bus_rows(branch[:, 0])] - at_bus[case.bus_rows(branch[:, 1])]
    reactances = sparse.diags(branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8]))
    balances = [at_bus[case.bus_rows(gen[:, 0])].T, None, -ends.T]
    equalities = sparse.bmat([balances, [None, ends, -reactances]], format="csc")
    sides = np.append((bus[:, 2] + bus[:, 4]) / base, np.radians(branch[:, 9]))
    angles = np.where(bus[:, 1] == 3, 0, np.inf)
    ratings = np.where(branch[:, 5] > 0, branch[:, 5] / base, np.inf)
    solver = piqp.SparseSolver()
    solver.setup(
        sparse.diags(np.pad(2 * c2 * base, (0, buses + branches)), format="csc"),
        np.pad(c1, (0, buses + branches)),
        equalities,
        sides,
        x_l=np.concatenate((gen[:, 9] / base, -angles, -ratings)),
        x_u=np.concatenate((gen[:, 8] / base, angles, ratings)),
    )
    solver.solve()
    p = solver.result.x[:units] * base
    return float((c0 + c1 * p + c2 * p**2).sum())


def lossless(name: str) -> dict[str, Any]:
    path = path_of(f"case{name}")
    peer_cost, peer_s = timed(one_sparse_qp, checked_case(script_fields(path.read_text(), path)))
    net = ed.read_net(path)
    for table in (net.line, net.trafo, net.impedance):  # The QP has no angle limits.
        table[["ed_min_angle_degree", "ed_max_angle_degree"]] = np.nan
    result, seconds = timed(lambda fresh: ed.run_dispatch(fresh, losses="none"), net)
    return {
        "status": str(result.status),
        "cost": f"{result.cost:,.2f}",
        "QP's cost": f"{peer_cost:,.2f}",
        "time_s": f"{seconds:.2f}",
        "QP's time_s": f"{peer_s:.2f}",
        "QPs": f"{seconds / peer_s:.1f}",
    }


def with_losses(name: str) -> dict[str, Any]:
    net = read_case(f"case{name}")
    result, seconds = timed(ed.run_dispatch, net)
    ed.run_dispatch(net)  # At the file's setpoints the load flow may diverge.
    _, one_flow = timed(lambda fresh: pp.runpp(fresh, lightsim2grid=False), net)
    return {
        "status": str(result.status),
        "cost": f"{result.cost:,.2f}",
        "time_s": f"{seconds:.2f}",
        "runpps": f"{seconds / one_flow:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="only the grids whose name contains this")
    only = parser.parse_args().only
    warnings.simplefilter("ignore")
    logging.getLogger("pandapower").setLevel(logging.CRITICAL)
    warm_up()
    for title, measure, names in (
        ("Lossless", lossless, LOSSLESS),
        ("AC", with_losses, WITH_LOSSES),
    ):
        if rows := {name: measure(name) for name in names if only in name}:
            table = pd.DataFrame(rows).T.to_string()
            print(f"\n{title}; peak memory so far {peak_memory()}\n{table}", flush=True)


if __name__ == "__main__":
    main()
