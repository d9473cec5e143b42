"""`voltage="optimize"` against the AC optima that PGLib-OPF publishes.

    python benchmarks/pglib_ac.py                    every case up to 3,500 buses, and four larger
    python benchmarks/pglib_ac.py case5_pjm__api     only the cases named

The check owes nothing to ed_plugin. A fresh `runpp` of the written net gives the voltages and
outputs; the cost, the flows and every limit are then worked out from the case file's own tables.
"""

from __future__ import annotations

import argparse
import copy
import resource
import time
import warnings
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.idx_cost import COST
from pglib_cases import path_of, published, read_case

import ed_plugin as ed

MOST_BUSES = 3500
DEFAULT_TIME_LIMIT_S = 60
LARGE = {"case4917_goc": 120, "case6470_rte": 120, "case10000_goc": 600, "case13659_pegase": 600}
SAME_COST = 1e-4
# In per unit of voltage, of a rating, or of the case's base power; and in radians.
LIMIT_TOLERANCE = 1e-5


def tables_of(name: str) -> tuple[float, dict[str, np.ndarray]]:
    """The case's base power, and its matrices by name."""
    text = path_of(name).read_text(encoding="utf-8")

    def table(key: str) -> np.ndarray:
        rows = text.partition(f"mpc.{key} = [")[2].partition("];")[0]
        return np.loadtxt(rows.replace(";", "").splitlines(), comments="%", ndmin=2)

    base_mva = float(text.partition("mpc.baseMVA =")[2].partition(";")[0])
    return base_mva, {key: table(key) for key in ("bus", "gen", "branch", "gencost")}


def fresh_load_flow(net: pp.pandapowerNet, start: dict[str, Any]) -> pp.pandapowerNet:
    fresh = copy.deepcopy(net)
    pp.runpp(fresh, numba=False, **start)
    return fresh


def advised_start(result: ed.DispatchResult) -> tuple[str, dict[str, Any]]:
    """The argument of `runpp` that the result's warnings ask for, if any."""
    starts = {
        'init="results"': {"init": "results"},
        'init="flat"': {"init": "flat"},
        "max_iteration=50": {"max_iteration": 50},
    }
    advice = " ".join(map(str, result.findings))
    return next(((text, start) for text, start in starts.items() if text in advice), ("", {}))


def beyond(values: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> float:
    return np.maximum(lowest - values, values - highest).max()


def outputs_of(net: pp.pandapowerNet, count: int) -> np.ndarray:
    """P + jQ for each row of mpc.gen, which `read_net` names G1, G2 and so on."""
    outputs = np.zeros(count, complex)
    for et in ("ext_grid", "gen", "sgen"):
        is_unit = net[et]["name"].notna()
        rows = [int(name[1:]) - 1 for name in net[et]["name"][is_unit]]
        results = net[f"res_{et}"][is_unit]
        outputs[rows] = results["p_mw"] + 1j * results["q_mvar"]
    return outputs


def branch_excesses(branch: np.ndarray, voltage: pd.Series, base_mva: float) -> dict[str, float]:
    """How far the worst rating and the worst angle limit are exceeded, by MATPOWER's π model."""
    branch = branch[branch[:, idx_brch.BR_STATUS] > 0]
    start, end = (voltage[branch[:, side].astype(int)].to_numpy() for side in (0, 1))
    ratio = np.where(branch[:, idx_brch.TAP] == 0, 1, branch[:, idx_brch.TAP])
    inner = start / (ratio * np.exp(1j * np.radians(branch[:, idx_brch.SHIFT])))
    series = (inner - end) / (branch[:, idx_brch.BR_R] + 1j * branch[:, idx_brch.BR_X])
    charging = 0.5j * branch[:, idx_brch.BR_B]
    flows = abs(inner * (series + charging * inner)), abs(end * (charging * end - series))
    angle_limits = np.radians(branch[:, [idx_brch.ANGMIN, idx_brch.ANGMAX]].T)
    return {
        "rating": np.nanmax(np.maximum(*flows) * base_mva / branch[:, idx_brch.RATE_A]) - 1,
        "angle": beyond(np.angle(start / end), *angle_limits),
    }


def judge(name: str, net: pp.pandapowerNet) -> tuple[float, list[str]]:
    """The cost of the net's load flow, and the kinds of limit that it breaks."""
    base_mva, tables = tables_of(name)
    bus, gen = tables["bus"], tables["gen"]
    is_running = gen[:, idx_gen.GEN_STATUS] > 0
    outputs, gen = outputs_of(net, len(gen))[is_running], gen[is_running]
    c, b, a = tables["gencost"][is_running, COST:].T
    voltage = net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))
    bus = bus[bus[:, idx_bus.BUS_TYPE] != idx_bus.NONE]
    vm_pu = net.res_bus["vm_pu"][bus[:, idx_bus.BUS_I].astype(int)].to_numpy()
    excesses = {
        "P": beyond(outputs.real, gen[:, idx_gen.PMIN], gen[:, idx_gen.PMAX]) / base_mva,
        "Q": beyond(outputs.imag, gen[:, idx_gen.QMIN], gen[:, idx_gen.QMAX]) / base_mva,
        "voltage": beyond(vm_pu, bus[:, idx_bus.VMIN], bus[:, idx_bus.VMAX]),
        **branch_excesses(tables["branch"], voltage, base_mva),
    }
    broken = [kind for kind, excess in excesses.items() if not excess <= LIMIT_TOLERANCE]
    return (a + b * outputs.real + c * outputs.real**2).sum(), broken


def run_case(name: str, published_cost: float, patience: float) -> bool:
    """Print the case's row, and return whether it is met."""
    net, started = read_case(name), time.process_time()
    time_limit_s = patience * LARGE.get(name, DEFAULT_TIME_LIMIT_S)
    try:
        result = ed.run_dispatch(net, voltage="optimize", time_limit_s=time_limit_s)
    except ed.DispatchError as error:
        print(f"| {name} | {published_cost:.4e} | | | | | | Missed: {error} |", flush=True)
        return False
    seconds = time.process_time() - started
    advice, start = advised_start(result)
    cost, broken = judge(name, fresh_load_flow(net, start))
    difference = cost / published_cost - 1
    faults = [f"{kind} limit broken" for kind in broken]
    faults += [result.status] if result.status != "feasible" else []
    faults += ["another cost"] if abs(difference) > SAME_COST else []
    verdict = f"Missed: {', '.join(faults)}" if faults else "Met"
    iterations = result.stages.query("stage == 'voltages'")["evaluations"].sum()
    print(
        f"| {name} | {published_cost:.4e} | {cost:,.2f} | {difference:+.0e} | {iterations} "
        f"| {seconds:.1f} s | {advice} | {verdict} |",
        flush=True,
    )
    return not faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*")
    parser.add_argument(
        "--patience", type=float, default=1, help="a factor on the time limits, for a busy machine"
    )
    arguments, cases = parser.parse_args(), published()
    usual = [name for name, case in cases.items() if case.buses <= MOST_BUSES or name in LARGE]
    names = arguments.cases or sorted(usual, key=lambda name: cases[name].buses)
    warnings.simplefilter("ignore")
    ed.run_dispatch(read_case("case5_pjm"), voltage="optimize")  # Loads the libraries.
    print("| Case | Published | Cost | Difference | Iterations | CPU time | runpp needs | |")
    print(8 * "|---" + "|")
    missed = [name for name in names if not run_case(name, cases[name].ac_cost, arguments.patience)]
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"\nMet: {len(names) - len(missed)} of {len(names)}. Peak memory: {peak_mb:,.0f} MB.")
    print(f"Missed: {', '.join(missed) or 'none'}.")


if __name__ == "__main__":
    main()
