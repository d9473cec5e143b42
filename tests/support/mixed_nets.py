"""Small synthetic nets that mix every feature which the cone relaxation has to hold."""

import copy

import numpy as np
import pandapower as pp

import ed_plugin as ed
from support import nets

KV = 110.0
FEATURES = (
    *("meshes", "transformers", "shunts", "zip loads", "second slack", "negative prices"),
    *("valve points", "zones", "concave", "flexible", "branch limits", "unlimited grid"),
)


def draw(seed, features=None):
    """A net with these features; by default with a random half of them all."""
    rng = np.random.default_rng(seed)
    if features is None:
        features = [name for name in FEATURES if rng.random() < 0.5]
    net = copy.deepcopy(nets.empty())
    net.sn_mva = rng.choice([1.0, 100.0])
    size = int(rng.integers(3, 8))
    pp.create_buses(net, size, KV, min_vm_pu=0.9, max_vm_pu=1.1)
    _add_branches(net, rng, features)
    pp.create_loads(net, range(size), rng.uniform(5, 30, size), rng.uniform(-2, 8, size))
    if "shunts" in features:
        pp.create_shunt(net, rng.integers(size), rng.uniform(-15, 10), rng.uniform(0, 2))
    if "zip loads" in features:
        for column in ("const_z_p", "const_i_p", "const_z_q", "const_i_q"):
            net.load[f"{column}_percent"] = rng.uniform(0, 50, size) * (rng.random(size) < 0.6)
    _add_units(net, rng, features)
    if "branch limits" in features:
        _limit_branches(net, rng)
    return net


def _add_branches(net, rng, features):
    size = len(net.bus)
    ends = [rng.permutation([rng.integers(to), to]) for to in range(1, size)]
    if "meshes" in features:
        ends += [ends[0][::-1], rng.choice(size, 2, replace=False)]
    for start, end in ends:
        if "transformers" in features and rng.random() < 0.4:
            pp.create_transformer_from_parameters(
                net, start, end, 150, KV, KV, 0.6, rng.uniform(8, 14), 40, 0.1,
                shift_degree=rng.uniform(-4, 4), tap_side=rng.choice(["hv", "lv"]), tap_neutral=0,
                tap_step_percent=1.0, tap_pos=rng.integers(-3, 4), tap_changer_type="Ratio",
            )  # fmt: skip
        else:
            x = rng.uniform(3, 15)
            r, c_nf = x * rng.uniform(0.1, 0.5), rng.uniform(0, 300)
            pp.create_line_from_parameters(net, start, end, 1, r, x, c_nf, 1.0)


def _add_units(net, rng, features):
    grid_bus, *gen_buses = rng.choice(len(net.bus), 3, replace=False)
    reactive = {"min_q_mvar": -80.0, "max_q_mvar": 80.0}
    limits = {} if "unlimited grid" in features else {"min_p_mw": -50, "max_p_mw": 250, **reactive}
    grid = pp.create_ext_grid(net, grid_bus, 1.02, controllable=rng.random() < 0.5, **limits)
    pp.create_poly_cost(net, grid, "ext_grid", rng.uniform(20, 30))
    for k, bus in enumerate(gen_buses):
        lo, hi = rng.uniform(0, 10), rng.uniform(50, 110)
        is_slack = "second slack" in features and k == 0
        gen = pp.create_gen(
            net, bus, 30, rng.uniform(1.01, 1.03), min_p_mw=lo, max_p_mw=hi, slack=is_slack,
            controllable=True, **reactive,
        )  # fmt: skip
        price = rng.uniform(15, 28) - 40 * ("negative prices" in features)
        bend = rng.uniform(0.01, 0.1) * (-0.5 if "concave" in features and k else 1)
        pp.create_poly_cost(net, gen, "gen", price, cp2_eur_per_mw2=bend)
        if "valve points" in features:
            ed.create_valve_point_cost(net, gen, "gen", rng.uniform(5, 100), rng.uniform(0.04, 0.1))
        if "zones" in features and not is_slack:
            edge = rng.uniform(15, 35)
            ed.create_prohibited_zone(net, gen, "gen", edge, edge + 12)
    if "negative prices" in features and rng.random() < 0.5:
        net.poly_cost.loc[0, "cp1_eur_per_mw"] = -5.0
    if "flexible" in features:
        for et, price in (("sgen", 22), ("load", -28)):
            bus, mvar = rng.integers(len(net.bus)), {"min_q_mvar": -5.0, "max_q_mvar": 5.0}
            nets.add_flexible(net, et, bus, price, 25, c=0.1, **mvar)


def _limit_branches(net, rng):
    """Near the flows at the net's own setpoints: on current, on power, or on the angle."""
    pp.runpp(net, numba=False)
    for line, flow in net.res_line.iterrows():
        kind, room = rng.integers(3), rng.uniform(1.05, 1.5)
        if kind == 0:
            net.line.loc[line, "max_loading_percent"] = room * flow.loading_percent + 1
        elif kind == 1:
            mva = np.hypot(flow.p_from_mw, flow.q_from_mvar)
            ed.set_apparent_power_limit(net, line, "line", room * mva + 3)
        else:
            across = flow.va_from_degree - flow.va_to_degree
            ed.set_angle_limits(net, line, "line", across - 0.4 * room, across + 0.3 * room)
