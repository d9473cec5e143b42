"""Preventive N-1, against a whole load flow for each outage and against brute force."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.contingency import run_contingency
from support import nets
from support.contingency import checked_outages, ring, worst_uses

import ed_plugin as ed
from ed_plugin.cli import main
from ed_plugin.grid.loadflow.outages.watchlist import Watchlist
from ed_plugin.powerflow.network import GridNetwork

LINES = {"line": {"index": [0, 1, 2, 3, 4]}}
EVERYTHING = LINES | {"gen": {"index": [0, 1]}}


def assert_secure_and_binding(net, result, dc=False, **pf_options):
    uses = worst_uses(net, checked_outages(result), dc, **pf_options)
    table = result.contingencies.dropna(subset="p_mw")
    assert result.status != "violated"
    assert (table.loading_percent / table.max_loading_percent).tolist() == pytest.approx(
        uses, abs=1e-6
    )
    assert uses.max() == pytest.approx(1, abs=1e-5)
    assert uses[table.binds].tolist() == pytest.approx([1] * table.binds.sum(), abs=1e-5)


def emergency39(percent=140.0):
    net = nets.case("case39")
    net.line["max_loading_percent_nminus1"] = net.trafo["max_loading_percent_nminus1"] = percent
    return net


@pytest.mark.parametrize("cases", [LINES, EVERYTHING], ids=["lines", "lines and gens"])
@pytest.mark.parametrize("options", [{}, {"losses": "none"}, {"voltage": "optimize"}], ids=str)
def test_the_dispatch_is_secure_and_priced(options, cases):
    def dispatch(net):
        return ed.run_dispatch(net, nminus1_cases=cases, **options)

    result = dispatch(net := ring(emergency=110))
    assert_secure_and_binding(net, result, dc="losses" in options)
    assert result.cost > ed.run_dispatch(ring(), **options).cost + 1
    saving = dispatch(ring(emergency=109.9)).cost - dispatch(ring(emergency=110.1)).cost
    assert result.constraints.shadow_price.sum() == pytest.approx(saving / 0.2, rel=0.02)
    more = ring(emergency=110)
    more.load.loc[0, "p_mw"] += 0.05
    assert result.prices.lam_p[3] == pytest.approx(
        (dispatch(more).cost - result.cost) / 0.05, rel=0.01
    )


@pytest.mark.parametrize("is_sparse", [False, True])
def test_pandapowers_contingency_analysis_agrees(is_sparse, monkeypatch):
    monkeypatch.setattr(GridNetwork, "prefers_sparse", lambda *_: is_sparse)
    net = emergency39()
    with pytest.warns(ed.DispatchWarning, match="splits the grid: line 21, line 29, trafo 0"):
        result = ed.run_dispatch(net, nminus1_cases="all")
    assert (result.status, len(checked_outages(result))) == ("optimal", 35)
    table = result.contingencies.query("status == 'secure'")
    cases = {et: {"index": own.element.to_numpy()} for et, own in table.groupby("et")}
    found = run_contingency(net, cases, numba=False, raise_errors=True)
    worst = max(np.nanmax(found[et]["max_loading_percent"]) for et in ("line", "trafo"))
    assert worst == pytest.approx(140, abs=1e-3)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_brute_force_finds_nothing_cheaper_with_valve_points_and_zones(seed):
    rng = np.random.default_rng(seed)
    net = ring(rng.uniform(120, 170), emergency=rng.uniform(105, 125))
    ripples = rng.uniform((20, 0.05), (150, 0.2), (2, 2))
    zone = rng.uniform(10, 50) + np.array([0, 15])
    for gen in (0, 1):
        ed.create_valve_point_cost(net, gen, "gen", *ripples[gen])
    ed.create_prohibited_zone(net, 0, "gen", *zone)
    result = ed.run_dispatch(copy.deepcopy(net), losses="none", nminus1_cases=EVERYTHING)

    def loadings(p, outage):
        net.gen["p_mw"], lost = p, net[outage[0]].index == outage[1]
        net[outage[0]]["in_service"] = ~lost
        pp.rundcpp(net)
        net[outage[0]]["in_service"] = True
        limit = 100 if outage[1] is None else net.line.max_loading_percent_nminus1
        return (
            net.res_line.p_from_mw / (np.sqrt(3) * 110 * net.line.max_i_ka * limit / 100)
        ).to_numpy()

    p = np.array(np.meshgrid(*2 * [np.linspace(0, 120, 601)])).reshape(2, -1)
    slack = net.load.p_mw[0] - p.sum(axis=0)
    is_allowed = (slack >= 0) & ~((zone[0] < p[0]) & (p[0] < zone[1]))
    for outage in [
        ("line", None),
        *((et, k) for et in EVERYTHING for k in EVERYTHING[et]["index"]),
    ]:
        at_zero, *at_one = (loadings(corner, outage) for corner in ([0.0, 0], [1.0, 0], [0.0, 1]))
        flows = at_zero[:, None] + (np.array(at_one) - at_zero).T @ p
        is_allowed &= (np.abs(flows) <= 1).all(axis=0)
    ripple = np.abs(ripples[:, :1] * np.sin(ripples[:, 1:] * p)).sum(axis=0)
    costs = 10 * slack + 0.01 * slack**2 + [20, 30] @ p + [0.02, 0.03] @ p**2 + ripple
    if not is_allowed.any():
        assert result.status == "violated"
        return
    assert result.status == "optimal"
    assert result.lower_bound <= result.cost <= costs[is_allowed].min() * (1 + 1e-6)
    assert result.cost == pytest.approx(costs[is_allowed].min(), rel=5e-3)


def with_zip_load(net):
    net.load.loc[0, ["const_z_p_percent", "const_i_q_percent"]] = 60, 50


def with_tight_reactive_limits(net):
    net.gen["max_q_mvar"] = 8.0
    return {"enforce_q_lims": True}


def with_distributed_slack(net):
    net.gen["slack_weight"] = 0.3
    return {"distributed_slack": True, "lightsim2grid": False}


def with_open_line_and_fixed_sgen(net):
    pp.create_switch(net, 3, nets.add_line(net, 2, 3), "l", closed=False)
    pp.create_sgen(net, 3, 15, 5)


def with_three_windings(net):
    low = pp.create_bus(net, 20)
    for _ in range(2):
        pp.create_transformer3w_from_parameters(
            net, 0, 3, low, 110, 110, 20, 30, 30, 10, 12, 12, 12, 0.3, 0.3, 0.3, 10, 0.1
        )
    pp.create_load(net, low, 4)
    net.trafo3w["max_loading_percent_nminus1"] = 200.0
    net.line["max_loading_percent_nminus1"] = 85.0


@pytest.mark.parametrize("voltage", ["fixed", "optimize"])
@pytest.mark.parametrize(
    "change",
    [
        with_zip_load,
        with_tight_reactive_limits,
        with_distributed_slack,
        with_open_line_and_fixed_sgen,
        with_three_windings,
    ],
)
def test_what_the_load_flow_does_after_an_outage_counts(change, voltage):
    net = ring(emergency=110)
    pf_options = change(net) or {}
    cases = {et: {"index": net[et].index} for et in ("line", "trafo3w", "gen", "sgen")}
    result = ed.run_dispatch(net, nminus1_cases=cases, pf_options=pf_options, voltage=voltage)
    assert len(checked_outages(result)) == sum(len(net[et]) for et in cases)
    uses = worst_uses(net, checked_outages(result), **pf_options)
    assert result.status != "violated"
    assert 0.995 < uses.max() < 1 + 1e-5


@pytest.mark.parametrize("options", [{}, {"losses": "none"}, {"voltage": "optimize"}], ids=str)
def test_an_outage_beyond_help_is_named_and_the_others_are_secured(options):
    net = ring(emergency=110)
    pp.create_load(net, town := pp.create_bus(net, 110, max_vm_pu=1.05), 30)
    for name in ("north", "south"):
        nets.add_line(net, 0, town, 0.1, max_loading_percent=100, name=name)
    net.line.loc[[5, 6], "max_loading_percent_nminus1"] = 100, 200
    cause = r"line 5 \(north\) at 1[45]\d.*% \(limit 100%\) after the outage of line 6 \(south\)"
    with pytest.raises(ed.InfeasibleError, match=cause):
        ed.run_dispatch(net, nminus1_cases="all", branch_limits="hard", **options)
    with pytest.warns(ed.DispatchWarning, match=cause) as caught:
        result = ed.run_dispatch(net, nminus1_cases="all", **options)
    assert ("No dispatch keeps" in str(caught[-1].message)) == ("losses" in options)
    assert result.contingencies.status.tolist() == 6 * ["secure"] + ["overloads"]
    assert worst_uses(net, checked_outages(result), "losses" in options)[:6].max() == pytest.approx(
        1, abs=1e-5
    )


def test_an_outage_that_diverges_is_named_with_its_size():
    net = ring(emergency=110)
    pp.create_load(net, town := pp.create_bus(net, 110), 40)
    nets.add_line(net, 0, town)
    pp.create_line_from_parameters(net, 0, town, 1, 10, 900, 0, 1)
    with pytest.warns(
        ed.DispatchWarning, match=r"diverges after the outage of line 5 with 39\.\d+ MW"
    ):
        result = ed.run_dispatch(net, nminus1_cases="all")
    assert result.status == "violated"
    assert result.contingencies.status.tolist() == 5 * ["secure"] + ["diverges", "secure"]
    assert worst_uses(net, [("line", k) for k in range(5)]).max() == pytest.approx(1, abs=1e-5)


def test_outages_that_pull_both_ways_leave_one_secured():
    """Without line 1 the gen must give much, and without line 3 little."""
    net = ring(emergency=np.nan)
    net.line["max_loading_percent"] = np.nan
    net.gen.loc[0, "max_p_mw"] = 0
    net.line.loc[[0, 2], "max_loading_percent_nminus1"] = 60, 45
    for line in (1, 3):
        alone = ed.run_dispatch(net, losses="none", nminus1_cases={"line": {"index": [line]}})
        assert alone.status == "optimal"
    both = ed.run_dispatch(net, losses="none", nminus1_cases={"line": {"index": [1, 3]}})
    assert sorted(both.contingencies.status) == ["overloads", "secure"]


@settings(max_examples=2)
@given(st.floats(85, 110))
def test_no_outage_is_given_up_that_could_be_secured_with_the_rest(percent):
    net = emergency39(percent)
    table = ed.run_dispatch(net, losses="none", nminus1_cases="all").contingencies
    assert (table.status == "overloads").any()
    for row in table.index[table.status == "overloads"][:3]:
        chosen = table[(table.status == "secure") | (table.index == row)]
        cases = {et: {"index": own.element} for et, own in chosen.groupby("et")}
        result = ed.run_dispatch(net, losses="none", nminus1_cases=cases, write=False)
        assert "No dispatch keeps" in result.findings[-1].message


def test_validation_and_ignored_limits_only_list_the_overloads():
    net = ring(emergency=110)
    result = ed.run_dispatch(net, nminus1_cases=LINES, branch_limits="ignore")
    uses = worst_uses(net, checked_outages(result))
    assert (result.status, result.violations.enforced.any()) == ("optimal", False)
    checked = ed.validate_dispatch(net, nminus1_cases=LINES)
    listed = checked.violations.query("quantity == 'loading_percent_nminus1'")
    assert not checked.ok
    assert listed.element.tolist() == np.flatnonzero(uses > 1).tolist()
    assert listed.value.tolist() == pytest.approx(110 * uses[uses > 1])


def test_a_limit_in_mva_has_its_own_after_an_outage():
    net = ring(max_i_ka=9)
    ed.set_apparent_power_limit(net, 0, "line", 80, max_s_mva_nminus1=100)
    ed.run_dispatch(net, nminus1_cases={"line": {"index": [1]}})
    net.line.loc[1, "in_service"] = False
    pp.runpp(net, numba=False)
    assert np.hypot(*net.res_line.loc[0, ["p_from_mw", "q_from_mvar"]]) == pytest.approx(100)


@pytest.mark.parametrize("losses", ["ac", "none"])
@pytest.mark.parametrize("ramp", [None, 12])
def test_every_step_of_a_schedule_is_secure(losses, ramp):
    net, load_mw = ring(emergency=110), [110.0, 150.0, 165.0]
    ed.set_ramp_limits(net, 1, "gen", ramp, ramp)
    profiles = {("load", "p_mw"): pd.DataFrame({0: load_mw})}
    schedule = ed.run_schedule(net, profiles, losses=losses, nminus1_cases="all")
    assert schedule.status == "optimal"
    uses = []
    for step, p_mw in schedule.p_mw["gen"].iterrows():
        net.load["p_mw"], net.gen["p_mw"] = load_mw[step], p_mw
        uses.append(worst_uses(net, [("line", k) for k in range(5)], losses == "none").max())
    assert uses[0] < 1 + 1e-5
    assert uses[1:] == pytest.approx([1, 1], abs=1e-5)


def test_files_and_the_report_list_the_outages(tmp_path):
    net = ring(emergency=110)
    net.line["name"] = list("ABCDE")
    result = ed.run_dispatch(net, nminus1_cases={"line": {"index": np.arange(2)}})
    for name in ("result.json", "result.xlsx"):
        ed.write_results(result, tmp_path / name)
    ed.write_report(result, tmp_path / "report.html")
    record = json.loads((tmp_path / "result.json").read_text())
    assert [row["name"] for row in record["contingencies"]] == ["A", "B"]
    assert record["options"]["nminus1_cases"] == {"line": {"index": [0, 1]}}
    assert pd.read_excel(tmp_path / "result.xlsx", "contingencies").worst_name.tolist() == [
        "B",
        "A",
    ]
    assert "line 1 (B)" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ("every", 'must be "all"'),
        ({"lines": {"index": [0]}}, "not 'lines'"),
        ({"line": [0]}, r"has \[0\] for line"),
        ({"line": {"index": [0.5]}}, "0.5 for line"),
        ({"line": {"index": [9]}}, "line 9.*no such element"),
    ],
)
def test_a_bad_list_is_named_and_changes_nothing(cases, message):
    net = ring()
    before = nets.snapshot(net)
    with pytest.raises(ed.InputError, match=message):
        ed.run_dispatch(net, nminus1_cases=cases)
    nets.assert_unchanged(net, before)


def test_the_command_secures_and_checks(tmp_path, capsys):
    pp.to_json(ring(emergency=110), source := str(tmp_path / "ring.json"))
    lists, secured = ["--nminus1", "line=0,1", "--nminus1", "gen=1"], str(tmp_path / "secured.json")
    assert main(["run", source, *lists, "--save-net", secured]) == 0
    assert "Critical outages" in capsys.readouterr().out
    assert main(["validate", secured, *lists, "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["contingencies"]) == 3
    assert main(["check", source, "--nminus1", "line=7"]) != 0
    assert "line 7" in capsys.readouterr().out


def test_among_many_outages_a_result_prints_those_that_bind():
    result = ed.run_dispatch(emergency39(), losses="none", nminus1_cases="all")
    assert str(result).count("outage limit") == result.contingencies.binds.sum() > 0


def test_a_failed_trial_is_repeated_only_after_other_outages_have_gone():
    watchlist = Watchlist(branch_count=5)
    watchlist.give_up([1])
    assert not watchlist.try_again()
    watchlist.give_up([2], is_final=True)
    assert watchlist.try_again()
    assert (watchlist.on_trial, watchlist.set_aside) == (1, {2})
