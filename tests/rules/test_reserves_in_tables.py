"""Reserves in unit tables and in the command. All data here is synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import brute_force, reserves
from support.schedules import one_bus

import ed_plugin as ed
from ed_plugin.cli import main

OFFER = [
    "reserve_up_eur_per_mw",
    "reserve_down_eur_per_mw",
    "reserve_max_up_mw",
    "reserve_max_down_mw",
]
TEXT = "Name,Pmax,Price,Reserve up price ($/MW),Max reserve up (MW)\nA,100,10,1,\nB,100,20,4,30\n"
BRIEF = ed.IgamuSettings(rounds=4, generations=100)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "units.csv").write_text(TEXT)
    return tmp_path / "units.csv"


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_a_brute_force_finds_nothing_cheaper(seed):
    system = reserves.random_system(seed)._replace(zone_up_mw=0.0)
    if (least := reserves.cheapest(system, 60)) == np.inf:
        return
    table = brute_force.as_table(system.units).join(pd.DataFrame(system.offers, columns=OFFER))
    required = {"reserve_up_mw": system.up_mw, "reserve_down_mw": system.down_mw}
    result = ed.dispatch_units(table, system.demand, **required)
    true_cost = reserves.total_cost(system, result.units.p_mw.to_numpy()[None], 1e-6)[0]
    assert result.status == "optimal"
    assert result.cost == pytest.approx(true_cost, abs=1e-4)
    assert result.lower_bound <= result.cost <= least + 1e-6 * abs(least) + 1e-6


@pytest.mark.parametrize("method", ["igamu", "exact", "igamu-paper", "ga-mu", "lambda"])
@pytest.mark.parametrize("loss_coefficients", [None, (np.diag([1e-4, 2e-4]),)])
def test_every_method_holds_it_at_the_slope_of_the_cost(path, method, loss_coefficients):
    def dispatched(up_mw, method="exact"):
        options = {"method": method, "settings": BRIEF, "loss_coefficients": loss_coefficients}
        return ed.dispatch_units(path, 120, reserve_up_mw=up_mw, **options)

    result = dispatched(50, method)
    assert result.validation.ok
    assert result.units.reserve_up_mw.sum() == pytest.approx(50)
    slope = dispatched(50.5).cost - dispatched(49.5).cost
    assert result.constraints.shadow_price[0] == pytest.approx(slope, rel=1e-3)


def test_a_shortage_is_named_and_too_much_demand_is_still_an_error(path):
    with pytest.warns(ed.DispatchWarning, match=r"No dispatch keeps.*reserve 0 \(up\) at 80 MW"):
        assert ed.dispatch_units(path, 120, reserve_up_mw=90).status == "violated"
    with pytest.raises(ed.InfeasibleError, match="10 MW short"):
        ed.dispatch_units(path, 210, reserve_up_mw=5)
    with pytest.raises(ed.InputError, match="reserve_down_mw must be a finite number from 0"):
        ed.dispatch_units(path, 120, reserve_down_mw=-1)


def test_it_combines_with_shedding_and_a_cap_on_emissions(path):
    assert ed.dispatch_units(
        path, 120, reserve_up_mw=90, shedding_eur_per_mw=500
    ).shed_mw == pytest.approx(10)
    table = ed.read_units(path).assign(t_per_mwh=[1.0, 0.0])
    result = ed.dispatch_units(table, 120, reserve_up_mw=50, max_emission_t_per_h=40)
    assert result.units.p_mw.tolist() == pytest.approx([40, 80])
    assert result.constraints.shadow_price.tolist() == pytest.approx([10, 1])


def test_a_negative_offer_names_its_cell(path):
    path.write_text(TEXT.replace(",4,", ",-4,"))
    with pytest.raises(ed.InputError, match="row 3, reserve_up_eur_per_mw"):
        ed.dispatch_units(path, 120)


def test_attached_offers_replace_only_their_own_columns(path):
    net = one_bus((0, 1, 1), (0, 1, 1))
    net.gen["name"], net.load["p_mw"] = ["A", "B"], 120.0
    ed.set_reserve_offer(net, 0, "gen", 9, down_eur_per_mw=2, max_down_mw=60)
    ed.attach_units(net, path)
    ed.create_reserve(net, "up", 50)
    ed.create_reserve(net, "down", 45, "down")
    assert ed.run_dispatch(net, losses="none").cost == pytest.approx(1600 + 20 + 120 + 5 * 2)


def test_the_command_requires_it_of_a_table_or_a_grid(path, capsys):
    assert main(["run", str(path), "--demand", "120", "--reserve-up", "50", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["cost"] == pytest.approx(1600 + 20 + 120)
    assert record["options"]["reserve_up_mw"] == 50
    assert main(["run", "valve3", "--reserve-down", "70", "--json"]) == 0
    units = json.loads(capsys.readouterr().out)["units"]
    assert sum(unit["reserve_down_mw"] for unit in units) == pytest.approx(70)
