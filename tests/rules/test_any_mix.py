"""Every operating rule together with any of the others, against a brute force of its own."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import nets
from support.contingency import checked_outages, ring, worst_uses

import ed_plugin as ed

RULES = ("outages", "reserve", "interface", "group", "price", "cap", "shedding")
CASES = {"line": {"index": [0, 1, 2, 3, 4]}, "gen": {"index": [0, 1]}}
# The lines of `ring`, which are all alike, as rows of +1 at the from-bus and −1 at the to-bus.
ENDS = np.eye(4)[[0, 0, 1, 2, 1]] - np.eye(4)[[1, 3, 2, 3, 3]]
RATING_MW = np.sqrt(3) * 110 * 0.6
LINEAR, QUADRATIC = np.array([10, 20, 30]), np.array([0.01, 0.02, 0.03])
TONNES, TONNES_SQUARED = np.array([1.0, 0.5, 0.2]), np.array([1e-3, 0, 2e-3])
OFFERS, CO2_PRICE, SHEDDING_PRICE = (1.0, 4.0), 15.0, 45.0
# For each kind of limit, its field of a `System` and the step that eases it.
EASINGS = {
    "outage limit": ("outage_percent", 0.01),
    "reserve": ("reserve_mw", -0.01),
    "interface limit": ("interface_mw", 0.01),
    "group limit": ("group_mw", -0.01),
    "emission cap": ("cap_t", 0.01),
}


@dataclass(frozen=True)
class System:
    """A synthetic grid and its rules. Outputs are those of the ext_grid and the two gens."""

    rules: frozenset
    load_mw: float
    outage_percent: float
    reserve_mw: float
    interface_mw: float
    group_mw: float
    cap_t: float
    ripples: np.ndarray | None = None
    zone: np.ndarray | None = None

    @staticmethod
    def random(seed, rules, is_convex=False):
        rng = np.random.default_rng(seed)
        figures = rng.uniform((140, 90, 90, 80, 40, 100), (180, 120, 170, 130, 80, 150))
        if is_convex:
            return System(frozenset(rules), *figures)
        ripples, zone = rng.uniform((20, 0.05), (150, 0.2), (2, 2)), rng.uniform(10, 60)
        return System(frozenset(rules), *figures, ripples, np.array([zone, zone + 15]))

    def net_and_options(self):
        net, options = ring(self.load_mw, emergency=self.outage_percent), {}
        for k, unit in enumerate([(0, "ext_grid"), (0, "gen"), (1, "gen")]):
            ed.set_emissions(net, *unit, TONNES[k], t_per_mw2h=TONNES_SQUARED[k])
        for gen in (0, 1):
            ed.set_reserve_offer(net, gen, "gen", up_eur_per_mw=OFFERS[gen])
            if self.ripples is not None:
                ed.create_valve_point_cost(net, gen, "gen", *self.ripples[gen])
        if self.zone is not None:
            ed.create_prohibited_zone(net, 0, "gen", *self.zone)
        if "reserve" in self.rules:
            ed.create_reserve(net, "up", self.reserve_mw)
        if "interface" in self.rules:
            branches = [("line", 1, 1), ("line", 4, 1)]
            ed.create_interface(net, "to town", branches, max_p_mw=self.interface_mw)
        if "group" in self.rules:
            units = [("gen", 0), ("gen", 1)]
            ed.create_group_limit(net, "local", units, min_p_mw=self.group_mw, weights=[1, 2])
        for rule, option, value in (
            ("outages", "nminus1_cases", CASES),
            ("price", "emission_eur_per_t", CO2_PRICE),
            ("cap", "max_emission_t_per_h", self.cap_t),
            ("shedding", "shedding_eur_per_mw", SHEDDING_PRICE),
        ):
            options |= {option: value} if rule in self.rules else {}
        return net, options

    def costs(self, gens, shed, tolerance=0.0):
        """For each column of `gens`, the lossless cost; infinite where a rule is broken."""
        served = self.load_mw - shed
        p = np.vstack((served - gens.sum(axis=0), gens))
        infeeds = np.vstack((p, -served))
        tonnes = TONNES @ p + TONNES_SQUARED @ p**2
        cost = LINEAR @ p + QUADRATIC @ p**2 + SHEDDING_PRICE * shed
        cost += CO2_PRICE * tonnes * ("price" in self.rules)
        cost += np.abs(self.ripples[:, :1] * np.sin(self.ripples[:, 1:] * gens)).sum(axis=0)
        flows, room = ptdf(ENDS) @ infeeds, 120 - gens
        excesses = [-p[0], np.abs(flows).max(axis=0) - RATING_MW]
        excesses.append(np.minimum(gens[0] - self.zone[0], self.zone[1] - gens[0]))
        if "outages" in self.rules:
            after = [ptdf(np.delete(ENDS, line, axis=0)) for line in range(5)]
            after += [ptdf(ENDS) * (np.arange(4) != bus) for bus in (1, 2)]
            limit_mw = RATING_MW * self.outage_percent / 100
            excesses += [np.abs(factors @ infeeds).max(axis=0) - limit_mw for factors in after]
        if "reserve" in self.rules:
            cheap = np.minimum(room[0], self.reserve_mw)
            cost += OFFERS[0] * cheap + OFFERS[1] * (self.reserve_mw - cheap)
            excesses.append(self.reserve_mw - room.sum(axis=0))
        for rule, excess in (
            ("interface", flows[1] + flows[4] - self.interface_mw),
            ("group", self.group_mw - gens[0] - 2 * gens[1]),
            ("cap", tonnes - self.cap_t),
        ):
            excesses += [excess] if rule in self.rules else []
        return np.where(np.max(excesses, axis=0) <= tolerance, cost, np.inf)


def ptdf(ends):
    """The DC flows of one MW at each bus, with the slack at bus 0."""
    factors = ends[:, 1:] @ np.linalg.inv(ends[:, 1:].T @ ends[:, 1:])
    return np.pad(factors, ((0, 0), (1, 0)))


mixes = st.sets(st.sampled_from(RULES), min_size=2) | st.just(set(RULES))


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), rules=mixes, method=st.sampled_from(["igamu", "exact"]))
def test_brute_force_finds_nothing_cheaper(seed, rules, method):
    system = System.random(seed, rules)
    net, options = system.net_and_options()
    result = ed.run_dispatch(net, losses="none", method=method, **options)
    outputs, sheds = np.linspace(0, 120, 97), np.linspace(0, 100 * ("shedding" in rules), 21)
    *gens, shed = np.reshape(np.meshgrid(outputs, outputs, np.unique(sheds)), (3, -1))
    best = system.costs(np.array(gens), shed).min()
    if result.status == "violated":
        assert best == np.inf
        return
    assert result.status == "optimal"
    assert result.lower_bound <= result.cost <= best * (1 + 1e-6)
    own = system.costs(
        net.gen[["p_mw"]].to_numpy(), system.load_mw - net.load.p_mw.to_numpy(), 1e-3
    )
    assert result.cost == pytest.approx(own.item(), rel=1e-6)


@pytest.mark.parametrize("model", [{"losses": "none"}, {}, {"voltage": "optimize"}], ids=str)
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_shadow_prices_are_the_slopes_of_the_cost(model, seed):
    system = System.random(seed, RULES, is_convex=True)

    def eased(kinds):
        """The costs are convex, so the genetic search could only add time."""
        changes = {field: getattr(system, field) + step for field, step in map(EASINGS.get, kinds)}
        net, options = replace(system, **changes).net_and_options()
        return ed.run_dispatch(net, method="exact", **options, **model)

    result = eased([])
    prices = result.constraints.groupby("kind").shadow_price.sum()[list(EASINGS)]
    # No easing costs anything. So if the unpriced limits save nothing together, none does alone.
    for kinds in [*([kind] for kind in prices.index[prices != 0]), prices.index[prices == 0]]:
        saving = result.cost - eased(kinds).cost
        assert prices[kinds].sum() == pytest.approx(saving / 0.01, rel=0.02, abs=0.02)


@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), ramp=st.sampled_from([None, 10]))
def test_a_schedule_with_losses_keeps_them_all(seed, ramp):
    system = System.random(seed, RULES)
    net, options = system.net_and_options()
    ed.set_ramp_limits(net, 1, "gen", ramp, ramp)
    scaling = pd.DataFrame({0: [0.85, 1.0]})
    schedule = ed.run_schedule(net, {("load", "scaling"): scaling}, **options)
    assert set(schedule.steps.status) <= {"optimal", "feasible"}
    for step, gens in schedule.p_mw["gen"].iterrows():
        net.gen["p_mw"] = gens
        net.load["scaling"] = scaling.loc[step] - schedule.steps.shed_mw[step] / system.load_mw
        checked = ed.validate_dispatch(net, nminus1_cases=CASES, max_emission_t_per_h=system.cap_t)
        assert checked.ok
        nets.replay(net, checked)
        assert worst_uses(net, checked_outages(checked)).max() < 1 + 1e-5
