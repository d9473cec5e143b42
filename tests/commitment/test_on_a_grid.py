"""Commitment with AC losses and the operating rules, confirmed by a fresh load flow."""

import copy
import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from support import nets

import ed_plugin as ed


def nine_buses(level=0.5, grid_cp0=900):
    """case9, whose ext_grid may be off too."""
    net = nets.case("case9")
    net.load[["p_mw", "q_mvar"]] *= level
    net.poly_cost.loc[net.poly_cost.et == "ext_grid", "cp0_eur"] = grid_cp0
    ed.set_commitment(net, 0, "ext_grid")
    return net


def with_only(net, keys):
    """A copy with the other units out of service, and a slack among these."""
    net = copy.deepcopy(net)
    for et in ("ext_grid", "gen"):
        net[et]["in_service"] = [(et, element) in keys for element in net[et].index]
    if not net.ext_grid.in_service.any():
        net.gen["slack"] = net.gen.index == net.gen.index[net.gen.in_service][-1]
    return net


def by_enumeration(net, **options):
    keys, costs = [("ext_grid", 0), ("gen", 0), ("gen", 1)], []
    for chosen in (c for count in (1, 2, 3) for c in itertools.combinations(keys, count)):
        try:
            result = ed.run_dispatch(with_only(net, chosen), **options)
        except ed.DispatchError:
            continue
        costs += [result.cost] * result.validation.ok
    return min(costs)


def emitting(net):
    for et, element, t_per_h in (("ext_grid", 0, 5), ("gen", 0, 10), ("gen", 1, 60)):
        ed.set_emissions(net, element, et, 0.4, t_per_h, 0.001)


def reserve(net):
    ed.create_reserve(net, "spinning", 160)


def weak_line(net):
    net.line.loc[3, "max_loading_percent"] = 25.0


def group(net):
    ed.create_group_limit(net, "north", [("gen", 0)], min_p_mw=30)


@pytest.mark.parametrize(
    ("prepare", "options"),
    [
        (None, {}),
        (weak_line, {}),
        (weak_line, {"losses": "none", "nminus1_cases": "all"}),
        (reserve, {}),
        (group, {"losses": "none"}),
        (emitting, {"max_emission_t_per_h": 110}),
        (None, {"shedding_eur_per_mw": 14}),
    ],
)
def test_one_moment_is_the_best_of_all_choices_of_units(prepare, options):
    net = nine_buses()
    if prepare:
        prepare(net)
    least = by_enumeration(net, **options)
    result = ed.run_dispatch(net, commit=True, **options)
    assert (result.status, result.cost) == ("optimal", pytest.approx(least, rel=2e-6))
    assert result.units.cost.sum() == pytest.approx(result.cost) == net.res_cost
    assert not result.units.on.all()
    nets.replay(net, result, dc="losses" in options)


def test_the_slack_may_be_off_and_a_later_run_brings_it_back():
    net = nine_buses()
    units = ed.run_dispatch(net, commit=True).units.set_index(["et", "element"])
    assert units.loc["ext_grid", 0][["on", "p_mw", "cost", "held_by"]].tolist() == [
        False,
        0,
        0,
        "off",
    ]
    assert (net.ext_grid.in_service[0], (net.gen.slack & net.gen.in_service).sum()) == (False, 1)
    net = pp.from_json_string(pp.to_json(net))
    net.load[["p_mw", "q_mvar"]] *= 3
    assert ed.run_dispatch(net, commit=True).units.on.all()
    assert (net.ext_grid.in_service.all(), net.gen.in_service.all(), net.gen.slack.any()) == (
        1,
        1,
        0,
    )


def test_an_off_slack_stays_as_the_reference_where_no_gen_is_on():
    net = nets.one_bus(20.0)
    nets.add_line(net, 0, pp.create_bus(net, 110))
    nets.add_gen(net, 0, 50, 100, 30, slack=True)
    nets.add_flexible(net, "sgen", 1, 5, 40)
    result = ed.run_dispatch(net, commit=True)
    assert result.units.on.tolist() == [False, True]
    assert result.cost == pytest.approx(5 * (20 + result.loss_mw))
    nets.replay(net, result)


def test_a_unit_that_costs_nothing_while_idle_keeps_holding_its_voltage():
    net = nine_buses()
    condenser = nets.add_gen(net, 6, 0, 0.0)
    ed.run_dispatch(net, commit=True)
    assert net.gen.in_service[condenser]


@pytest.mark.parametrize(
    "options",
    [{"voltage": "optimize"}, {"certify": True}, {"pf_options": {"distributed_slack": True}}],
)
def test_other_options_work_and_claim_no_more_than_is_proved(options):
    net = nine_buses()
    result = ed.run_dispatch(net, commit=True, **options)
    assert result.validation.ok
    assert result.certified_bound is None
    assert (result.lower_bound is None) == ("voltage" in options)
    assert not result.units.on.all()
    nets.replay(net, result, **options.get("pf_options", {}))


@pytest.mark.parametrize(
    "options", [{}, {"nminus1_cases": {"gen": {"index": [0, 1]}, "line": {"index": [1]}}}]
)
def test_a_fresh_load_flow_confirms_every_step_of_a_day(options):
    net, level = nine_buses(1.0), np.array([0.3, 0.35, 0.8, 1.3, 0.9, 0.4])
    net.line["max_loading_percent"], net.line["max_loading_percent_nminus1"] = 70.0, 200.0
    for gen in net.gen.index:
        ed.set_commitment(net, gen, "gen", 200, min_up_h=2, start_up_p_mw=120, initial_h=-3)
        ed.set_ramp_limits(net, gen, "gen", 70, 70)
    profiles = {("load", c): pd.DataFrame(np.outer(level, net.load[c])) for c in ("p_mw", "q_mvar")}
    before = nets.snapshot(net)
    schedule = ed.run_schedule(net, profiles, commit=True, gap=1e-3, **options)
    nets.assert_unchanged(net, before)
    assert schedule.status in ("optimal", "feasible")
    assert not schedule.on["ext_grid", 0].all()
    cost = schedule.starts.cost.sum()
    for step, on in schedule.on.iterrows():
        fresh = with_only(net, set(on.index[on]))
        fresh.load[["p_mw", "q_mvar"]] *= level[step]
        fresh.gen["p_mw"] = schedule.p_mw["gen"].loc[step]
        pp.runpp(fresh, numba=False)
        outputs = [*fresh.res_ext_grid.p_mw.fillna(0), *fresh.res_gen.p_mw]
        assert outputs == pytest.approx(schedule.p_mw.loc[step].tolist(), abs=1e-4)
        assert fresh.res_bus.vm_pu.tolist() == pytest.approx(schedule.vm_pu.loc[step].tolist())
        assert nets.worst_overload(fresh) < 1e-3
        terms = net.poly_cost.set_index(["et", "element"]).loc[on.index[on]].itertuples()
        own = zip(terms, np.array(outputs)[on], strict=True)
        cost += sum(t.cp0_eur + t.cp1_eur_per_mw * p + t.cp2_eur_per_mw2 * p * p for t, p in own)
    assert schedule.cost == pytest.approx(cost)


def test_more_units_come_on_where_the_cheapest_commitment_has_no_load_flow():
    net = nets.one_bus(0.0, grid_price=10)
    far = pp.create_bus(net, 110)
    pp.create_line_from_parameters(net, 0, far, 100, 0.02, 0.4, 0, 5.0)
    pp.create_load(net, far, 170.0, 60.0)
    gen = nets.add_gen(net, far, 40, 50, 5)
    assert not ed.run_dispatch(net, commit=True, losses="none", write=False).units.on[1]
    result = ed.run_dispatch(net, commit=True)
    assert net.gen.in_service[gen]
    nets.replay(net, result)


def test_prices_are_those_of_the_fixed_commitment():
    net, profiles = ed.load_case("commit10"), ed.load_profiles("commit10")
    profiles = {key: frame.iloc[2:6].copy() for key, frame in profiles.items()}
    schedule = ed.run_schedule(net, profiles, commit=True)
    profiles["load", "p_mw"].iloc[1] -= 0.01
    less = ed.run_schedule(net, profiles, commit=True)
    assert less.on.equals(schedule.on)
    assert (schedule.cost - less.cost) / 0.01 == pytest.approx(
        schedule.steps.price.iloc[1], rel=1e-4
    )
