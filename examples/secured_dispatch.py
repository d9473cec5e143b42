"""Secure a synthetic grid against every outage of a line, with a reserve and an interface."""

import pandapower as pp

import ed_plugin as ed

net = pp.create_empty_network()
bus = {name: pp.create_bus(net, 110, name=name) for name in ("north", "hills", "city", "port")}
line = {}
for start, end, length_km in (
    ("north", "hills", 30),
    ("north", "city", 50),
    ("north", "port", 60),
    ("hills", "city", 25),
    ("city", "port", 15),
):
    line[start, end] = pp.create_line(
        net, bus[start], bus[end], length_km, "243-AL1/39-ST1A 110.0", name=f"{start}-{end}"
    )
net.line["max_loading_percent"] = 100.0
net.line["max_loading_percent_nminus1"] = 105.0
pp.create_load(net, bus["city"], p_mw=180, q_mvar=35)
pp.create_load(net, bus["port"], p_mw=50, q_mvar=10)

grid = pp.create_ext_grid(net, bus["north"], 1.03, min_p_mw=0, max_p_mw=200, name="import")
coal = pp.create_gen(net, bus["hills"], 60, 1.03, min_p_mw=20, max_p_mw=120, name="coal")
gas = pp.create_gen(net, bus["port"], 30, 1.01, min_p_mw=0, max_p_mw=100, name="gas")
pp.create_poly_cost(net, grid, "ext_grid", cp1_eur_per_mw=30, cp2_eur_per_mw2=0.02)
pp.create_poly_cost(net, coal, "gen", cp1_eur_per_mw=35, cp2_eur_per_mw2=0.05)
pp.create_poly_cost(net, gas, "gen", cp1_eur_per_mw=60, cp2_eur_per_mw2=0.05)

ed.create_reserve(net, "spinning", 50)
ed.set_reserve_offer(net, coal, "gen", up_eur_per_mw=5)
ed.set_reserve_offer(net, gas, "gen", up_eur_per_mw=2, max_up_mw=30)
from_north = [("line", index, 1) for (start, _), index in line.items() if start == "north"]
ed.create_interface(net, "export of the north", from_north, max_p_mw=120)

intact = ed.run_dispatch(net)
print("Not secured:", ed.validate_dispatch(net, nminus1_cases="all").verdict, end="\n\n")

secured = ed.run_dispatch(net, nminus1_cases="all")
outages = secured.contingencies[["name", "worst_name", "loading_percent", "binds"]]
print(secured, outages.round(1), sep="\n\n")
print(f"\nSecurity costs {secured.cost - intact.cost:.2f} per hour.")
