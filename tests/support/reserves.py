"""Random synthetic systems with reserves, and a search that shares no code with the package."""

from typing import NamedTuple

import numpy as np

import ed_plugin as ed
from support import brute_force, nets

SHAPES = ("quadratic", "linear", "deep", "zones", "fuels", "all")
ZONE = [1, 2]


class System(NamedTuple):
    """Three units. `offers` holds each one's prices and amounts, up and down."""

    units: list
    demand: float
    offers: np.ndarray
    up_mw: float
    zone_up_mw: float
    down_mw: float


def random_system(seed):
    rng = np.random.default_rng(seed)
    units = [brute_force.random_unit(rng, rng.choice(SHAPES)) for _ in range(3)]
    lo, hi = (sum(unit[end] for unit in units) for end in ("lo", "hi"))
    demand = lo + rng.uniform(0.3, 0.7) * (hi - lo)
    prices = rng.uniform(0.5, 8, (3, 2)) * (rng.random((3, 2)) < 0.6)
    amounts = np.where(rng.random((3, 2)) < 0.5, rng.uniform(10, 50, (3, 2)), np.inf)
    up, down = rng.uniform(0.2, 0.7, 2) * (hi - demand, demand - lo)
    return System(units, demand, np.hstack((prices, amounts)), up, rng.uniform(0, 0.9) * up, down)


def as_net(system):
    net = nets.one_bus(system.demand)
    for unit in system.units:
        nets.add_gen(net, 0, None, unit["hi"], unit["lo"], slack=net.gen.empty)
    ed.attach_units(net, brute_force.as_table(system.units).assign(et="gen", element=range(3)))
    for gen, offer in enumerate(system.offers):
        ed.set_reserve_offer(net, gen, "gen", *offer)
    ed.create_reserve(net, "all", system.up_mw)
    ed.create_reserve(net, "zone", system.zone_up_mw, units=[("gen", i) for i in ZONE])
    ed.create_reserve(net, "down", system.down_mw, "down")
    return net


def total_cost(system, p, slack=0.0):
    """The cost of each row of outputs, with reserve bought in merit order, the zone's first."""
    lo, hi = np.array([(unit["lo"], unit["hi"]) for unit in system.units]).T
    total = sum(brute_force.cost(unit, p[:, i], slack) for i, unit in enumerate(system.units))
    needs = ([(ZONE, system.zone_up_mw), (range(3), system.up_mw)], [(range(3), system.down_mw)])
    for side, headroom in enumerate((hi - p, p - lo)):
        prices, held = system.offers[:, side], np.zeros_like(p)
        room = np.clip(headroom, 0, system.offers[:, 2 + side])
        for members, need in needs[side]:
            for i in sorted(members, key=lambda i: prices[i]):
                lacking = need - held[:, list(members)].sum(axis=1)
                held[:, i] += np.clip(lacking, 0, room[:, i] - held[:, i])
            total = np.where(
                held[:, list(members)].sum(axis=1) < need - 1e-9 - slack, np.inf, total
            )
        total = total + held @ prices
    return total


def cheapest(system, count=120):
    """The least cost found with each unit in turn balancing the others' samples."""
    least = np.inf
    for swing in range(3):
        axes = [brute_force.samples(unit, count) for unit in system.units]
        axes[swing] = [0.0]
        p = np.stack([axis.ravel() for axis in np.meshgrid(*axes)], axis=1)
        p[:, swing] = system.demand - p.sum(axis=1)
        least = min(least, total_cost(system, p).min())
    return least
