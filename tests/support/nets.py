"""Small synthetic nets, and checks that use nothing but pandapower."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import ed_plugin as ed


def case(name, ripple=False):
    """One of pandapower's grids, optionally with a synthetic valve point on every unit."""
    return copy.deepcopy(_rippled(name) if ripple else _built(name))


@cache
def _built(name):
    return getattr(pandapower.networks, name)()


@cache
def _rippled(name):
    net = case(name)
    for row in net.poly_cost.itertuples():
        lo, hi = net[row.et].loc[row.element, ["min_p_mw", "max_p_mw"]]
        if hi > lo:
            rise = row.cp1_eur_per_mw * (hi - lo) + row.cp2_eur_per_mw2 * (hi**2 - lo**2)
            ed.create_valve_point_cost(
                net, row.element, row.et, 0.05 * rise, 3.5 * np.pi / (hi - lo)
            )
    return net


@cache
def empty():
    return pp.create_empty_network()


def one_bus(load_mw, grid_price=None, **grid_limits):
    """A load, and an ext_grid if it is given a price."""
    net = copy.deepcopy(empty())
    pp.create_load(net, pp.create_bus(net, 110), load_mw)
    if grid_price is not None:
        pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **grid_limits), "ext_grid", grid_price)
    return net


def add_gen(net, bus, price, max_p_mw, min_p_mw=0.0, c=0.0, **more):
    gen = pp.create_gen(net, bus, 0.0, min_p_mw=min_p_mw, max_p_mw=max_p_mw, **more)
    if price is not None:
        pp.create_poly_cost(net, gen, "gen", price, cp2_eur_per_mw2=c)
    return gen


def add_flexible(net, et, bus, price, max_p_mw, min_p_mw=0.0, c=0.0, **more):
    """A controllable sgen, load or storage."""
    more |= {"max_e_mwh": 100} if et == "storage" else {}
    create = getattr(pp, f"create_{et}")
    element = create(net, bus, 0.0, min_p_mw=min_p_mw, max_p_mw=max_p_mw, controllable=True, **more)
    pp.create_poly_cost(net, element, et, price, cp2_eur_per_mw2=c)
    return element


def add_line(net, from_bus, to_bus, max_i_ka=1.0, r=0.1, **more):
    return pp.create_line_from_parameters(net, from_bus, to_bus, 20, r, 0.4, 0, max_i_ka, **more)


def two_buses(load_mw=100.0, max_i_ka=0.3, limit=100.0, r=0.1):
    """A grid at 10, a limited line, and behind it the load and a gen at 30."""
    net = one_bus(0.0, grid_price=10)
    far = pp.create_bus(net, 110)
    pp.create_load(net, far, load_mw)
    add_line(net, 0, far, max_i_ka, r, max_loading_percent=limit)
    add_gen(net, far, 30, 200)
    return net


def snapshot(net):
    return copy.deepcopy(net)


def assert_unchanged(net, before):
    assert net.keys() == before.keys()
    for name, value in before.items():
        if isinstance(value, pd.DataFrame) and name != "controller":
            if not _is_identical(net[name], value):  # This is slow, but says what differs.
                pd.testing.assert_frame_equal(net[name], value, check_exact=True, obj=name)
        elif isinstance(value, bool | float | str | None) or name == "user_pf_options":
            assert net[name] == value, name


def _is_identical(table, other):
    return table.equals(other) and all(map(pd.Index.identical, table.axes, other.axes))


def replay(net, result, tolerance_mw=1e-4, dc=False, **pf_options):
    """Run a fresh load flow on a copy, check that it gives the result's outputs, and return it."""
    fresh = copy.deepcopy(net)
    if dc:
        pp.rundcpp(fresh, **pf_options)
    else:
        pp.runpp(fresh, **{"numba": False, **pf_options})
    outputs = [fresh[f"res_{u.et}"].at[u.element, "p_mw"] for u in result.units.itertuples()]
    outputs = [
        0.0 if p != p and not getattr(u, "on", True) else p
        for u, p in zip(result.units.itertuples(), outputs, strict=True)
    ]
    assert outputs == pytest.approx(result.units.p_mw.tolist(), abs=tolerance_mw)
    return fresh


def polynomial_cost(net):
    """The cost of the last load flow's outputs, from `poly_cost` alone."""
    total = 0.0
    for row in net.poly_cost.itertuples():
        p = net[f"res_{row.et}"].at[row.element, "p_mw"]
        total += row.cp0_eur + row.cp1_eur_per_mw * p + row.cp2_eur_per_mw2 * p**2
    return total


def worst_overload(net):
    """The most that any line or transformer is above its limit, in points."""
    tables = [name for name in ("line", "trafo", "trafo3w") if "max_loading_percent" in net[name]]
    excess = [net[f"res_{name}"].loading_percent - net[name].max_loading_percent for name in tables]
    return pd.concat([part for part in excess if len(part)]).max()
