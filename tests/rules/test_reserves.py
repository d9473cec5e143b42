"""Reserves in one dispatch. All offers and requirements here are synthetic."""

import copy
import json
import warnings

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import nets, reserves
from support.schedules import one_bus

import ed_plugin as ed
from ed_plugin.powerflow.network import GridNetwork

BRIEF = ed.IgamuSettings(rounds=4, generations=100)
REQUIRED_MW = np.array([380.0, 190.0, 200.0])


def case9(required_mw=REQUIRED_MW, ripple=False):
    """Each requirement binds. Gen 0 holds upward reserve for free, but not much of it."""
    net = nets.case("case9", ripple)
    ed.set_reserve_offer(net, 0, "ext_grid", 3, 1)
    ed.set_reserve_offer(net, 0, "gen", 0, 6, max_up_mw=70)
    ed.set_reserve_offer(net, 1, "gen", 7, 0)
    ed.create_reserve(net, "system", required_mw[0])
    ed.create_reserve(net, "west", required_mw[1], units=[("gen", 1)])
    ed.create_reserve(net, "down", required_mw[2], "down")
    return net


def three_gens(load_mw=150.0):
    net = one_bus((0, 100, 10), (0, 100, 20), (0, 50, 30))
    net.load["p_mw"] = load_mw
    return net


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_a_brute_force_finds_nothing_cheaper(seed):
    system = reserves.random_system(seed)
    least = reserves.cheapest(system)
    if least == np.inf:
        return
    result = ed.run_dispatch(reserves.as_net(system), losses="none")
    true_cost = reserves.total_cost(system, result.units.p_mw.to_numpy()[None], 1e-6)[0]
    assert result.status == "optimal"
    assert result.cost == pytest.approx(true_cost, abs=1e-4)
    assert result.lower_bound <= result.cost <= least + 1e-6 * abs(least) + 1e-6


@pytest.mark.parametrize(
    "options", [{"losses": "ac"}, {"losses": "none"}, {"losses": "kron"}, {"voltage": "optimize"}]
)
def test_prices_are_the_slopes_of_the_cost(options):
    coefficients = ed.derive_loss_coefficients(case9())

    def dispatched(required_mw=REQUIRED_MW, more_load_mw=0.0):
        net = case9(required_mw)
        net.load.loc[0, "p_mw"] += more_load_mw
        if options.get("losses") == "kron":
            ed.set_loss_coefficients(net, *coefficients)
        return ed.run_dispatch(net, **options)

    result = dispatched()
    assert result.validation.ok
    assert result.constraints.value.tolist() == pytest.approx(REQUIRED_MW)
    slopes = [
        (dispatched(REQUIRED_MW + step).cost - result.cost) / 0.01 for step in 0.01 * np.eye(3)
    ]
    assert result.constraints.shadow_price.tolist() == pytest.approx(slopes, abs=0.02)
    assert result.units.reserve_up_price[2] == pytest.approx(slopes[0] + slopes[1], abs=0.02)
    slope = (dispatched(more_load_mw=0.01).cost - result.cost) / 0.01
    assert result.prices.lam_p[4] == pytest.approx(slope, abs=0.02)


def test_a_fresh_load_flow_leaves_the_room_and_gives_the_cost():
    net = case9()
    result = ed.run_dispatch(net)
    fresh, units = nets.replay(net, result), result.units
    assert (units.p_mw + units.reserve_up_mw <= units.max_p_mw + 1e-6).all()
    assert (units.p_mw - units.reserve_down_mw >= units.min_p_mw - 1e-6).all()
    of_reserve = units.reserve_up_mw @ [3, 0, 7] + units.reserve_down_mw @ [1, 6, 0]
    assert result.cost == pytest.approx(nets.polynomial_cost(fresh) + of_reserve)
    assert result.cost == pytest.approx(units.cost.sum())
    assert ed.validate_dispatch(net).cost == pytest.approx(result.cost)


@pytest.mark.parametrize("losses", ["ac", "none"])
def test_the_sparse_form_gives_the_same(losses, monkeypatch):
    dense = ed.run_dispatch(case9(), losses=losses)
    monkeypatch.setattr(GridNetwork, "prefers_sparse", lambda *_: True)
    sparse = ed.run_dispatch(case9(), losses=losses)
    assert (sparse.status, sparse.cost) == ("optimal", pytest.approx(dense.cost))
    prices = dense.constraints.shadow_price.tolist()
    assert sparse.constraints.shadow_price.tolist() == pytest.approx(prices, abs=1e-3)


@pytest.mark.parametrize("method", ["igamu", "exact", "igamu-paper", "ga-mu", "lambda"])
def test_every_method_holds_it(method):
    net = case9(ripple=True)
    result = ed.run_dispatch(net, method=method, settings=BRIEF)
    assert result.validation.ok
    assert nets.replay(net, result).res_gen.p_mw[1] <= 270 - 190 + 1e-4


@pytest.mark.parametrize("voltage", ["fixed", "optimize"])
def test_a_certified_bound_counts_it(voltage):
    assert 0 < ed.run_dispatch(case9(), voltage=voltage, certify=True).certified_gap < 1e-3


def test_free_reserve_is_shared_by_room_and_adds_up_to_the_requirements():
    net = three_gens()
    ed.create_reserve(net, "all", 60)
    ed.create_reserve(net, "down", 30, "down")
    result = ed.run_dispatch(net, losses="none")
    assert result.cost == pytest.approx(2000)
    assert result.units.reserve_up_mw.tolist() == pytest.approx([0, 30, 30])
    assert result.units.reserve_down_mw.sum() == pytest.approx(30)
    assert result.constraints.shadow_price.tolist() == [0, 0]
    ed.create_reserve(net, "third", 45, units=[("gen", 2)])
    units = ed.run_dispatch(net, losses="none").units
    assert units.reserve_up_mw.tolist() == pytest.approx([0, 15, 45])


def test_free_reserve_is_priced_at_the_energy_that_it_displaces():
    net = three_gens()
    ed.create_reserve(net, "first", 25, units=[("gen", 0)])
    result = ed.run_dispatch(net, losses="none")
    assert result.units.p_mw.tolist() == pytest.approx([75, 75, 0])
    assert result.constraints.shadow_price[0] == pytest.approx(20 - 10)


def test_the_last_offer_taken_sets_the_price():
    net = three_gens(50)
    for gen, price in enumerate((1, 2, 9)):
        ed.set_reserve_offer(net, gen, "gen", price, max_up_mw=20)
    ed.create_reserve(net, "all", 40)
    assert ed.run_dispatch(net, losses="none").constraints.shadow_price[0] == pytest.approx(2)


def test_other_units_hold_it_only_with_an_offer():
    net = nets.one_bus(50, grid_price=10)
    nets.add_gen(net, 0, 20, 10)
    load = nets.add_flexible(net, "load", 0, -30, 25, 5)
    ed.create_reserve(net, "up", 40)
    with pytest.warns(ed.DispatchWarning, match="reserve 0 .up. at 10 MW, which is 30 MW short"):
        ed.run_dispatch(net, losses="none")
    ed.set_reserve_offer(net, load, "load", 1)
    ed.set_reserve_offer(net, 0, "ext_grid", 4)
    units = ed.run_dispatch(net, losses="none").units
    assert units.reserve_up_mw.tolist() == pytest.approx([10, 10, 20])


def test_zones_and_ramps_limit_the_output_but_not_the_headroom():
    net = three_gens()
    ed.create_prohibited_zone(net, 0, "gen", 60, 90)
    ed.set_ramp_limits(net, 0, "gen", 5, 20, initial_p_mw=60)
    ed.create_reserve(net, "first", 20, units=[("gen", 0)])
    units = ed.run_dispatch(net, losses="none").units
    assert (units.p_mw[0], units.reserve_up_mw[0]) == pytest.approx((60, 20))


@pytest.mark.parametrize("required_mw", [130, 1e9])
@pytest.mark.parametrize("options", [{"losses": "none"}, {"voltage": "optimize"}])
def test_a_shortage_is_least_and_is_named(options, required_mw):
    net = three_gens()
    ed.set_reserve_offer(net, 0, "gen", 2)
    ed.set_reserve_offer(net, 1, "gen", 1, max_up_mw=10)
    ed.create_reserve(net, "spinning", required_mw)
    assert "can hold only about 100 MW" in str(ed.check_network(net)[-1])
    before, message = nets.snapshot(net), r"reserve 0 \(spinning\) at 100 MW"
    with pytest.raises(ed.InfeasibleError, match=message):
        ed.run_dispatch(net, branch_limits="hard", **options)
    nets.assert_unchanged(net, before)
    with pytest.warns(ed.DispatchWarning, match=message):
        result = ed.run_dispatch(net, **options)
    assert result.status == "violated"
    assert result.units.reserve_up_mw.tolist() == pytest.approx([40, 10, 50], abs=1e-3)


def test_the_reserve_gives_way_before_a_line():
    net = nets.two_buses()
    ed.create_reserve(net, "far", 190)
    with pytest.warns(ed.DispatchWarning, match="The least shortage leaves reserve 0"):
        ed.run_dispatch(net)
    assert nets.worst_overload(net) < 1e-3


def test_too_much_load_is_still_the_cause():
    net = three_gens(260)
    ed.set_reserve_offer(net, 0, "gen", 2)
    ed.create_reserve(net, "all", 20)
    with pytest.raises(ed.InfeasibleError, match=r"10 MW short.*units can give 250 MW"):
        ed.run_dispatch(net, losses="none")


def test_validation_buys_the_cheapest_reserve_that_the_setpoints_leave_room_for():
    net = three_gens()
    net.gen["p_mw"] = [0.0, 70.0, 0.0]
    for gen, price in enumerate((1, 2, 9)):
        ed.set_reserve_offer(net, gen, "gen", price)
    ed.create_reserve(net, "all", 60)
    found = ed.validate_dispatch(net, losses="none")
    assert found.ok
    assert found.units.reserve_up_mw.tolist() == pytest.approx([20, 30, 10])
    assert found.cost == pytest.approx(800 + 1400 + 20 + 60 + 90)
    ed.create_reserve(net, "first", 21, units=[("gen", 0)])
    [violation] = ed.validate_dispatch(net, losses="none").violations.itertuples()
    assert violation[1:] == ("reserve", 1, "p_mw", pytest.approx(20), 21, True, "first")


def test_units_that_are_out_hold_none():
    net = three_gens()
    ed.create_reserve(net, "two", 40, units=[("gen", 1), ("gen", 2)])
    net.gen.loc[2, "in_service"] = False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ed.DispatchWarning)  # Its cost is not used.
        assert ed.run_dispatch(net, losses="none").units.reserve_up_mw.tolist() == [0, 40]


def test_it_combines_with_a_group_limit():
    net = three_gens()
    ed.create_reserve(net, "first", 25, units=[("gen", 0)])
    ed.set_reserve_offer(net, 0, "gen", 1)
    ed.create_group_limit(net, "second", [("gen", 1)], max_p_mw=60)
    result = ed.run_dispatch(net, losses="none")
    assert result.units.p_mw.tolist() == pytest.approx([75, 60, 15])
    prices = result.constraints.set_index("name").shadow_price.to_dict()
    assert prices == pytest.approx({"second": 10, "first": 21})


def test_load_is_shed_to_hold_it():
    net = three_gens(240)
    ed.set_reserve_offer(net, 2, "gen", 2)
    ed.create_reserve(net, "all", 25)
    result = ed.run_dispatch(net, losses="none", shedding_eur_per_mw=1000)
    assert result.shed_mw == pytest.approx(15)
    assert result.constraints.shadow_price[0] == pytest.approx(1000 - 30 + 2)


def test_a_redispatch_makes_room_for_it():
    net = three_gens()
    net.gen["p_mw"] = [100.0, 40.0, 10.0]
    ed.create_reserve(net, "first", 20, units=[("gen", 0)])
    ed.set_reserve_offer(net, 0, "gen", 3)
    result = ed.run_redispatch(net, losses="none", write=False)
    assert result.units.p_mw.tolist() == pytest.approx([80, 50, 20])
    assert result.cost == pytest.approx(20**2 + 10**2 + 10**2)
    net.poly_cost["redispatch_up_eur_per_mw"] = net.poly_cost["redispatch_down_eur_per_mw"] = 1.0
    assert ed.run_redispatch(net, losses="none").cost == pytest.approx(20 + 20 + 20 * 3)


def test_a_subnet_that_has_lost_the_requirements_is_warned_about():
    net = case9()
    with pytest.warns(ed.DispatchWarning, match="reserve: this table is gone"):
        result = ed.run_dispatch(pp.toolbox.select_subnet(net, net.bus.index), certify=True)
    assert result.cost == pytest.approx(ed.run_dispatch(nets.case("case9")).cost)


def test_it_combines_with_outages():
    net = case9()
    net.line["max_loading_percent_nminus1"] = 70.0
    cases = {"line": {"index": [1, 2, 4, 5, 7, 8]}}
    result = ed.run_dispatch(net, losses="none", nminus1_cases=cases)
    assert result.status == "optimal"
    assert result.cost > ed.run_dispatch(case9(), losses="none").cost + 1
    assert result.units.reserve_up_mw.sum() == pytest.approx(380)


def test_it_reaches_the_files_and_the_report(tmp_path):
    result = ed.run_dispatch(case9())
    ed.write_results(result, tmp_path / "result.json")
    ed.write_report(result, tmp_path / "report.html")
    record = json.loads((tmp_path / "result.json").read_text())
    assert record["units"][2]["reserve_up_mw"] == pytest.approx(190)
    assert [row["name"] for row in record["constraints"]] == ["system", "west", "down"]
    assert "Reserve up (MW)" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("ending", ["json", "xlsx"])
def test_it_survives_saving_and_reindexing(ending, tmp_path):
    net, path = case9(), str(tmp_path / f"net.{ending}")
    cost = ed.run_dispatch(copy.deepcopy(net), losses="none").cost
    pp.toolbox.reindex_elements(net, "gen", [7, 3])
    (pp.to_json if ending == "json" else pp.to_excel)(net, path)
    assert ed.run_dispatch(ed.read_net(path), losses="none").cost == pytest.approx(cost)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (ed.create_reserve, ("system", 5), "exists already"),
        (ed.create_reserve, ("new", -5), "reserve 'new', p_mw: must be a finite number from 0"),
        (ed.create_reserve, ("new", "5"), "p_mw: must be a finite number"),
        (ed.create_reserve, ("new", 5, "left"), 'must be "up" or "down"'),
        (ed.create_reserve, ("new", 5, "up", []), "needs at least one element"),
        (ed.create_reserve, ("new", 5, "up", [("gen", 0), ("gen", 9)]), "gen 9: there is no such"),
        (ed.set_reserve_offer, (0, "line"), "et must be one of"),
        (ed.set_reserve_offer, (0, "gen", -1), "gen 0, up_eur_per_mw: .* cannot be negative"),
        (ed.set_reserve_offer, (0, "gen", 1, 1, -np.inf), "max_up_mw: .* cannot be negative"),
        (ed.set_reserve_offer, (0, "gen", 1, 1, None, np.nan), "max_down_mw: must be a finite"),
    ],
)
def test_bad_arguments_change_nothing(function, arguments, message):
    net = case9()
    before = nets.snapshot(net)
    with pytest.raises(ed.InputError, match=message):
        function(net, *arguments)
    nets.assert_unchanged(net, before)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("reserve", "p_mw", np.nan, "reserve 1, p_mw: must be a finite number"),
        ("reserve", "direction", "sideways", "reserve 1, direction"),
        ("gen", "ed_reserves", np.nan, "reserve 1: 'west' was created with 1 elements"),
        ("gen", "ed_reserve_up_eur_per_mw", -2.0, "gen 1, ed_reserve_up_eur_per_mw"),
        ("gen", "controllable", False, "reserve 1: lists gen 1, which holds none"),
        ("gen", "controllable", False, "gen 1: its reserve offer is not used"),
    ],
)
def test_faults_in_the_tables_are_findings(table, column, value, message):
    net = case9()
    net[table].loc[1, column] = value
    assert any(message in str(finding) for finding in ed.check_network(net))
