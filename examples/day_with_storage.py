"""A day on the IEEE 9-bus grid with solar power, ramp limits and a battery. The data is synthetic.

Writes day_with_storage.html to the current folder.
"""

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

import ed_plugin as ed

net = pandapower.networks.case9()
for gen in net.gen.index:
    ed.set_ramp_limits(net, gen, "gen", up_mw_per_h=15, down_mw_per_h=15)
solar = pp.create_sgen(net, 6, 0, min_p_mw=0, max_p_mw=150, controllable=True, name="Solar")
pp.create_poly_cost(net, solar, "sgen", cp1_eur_per_mw=0)

hours = pd.date_range("2025-06-02", periods=24, freq="h")
load = 0.8 + 0.25 * np.sin((np.arange(24) - 13) * np.pi / 12)
sun = np.maximum(np.sin((np.arange(24) - 6) * np.pi / 12), 0)
profiles = {
    ("load", "p_mw"): pd.DataFrame(np.outer(load, net.load.p_mw), hours, net.load.index),
    ("sgen", "max_p_mw"): pd.DataFrame({solar: 150 * sun}, hours),
}
without = ed.run_schedule(net, profiles)

power = {"min_p_mw": -40, "max_p_mw": 40, "controllable": True}
energy = {"max_e_mwh": 160, "soc_percent": 25, "efficiency_percent": 88}
battery = pp.create_storage(net, 4, 0, name="Battery", **power, **energy)
pp.create_poly_cost(net, battery, "storage", cp1_eur_per_mw=0)
schedule = ed.run_schedule(net, profiles)

print(schedule)
print(f"\nThe battery saves {without.cost - schedule.cost:,.2f} on this day.")
ed.write_report(schedule, "day_with_storage.html", net)
