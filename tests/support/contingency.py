"""N-1 by pandapower alone: one whole load flow for each outage."""

import copy
from functools import cache

import numpy as np
import pandapower as pp

from support import nets


def worst_uses(net, outages, dc=False, **pf_options):
    """For each `(et, element)`, the highest loading over its emergency limit after that outage."""
    net, uses = copy.deepcopy(net), []
    for et, element in outages:
        net[et].at[element, "in_service"] = False
        pp.rundcpp(net) if dc else pp.runpp(net, numba=False, **pf_options)
        net[et].at[element, "in_service"] = True
        tables = [name for name in ("line", "trafo", "trafo3w") if len(net[name])]
        loadings = [
            net[f"res_{name}"].loading_percent / net[name].max_loading_percent_nminus1
            for name in tables
        ]
        uses.append(np.nanmax(np.concatenate(loadings)))
    return np.array(uses)


def checked_outages(result):
    table = result.contingencies.dropna(subset="p_mw")
    return list(zip(table.et, table.element, strict=True))


def ring(load_mw=150.0, max_i_ka=0.6, emergency=100.0):
    """Synthetic: a cheap grid at bus 0, dearer gens at buses 1 and 2, and a load at bus 3."""
    net = copy.deepcopy(_ring())
    net.load[["p_mw", "q_mvar"]] = float(load_mw), 0.2 * load_mw
    net.line[["max_i_ka", "max_loading_percent_nminus1"]] = float(max_i_ka), float(emergency)
    return net


@cache
def _ring():
    net = copy.deepcopy(nets.empty())
    pp.create_buses(net, 4, 110, min_vm_pu=0.9, max_vm_pu=1.05)
    grid = pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=300, controllable=True)
    pp.create_poly_cost(net, grid, "ext_grid", 10, cp2_eur_per_mw2=0.01)
    nets.add_gen(net, 1, 20, 120, c=0.02, min_q_mvar=-60, max_q_mvar=60)
    nets.add_gen(net, 2, 30, 120, c=0.03, min_q_mvar=-60, max_q_mvar=60)
    pp.create_load(net, 3, 0.0)
    for start, end in ((0, 1), (0, 3), (1, 2), (2, 3), (1, 3)):
        nets.add_line(net, start, end, max_loading_percent=100)
    return net
