import copy
import json

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import brute_force, nets

import ed_plugin as ed
from ed_plugin.cli import main

COLUMNS = ["redispatch_up_eur_per_mw", "redispatch_down_eur_per_mw"]
DC = {"losses": "none"}


def congested(*prices, load_mw=100.0):
    """A grid, and two idle gens behind a line that carries 60 MW. `prices` are (up, down)."""
    net = nets.two_buses(load_mw, max_i_ka=60 / (110 * np.sqrt(3)))
    nets.add_gen(net, 1, 50, 200)
    net.poly_cost[COLUMNS] = np.array(prices, float) if prices else np.nan
    return net


def test_the_cheapest_change_relieves_the_line_and_only_the_change_is_paid():
    net = congested((5, 2), (40, 1), (30, 1))
    costs = net.poly_cost.copy()
    result = ed.run_redispatch(net, **DC)
    assert (result.status, result.objective) == ("optimal", "cost of change")
    assert result.units.before_p_mw.tolist() == pytest.approx([100, 0, 0])
    assert result.units.change_mw.tolist() == [pytest.approx(-40), 0, pytest.approx(40)]
    assert result.cost == net.res_cost == pytest.approx(40 * 32)
    assert result.units.held_by.tolist() == ["price", "minimum", "price"]
    assert result.prices.lam_p.tolist() == pytest.approx([-2, 30])
    assert result.branches.shadow_price[0] == pytest.approx(32)
    assert net.poly_cost.equals(costs)
    nets.replay(net, result, dc=True)


def test_without_prices_the_squared_changes_are_least_the_slacks_included():
    net = congested()
    net.poly_cost = net.poly_cost.iloc[:0]
    result = ed.run_redispatch(net, **DC)
    assert result.units.change_mw.tolist() == pytest.approx([-40, 20, 20])
    assert (result.cost, result.findings) == (pytest.approx(2400), ())
    assert "Squared change 2,400.00 MW²" in repr(result)


@pytest.mark.parametrize("prices", [(), ((5, 2), (40, 1), (30, 1)), ((20, -20),) * 3])
@pytest.mark.parametrize("options", [{}, DC, {"method": "lambda"}, {"shedding_eur_per_mw": 1e4}])
def test_a_net_within_its_limits_stays_exactly_as_it_is(prices, options):
    net = congested(*prices)
    net.line["r_ohm_per_km"] = 0.0  # Otherwise lower losses would earn a refund.
    net.gen[["p_mw", "scaling"]] = 100 / 3, 0.7
    gens = net.gen.copy()
    result = ed.run_redispatch(net, **options)
    assert (result.cost, result.units.change_mw.any()) == (0, False)
    assert result.status == "optimal" or "method" in options
    assert set(result.units.held_by) == {"unchanged"}
    assert net.gen.equals(gens)


def test_a_refund_pays_for_a_change_that_no_limit_needs():
    net = congested((50, -45), (40, 1), (60, 1), load_mw=50)
    net.ext_grid["min_p_mw"] = 0.0
    result = ed.run_redispatch(net, **DC)
    assert (result.status, result.cost) == ("optimal", pytest.approx(-5 * 50))


def test_as_in_pandapower_units_without_both_prices_stay_and_such_a_slack_is_free():
    net = congested((np.nan, np.nan), (40, 1), (1, np.nan))
    with pytest.warns(ed.DispatchWarning) as warned:
        result = ed.run_redispatch(net, **DC)
    assert result.units.change_mw.tolist() == pytest.approx([-40, 40, 0])
    assert result.cost == pytest.approx(1600)
    assert ["ext_grid 0" in str(warned[0].message), "gen 1" in str(warned[1].message)] == [True] * 2


def test_units_leave_their_zones_and_return_to_their_limits():
    net = congested((5, 2), (40, 1), (np.nan, np.nan), load_mw=80)
    net.gen["p_mw"], net.gen["max_p_mw"] = [28.0, 30.0], [200.0, 20.0]
    ed.create_prohibited_zone(net, 0, "gen", 10, 30)
    with pytest.warns(ed.DispatchWarning, match="goes to 20 MW at no cost"):
        result = ed.run_redispatch(net, **DC)
    assert result.units.change_mw.tolist() == pytest.approx([8, 2, -10])
    assert (result.status, result.cost) == ("optimal", pytest.approx(8 * 5 + 2 * 40))


def test_load_is_shed_where_the_priced_units_cannot_help():
    net = congested((5, 2), (40, 1), (np.nan, np.nan))
    net.gen["max_p_mw"], net.ext_grid["max_p_mw"] = [10.0, 200.0], 80.0
    with pytest.raises(ed.InfeasibleError, match="Only the slack and the units with redispatch"):
        ed.run_redispatch(net, **DC)
    result = ed.run_redispatch(net, shedding_eur_per_mw=1000, **DC)
    assert result.units.change_mw.tolist() == pytest.approx([-40, 10, 0, -30])
    assert result.cost == pytest.approx(80 + 400 + 30_000)


@pytest.mark.parametrize("price", [np.inf, "dear"])
def test_a_bad_price_is_named_and_leaves_the_net_unchanged(price):
    net = congested((5, 2), (40, 1), (30, 1))
    net.poly_cost[COLUMNS[1]] = [2, price, 1]
    before = nets.snapshot(net)
    with pytest.raises(ed.InputError, match=r"poly_cost 1.*redispatch_down.*gen 0"):
        ed.run_redispatch(net)
    nets.assert_unchanged(net, before)


@pytest.mark.parametrize(
    ("voltage", "is_priced"), [("fixed", False), ("fixed", True), ("optimize", True)]
)
def test_in_ac_runpp_confirms_it_and_a_second_run_changes_nothing(voltage, is_priced):
    net = nets.case("case39")
    net.line.loc[2, "max_loading_percent"] = 55.0
    if is_priced:
        net.poly_cost[COLUMNS] = np.random.default_rng(0).uniform(5, 40, (10, 2))
    pp.runpp(net, numba=False)
    start = copy.deepcopy(net)
    result = ed.run_redispatch(net, voltage=voltage, certify=True)
    end = nets.replay(net, result, tolerance_mw=1e-3)
    rows = net.poly_cost.itertuples()
    change = np.array([(end[f"res_{r.et}"] - start[f"res_{r.et}"]).p_mw[r.element] for r in rows])
    up, down = net.poly_cost.reindex(columns=COLUMNS).to_numpy().T
    costs = np.maximum(up * change, -down * change) if is_priced else change**2
    assert nets.worst_overload(start) > 1 > 1e3 * nets.worst_overload(end)
    assert result.certified_bound <= result.cost == pytest.approx(costs.sum(), rel=1e-5)
    assert ed.run_redispatch(net, voltage=voltage).cost == 0


@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1))
def test_brute_force_finds_nothing_cheaper_with_zones_and_concave_prices(seed):
    rng = np.random.default_rng(seed)
    prices, gens_mw = rng.uniform(-20, 40, (3, 2)), rng.uniform(0, 45, 2)
    net = congested(*prices)
    net.gen["p_mw"], net.gen["max_p_mw"] = gens_mw, 80.0
    net.ext_grid[["min_p_mw", "max_p_mw"]] = 0.0, 80.0
    zones = [[], *([[edge, edge + 15]] for edge in rng.uniform(1, 40, 2))]
    for gen in (0, 1):
        ed.create_prohibited_zone(net, gen, "gen", *zones[gen + 1][0])
    units = []
    for p, (up, down), own in zip([100 - gens_mw.sum(), *gens_mw], prices, zones, strict=True):
        kink = min(p, 80)
        bands = [(0, kink, down * p, -down, 0, 0, 0), (p, max(p, 80), -up * p, up, 0, 0, 0)]
        units.append({"lo": 0, "hi": 80, "bands": bands, "zones": own})
    least = brute_force.cheapest(units, 100, limit=(np.array([1, 0, 0]), 60), count=161)
    result = ed.run_redispatch(net, method="exact", **DC)
    own = sum(brute_force.cost(u, p, 1e-6) for u, p in zip(units, result.units.p_mw, strict=True))
    assert (result.status, result.cost) == ("optimal", pytest.approx(own, abs=1e-4))
    assert result.lower_bound <= least + 1e-6 >= result.cost - 1e-2


def test_the_command_shows_and_writes_each_change(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pp.to_json(congested((5, 2), (40, 1), (30, 1)), "grid.json")
    files = ["-o", "out.json", "--report", "out.html", "--save-net", "new.json"]
    assert main(["redispatch", "grid.json", "--losses", "none", *files]) == 0
    shown, record = capsys.readouterr().out, json.loads((tmp_path / "out.json").read_text())
    assert "Optimal redispatch" in shown
    assert "Change" in shown
    assert "Cost of change  1,280.00 per hour" in shown
    assert record["objective"] == "cost of change"
    assert [unit["change_mw"] for unit in record["units"]] == pytest.approx([-40, 0, 40])
    assert "40.00 MW more at some units" in (tmp_path / "out.html").read_text()
    assert pp.from_json("new.json").gen.p_mw.tolist() == pytest.approx([0, 40])
    assert main(["run", "grid.json", "--losses", "none", "--shedding-eur-per-mw", "20"]) == 0
    assert "40 MW of load is shed" in capsys.readouterr().out


def test_the_check_warns_of_a_price_that_would_stop_a_redispatch():
    net = congested((5, 2), (40, 1), (30, 1))
    net.poly_cost["redispatch_up_eur_per_mw"] = [5, "dear", 30]
    (finding,) = ed.check_network(net)
    assert (finding.index, finding.column) == (1, "redispatch_up_eur_per_mw")
    assert finding.severity == "warning"


def test_a_wide_table_keeps_its_words_whole_on_a_narrow_terminal(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    net = congested((5, 2), (40, 1), (30, 1))
    net.gen["name"] = ["coal", "gas"]
    ed.set_emissions(net, 0, "gen", 0.9)
    pp.to_json(net, source := str(tmp_path / "grid.json"))
    assert main(["redispatch", source, "--losses", "none", "--reserve-up", "5"]) == 0
    assert {"ext_grid", "coal", "price"} <= set(capsys.readouterr().out.split())
