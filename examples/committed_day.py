"""Commit the units of case39 over a synthetic day with AC losses, and repeat an hour with runpp."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

import ed_plugin as ed

net = pandapower.networks.case39()
net.gen["min_p_mw"] = 0.35 * net.gen["max_p_mw"]
net.poly_cost["cp0_eur"] = np.linspace(1200, 3000, len(net.poly_cost))
for gen in net.gen.index:
    ed.set_commitment(net, gen, "gen", [(0, 1500), (8, 3000)], min_up_h=8, min_down_h=4)
ed.create_reserve(net, "spinning", 300)

level = pd.Series(
    [0.5, 0.45, 0.7, 0.85, 0.8, 0.6], pd.date_range("2025-06-02", periods=6, freq="4h")
)
profiles = {
    ("load", column): pd.DataFrame(np.outer(level, net.load[column]), level.index, net.load.index)
    for column in ("p_mw", "q_mvar")
}
schedule = ed.run_schedule(net, profiles, commit=True, gap=0.005)
print(schedule, schedule.on["gen"].astype(int), schedule.starts, sep="\n\n")

night = level.index[1]
net.load[["p_mw", "q_mvar"]] *= level[night]
net.gen["in_service"] = schedule.on["gen"].loc[night]
net.gen["p_mw"] = schedule.p_mw["gen"].loc[night]
pp.runpp(net, numba=False)
planned_mw = schedule.p_mw["ext_grid", 0][night]
print(f"The slack gives {net.res_ext_grid.p_mw[0]:.3f} MW, and {planned_mw:.3f} MW was planned.")
