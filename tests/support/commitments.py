"""Small random fleets, and their cheapest schedule from an enumeration of all commitments."""

import copy
import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.optimize import linprog

import ed_plugin as ed
from support import nets

TOLERANCE = 1e-6


@dataclass
class Fleet:
    """Each unit's cost has two straight segments. Unit 0 is the slack, and `far` is at bus 1."""

    units: list[dict]
    load: np.ndarray
    wind: np.ndarray
    reserve_up: np.ndarray
    reserve_down: float
    in_service: np.ndarray
    line_mw: float | None
    storage_mw: float
    step_h: float


def random_fleet(seed, count=3, steps=4):
    rng = np.random.default_rng(seed)

    def sometimes(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    step_h, units = sometimes(0.25, 0.5, 1.0), []
    for _ in range(count):
        lo, width = rng.uniform(5, 30), rng.uniform(30, 70)
        hot, was_on = rng.uniform(0, 300), rng.random() < 0.7
        rule = {
            "start_up_eur": [(1, hot), (2, hot + rng.uniform(0, 200)), (4, hot + 300)],
            "shut_down_eur": sometimes(0.5, rng.uniform(0, 80), 0),
            "min_up_h": rng.choice([0, 1, 1.5, 2, 3]),
            "min_down_h": rng.choice([0, 1, 2, 3]),
            "start_up_p_mw": sometimes(0.5, lo + rng.uniform(0, width)),
            "shut_down_p_mw": sometimes(0.5, lo + rng.uniform(0, width)),
            "initial_h": rng.choice([1, 2, 5]) * (1 if was_on else -1),
            "must_run": was_on and rng.random() < 0.1,
        }
        units.append(
            {
                "lo": lo,
                "hi": lo + width,
                "at_lo": rng.uniform(200, 900),
                "slopes": np.sort(rng.uniform(8, 40, 2)),
                "up": sometimes(0.6, rng.uniform(0.2, 0.7) * width / step_h, math.inf),
                "down": sometimes(0.6, rng.uniform(0.3, 0.8) * width / step_h, math.inf),
                "initial": sometimes(0.7 * was_on, lo + rng.uniform(0, 0.6) * width),
                "offer": sometimes(0.25, (rng.uniform(0, 5), sometimes(0.5, 15.0, math.inf))),
                "far": bool(units) and rng.random() < 0.5,
                "rule": rule,
            }
        )
    capacity = sum(unit["hi"] for unit in units)
    return Fleet(
        units,
        load=capacity * np.clip(0.45 + np.cumsum(rng.normal(0, 0.12, steps)), 0.2, 0.75),
        wind=rng.uniform(0, 25, steps) * sometimes(0.6, 1, 0),
        reserve_up=rng.uniform(0, 15, steps) * sometimes(0.6, 1, 0),
        reserve_down=sometimes(0.3, 5.0, 0.0),
        in_service=(rng.random((count, steps)) > 0.06) | (np.arange(count) == 0)[:, None],
        line_mw=sometimes(0.4, rng.uniform(25, 60)),
        storage_mw=sometimes(0.3, 10.0, 0.0),
        step_h=step_h,
    )


def as_net(fleet):
    """The net and its profiles. The load, the wind and the storage are at bus 0."""
    net = copy.deepcopy(nets.empty())
    pp.create_buses(net, 2, 110)
    limit = {"max_loading_percent": 100} if fleet.line_mw else {}
    nets.add_line(net, 0, 1, (fleet.line_mw or 1000) / (110 * math.sqrt(3)), **limit)
    pp.create_load(net, 0, fleet.load[0])
    for i, unit in enumerate(fleet.units):
        lo, hi = unit["lo"], unit["hi"]
        pp.create_gen(net, int(unit["far"]), lo, min_p_mw=lo, max_p_mw=hi, slack=i == 0)
        edges, at_edge = np.linspace(lo, hi, 3), unit["at_lo"]
        for (left, right), slope in zip(itertools.pairwise(edges), unit["slopes"], strict=True):
            ed.create_fuel_cost(net, i, "gen", left, right, at_edge - slope * left, slope, 0)
            at_edge += slope * (right - left)
        ed.set_ramp_limits(net, i, "gen", unit["up"], unit["down"], unit["initial"])
        ed.set_commitment(net, i, "gen", **unit["rule"])
        if unit["offer"]:
            price, most = unit["offer"]
            ed.set_reserve_offer(net, i, "gen", price, price, most, most)
    pp.create_sgen(net, 0, 0.0, min_p_mw=0, max_p_mw=0, controllable=True)
    if size := fleet.storage_mw:
        limits = {"min_p_mw": -size, "max_p_mw": size, "controllable": True}
        pp.create_storage(net, 0, 0.0, max_e_mwh=size, soc_percent=50, **limits)
    ed.create_reserve(net, "up", 0.0)
    ed.create_reserve(net, "down", fleet.reserve_down, "down")
    profiles = {
        ("load", "p_mw"): fleet.load,
        ("sgen", "max_p_mw"): fleet.wind,
        ("reserve", "p_mw"): fleet.reserve_up,
        ("gen", "in_service"): fleet.in_service.T,
    }
    return net, {key: pd.DataFrame(values) for key, values in profiles.items()}


def switching_cost(rule, on, in_service, step_h):
    """What this unit's starts and stops cost; infinite if it may not be switched so."""
    cost, was_on, hours = 0.0, rule["initial_h"] > 0, abs(rule["initial_h"])
    for is_on, is_there in zip(on, in_service, strict=True):
        if is_on > is_there or (rule["must_run"] and is_on < is_there):
            return math.inf
        if is_on != was_on:
            least_h = rule["min_up_h" if was_on else "min_down_h"]
            if hours < least_h and is_there and not rule["must_run"]:
                return math.inf
            tiers = rule["start_up_eur"]
            starts = [tiers[0][1], *(eur for from_h, eur in tiers if from_h <= hours)]
            cost, hours = cost + (starts[-1] if is_on else rule["shut_down_eur"]), 0.0
        was_on, hours = is_on, hours + step_h
    return cost


def running_cost(fleet, on, p_mw=None):
    """The least cost of this commitment, or of these outputs, by a plain linear programme."""
    (count, steps), step_h = on.shape, fleet.step_h
    columns = np.arange((4 * count + 2) * steps).reshape(-1, steps)
    (low, high, up, down), wind, storage = columns[:-2].reshape(4, count, -1), *columns[-2:]
    costs, bounds = np.zeros(columns.size), np.zeros((columns.size, 2))
    rows, sides, constant = [], [], 0.0

    def at_most(side, *terms):
        rows.append(np.zeros(columns.size))
        for column, factor in terms:
            rows[-1][column] += factor
        sides.append(side)

    def between(lower, upper, *terms):
        at_most(upper, *terms)
        at_most(-lower, *((column, -factor) for column, factor in terms))

    def above(i, t, factor=1):
        return (low[i, t], factor), (high[i, t], factor)

    for i, t in zip(*np.nonzero(on), strict=True):
        unit, rule, lo = fleet.units[i], fleet.units[i]["rule"], fleet.units[i]["lo"]
        price, most = unit["offer"] or (0.0, math.inf)
        own = [low[i, t], high[i, t], up[i, t], down[i, t]]
        costs[own], bounds[own, 1] = (
            [*unit["slopes"], price, price],
            [(unit["hi"] - lo) / 2] * 2 + [most] * 2,
        )
        constant += unit["at_lo"]
        was_on = on[i, t - 1] if t else rule["initial_h"] > 0
        stops = t + 1 < steps and fleet.in_service[i, t + 1] and not on[i, t + 1]
        caps = unit["hi"], not was_on and rule["start_up_p_mw"], stops and rule["shut_down_p_mw"]
        at_most(min(cap for cap in caps if cap) - lo, *above(i, t), (up[i, t], 1))
        at_most(0.0, *above(i, t, -1), (down[i, t], 1))
        if was_on and (t or unit["initial"]):
            start = 0.0 if t else unit["initial"] - lo
            for sign, ramp, held in ((1, unit["up"], up), (-1, unit["down"], down)):
                before = above(i, t - 1, -sign) if t else ()
                at_most(
                    min(ramp * step_h, 1e4) + sign * start,
                    *above(i, t, sign),
                    *before,
                    (held[i, t], 1),
                )
        if p_mw is not None:
            between(p_mw[i, t] - lo - TOLERANCE, p_mw[i, t] - lo + TOLERANCE, *above(i, t))
    bounds[wind, 1], bounds[storage] = fleet.wind, (-fleet.storage_mw, fleet.storage_mw)
    lows, far = (np.array([unit[name] for unit in fleet.units]) for name in ("lo", "far"))
    for t in range(steps):
        rest = fleet.load[t] - lows @ on[:, t]
        between(rest, rest, *above(slice(None), t), (wind[t], 1), (storage[t], -1))
        at_most(-fleet.reserve_up[t], (up[:, t], -1))
        at_most(-fleet.reserve_down, (down[:, t], -1))
        at_most((fleet.line_mw or 1e4) - lows @ (on[:, t] & far), *above(far, t))
        half_mwh = fleet.storage_mw / 2
        between(-half_mwh * (t < steps - 1), half_mwh, (storage[: t + 1], step_h))
    found = linprog(costs, rows, sides, bounds=bounds)
    return step_h * (constant + found.fun) if found.success else math.inf


def total_switching_cost(fleet, on):
    total = 0.0
    for unit, own, in_service in zip(fleet.units, on, fleet.in_service, strict=True):
        rule = unit["rule"]
        is_too_high = (unit["initial"] or 0) > (rule["shut_down_p_mw"] or math.inf)
        if is_too_high and in_service[0] and not own[0]:
            return math.inf
        total += switching_cost(rule, own, in_service, fleet.step_h)
    return total


def cheapest(fleet):
    """Commitments are taken in the order of a simple bound, until that passes the best cost."""
    count, steps = fleet.in_service.shape
    lo, hi, at_lo = (np.array([u[name] for u in fleet.units]) for name in ("lo", "hi", "at_lo"))
    slope, candidates = min(unit["slopes"][0] for unit in fleet.units), []
    for states in itertools.product([False, True], repeat=count * steps):
        on = np.reshape(states, (count, steps))
        least, most = fleet.load - fleet.wind - fleet.storage_mw, fleet.load + fleet.storage_mw
        if (hi @ on >= least + fleet.reserve_up).all() and (lo @ on <= most).all():
            switching = total_switching_cost(fleet, on)
            per_hour = at_lo @ on + slope * np.maximum(least - lo @ on, 0)
            candidates.append((switching + fleet.step_h * per_hour.sum(), switching, on))
    best = math.inf
    for bound, switching, on in sorted(candidates, key=lambda one: one[0]):
        if bound < best:
            best = min(best, switching + running_cost(fleet, on))
    return best
