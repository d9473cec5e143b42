"""Small cases from dispatch practice, whose right answers can be worked out by hand."""

import pandapower as pp
import pandapower.networks
import pytest
from support import nets
from support.nets import add_flexible, add_gen, one_bus

import ed_plugin as ed

both_models = pytest.mark.parametrize("losses", ["ac", "none"])


def outputs(result):
    return pytest.approx(result.units.p_mw.tolist(), abs=1e-6)


@both_models
@pytest.mark.parametrize(
    ("lo", "hi", "cause"), [(0, 40, "20 MW short"), (60, 90, "20 MW too high")]
)
def test_too_much_or_too_little_demand(losses, lo, hi, cause):
    net = one_bus(100)
    add_gen(net, 0, 10, hi, lo, slack=True)
    add_gen(net, 0, 20, hi, lo)
    before = nets.snapshot(net)
    with pytest.raises(ed.InfeasibleError, match=cause) as raised:
        ed.run_dispatch(net, losses=losses)
    assert raised.value.amount_mw == pytest.approx(20)
    assert cause in str(ed.check_network(net)[0])
    nets.assert_unchanged(net, before)


@pytest.mark.parametrize("method", ["igamu", "exact", "igamu-paper"])
def test_demand_that_only_a_zone_could_meet(method):
    net = one_bus(50)
    ed.create_prohibited_zone(
        net, add_gen(net, 0, 10, 100, slack=True, name="Alpha"), "gen", 40, 60
    )
    with pytest.raises(ed.InfeasibleError, match=r"gen 0 \(Alpha\) in 40–60 MW.* 40 MW .* 60 MW"):
        ed.run_dispatch(net, method=method)


@both_models
def test_a_backup_fills_in_below_a_zone(losses):
    net = one_bus(50)
    ed.create_prohibited_zone(net, add_gen(net, 0, 10, 100, slack=True), "gen", 40, 60)
    add_gen(net, 0, 30, 100)
    result = ed.run_dispatch(net, losses=losses)
    assert (outputs(result), result.cost) == ([40, 10], pytest.approx(700))
    assert result.units.held_by.tolist() == ["zone edge", "price"]
    assert result.prices.lam_p[0] == pytest.approx(30)


def test_a_concave_piecewise_linear_cost():
    net = one_bus(100, grid_price=4)
    pp.create_pwl_cost(net, add_gen(net, 0, None, 40), "gen", [[0, 20, 5], [20, 40, 2]])
    result = ed.run_dispatch(net)
    assert (outputs(result), result.cost) == ([60, 40], pytest.approx(380))


def test_a_piecewise_linear_cost_that_falls_first():
    net = one_bus(20, grid_price=0)
    pp.create_pwl_cost(net, add_gen(net, 0, None, 10), "gen", [[0, 6, -2], [6, 10, 1]])
    assert outputs(ed.run_dispatch(net)) == [14, 6]


def test_quadratic_and_piecewise_linear_costs_mix():
    net = one_bus(100)
    add_gen(net, 0, 10, 100, c=0.1, slack=True)
    pp.create_pwl_cost(net, add_gen(net, 0, None, 100), "gen", [[0, 50, 12], [50, 100, 18]])
    result = ed.run_dispatch(net)
    assert (outputs(result), result.cost) == ([40, 60], pytest.approx(560 + 780))


def test_the_cost_of_a_controllable_load_keeps_its_signs():
    net = one_bus(0, grid_price=0)
    add_flexible(net, "load", 0, 3, 10, 10, c=0.5)
    net.poly_cost.loc[1, "cp0_eur"] = 7
    result = ed.run_dispatch(net)
    assert (result.cost, result.demand_mw) == pytest.approx((87, 10))


def test_two_gens_on_one_bus():
    net = one_bus(60, grid_price=0, min_p_mw=0, max_p_mw=0)
    add_gen(net, 0, 10, 50)
    add_gen(net, 0, 50, 50)
    assert outputs(ed.run_dispatch(net)) == [0, 50, 10]


def test_prices_of_units_that_take_no_part_reach_no_other():
    net = one_bus(50, grid_price=20)
    pp.create_poly_cost(net, pp.create_sgen(net, 0, 5), "sgen", 1)
    add_gen(net, 0, 1, 100, in_service=False)
    net.gen = net.gen.drop(add_gen(net, 0, 1, 100))
    add_gen(net, 0, 30, 100, index=7)
    result = ed.run_dispatch(net)
    assert (outputs(result), result.cost, net.sgen.p_mw[0]) == ([45, 0], pytest.approx(900), 5)
    reasons = ["sgen 0 is not controllable", "gen 0 is out of service", "gen 1 does not exist"]
    for finding, reason in zip(ed.check_network(net), reasons, strict=True):
        assert reason in str(finding)


def test_two_cost_rows_for_one_gen():
    net = one_bus(10, grid_price=1)
    pp.create_poly_cost(net, add_gen(net, 0, 5, 10), "gen", 6, check=False)
    with pytest.raises(ed.InputError, match=r"gen 0.*poly_cost 1 and poly_cost 2"):
        ed.run_dispatch(net)


@pytest.mark.parametrize(("scaling", "p_mw"), [(0.5, 40), (2, 40), (0, 0)])
def test_limits_and_costs_apply_to_the_scaled_output(scaling, p_mw):
    net = one_bus(100, grid_price=20)
    add_gen(net, 0, 10, 40, scaling=scaling)
    result = ed.run_dispatch(net)
    assert (outputs(result), result.cost) == ([100 - p_mw, p_mw], pytest.approx(2000 - 10 * p_mw))
    nets.replay(net, result)


def test_tied_units_split_alike_at_any_price_level():
    splits = []
    for level in (1, 1, 1000):
        net = one_bus(0, grid_price=0)
        nets.add_line(net, 0, pp.create_bus(net, 110), 0.2, max_loading_percent=100)
        for _ in range(5):
            add_flexible(net, "sgen", 1, -level, 20)
        ed.run_dispatch(net)
        assert net.res_line.loading_percent[0] == pytest.approx(100, abs=1e-4)
        splits.append(net.res_sgen.p_mw.tolist())
    assert splits[1] == splits[0]
    assert splits[2] == pytest.approx(splits[0], abs=1e-6)
    assert splits[0] == pytest.approx([splits[0][0]] * 5)


def test_two_feeders_full_of_controllable_sgens():
    net = pandapower.networks.mv_oberrhein("generation")
    net.sgen = net.sgen.assign(controllable=True, min_p_mw=0.0, max_p_mw=net.sgen.p_mw)
    result = ed.run_dispatch(net)
    assert result.status == "optimal"
    assert (result.units.et == "ext_grid").sum() == 2
    nets.replay(net, result)


@pytest.mark.parametrize("level", [0.8, 0.6, 0.4])
def test_light_load(level):
    net = nets.case("case14")
    net.load["scaling"] = level
    result = ed.run_dispatch(net)
    assert (result.status, result.demand_mw) == ("optimal", pytest.approx(259 * level))


@pytest.mark.parametrize("vm_pu", [0.98, 1.02])
def test_a_line_limit_holds_at_any_voltage(vm_pu):
    net = nets.two_buses(limit=80)
    net.ext_grid["vm_pu"] = net.gen["vm_pu"] = vm_pu
    fresh = nets.replay(net, ed.run_dispatch(net))
    assert fresh.res_line.loading_percent[0] == pytest.approx(80, abs=1e-4)


@both_models
def test_prices_across_a_congested_line(losses):
    net = nets.two_buses()
    result = ed.run_dispatch(net, losses=losses)
    assert result.prices.lam_p.tolist() == pytest.approx([10, 30])
    assert result.prices[["energy", "loss", "congestion"]].sum(axis=1).tolist() == pytest.approx(
        [10, 30]
    )
    net.load.loc[1, "p_mw"] += 0.1
    assert ed.run_dispatch(net, losses=losses).cost - result.cost == pytest.approx(3, rel=1e-4)


def test_setpoints_that_make_the_load_flow_diverge():
    net = nets.case("case39")
    net.gen["p_mw"] = 0.0
    with pytest.raises(pp.LoadflowNotConverged):
        pp.runpp(nets.snapshot(net), numba=False)
    with pytest.raises(ed.ConvergenceError, match="present setpoints"):
        ed.validate_dispatch(net)
    assert ed.run_dispatch(net, branch_limits="ignore").cost == pytest.approx(41885.2988, rel=1e-6)
