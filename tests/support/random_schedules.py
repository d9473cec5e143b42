"""Seeded small schedules on two buses, and their optima by enumeration."""

import copy
from itertools import product
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, linprog, minimize

import ed_plugin as ed
from support import nets


class Gen(NamedTuple):
    """Each piece is (lo, hi, a, b, c), and a gap between two is a zone."""

    bus: int
    pieces: list
    ramp: float = np.inf
    initial: float | None = None


class Store(NamedTuple):
    bus: int
    mw: float
    mwh: float
    soc_percent: float
    efficiency: float


class Case(NamedTuple):
    """The load is at bus 1, behind a line that carries `line_mw`."""

    gens: list
    stores: list
    loads: list
    line_mw: float = 1e4
    step_h: float = 1.0


def random_gen(random, shape):
    lo = float(random.choice([0, random.integers(5, 25)]))
    hi, b = lo + random.integers(60, 160), random.uniform(-10, 40)
    c = random.choice([0, random.uniform(0.002, 0.05)], p=[0.25, 0.75])
    left, right = lo + (hi - lo) * np.sort(random.uniform(0.1, 0.9, 2))
    other = b + random.uniform(-8, 3)
    pieces = {
        "plain": [(lo, hi, 0, b, c)],
        "zone": [(lo, left, 0, b, c), (right, hi, 0, b, c)],
        "fuels": [(lo, left, 0, b, c), (left, hi, random.uniform(-100, 400), other, 0.01)],
        "bent line": [(lo, left, 0, b, 0), (left, hi, (b - other) * left, other, 0)],
    }[shape]
    ramp = random.choice([np.inf, random.uniform(10, 60)], p=[0.3, 0.7])
    initial = random.uniform(*pieces[-1][:2]) if random.random() < 0.3 else None
    return Gen(int(random.integers(2)), pieces, ramp, initial if ramp < np.inf else None)


def random_case(seed, steps, rough_gens, stores):
    random = np.random.default_rng(seed)
    shapes = ["plain", *random.choice(["zone", "zone", "fuels", "bent line"], rough_gens)]
    gens = [random_gen(random, shape) for shape in random.permutation(shapes)]
    capacity = sum(gen.pieces[-1][1] for gen in gens)
    storages = [
        Store(
            int(random.integers(2)),
            *random.uniform((5, 20), (30, 120)),
            float(random.choice([0, 30, 50, 100])),
            random.choice([0.8, 0.95]),
        )
        for _ in range(stores)
    ]
    loads = capacity * (random.uniform(0.35, 0.6) + random.uniform(-0.2, 0.2, steps))
    line_mw = random.choice([1e4, capacity * random.uniform(0.25, 0.5)])
    return Case(gens, storages, loads.tolist(), line_mw, random.choice([0.5, 1.0, 2.0]))


def net_of(case):
    net = copy.deepcopy(nets.empty())
    net.sn_mva = 100
    pp.create_buses(net, 2, 110)
    pp.create_load(net, 1, 1.0)
    max_i_ka = case.line_mw / (110 * 3**0.5)
    pp.create_line_from_parameters(net, 0, 1, 1, 2, 6, 0, max_i_ka, max_loading_percent=100)
    for bus, pieces, ramp, initial in case.gens:
        (lo, left, a, b, c), (right, hi, *last) = pieces[0], pieces[-1]
        gen = pp.create_gen(net, bus, lo, min_p_mw=lo, max_p_mw=hi, slack=net.gen.empty)
        pp.create_poly_cost(net, gen, "gen", b, a, cp2_eur_per_mw2=c)
        if left < right:
            ed.create_prohibited_zone(net, gen, "gen", left, right)
        for piece in pieces if last != [a, b, c] else ():
            ed.create_fuel_cost(net, gen, "gen", *piece)
        if ramp < np.inf:
            ed.set_ramp_limits(net, gen, "gen", ramp, ramp, initial)
    for bus, mw, mwh, soc_percent, efficiency in case.stores:
        data = {"min_p_mw": -mw, "max_p_mw": mw, "efficiency_percent": 100 * efficiency**2}
        pp.create_storage(net, bus, 0, mwh, soc_percent=soc_percent, controllable=True, **data)
    return net


def schedule_of(case, losses="none", **options):
    profiles = {("load", "p_mw"): pd.DataFrame({0: case.loads}, dtype=float)}
    return ed.run_schedule(net_of(case), profiles, step_h=case.step_h, losses=losses, **options)


def enumerated_cost(case):
    """The least over every choice of pieces and directions; inf if none keeps all limits."""
    directions = [[(-s.mw, 0, 0, 0, 0), (0, s.mw, 0, 0, 0)] for s in case.stores]
    choices = ([gen.pieces for gen in case.gens] + directions) * len(case.loads)
    return min(_least_cost(case, *np.array(chosen).T) for chosen in product(*choices))


def _least_cost(case, lo, hi, a, b, c):
    """By SLSQP, from a vertex. The variables are the injections, step by step."""
    matrix, lower, upper = _limits(case, gives=hi > 0)
    sums = np.kron(np.eye(len(case.loads)), np.ones(len(case.gens) + len(case.stores)))
    both_sides = np.vstack((matrix, -matrix)), np.append(upper, -lower)
    vertex = linprog(b, *both_sides, sums, case.loads, np.c_[lo, hi])
    if not vertex.success:
        return np.inf
    found = minimize(
        lambda p: (b + c * p) @ p / 100,
        vertex.x,
        jac=lambda p: (b + 2 * c * p) / 100,
        bounds=Bounds(lo, hi),
        constraints=[
            LinearConstraint(sums, case.loads, case.loads),
            LinearConstraint(both_sides[0], -np.inf, both_sides[1]),
        ],
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 300},
    )
    return case.step_h * (a.sum() + 100 * found.fun)


def _limits(case, gives):
    """The rows of the line, the ramps and the stored energy."""
    units, steps = [*case.gens, *case.stores], len(case.loads)
    outputs = np.eye(steps * len(units)).reshape(steps, len(units), -1)
    flows = outputs[:, [unit.bus == 0 for unit in units]].sum(axis=1)
    rows = [(flow, -case.line_mw, case.line_mw) for flow in flows]
    for i, gen in enumerate(case.gens):
        reach = min(gen.ramp * case.step_h, 1e4)
        rows += [(change, -reach, reach) for change in np.diff(outputs[:, i], axis=0)]
        if gen.initial is not None:
            rows.append((outputs[0, i], gen.initial - reach, gen.initial + reach))
    for i, (_, _, mwh, soc_percent, efficiency) in enumerate(case.stores, len(case.gens)):
        start = mwh * soc_percent / 100
        rates = case.step_h * np.where(gives, 1 / efficiency, efficiency)
        *before, last = np.cumsum(-rates * outputs[:, i], axis=0)
        rows += [(gain, -start, mwh - start) for gain in before] + [(last, 0, mwh - start)]
    return map(np.array, zip(*rows, strict=True))
