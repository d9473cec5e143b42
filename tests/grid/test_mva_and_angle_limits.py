"""Limits on apparent power and on angles, checked in pandapower's own result tables."""

import copy
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.nets import assert_unchanged, case, snapshot

import ed_plugin as ed

MODES = [{}, {"losses": "none"}, {"losses": "kron"}, {"voltage": "optimize"}]
AWKWARD = (Path(__file__).parents[1] / "files" / "data" / "awkward6.m").read_text()


def grid(options=()):
    net = case("case14")
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
    if dict(options).get("losses") == "kron":
        ed.set_loss_coefficients(net, *ed.derive_loss_coefficients(net))
    return net


def solved(net, options):
    (pp.rundcpp if "losses" in options else pp.runpp)(net, numba=False)
    return net


def mva(net, et, element):
    row, sides = net[f"res_{et}"].loc[element], ("hv", "lv") if et == "trafo" else ("from", "to")
    return max(np.hypot(row[f"p_{s}_mw"], np.nan_to_num(row[f"q_{s}_mvar"])) for s in sides)


def angle(net, et, element):
    ends = net[et].loc[element, ["hv_bus", "lv_bus"] if et == "trafo" else ["from_bus", "to_bus"]]
    return net.res_bus.va_degree[ends.iloc[0]] - net.res_bus.va_degree[ends.iloc[1]]


def two_bus_case(folder, branch):
    """Synthetic: 80 MW of load, 10 per MWh across the branch and 40 beside the load."""
    (folder / "two.m").write_text(
        "mpc.baseMVA = 100;"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 2 80 0 0 0 1 1 0 220 1 1.1 0.9];"
        "mpc.gen = [1 0 0 99 -99 1.06 100 1 150 0; 2 0 0 99 -99 1.06 100 1 150 0];"
        f"mpc.branch = [{branch}]; mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 40 0];"
    )
    return ed.read_net(folder / "two.m")


@pytest.mark.parametrize("options", MODES, ids=str)
@pytest.mark.parametrize(("et", "element", "limit"), [("line", 0, 90), ("trafo", 2, 38)])
def test_a_limit_on_apparent_power_binds(options, et, element, limit):
    net = grid(options)
    ed.set_apparent_power_limit(net, element, et, limit)
    result = ed.run_dispatch(net, **options)
    assert mva(solved(net, options), et, element) == pytest.approx(limit, abs=1e-3)
    row = result.branches.set_index(["et", "element"]).loc[et, element]
    assert (row.loading_percent, row.max_loading_percent) == pytest.approx((100, 100), abs=1e-3)
    ed.set_apparent_power_limit(net, element, et, limit + 0.02)
    saving = result.cost - ed.run_dispatch(net, **options).cost
    assert row.shadow_price == pytest.approx(saving / 0.02, rel=0.02)


@pytest.mark.parametrize("options", MODES, ids=str)
@pytest.mark.parametrize(("element", "lo", "hi", "held"), [(0, None, 3, 3), (5, -0.1, 9, -0.1)])
def test_an_angle_limit_binds(options, element, lo, hi, held):
    net = grid(options)
    ed.set_angle_limits(net, element, "line", lo, hi)
    result = ed.run_dispatch(net, **options)
    assert angle(solved(net, options), "line", element) == pytest.approx(held, abs=1e-4)
    [row] = result.constraints.query("shadow_price > 0").itertuples()
    assert (row.kind, row.limit, row.value) == ("angle limit", held, pytest.approx(held, abs=1e-4))
    ed.set_angle_limits(net, element, "line", lo and lo - 0.002, hi + 0.002)
    saving = result.cost - ed.run_dispatch(net, **options).cost
    assert row.shadow_price == pytest.approx(saving / 0.002, rel=0.02)


@pytest.mark.parametrize(("percent", "max_s_mva"), [(40, 200), (100, 90)])
def test_of_two_limits_the_tighter_binds_and_is_shown(percent, max_s_mva):
    net = grid()
    net.line.loc[0, ["max_i_ka", "max_loading_percent"]] = 1.0, percent
    ed.set_apparent_power_limit(net, 0, "line", max_s_mva)
    row = ed.run_dispatch(net).branches.iloc[0]
    pp.runpp(net, numba=False)
    uses = net.res_line.loading_percent[0] / percent, mva(net, "line", 0) / max_s_mva
    assert max(uses) == pytest.approx(1)
    assert row.loading_percent == pytest.approx(percent) == row.max_loading_percent


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), losses=st.sampled_from(["ac", "none"]), ramps=st.booleans())
def test_every_step_of_a_schedule_keeps_them(seed, losses, ramps):
    net, rng = grid(), np.random.default_rng(seed)
    max_s_mva, max_degree = rng.uniform(45, 55), rng.uniform(3, 4)
    ed.set_apparent_power_limit(net, 1, "line", max_s_mva)
    ed.set_angle_limits(net, 0, "line", None, max_degree)
    ed.set_ramp_limits(net, 0, "gen", *[2 if ramps else None] * 2)
    scaling = pd.DataFrame(np.outer(rng.uniform(0.95, 1.1, 3), np.ones(len(net.load))))
    schedule = ed.run_schedule(net, {("load", "scaling"): scaling}, losses=losses)
    assert set(schedule.steps.status) <= {"optimal", "feasible"}
    for step in range(3):
        net.load["scaling"], net.gen["p_mw"] = scaling.loc[step], schedule.p_mw["gen"].loc[step]
        solved(net, {"losses"} if losses == "none" else {})
        uses = mva(net, "line", 1) / max_s_mva, angle(net, "line", 0) / max_degree
        assert max(uses) == pytest.approx(1, abs=2e-5)


def test_broken_limits_are_listed_and_explained():
    net = grid()
    ed.set_angle_limits(net, 14, "line", 20, None)
    ed.set_apparent_power_limit(net, 0, "line", 50)
    found = ed.validate_dispatch(net).violations.query("enforced").set_index("quantity").value
    pp.runpp(net, numba=False)
    expected = {"loading_percent": 2 * mva(net, "line", 0), "angle_degree": angle(net, "line", 14)}
    assert found.to_dict() == pytest.approx(expected)
    with pytest.raises(ed.InfeasibleError, match=r"every branch limit.*line 14 at .*20 degrees"):
        ed.run_dispatch(net, losses="none", branch_limits="hard")
    assert ed.run_dispatch(net, branch_limits="ignore").status == "optimal"


@pytest.mark.parametrize("ending", ["json", "excel"])
def test_they_survive_saving(ending, tmp_path):
    net, path = grid(), tmp_path / f"net.{ending.replace('excel', 'xlsx')}"
    ed.set_apparent_power_limit(net, 1, "line", 50)
    ed.set_angle_limits(net, 2, "trafo", -np.inf, 4.5)
    getattr(pp, f"to_{ending}")(net, str(path))
    assert ed.run_dispatch(ed.read_net(path)).cost == pytest.approx(ed.run_dispatch(net).cost)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: ed.set_apparent_power_limit(net, 0, "line", 0), "line 0.*positive"),
        (lambda net: ed.set_apparent_power_limit(net, 0, "line", "9"), "line 0.*number"),
        (lambda net: ed.set_apparent_power_limit(net, 99, "trafo", 9), "trafo 99.*no such"),
        (lambda net: ed.set_angle_limits(net, 0, "gen", 0, 1), "line, trafo, impedance"),
        (lambda net: ed.set_angle_limits(net, 0, "line", 2, 1), "line 0.*above"),
        (lambda net: ed.set_angle_limits(net, 0, "line", np.nan, 1), "line 0.*min_degree"),
    ],
)
def test_bad_arguments_change_nothing(call, message):
    net = grid()
    before = snapshot(net)
    with pytest.raises(ed.InputError, match=message):
        call(net)
    assert_unchanged(net, before)


@pytest.mark.parametrize(
    ("column", "cell"), [("ed_max_s_mva", -1), ("ed_max_s_mva", "x"), ("ed_max_angle_degree", "x")]
)
def test_bad_cells_are_named(column, cell):
    net = grid()
    net.line[column] = pd.Series({3: cell})
    with pytest.raises(ed.InputError, match=f"line 3.*{column}"):
        ed.run_dispatch(net)


@pytest.mark.parametrize("ratio", [0, 1.001], ids=["impedance", "turned transformer"])
@pytest.mark.parametrize(
    ("limits", "flow_mw"),
    [
        ("50 0 0 {} 0 1 -360 360", 50),
        ("0 0 50 {} 0 1 0 0", 80),
        ("0 0 0 {} 0 1 -30 3", 100 * np.radians(3) / 0.1),
        ("0 0 0 {} 0 1 -3 30", 80),
        ("0 0 0 {} 0 1 -3 0", 0),
    ],
)
def test_a_matpower_case_means_what_it_means_there(ratio, limits, flow_mw, tmp_path):
    net = two_bus_case(tmp_path, f"1 2 0.01 0.1 0 {limits.format(ratio)}")
    result = ed.run_dispatch(net, losses="none")
    assert result.units.p_mw[0] == pytest.approx(flow_mw, rel=3e-3, abs=1e-6)


def test_a_matpower_rating_follows_pandapowers_columns(tmp_path):
    (tmp_path / "case.m").write_text(AWKWARD.replace("0.04\t250\t0\t0", "0.04\t250\t260\t300"))
    net = ed.read_net(tmp_path / "case.m")
    assert net.line.max_loading_percent_nminus1[0] == pytest.approx(120)
    net.line.loc[0, "max_loading_percent"] = 50
    net.line.loc[0, "max_i_ka"] /= 25
    checked = solved(copy.deepcopy(net), {})
    [row] = ed.validate_dispatch(net).violations.query("et == 'line'").itertuples()
    assert (row.value, row.limit) == pytest.approx((100 * mva(checked, "line", 0) / 10, 50))
