"""The dispatches compared by Chiang (2007), beside one run of IGAMU and the proved optimum."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import ed_plugin as ed

NETWORKS = Path(__file__).resolve().parents[1] / "networks"


def cost(units: pd.DataFrame, p_mw: np.ndarray) -> float:
    """The textbook formula, so that every figure below can be checked by hand."""
    smooth = units.cp0_eur + units.cp1_eur_per_mw * p_mw + units.cp2_eur_per_mw2 * p_mw**2
    ripple = units.get("e_eur", 0) * np.sin(units.get("f_per_mw", 0) * (units.min_p_mw - p_mw))
    return (smooth + ripple.abs()).sum()


for name in ("valve13", "poz15", "valve40"):
    case = json.loads((NETWORKS / f"{name}.json").read_text(encoding="utf-8"))
    units, demand_mw = ed.load_units(name), case["demand_mw"]

    dispatches = {entry["method"]: entry["p_mw"] for entry in case["published"]}
    reported = [entry["printed_cost"] for entry in case["published"]]
    for method, label in (("igamu-paper", "IGAMU here"), ("igamu", "optimum")):
        result = ed.dispatch_units(units, demand_mw, method=method, seed=0)
        dispatches[label] = result.units.p_mw.to_numpy()
        reported.append(result.cost)

    table = pd.DataFrame(dispatches, index=units.name.to_list())
    recomputed = [cost(units, table[column].to_numpy()) for column in table]
    table.loc["total MW"] = table.sum()
    table.loc["reported cost"] = reported
    table.loc["recomputed cost"] = recomputed
    print(f"\n{name} at {demand_mw} MW\n{table.to_string(float_format='{:.2f}'.format)}")
    print(result.proof)
