import json
import subprocess
import sys
from functools import cache

import numpy as np
import pandapower as pp
import pytest

import ed_plugin as ed
from ed_plugin.files.cases.catalogue import read_case
from ed_plugin.files.units.to_units import units_from_table
from ed_plugin.grid.data.units import units_of_net
from ed_plugin.model.fleet.units import true_costs

# Building a net takes a while, and no test here changes one beyond its results.
default_net = cache(ed.load_case)

CLASSICAL = [name for name in ed.list_cases() if not read_case(name).grid]


@pytest.mark.parametrize(("name", "count"), [("valve13", 8), ("poz15", 7), ("valve40", 4)])
def test_the_cost_function_reproduces_every_published_dispatch(name, count):
    published, units = read_case(name).published, units_of_net(default_net(name))
    assert len(published) == count
    for entry in published:
        cost = true_costs(units, entry["p_mw"]).sum()
        assert cost == pytest.approx(entry["recomputed_cost"], abs=1e-4), entry["method"]


@pytest.mark.parametrize("name", CLASSICAL)
def test_the_net_and_the_table_describe_the_same_units(name):
    in_net, in_table = units_of_net(default_net(name)), units_from_table(ed.load_units(name))
    for ours, theirs in zip(in_net, in_table, strict=True):
        assert (ours.name, ours.zones, ours.reach()) == (theirs.name, theirs.zones, theirs.reach())
        assert ours.ramp_up_mw_per_h == theirs.ramp_up_mw_per_h
        outputs = np.linspace(ours.min_p_mw, ours.max_p_mw, 20)
        assert ours.cost(outputs) == pytest.approx(theirs.cost(outputs))


def test_the_synthetic_ripple_follows_its_recipe():
    # The slack of case30 costs 2·P + 0.02·P² up to 80 MW: 288 at the top, where |sin| = 1.
    slack = units_of_net(default_net("case30_valve"))[0]
    valve_point = 80 / 3.5
    expected = [2 * valve_point + 0.02 * valve_point**2, 1.05 * 288]
    assert slack.cost(np.array([valve_point, 80])) == pytest.approx(expected)


@pytest.mark.parametrize("name", ed.list_cases())
def test_every_case_is_a_net_that_runpp_solves(name):
    net = default_net(name)
    pp.runpp(net, numba=False)
    generation = net.res_gen.p_mw.sum() + net.res_ext_grid.p_mw.sum()
    assert net.res_load.p_mw.sum() == pytest.approx(read_case(name).demand_mw)
    assert generation == pytest.approx(read_case(name).demand_mw, rel=0.04)


def test_cases_are_listed_by_family_and_size():
    assert len(ed.list_cases()) == 14
    assert ed.list_cases()[-3:] == ["valve3", "valve13", "valve40"]


def test_a_classical_system_keeps_the_published_order():
    net = ed.load_case("valve3", demand_mw=700)
    assert net.gen.name.tolist() == ["unit 1", "unit 2", "unit 3"]
    assert net.gen.max_p_mw.tolist() == [600, 400, 200]
    assert net.gen.slack.tolist() == [True, False, False]
    assert net.load.p_mw.tolist() == [700]
    assert net.gen.p_mw.sum() == pytest.approx(700)


def test_demand_scales_all_loads_of_a_grid():
    net, full = ed.load_case("case30_valve", demand_mw=94.6), default_net("case30_valve")
    assert np.allclose(net.load[["p_mw", "q_mvar"]], full.load[["p_mw", "q_mvar"]] / 2)


def test_a_unit_table_holds_zones_and_fuels_as_text():
    zoned, fuelled = ed.load_units("poz15"), ed.load_units("multifuel10_valve")
    assert json.loads(zoned.prohibited_zones_mw[11]) == [[30, 55], [65, 75]]
    assert zoned.prohibited_zones_mw.count() == 4
    assert [fuel["to_p_mw"] for fuel in json.loads(fuelled.fuels[0])] == [196, 250]
    assert fuelled.cp1_eur_per_mw.isna().all()


def test_unit_tables_load_without_pandapower():
    script = "import sys, ed_plugin as ed; ed.load_units('gaing6'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "pandas" in modules
    assert "pandapower" not in modules


@pytest.mark.parametrize(
    ("name", "peak_mw"), [("commit10", 1500), ("dynamic5", 740), ("dynamic10", 2220)]
)
def test_a_load_curve_starts_at_the_nets_load(name, peak_mw):
    net, curve = default_net(name), ed.load_profiles(name)["load", "p_mw"]
    assert curve.shape == (24, 1)
    assert curve.iloc[0].to_dict() == net.load.p_mw.to_dict()
    assert curve[0].max() == peak_mw


def test_commit10_asks_for_a_tenth_of_the_demand_as_reserve():
    profiles = ed.load_profiles("commit10")
    assert np.allclose(10 * profiles["reserve", "p_mw"], profiles["load", "p_mw"])
    assert ed.load_case("commit10", 900).reserve.p_mw.tolist() == [90]
    first = units_of_net(default_net("commit10"))[0].commitment
    assert (first.start_up_cost(13), first.start_up_cost(14)) == (4500, 9000)


@pytest.mark.parametrize(
    ("load", "name", "message"),
    [
        (ed.load_case, "valve14", "unknown case 'valve14'; did you mean"),
        (ed.load_case, None, "the known ones are case30_valve"),
        (ed.load_units, "case30_valve", "is a grid"),
        (ed.load_profiles, "valve3", "the cases with one are dynamic5, dynamic10"),
    ],
)
def test_the_wrong_name_is_explained(load, name, message):
    with pytest.raises(ed.InputError, match=message):
        load(name)


@pytest.mark.parametrize("demand_mw", [0, -5, float("nan"), float("inf"), "850", True])
def test_a_bad_demand_is_refused(demand_mw):
    with pytest.raises(ed.InputError, match="demand_mw must be a positive number"):
        ed.load_case("valve3", demand_mw)
