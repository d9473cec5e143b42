"""The price and the cap on emissions, against brute force, SciPy and finite differences."""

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
from support.schedules import add_storage, scaled_loads

import ed_plugin as ed
from ed_plugin.cli import main
from ed_plugin.powerflow.network import GridNetwork

BRIEF = ed.IgamuSettings(rounds=4, generations=100)
UNITS = [("ext_grid", 0), ("gen", 0), ("gen", 1)]
# Synthetic: t_per_mwh, t_per_h and t_per_mw2h of each of these units.
TERMS = np.array([[0.3, 1, 0.001], [0.9, 2, 0.002], [0.5, 0, 0]])


def emitting(ripple=False):
    """case9. Its cheapest dispatch emits about 240 t/h, and its cleanest about 160."""
    net = nets.case("case9", ripple)
    for (et, element), terms in zip(UNITS, TERMS, strict=True):
        ed.set_emissions(net, element, et, *terms)
    return net


def emitted(p_mw):
    p_mw = np.asarray(p_mw)
    return p_mw @ TERMS[:, 0] + TERMS[:, 1].sum() + p_mw**2 @ TERMS[:, 2]


def emitted_in(net):
    return emitted([net[f"res_{et}"].p_mw[element] for et, element in UNITS])


def table():
    limits = {"name": ["coal", "gas"], "min_p_mw": 0.0, "max_p_mw": 100.0}
    return pd.DataFrame(limits | {"cp1_eur_per_mw": [20.0, 50.0], "t_per_mwh": [1.0, 0.4]})


def test_a_price_is_the_same_as_dearer_fuel():
    net, dearer = emitting(ripple=True), nets.case("case9", ripple=True)
    dearer.poly_cost[["cp1_eur_per_mw", "cp0_eur", "cp2_eur_per_mw2"]] += 30 * TERMS
    result = ed.run_dispatch(net, emission_eur_per_t=30, method="exact")
    assert result.cost == pytest.approx(ed.run_dispatch(dearer, method="exact").cost)
    assert result.emission_t_per_h == pytest.approx(emitted_in(nets.replay(net, result)))
    assert ed.validate_dispatch(net, emission_eur_per_t=30).cost == pytest.approx(result.cost)


@pytest.mark.parametrize("model", ["ac", "none", "kron", "optimize", "sparse"])
def test_a_cap_binds_and_its_shadow_price_is_the_slope_of_the_cost(model, monkeypatch):
    options = {"optimize": {"voltage": model}, "sparse": {}}.get(model, {"losses": model})
    if model == "sparse":
        monkeypatch.setattr(GridNetwork, "prefers_sparse", lambda *_: True)
    net = emitting()
    ed.set_loss_coefficients(net, UNITS, 1e-4 * np.eye(3))
    tighter, looser, result = (
        ed.run_dispatch(net, max_emission_t_per_h=cap, **options) for cap in (199.5, 200.5, 200)
    )
    assert result.status == ("feasible" if model == "optimize" else "optimal")
    assert emitted_in(net) == pytest.approx(200)
    [(_, _, *figures)] = result.constraints.itertuples(index=False)
    assert figures == pytest.approx([200, 200, tighter.cost - looser.cost], rel=1e-3)


def test_bus_prices_and_the_certified_bound_include_the_cap():
    def dispatched(extra_mw):
        net = emitting()
        pp.create_load(net, 5, extra_mw)
        return ed.run_dispatch(net, max_emission_t_per_h=200, certify=not extra_mw)

    result, rise = dispatched(0), dispatched(0.5).cost - dispatched(-0.5).cost
    assert result.prices.lam_p[5] == pytest.approx(rise, rel=1e-4)
    assert 0 <= result.certified_gap < 1e-3


@pytest.mark.parametrize("method", ["igamu", "igamu-paper", "ga-mu", "lambda"])
def test_every_method_keeps_the_cap(method):
    net = emitting(ripple=True)
    result = ed.run_dispatch(net, max_emission_t_per_h=190, method=method, settings=BRIEF)
    assert emitted_in(nets.replay(net, result)) <= 190 + 1e-3


@settings(max_examples=20)
@given(seed=st.integers(0, 10_000), has_net=st.sampled_from([False, False, False, True]))
def test_brute_force_finds_nothing_cheaper(seed, has_net):
    rng = np.random.default_rng(seed)
    units = [brute_force.random_unit(rng, shape) for shape in rng.choice(brute_force.SHAPES, 3)]
    linear, squares = rng.uniform(0, 1, 3), rng.uniform(0, 0.01, 3)
    known = np.array([rng.uniform(unit["lo"], unit["hi"]) for unit in units])
    demand, cap = known.sum(), linear @ known + squares @ known**2
    least = brute_force.cheapest(units, demand, limit=(linear, cap), squares=squares)
    if least == np.inf:
        return
    rows = brute_force.as_table(units).assign(t_per_mwh=linear, t_per_mw2h=squares)
    if has_net:
        net = nets.one_bus(demand)
        for i in range(3):
            nets.add_gen(net, 0, None, 1, slack=i == 0, name=f"G{i}")
        ed.attach_units(net, rows.assign(name=net.gen.name))
        result = ed.run_dispatch(net, losses="none", max_emission_t_per_h=cap)
    else:
        result = ed.dispatch_units(rows, demand, max_emission_t_per_h=cap)
    p_mw = result.units.p_mw
    assert result.status == "optimal"
    assert linear @ p_mw + squares @ p_mw**2 <= cap * (1 + 1e-6)
    assert result.lower_bound <= result.cost <= least + 1e-6 * abs(least)


def test_a_table_takes_the_price_and_the_cap():
    assert ed.dispatch_units(table(), 100, emission_eur_per_t=60).cost == pytest.approx(7400)
    capped = ed.dispatch_units(table(), 100, max_emission_t_per_h=70)
    assert capped.units.p_mw.tolist() == pytest.approx([50, 50])
    assert capped.units.held_by.tolist() == ["price", "price"]
    assert (capped.constraints.shadow_price[0], capped.prices.lam_p[0]) == pytest.approx((50, 70))


def test_a_cap_that_cannot_be_kept_gives_the_cleanest_dispatch():
    with pytest.warns(ed.DispatchWarning, match=r"No dispatch keeps.* 40 t/h \(limit 30 t/h\)"):
        assert ed.dispatch_units(table(), 100, max_emission_t_per_h=30).status == "violated"
    net = emitting()
    with pytest.warns(ed.DispatchWarning, match="No dispatch keeps.*Raise max_emission_t_per_h"):
        result = ed.run_dispatch(net, losses="none", max_emission_t_per_h=0)
    assert result.emission_t_per_h == pytest.approx(emitted([100, 10, 205]), rel=1e-4)
    assert not ed.validate_dispatch(net, losses="none", max_emission_t_per_h=100).ok
    [warning] = ed.check_network(net, losses="none", max_emission_t_per_h=100)
    assert f"at least about {result.emission_t_per_h:.4g} t/h" in warning.message


@pytest.mark.parametrize("coupling", ["none", "storage", "zones", "ripple"])
def test_every_step_of_a_schedule_keeps_the_cap(coupling):
    net = emitting(ripple=coupling == "ripple")
    if coupling == "storage":
        add_storage(net, 20, 40, 50, bus=4)
    elif coupling != "none":
        ed.set_ramp_limits(net, 1, "gen", 15, 15)
        ed.create_prohibited_zone(net, 0, "gen", 85, 100)
    profiles = scaled_loads(net, [0.7, 1.0, 1.05])
    schedule = ed.run_schedule(net, profiles, max_emission_t_per_h=200, method="exact")
    by_step = emitted(schedule.p_mw[UNITS].to_numpy())
    assert schedule.status in (("feasible", "optimal") if coupling == "ripple" else ("optimal",))
    assert by_step.max() <= 200 + 1e-3
    assert schedule.steps.emission_t_per_h.tolist() == pytest.approx(by_step)
    assert schedule.constraints.value.tolist() == pytest.approx(by_step)


def test_a_cap_on_the_total_gives_the_optimum_that_scipy_finds():
    net, scalings = emitting(), np.array([0.6, 1.0])
    a, b, c = net.poly_cost[["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]].to_numpy().T

    def cheapest(cap_t):
        limits = [
            {"type": "eq", "fun": lambda p: p.reshape(2, 3).sum(axis=1) - 315 * scalings},
            {"type": "ineq", "fun": lambda p: cap_t - 2 * emitted(p.reshape(2, 3)).sum()},
        ]

        def cost(p):
            return 2 * (a + p.reshape(2, 3) * (b + c * p.reshape(2, 3))).sum()

        return minimize(cost, np.full(6, 80.0), constraints=limits, tol=1e-9).fun

    profiles = scaled_loads(net, scalings)
    schedule = ed.run_schedule(net, profiles, step_h=2, losses="none", max_emission_t=680)
    assert schedule.status == "optimal"
    assert (schedule.cost, schedule.emission_t) == pytest.approx((cheapest(680), 680))
    assert schedule.lower_bound <= cheapest(680) * (1 + 1e-8)
    saving = cheapest(679.5) - cheapest(680.5)
    assert schedule.constraints.shadow_price.tolist() == pytest.approx([saving] * 2, rel=1e-2)


def test_a_total_is_met_exactly_with_linear_costs_or_named_if_out_of_reach(tmp_path):
    net = nets.one_bus(100.0, grid_price=20, min_p_mw=0)
    ed.set_emissions(net, 0, "ext_grid", 1.0)
    ed.set_emissions(net, nets.add_gen(net, 0, 50, 100), "gen", 0.4)
    profiles = scaled_loads(net, [1.0, 0.5])
    for _ in range(2):  # The second time from the checkpoint.
        schedule = ed.run_schedule(net, profiles, max_emission_t=120, checkpoint=tmp_path)
        assert (schedule.status, schedule.cost) == ("optimal", pytest.approx(4500))
        assert schedule.steps.price.tolist() == pytest.approx([70, 70])
        np.testing.assert_allclose(schedule.unit_costs, schedule.p_mw * [20, 50], atol=1e-6)
    with pytest.warns(ed.DispatchWarning, match=r"cleanest emits 60 t \(limit 50 t\)"):
        schedule = ed.run_schedule(net, profiles, max_emission_t=50)
    assert (schedule.status, schedule.cost) == ("violated", pytest.approx(7500))


def test_a_redispatch_pays_for_the_change_and_shedding_meets_a_cap():
    net = nets.one_bus(100.0, grid_price=20, min_p_mw=0)
    ed.set_emissions(net, 0, "ext_grid", 1.0, t_per_h=5)
    ed.set_emissions(net, nets.add_gen(net, 0, 50, 100), "gen", 0.4)
    with pytest.raises(ed.InputError, match="priced in money"):
        ed.run_redispatch(net, emission_eur_per_t=100)
    net.poly_cost[["redispatch_up_eur_per_mw", "redispatch_down_eur_per_mw"]] = 10.0
    changed = ed.run_redispatch(net, emission_eur_per_t=100, write=False)
    assert (changed.cost, changed.emission_t_per_h) == pytest.approx((2000 - 6000, 45))
    shed = ed.run_dispatch(net, max_emission_t_per_h=25, shedding_eur_per_mw=1000)
    assert (shed.status, shed.shed_mw) == ("optimal", pytest.approx(50))


def test_scenarios_and_the_controller_show_the_emissions():
    net = emitting()
    found = ed.run_scenarios(net, {"peak": {("load", "scaling"): 1.1}}, max_emission_t_per_h=210)
    control = ed.DispatchControl(net, max_emission_t_per_h=210)
    pp.timeseries.run_timeseries(net, range(1), verbose=False, numba=False)
    assert [*found.emission_t_per_h, *control.steps.emission_t_per_h] == pytest.approx([210] * 2)


def test_the_tradeoff_runs_from_the_cheapest_dispatch_to_the_cleanest(tmp_path):
    tradeoff = ed.run_emission_tradeoff(table(), 3, demand_mw=100)
    assert tradeoff.emission_t_per_h.tolist() == pytest.approx([100, 70, 40])
    assert tradeoff.cost.tolist() == pytest.approx([2000, 3500, 5000])
    assert ed.plot_emission_tradeoff(tradeoff).lines[0].get_ydata()[1] == pytest.approx(3500)
    ed.write_results(tradeoff, tmp_path / "tradeoff.csv")
    before = copy.deepcopy(net := emitting())
    on_grid = ed.run_emission_tradeoff(net, 3)
    assert set(on_grid.status) == {"optimal"}
    assert on_grid.emission_t_per_h.tolist() == pytest.approx(on_grid.max_emission_t_per_h.tolist())
    nets.assert_unchanged(net, before)


def test_they_survive_excel_and_reach_the_command_the_files_and_the_report(tmp_path):
    grid, out, page = (str(tmp_path / name) for name in ("net.xlsx", "out.json", "out.html"))
    pp.to_excel(emitting(), grid)
    assert main(["run", grid, "--max-emission-t-per-h", "200", "-o", out, "--report", page]) == 0
    assert json.loads((tmp_path / "out.json").read_text())["emission_t_per_h"] == pytest.approx(200)
    assert "<td>emission cap</td>" in (tmp_path / "out.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("CO2 (kg/MWh)", "900", {"t_per_mwh": 0.9}),
        ("Carbon intensity [gCO2e/kWh]", "400", {"t_per_mwh": 0.4}),
        ("Emission rate lb/MWh,NOx (kg/MWh)", "1000,1", {"t_per_mwh": 0.45359237}),
        ("t_per_mwh,emission_t_per_h", "1,2", {"t_per_mwh": 1, "t_per_h": 2}),
        (
            "Emission α (kg/h),Emission β (kg/MWh),Emission γ (kg/MW²h)",
            "10,20,30",
            {"t_per_h": 0.01, "t_per_mwh": 0.02, "t_per_mw2h": 0.03},
        ),
        ("Emissions (t/h),Coal use (t/MWh)", "90,0.3", {}),
        ("CO2 (t/MWh),GHG (t/MWh)", "0.8,0.9", {}),
        ("CO2 (t/MWh)", "see note", {}),
        ("Emissions CO2 Lbs/MMBTU", "210", {}),
    ],
)
def test_a_file_gives_emissions_only_under_plain_headings(tmp_path, headings, cells, expected):
    path = tmp_path / "units.csv"
    path.write_text(f"name,Pmax,c1,{headings}\nA,100,20,{cells}\n", encoding="utf-8")
    assert ed.read_units(path).filter(like="t_per_").iloc[0].to_dict() == pytest.approx(expected)


def test_bad_input_is_named():
    before = copy.deepcopy(net := nets.case("case9"))
    with pytest.raises(ed.InputError, match=r"gen 0, t_per_mw2h: .* cannot be negative"):
        ed.set_emissions(net, 0, "gen", 1, t_per_mw2h=-1)
    with pytest.raises(ed.InputError, match="gen 0, t_per_mwh: must be a finite number"):
        ed.set_emissions(net, 0, "gen", np.nan)
    with pytest.raises(ed.InputError, match="no unit has emissions"):
        ed.run_dispatch(net, emission_eur_per_t=80)
    with pytest.raises(ed.InputError, match="max_emission_t_per_h must be a number from 0"):
        ed.run_dispatch(net, max_emission_t_per_h=-1)
    nets.assert_unchanged(net, before)
    with pytest.raises(ed.InputError, match="no unit has emissions"):
        ed.dispatch_units(table().drop(columns="t_per_mwh"), 100, max_emission_t_per_h=70)
    ed.set_emissions(net, pp.create_sgen(net, 4, 10), "sgen", 0.5)
    assert "sgen 0: is not controllable, so its emissions" in str(ed.check_network(net)[-1])
