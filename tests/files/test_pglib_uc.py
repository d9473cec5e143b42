"""PGLib-UC files, by a small synthetic one."""

import copy
import json
import math

import numpy as np
import pandapower as pp
import pytest

import ed_plugin as ed
from ed_plugin.grid.data.units import read_dispatch_data, units_of_net
from ed_plugin.model.fleet.commitment import Commitment
from ed_plugin.model.fleet.units import build_curves
from ed_plugin.solvers.segments import cut_into_segments


def thermal(lo, hi, points, **others):
    usual = {
        "power_output_minimum": lo,
        "power_output_maximum": hi,
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
        "startup": [{"lag": 1, "cost": 0}],
        "power_output_t0": lo,
    }
    usual |= {f"ramp_{kind}_limit": hi for kind in ("up", "down", "startup", "shutdown")}
    usual |= dict.fromkeys(("time_up_minimum", "time_down_minimum", "unit_on_t0", "time_up_t0"), 1)
    return usual | {"must_run": 0, "time_down_t0": 0} | others


CASE = {
    "time_periods": 3,
    "demand": [150, 200, 170],
    "reserves": [10, 20, 15],
    "thermal_generators": {
        "Coal": thermal(
            50,
            150,
            [(50, 1400), (100, 2400), (150 - 3e-14, 3900)],
            ramp_up_limit=40,
            ramp_down_limit=30,
            ramp_shutdown_limit=60,
            power_output_t0=100,
            time_up_t0=5,
            time_up_minimum=4,
            must_run=1,
            startup=[{"lag": 2, "cost": 300}, {"lag": 6, "cost": 700}],
        ),
        # Its second slope is below its first by round-off, and so is its start below its minimum.
        "Gas": thermal(
            10,
            70,
            [(10, 500), (30, 1300 + 1e-9), (50, 2100), (70, 3100)],
            unit_on_t0=0,
            power_output_t0=0,
            time_down_t0=3,
            ramp_startup_limit=10 - 2e-15,
        ),
        "Block": thermal(20, 20, [(20, 450)], time_up_t0=0),
    },
    "renewable_generators": {
        "Wind": {"power_output_minimum": [0, 5, 0], "power_output_maximum": [30, 40, 0]}
    },
}


def saved(case, folder):
    (folder / "day.json").write_text(json.dumps(case))
    return folder / "day.json"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return saved(CASE, tmp_path_factory.mktemp("pglib_uc"))


@pytest.fixture(scope="module")
def net(path):
    return ed.read_net(path)


def test_the_net_is_one_bus_that_gives_no_cause_for_a_warning(net):
    assert (len(net.bus), len(net.ext_grid), net.gen.slack.sum()) == (1, 0, 1)
    assert [*net.gen.name, *net.sgen.name] == ["Coal", "Gas", "Block", "Wind"]
    assert read_dispatch_data(net).findings == []


def test_the_costs_go_through_the_points_and_stay_convex(net):
    units = units_of_net(pp.from_json_string(pp.to_json(net)))
    for unit, given in zip(units, CASE["thermal_generators"].values(), strict=False):
        mw, cost = np.transpose([[*point.values()] for point in given["piecewise_production"]])
        outputs = np.linspace(unit.min_p_mw, unit.max_p_mw, 13)
        assert unit.cost(outputs) == pytest.approx(np.interp(outputs, mw, cost), rel=1e-11)
    assert cut_into_segments(build_curves(units, 1e3)).is_convex_quadratic.all()


def test_the_ramps_limit_starts_and_stops_too(net):
    coal, gas, block, wind = units_of_net(net)
    assert coal.commitment == Commitment(((2, 300), (6, 700)), 0, 4, 1, 90, 60, 5, True)
    assert coal.reach() == (70, 140)
    assert (gas.commitment.start_up_p_mw, gas.commitment.initial_h) == (10, -3)
    assert math.isnan(gas.initial_p_mw)
    assert 0 < block.commitment.initial_h < 1e-3
    assert wind.commitment is None


def test_the_thermal_units_hold_the_reserve_of_each_hour(net, path):
    schedule = ed.run_schedule(net, ed.read_profiles(path), losses="none", progress=False)
    assert schedule.p_mw["sgen", 0].tolist() == pytest.approx([30, 40, 0], abs=1e-5)
    assert schedule.p_mw.sum(axis=1).tolist() == pytest.approx(CASE["demand"])
    assert schedule.cost == pytest.approx(2200 + 3300 + 3600 + 3 * (500 + 450))
    held = schedule.reserve_up_mw["gen"].sum(axis=1)
    assert (held > np.array(CASE["reserves"]) - 1e-5).all()


def test_the_profiles_find_their_elements_in_another_net(net, path):
    other = copy.deepcopy(net)
    other.sgen.index = [7]
    pp.create_load(other, 0, p_mw=50)
    profiles = ed.read_profiles(path, other)
    assert profiles["sgen", "min_p_mw"][7].tolist() == [0, 5, 0]
    assert profiles["load", "p_mw"].loc[1].tolist() == [150, 50]
    other.sgen["name"] = "Sun"
    with pytest.raises(ed.InputError, match="the sgen 'Wind'; the net has none"):
        ed.read_profiles(path, other)


COAL, WIND = "thermal_generators/Coal", "renewable_generators/Wind"


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("time_periods", 2.5, "time_periods: must be a whole number"),
        ("demand", [1, 2], "demand: has 2 values, but time_periods is 3"),
        ("reserves", [1, -2, 3], "reserves in period 2: must be a finite number from 0"),
        ("thermal_generators", {}, "needs at least one"),
        ("thermal_generators", [], "must be an object"),
        (COAL, 5, "Coal: must be an object"),
        (COAL, {}, "Coal, power_output_maximum: is missing"),
        (f"{COAL}/ramp_up_limit", "40", "Coal, ramp_up_limit: must be a finite number"),
        (f"{COAL}/time_up_minimum", 10**400, "Coal, time_up_minimum: must be a finite number"),
        (f"{COAL}/unit_on_t0", 2, "Coal, unit_on_t0: must be 0 or 1"),
        (f"{COAL}/power_output_minimum", 160, "Coal, power_output_minimum: 160 MW is above"),
        (f"{COAL}/power_output_maximum", 160, "Coal, piecewise_production: must go from"),
        (f"{COAL}/piecewise_production/1", {"mw": 40, "cost": 1}, "40 MW follows 50 MW"),
        (f"{COAL}/startup/1", {"lag": 6}, "Coal, startup: entry 2 needs lag and cost"),
        (f"{COAL}/startup/1", {"lag": 6, "cost": 1}, "Coal, startup: .* cannot cost less"),
        (f"{WIND}/power_output_minimum/2", 5, "Wind, power_output_minimum in period 3"),
    ],
)
def test_a_damaged_file_is_refused_with_the_unit_and_the_field(tmp_path, place, value, message):
    owner = case = copy.deepcopy(CASE)
    *steps, last = (int(key) if key.isdigit() else key for key in place.split("/"))
    for step in steps:
        owner = owner[step]
    owner[last] = value
    with pytest.raises(ed.InputError, match=message):
        ed.read_net(saved(case, tmp_path))


def test_other_profiles_are_tables_and_need_their_net(tmp_path):
    with pytest.raises(ed.InputError, match="not a PGLib-UC file"):
        ed.read_profiles(saved({"bus": []}, tmp_path))
    with pytest.raises(ed.InputError, match="give the net"):
        ed.read_profiles(tmp_path / "load.csv")
