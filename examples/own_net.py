"""Build a small synthetic grid, give its units what `runopp` cannot handle, and dispatch it."""

import pandapower as pp

import ed_plugin as ed

net = pp.create_empty_network()
coast, hills, town = (pp.create_bus(net, 110, name=name) for name in ("coast", "hills", "town"))
for from_bus, to_bus, length_km in ((coast, hills, 60), (hills, town, 25), (coast, town, 70)):
    pp.create_line(
        net, from_bus, to_bus, length_km, "243-AL1/39-ST1A 110.0", max_loading_percent=80
    )
pp.create_load(net, town, p_mw=170, q_mvar=20)

grid = pp.create_ext_grid(net, coast, vm_pu=1.02, min_p_mw=0, max_p_mw=100, name="import")
steam = pp.create_gen(net, hills, 0, vm_pu=1.02, min_p_mw=20, max_p_mw=120, name="steam")
dual = pp.create_gen(net, town, 0, vm_pu=1.0, min_p_mw=10, max_p_mw=80, name="dual fuel")

pp.create_poly_cost(net, grid, "ext_grid", cp1_eur_per_mw=48)
pp.create_poly_cost(net, steam, "gen", cp1_eur_per_mw=38, cp2_eur_per_mw2=0.06)
ed.create_valve_point_cost(net, steam, "gen", e_eur=120, f_per_mw=0.11)
ed.create_prohibited_zone(net, steam, "gen", 70, 85)
ed.create_fuel_cost(net, dual, "gen", 10, 45, cp0_eur=50, cp1_eur_per_mw=44, cp2_eur_per_mw2=0.02)
ed.create_fuel_cost(net, dual, "gen", 45, 80, cp0_eur=0, cp1_eur_per_mw=58, cp2_eur_per_mw2=0.01)

result = ed.run_dispatch(net)
print(result, result.prices.round(2), sep="\n\n")

pp.runpp(net)
print(f"\nA plain runpp has the import at {net.res_ext_grid.p_mw[grid]:.2f} MW.")
