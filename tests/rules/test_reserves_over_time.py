"""Reserves in schedules, scenarios and time series. All data here is synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
from pandapower.control import run_control
from scipy.optimize import linprog
from support import nets
from support.schedules import add_storage, demand, net_at, one_bus, scaled_loads

import ed_plugin as ed

LOADS_MW, REQUIRED_MW = [90.0, 170.0, 120.0, 180.0], [30.0, 55.0, 0.0, 60.0]
MAX_MW, PRICES, OFFERS = np.array([100, 100, 50]), [10, 20, 30], [1.0, 4.0, 15.0]


def offered():
    net = one_bus(*((0, *own) for own in zip(MAX_MW, PRICES, strict=True)))
    for gen, price in enumerate(OFFERS):
        ed.set_reserve_offer(net, gen, "gen", price)
    ed.create_reserve(net, "Spinning", 10)
    return net


def required(*p_mw):
    return {("reserve", "p_mw"): pd.DataFrame({0: p_mw}, dtype=float)}


def linear_programme(ramp_mw):
    """The cost, and each step's price of reserve. Gen 1 has the ramp limit."""
    steps, ones = np.eye(4), np.ones(3)
    change = np.kron(np.diff(steps, axis=0), [0, 1, 0, 0, 0, 0])
    rows = [
        np.kron(steps, [*0 * ones, *-ones]),
        np.kron(steps, np.tile(np.eye(3), 2)),
        change,
        -change,
    ]
    bounds = [*np.negative(REQUIRED_MW), *np.tile(MAX_MW, 4), *[ramp_mw] * 6]
    balances = np.kron(steps, [*ones, *0 * ones])
    found = linprog(np.tile([*PRICES, *OFFERS], 4), np.vstack(rows), bounds, balances, LOADS_MW)
    return found.fun, -found.ineqlin.marginals[:4]


@pytest.mark.parametrize("ramp_mw", [None, 35.0])
def test_a_schedule_is_the_optimum_of_a_linear_programme(ramp_mw):
    net = offered()
    ed.set_ramp_limits(net, 1, "gen", ramp_mw, ramp_mw)
    schedule = ed.run_schedule(net, demand(*LOADS_MW) | required(*REQUIRED_MW), losses="none")
    cost, prices = linear_programme(ramp_mw or 1e3)
    assert (schedule.status, schedule.cost) == ("optimal", pytest.approx(cost))
    assert schedule.reserve_up_mw.sum(axis=1).tolist() == pytest.approx(REQUIRED_MW)
    assert (schedule.p_mw + schedule.reserve_up_mw <= MAX_MW + 1e-6).all(axis=None)
    found = schedule.constraints.shadow_price.to_numpy()
    assert found == pytest.approx(prices * np.greater(REQUIRED_MW, 0), abs=1e-4)


@pytest.mark.parametrize("voltage", ["fixed", "optimize"])
def test_each_step_is_the_dispatch_of_its_own_limits_and_offers(voltage):
    net = nets.case("case9")
    ed.create_reserve(net, "all", 0)
    profiles = scaled_loads(net, [0.8, 1.0, 1.1]) | required(0, 380, 300)
    profiles["gen", "max_p_mw"] = pd.DataFrame({0: [300.0, 300.0, 200.0]})
    profiles["gen", "ed_reserve_up_eur_per_mw"] = pd.DataFrame({1: [1.0, 2.0, 5.0]})
    schedule = ed.run_schedule(net, profiles, voltage=voltage)
    alone = [ed.run_dispatch(net_at(net, profiles, step), voltage=voltage) for step in range(3)]
    assert schedule.steps.cost.tolist() == pytest.approx([result.cost for result in alone])


def test_storage_and_valve_points_beside_it():
    net = offered()
    ed.set_reserve_offer(net, add_storage(net, 20, 40, 50), "storage", 0.5)
    ed.create_valve_point_cost(net, 0, "gen", 40, 0.1)
    profiles = demand(*LOADS_MW) | required(*REQUIRED_MW)
    schedule = ed.run_schedule(net, profiles, losses="none", method="exact")
    assert (schedule.steps.cause == "").all()
    assert schedule.reserve_up_mw.sum(axis=1).tolist() == pytest.approx(REQUIRED_MW)
    assert (schedule.reserve_up_mw - schedule.p_mw)["storage", 0].max() <= 20 + 1e-6


@pytest.mark.parametrize("ramp_mw", [None, 80.0])
def test_a_short_step_is_named_and_spares_the_others(ramp_mw):
    net = offered()
    ed.set_ramp_limits(net, 1, "gen", ramp_mw, ramp_mw)
    with pytest.warns(ed.DispatchWarning, match=r"step 1: .*reserve 0 \(Spinning\) at 80 MW"):
        schedule = ed.run_schedule(net, demand(90, 170, 120) | required(30, 95, 20), losses="none")
    assert (schedule.steps.status == "violated").tolist() == [False, True, False]


def test_a_negative_requirement_is_refused():
    with pytest.raises(ed.InputError, match=r"reserve 0, p_mw: .* from 0, not -1\.0, in step 1"):
        ed.run_schedule(offered(), required(5, -1))


@pytest.mark.parametrize(
    "heading",
    ["reserve 0 p_mw", "Spinning", "Spinning reserve (MW)", "Reserve requirement", "reserve_mw"],
)
def test_a_profile_file_gives_the_requirement(heading, tmp_path):
    path = tmp_path / "profiles.csv"
    path.write_text(f"demand_mw,{heading}\n90,30\n170,55\n")
    assert ed.read_profiles(path, offered())["reserve", "p_mw"][0].tolist() == [30, 55]


def test_it_reaches_a_schedule_s_files_and_report(tmp_path):
    schedule = ed.run_schedule(offered(), demand(90, 170) | required(5, 55), losses="none")
    ed.write_results(schedule, tmp_path / "schedule.json")
    ed.write_report(schedule, tmp_path / "report.html")
    first = json.loads((tmp_path / "schedule.json").read_text())["steps"][0]
    assert sum(x for name, x in first.items() if "reserve_up_mw" in name) == pytest.approx(5)
    assert "Mean reserve up" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_scenarios_and_the_controller_hold_it():
    net = offered()
    net.load["p_mw"] = 90.0
    table = ed.run_scenarios(net, {"more": {("reserve", "p_mw"): {0: 30.0}}}, losses="none")
    assert table.cost["more"] == pytest.approx(900 + 10 * 1 + 20 * 4)
    assert table.filter(like="reserve_up_mw").sum(axis=1)["more"] == pytest.approx(30)
    ed.DispatchControl(net)
    run_control(net, numba=False)
    assert net.res_cost == pytest.approx(900 + 10 * 1)
