import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from support import brute_force, nets

import ed_plugin as ed
from ed_plugin.cli import main
from ed_plugin.powerflow.network import GridNetwork

PRICE = 10_000.0
SHED = {"shedding_eur_per_mw": PRICE}
seeds = st.integers(0, 2**32 - 1)


def short_bus(load_mw=130.0):
    return nets.one_bus(load_mw, grid_price=10, min_p_mw=0, max_p_mw=100)


def feeder(**far_loads):
    """A limited line feeds two loads. Shedding the smaller one relieves it more."""
    net = nets.one_bus(5.0, grid_price=10)
    far = pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    pp.create_loads(net, [far, far], [50.0, 20.0], [0.0, 20.0], **far_loads)
    nets.add_line(net, 0, far, 0.3, max_loading_percent=100)
    return net


def stressed_case30():
    net = nets.case("case30")
    net.load["scaling"] = 1.35
    return net


def test_a_shortage_is_shed_priced_and_named_in_the_verdict():
    net = short_bus()
    result = ed.run_dispatch(net, **SHED)
    assert (result.status, result.shed_mw) == ("optimal", pytest.approx(30))
    assert (result.cost, result.demand_mw) == pytest.approx((1000 + 30 * PRICE, 100))
    assert result.prices.lam_p[0] == pytest.approx(PRICE)
    assert result.units.shed_mw.tolist() == pytest.approx([0, 30])
    assert "30 MW of load is shed" in result.validation.verdict
    nets.replay(net, result)


def test_without_the_option_the_messages_point_to_it():
    with pytest.raises(ed.InfeasibleError, match="shedding_eur_per_mw"):
        ed.run_dispatch(short_bus())
    with pytest.warns(ed.DispatchWarning, match="shedding_eur_per_mw"):
        ed.run_dispatch(feeder())
    assert [finding.severity for finding in ed.check_network(short_bus())] == ["error"]
    assert ed.check_network(short_bus(), **SHED) == []


@pytest.mark.parametrize("price", [0, -1, np.inf, np.nan, "high", True])
def test_a_bad_price_is_refused(price):
    with pytest.raises(ed.InputError, match="shedding_eur_per_mw must be a positive number"):
        ed.run_dispatch(short_bus(), shedding_eur_per_mw=price)


def test_a_shortage_that_shedding_cannot_mend_says_so():
    net = short_bus()
    nets.add_flexible(net, "load", 0, 0, 200, min_p_mw=120)
    before = nets.snapshot(net)
    with pytest.raises(ed.InfeasibleError, match=r"20 MW short.* every fixed load shed"):
        ed.run_dispatch(net, **SHED)
    nets.assert_unchanged(net, before)


@pytest.mark.parametrize("ripple", [False, True])
def test_where_nothing_is_shed_the_answer_and_the_loads_are_those_without_the_option(ripple):
    net = nets.case("case39", ripple)
    loads, options = net.load.copy(), {"method": "exact", "losses": "none"}
    plain, result = (
        ed.run_dispatch(copy.deepcopy(net), **options),
        ed.run_dispatch(net, **options, **SHED),
    )
    assert (result.status, result.shed_mw, plain.shed_mw) == ("optimal", 0, 0)
    assert result.cost == pytest.approx(plain.cost, rel=1e-6)
    assert result.units.et.tolist() == plain.units.et.tolist()
    assert net.load.equals(loads)


@pytest.mark.parametrize("voltage", ["fixed", "optimize"])
def test_in_ac_it_sheds_what_a_search_on_runpp_does(voltage):
    net = feeder(scaling=1.1, const_z_p_percent=30.0, const_i_q_percent=50.0)
    trial, whole = copy.deepcopy(net), net.load[["p_mw", "q_mvar"]].to_numpy()

    def room(served):
        trial.load.loc[1:, ["p_mw", "q_mvar"]] = whole[1:] * served[:, None]
        pp.runpp(trial, numba=False)
        return 1 - trial.res_line.loading_percent[0] / 100

    def shed_mw(served):
        return 1.1 * whole[1:, 0] @ (1 - served)

    limit = {"type": "ineq", "fun": room}
    least = minimize(
        shed_mw, [0.9, 0.3], bounds=[(0, 1)] * 2, constraints=limit, options={"eps": 1e-5}
    )
    result = ed.run_dispatch(net, voltage=voltage, certify=True, **SHED)
    assert result.shed_mw == pytest.approx(least.fun, abs=2e-3)
    assert net.load.q_mvar[2] == pytest.approx(net.load.p_mw[2])
    assert net.load.scaling.tolist() == [1, 1.1, 1.1]
    assert 0.9 * result.cost < result.certified_bound <= result.cost
    pp.runpp(net, numba=False)
    assert nets.worst_overload(net) == pytest.approx(0, abs=1e-3)


def test_a_load_is_shed_for_its_reactive_power_although_its_bus_is_cheaper_than_shedding():
    net = feeder()
    net.load.loc[2, ["p_mw", "q_mvar"]] = 5.0, 30.0
    nets.add_flexible(net, "sgen", 1, 100, 50)
    plain = ed.run_dispatch(copy.deepcopy(net))
    result = ed.run_dispatch(net, shedding_eur_per_mw=150)
    assert plain.prices.lam_p.max() < 150
    assert result.cost < plain.cost - 10
    assert result.units.query("shed_mw > 0").element.tolist() == [2]


def test_a_certified_bound_covers_shedding_also_where_nothing_is_shed():
    result = ed.run_dispatch(nets.two_buses(), certify=True, **SHED)
    assert (result.shed_mw, len(result.units)) == (0, 2)
    assert result.certified_gap < 1e-3


def test_infeed_and_controllable_dead_or_idle_loads_are_left_alone_and_a_second_run_sheds_none():
    net = short_bus()
    pp.create_load(net, 0, -10.0, 3.0)
    pp.create_load(net, 0, 0.0, 3.0)
    pp.create_load(net, 0, 40.0, in_service=False)
    pp.create_load(net, pp.create_bus(net, 110), 7.0)
    loads = net.load.copy()
    with pytest.warns(ed.DispatchWarning, match="not supplied"):
        first, second = ed.run_dispatch(net, **SHED), ed.run_dispatch(net, **SHED)
    assert (first.shed_mw, second.shed_mw) == (pytest.approx(20), 0)
    assert (first.validation.unserved_mw, second.cost) == pytest.approx((7, 1000))
    assert net.load[1:].equals(loads[1:])


def test_the_prices_are_finite_differences_and_the_sparse_form_agrees(monkeypatch):
    net, step, options = stressed_case30(), 1e-3, {"method": "exact", **SHED}
    result = ed.run_dispatch(net, write=False, **options)
    more_load, wider = copy.deepcopy(net), copy.deepcopy(net)
    pp.create_sgen(more_load, 7, -step)
    assert (ed.run_dispatch(more_load, **options).cost - result.cost) / step == pytest.approx(
        result.prices.lam_p[7], rel=1e-3
    )
    line = result.branches.loc[result.branches.shadow_price.idxmax()]
    wider.line.loc[line.element, "max_i_ka"] += step / (135 * np.sqrt(3))
    saving = (result.cost - ed.run_dispatch(wider, **options).cost) / step
    assert saving == pytest.approx(line.shadow_price, rel=1e-3)
    monkeypatch.setattr(GridNetwork, "prefers_sparse", lambda *_: True)
    sparse = ed.run_dispatch(net, **options)
    assert (sparse.status, sparse.cost) == ("optimal", pytest.approx(result.cost, rel=1e-6))
    assert nets.worst_overload(nets.replay(net, sparse)) < 1e-3


@pytest.mark.parametrize("method", ["igamu", "exact", "igamu-paper", "ga-mu", "lambda"])
@pytest.mark.parametrize("losses", ["ac", "none", "kron"])
def test_every_method_and_loss_model_sheds_the_shortage_and_little_more(method, losses):
    net = nets.two_buses(load_mw=280.0, limit=np.nan)
    net.ext_grid[["min_p_mw", "max_p_mw"]] = 0.0, 50.0
    if losses == "kron":
        ed.set_loss_coefficients(net, [("ext_grid", 0)], [[1e-4]])
    quick = ed.IgamuSettings(generations=200)
    result = ed.run_dispatch(net, method=method, losses=losses, settings=quick, **SHED)
    assert result.validation.ok
    assert result.shed_mw == pytest.approx(
        30 + result.loss_mw, abs=10 if method == "ga-mu" else 0.05
    )


def test_a_trifle_is_shed_to_keep_a_unit_below_its_zone():
    net = nets.one_bus(40.001, grid_price=900, min_p_mw=0, max_p_mw=100)
    ed.create_prohibited_zone(net, 0, "ext_grid", 0, 30)
    nets.add_gen(net, 0, 10, 40)
    result = ed.run_dispatch(net, **SHED)
    assert (result.status, result.cost) == ("optimal", pytest.approx(400 + 0.001 * PRICE))


def test_with_ac_losses_and_many_loads_that_trifle_is_shed_where_it_saves_most():
    net = nets.one_bus(0.0, grid_price=900, min_p_mw=0, max_p_mw=100)
    ed.create_prohibited_zone(net, 0, "ext_grid", 0, 30)
    nets.add_line(net, 0, pp.create_bus(net, 110))
    pp.create_loads(net, [0] * 29 + [1], [1.0] * 29 + [11.0])
    nets.add_gen(net, 0, 10, 40)
    result = ed.run_dispatch(net, method="exact", **SHED)
    assert result.units.query("shed_mw > 0").element.tolist() == [30]
    assert result.shed_mw == pytest.approx(result.loss_mw, abs=1e-6)


def test_a_load_far_beyond_voltage_collapse_is_shed_down_to_the_lines_limit():
    net = feeder()
    net.load.loc[1, "p_mw"] = 5000.0
    result = ed.run_dispatch(net, method="exact", **SHED)
    assert nets.worst_overload(nets.replay(net, result)) == pytest.approx(0, abs=1e-3)


def test_load_is_shed_to_withstand_an_outage_and_to_keep_a_reserve():
    net = nets.two_buses(load_mw=150.0, max_i_ka=60 / (110 * np.sqrt(3)))
    nets.add_line(net, 0, 1, net.line.max_i_ka[0], max_loading_percent=100)
    net.gen["max_p_mw"] = 50.0
    ed.create_reserve(net, "spinning", 10)
    result = ed.run_dispatch(net, losses="none", nminus1_cases="all", **SHED)
    assert (result.status, result.shed_mw) == ("optimal", pytest.approx(150 - 60 - 40))
    assert result.units.reserve_up_price.max() == pytest.approx(PRICE - 30)


def test_a_load_in_a_group_limit_is_shed_where_that_is_cheaper():
    net = nets.one_bus(50.0, grid_price=10)
    nets.add_gen(net, 0, 100, 50)
    ed.create_group_limit(net, "site", [("load", 0), ("gen", 0)], max_p_mw=30, weights=[1, -1])
    assert ed.run_dispatch(net, shedding_eur_per_mw=60).shed_mw == pytest.approx(20)


@settings(max_examples=8)
@given(seed=seeds, price=st.sampled_from([8.0, 30.0, PRICE]))
def test_brute_force_finds_nothing_cheaper_on_a_table_or_on_its_net(seed, price):
    rng = np.random.default_rng(seed)
    units = [brute_force.random_unit(rng, rng.choice(["deep", "zones", "all"])) for _ in range(2)]
    demand = rng.uniform(sum(u["lo"] for u in units), 1.2 * sum(u["hi"] for u in units))
    shed = {"lo": 0.0, "hi": demand, "bands": [(0.0, demand, 0, price, 0, 0, 0)], "zones": []}
    least, table = (
        brute_force.cheapest([*units, shed], demand, count=80),
        brute_force.as_table(units),
    )
    net = nets.one_bus(0.4 * demand)
    pp.create_load(net, 0, 0.6 * demand)
    pp.create_gens(net, [0, 0], 0.0, slack=[True, False])
    ed.attach_units(net, table.assign(et="gen", element=[0, 1]))
    options = {"shedding_eur_per_mw": price, "method": "exact"}
    for result in ed.dispatch_units(table, demand, **options), ed.run_dispatch(net, **options):
        p_mw = result.units.p_mw.to_numpy()[:2]
        own = sum(brute_force.cost(unit, p, 1e-7) for unit, p in zip(units, p_mw, strict=True))
        assert result.status == "optimal"
        assert result.cost == pytest.approx(own + price * result.shed_mw)
        assert p_mw.sum() == pytest.approx(demand - result.shed_mw) == result.demand_mw
        assert result.lower_bound <= least + 1e-9 * abs(least) >= result.cost - 2e-6 * abs(least)


@pytest.mark.parametrize("method", ["igamu", "igamu-paper", "ga-mu", "lambda"])
def test_a_table_keeps_its_rows_and_sheds_only_when_it_is_short(method):
    table, options = ed.load_units("valve3"), {"method": method, **SHED}
    whole, short = (ed.dispatch_units(table, mw, **options) for mw in (850, 1300))
    assert (whole.shed_mw, short.shed_mw) == (0, pytest.approx(100, abs=0.1))
    assert len(short.units) == len(table)


def test_the_csv_of_a_unit_table_tells_what_is_shed(tmp_path):
    units = ed.load_units("valve3")
    result = ed.dispatch_units(units, units.max_p_mw.sum() + 25, **SHED)
    ed.write_results(result, tmp_path / "r.csv")
    assert pd.read_csv(tmp_path / "r.csv").total_shed_mw.tolist() == pytest.approx([25] * 3)


def test_a_trade_off_tells_what_its_caps_shed():
    net = short_bus(80.0)
    ed.set_emissions(net, 0, "ext_grid", 0.5)
    tradeoff = ed.run_emission_tradeoff(net, points=3, **SHED)
    assert tradeoff.shed_mw.tolist() == pytest.approx([0, 40, 80], abs=1e-3)
    assert not tradeoff.filter(like="p_mw").isna().any(axis=None)


def test_a_comparison_counts_the_shedding_in_the_ac_load_flow_too(tmp_path, capsys):
    pp.to_json(feeder(), source := str(tmp_path / "feeder.json"))
    assert main(["compare", source, "--shedding", "1000", "--losses", "none", "--json"]) == 0
    (run,) = json.loads(capsys.readouterr().out)["runs"]
    assert run["shed_mw"] > 10
    assert run["cost"] < run["in_ac"]["cost"] < 1.01 * run["cost"]


def test_the_short_name_of_the_option_leads_to_the_whole_one():
    with pytest.raises(ed.InputError, match="did you mean 'shedding_eur_per_mw'"):
        ed.run_dispatch(short_bus(), shedding=PRICE)
