"""Interface limits and group limits, against fresh load flows and finite differences."""

import copy
import json
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import brute_force, nets
from support.schedules import add_storage, replayed, scaled_loads

import ed_plugin as ed
from ed_plugin.powerflow.network import GridNetwork

BRIEF = ed.IgamuSettings(rounds=4, generations=100)


def with_interface(max_p_mw=70.0, **more):
    """case9. Unlimited, bus 5 would send about 94 MW into these two lines."""
    net = nets.case("case9")
    ed.create_interface(net, "east", [("line", 2, -1), ("line", 4, 1)], max_p_mw=max_p_mw, **more)
    return net


def east_mw(net):
    return net.res_line.p_from_mw[4] - net.res_line.p_from_mw[2]


def with_group(max_p_mw=70.0, **more):
    """case9, with a fixed sgen of 10 MW in the group."""
    net = nets.case("case9")
    units = [("gen", 0), ("ext_grid", 0), ("sgen", pp.create_sgen(net, 4, 20, scaling=0.5))]
    ed.create_group_limit(net, "fuel", units, max_p_mw=max_p_mw, weights=[2, -1.5, 1], **more)
    return net


def fuel_mw(net):
    return 2 * net.res_gen.p_mw[0] - 1.5 * net.res_ext_grid.p_mw[0] + net.res_sgen.p_mw[0]


both_kinds = pytest.mark.parametrize(
    ("build", "measure"), [(with_interface, east_mw), (with_group, fuel_mw)]
)


@both_kinds
@pytest.mark.parametrize("model", ["ac", "none", "kron", "optimize", "sparse"])
def test_it_binds_and_its_shadow_price_is_the_slope_of_the_cost(build, measure, model, monkeypatch):
    options = {"optimize": {"voltage": model}, "sparse": {}}.get(model, {"losses": model})
    if model == "sparse":
        monkeypatch.setattr(GridNetwork, "prefers_sparse", lambda *_: True)

    def dispatched(max_p_mw):
        net = build(max_p_mw)
        if model == "kron":
            ed.set_loss_coefficients(net, [("gen", 0), ("gen", 1)], 1e-4 * np.eye(2))
        return net, ed.run_dispatch(net, **options)

    net, result = dispatched(70)
    assert result.validation.ok
    fresh = net if model == "kron" else nets.replay(net, result, dc=model == "none")
    assert measure(fresh) == pytest.approx(70)
    saving = dispatched(69.5)[1].cost - dispatched(70.5)[1].cost
    [(_, _, *figures)] = result.constraints.itertuples(index=False)
    assert figures == pytest.approx([70, 70, saving], rel=1e-3)


@both_kinds
def test_bus_prices_include_it(build, measure):
    def cost(extra_mw):
        net = build()
        pp.create_load(net, 5, extra_mw)
        return ed.run_dispatch(net).cost

    assert ed.run_dispatch(build()).prices.lam_p[5] == pytest.approx(cost(0.5) - cost(-0.5), 1e-4)


@both_kinds
@pytest.mark.parametrize("max_p_mw", [None, 170])
def test_a_minimum_binds_and_is_certified(build, measure, max_p_mw):
    net = build(max_p_mw, min_p_mw=170)
    result = ed.run_dispatch(net, certify=True)
    assert measure(nets.replay(net, result)) == pytest.approx(170)
    assert result.status == "optimal"
    assert 0 <= result.certified_gap < 1e-2


@pytest.mark.parametrize("method", ["igamu", "igamu-paper", "ga-mu", "lambda"])
def test_every_method_keeps_both(method):
    net = with_group()
    ed.create_interface(net, "east", [("line", 2, -1), ("line", 4, 1)], max_p_mw=70)
    ed.create_valve_point_cost(net, 0, "gen", 60, 0.08)
    fresh = nets.replay(net, ed.run_dispatch(net, method=method, settings=BRIEF))
    assert max(east_mw(fresh), fuel_mw(fresh)) <= 70 + 1e-3


@settings(max_examples=12)
@given(seed=st.integers(0, 10_000), is_interface=st.booleans())
def test_brute_force_finds_nothing_cheaper(seed, is_interface):
    rng = np.random.default_rng(seed)
    units = [brute_force.random_unit(rng, shape) for shape in ("deep", "zones", "all")]
    middle = np.array([(unit["lo"] + unit["hi"]) / 2 for unit in units])
    weights = np.array([0, 1.0, 1.0]) if is_interface else rng.uniform(-2, 2, 3)
    limit = weights @ middle
    net = nets.one_bus(middle.sum())
    nets.add_line(net, 0, pp.create_bus(net, 110))
    for i in range(3):
        nets.add_gen(net, min(i, 1), None, 1, slack=i == 0, name=f"G{i}")
    ed.attach_units(net, brute_force.as_table(units).assign(name=net.gen.name))
    if is_interface:
        ed.create_interface(net, "tie", [("line", 0, 1)], min_p_mw=-limit)
    else:
        ed.create_group_limit(net, "own", [("gen", i) for i in range(3)], None, limit, weights)
    least = brute_force.cheapest(units, middle.sum(), limit=(weights, limit))
    if least < np.inf:
        result = ed.run_dispatch(net, losses="none", method="exact")
        assert result.status == "optimal"
        assert weights @ result.units.p_mw <= limit + 1e-5
        assert result.lower_bound <= result.cost <= least + 1e-6 * abs(least)


@pytest.mark.parametrize("losses", ["ac", "none"])
def test_transformers_count_at_their_hv_side_and_dead_branches_not_at_all(losses):
    net = nets.one_bus(0.0, grid_price=10)
    mv, lv = pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_transformer(net, 0, mv, "40 MVA 110/20 kV", in_service=False)
    pp.create_transformer_from_parameters(net, 0, mv, 40, 110, 20, 0.3, 12, 30, 0.1)
    pp.create_transformer3w(net, 0, mv, lv, "63/25/38 MVA 110/20/10 kV")
    pp.create_load(net, lv, 30)
    nets.add_gen(net, mv, 30, 50)
    ed.create_interface(net, "in", [("trafo", 0, 1), ("trafo", 1, 1), ("trafo3w", 0, 1)], None, 0)
    fresh = nets.replay(net, ed.run_dispatch(net, losses=losses), dc=losses == "none")
    assert fresh.res_ext_grid.p_mw[0] == pytest.approx(0, abs=1e-5)


@both_kinds
def test_one_that_cannot_be_kept_is_named(build, measure):
    net = build(-500)
    with pytest.warns(ed.DispatchWarning, match=r"0 \((east|fuel)\) at .* MW \(limit -500 MW\)"):
        assert ed.run_dispatch(net).status == "violated"
    assert ed.validate_dispatch(net).violations.query("enforced").limit.tolist().count(-500) == 1


def test_a_group_whose_units_are_all_out_is_a_constant():
    net = nets.case("case9")
    net.gen.loc[1, "in_service"] = False
    ed.create_group_limit(net, "idle", [("gen", 1)], max_p_mw=0)
    assert ed.run_dispatch(net).status == "optimal"
    net.group_limit.loc[0, ["min_p_mw", "max_p_mw"]] = 5, 10
    assert "group_limit 0: its units cannot come closer to 5 MW than 0" in str(
        ed.check_network(net)[-1]
    )
    assert ed.run_dispatch(net).violations.query("enforced").value.tolist() == [0]


@both_kinds
@pytest.mark.parametrize("is_coupled", [True, False])
def test_schedules_keep_it(build, measure, is_coupled):
    net = build()
    profiles = scaled_loads(net, [0.9, 1.0, 1.1])
    if len(net.sgen):
        profiles["sgen", "p_mw"] = pd.DataFrame({0: [20.0, 0.0, 50.0]})
    if is_coupled:
        add_storage(net, 20, 40, 50, bus=4)
    schedule = ed.run_schedule(net, profiles)
    assert schedule.status == "optimal"
    found = [measure(replayed(net, profiles, schedule, step)) for step in range(3)]
    assert found == pytest.approx([70] * 3)
    assert schedule.constraints.value.tolist() == pytest.approx(found)


@pytest.mark.parametrize("options", [{}, {"losses": "none"}, {"voltage": "optimize"}])
def test_a_schedule_has_the_shadow_prices_of_single_dispatches(options):
    net, scalings = with_group(), [0.5, 1.1]
    ed.set_apparent_power_limit(net, 3, "line", 90)
    schedule = ed.run_schedule(net, scaled_loads(net, scalings), **options)
    assert schedule.constraints.index.tolist() == [0, 1, 1]
    net.load[["p_mw", "q_mvar"]] *= scalings[1]
    single = ed.run_dispatch(net, **options)
    rows = schedule.constraints.loc[1]
    assert rows.name.tolist() == ["line 3", "fuel"]
    expected = [single.branches.shadow_price[3], single.constraints.shadow_price[0]]
    assert rows.shadow_price.tolist() == pytest.approx(expected, rel=1e-3)


def test_limits_come_from_a_file_and_prices_reach_the_files_and_the_report(tmp_path):
    net = with_interface()
    (tmp_path / "limits.csv").write_text("hour,interface 0 max_p_mw\n0,70\n1,200\n")
    schedule = ed.run_schedule(net, ed.read_profiles(tmp_path / "limits.csv", net))
    ed.write_results(schedule, tmp_path / "schedule.json")
    ed.write_report(schedule, tmp_path / "report.html")
    rows = json.loads((tmp_path / "schedule.json").read_text())["constraints"]
    assert [(row["limit"], row["shadow_price"] > 0) for row in rows] == [(70, True), (200, False)]
    assert "<td>interface limit</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_it_survives_files_reindexing_and_renaming(tmp_path):
    net = with_group()
    ed.create_interface(net, "007", [("line", 2, -1), ("line", 4, 1)], max_p_mw=70)
    cost = ed.run_dispatch(net).cost
    pp.toolbox.reindex_elements(net, "line", list(range(28, 19, -1)))
    net.group_limit.loc[0, "name"] = "gas"
    pp.to_json(net, tmp_path / "net.json")
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    for name in ("net.json", "net.xlsx"):
        assert ed.run_dispatch(ed.read_net(tmp_path / name)).cost == pytest.approx(cost)


def test_a_dropped_member_is_an_error_until_the_limit_is_created_again():
    net = with_group()
    net.sgen = net.sgen.drop(0)
    with pytest.raises(
        ed.InputError, match="'fuel' was created with 3 elements, but the net has 2"
    ):
        ed.run_dispatch(net)
    net.group_limit = net.group_limit.drop(0)
    ed.create_group_limit(net, "fuel", [("gen", 1)], max_p_mw=40)
    assert ed.run_dispatch(net).constraints.value.tolist() == pytest.approx([net.gen.p_mw[1]])


def test_a_lost_table_is_warned_about():
    net = with_interface()
    del net["interface"]
    with pytest.warns(ed.DispatchWarning, match="interface: this table is gone"):
        assert ed.run_dispatch(net).status == "optimal"


@pytest.mark.parametrize(
    ("table", "column", "cell", "message"),
    [
        ("interface", "min_p_mw", 80.0, "interface 0, min_p_mw: is above"),
        ("interface", "max_p_mw", "many", "interface 0, max_p_mw: must be a number"),
        ("interface", "ed_members", "[1]", "interface 0, ed_members: is damaged"),
        ("line", "ed_interface_signs", "{", "line 0, ed_interface_signs: is damaged"),
    ],
)
def test_faults_in_the_tables_are_findings(table, column, cell, message):
    net = with_interface()
    net[table][column] = cell
    assert message in str(ed.check_network(net)[0])


@pytest.mark.parametrize(
    ("create", "arguments", "message"),
    [
        (ed.create_interface, ("a", [("line", 0, 1), ("line", 99, 1)], 0), "line 99: there is no"),
        (ed.create_interface, ("a", [("line", 0, 2)], 0), "line 0: its sign"),
        (ed.create_interface, ("a", [("line", 0)], 0), "branches must be a list"),
        (ed.create_interface, ("a", [("gen", 0, 1)], 0), "et must be one of"),
        (ed.create_interface, ("a", [], 0), "at least one"),
        (ed.create_interface, ("east", [("line", 0, 1)], 0), "'east': exists already"),
        (ed.create_group_limit, (None, [("gen", 0)], 0), "name must be a text"),
        (ed.create_group_limit, ("a", [("gen", 0)]), "needs a finite"),
        (ed.create_group_limit, ("a", [("gen", 0)], 2, 1), "is above max_p_mw"),
        (ed.create_group_limit, ("a", [("gen", 0)], np.nan), "must be a finite number"),
        (ed.create_group_limit, ("a", [("gen", 0), ("gen", 0)], 0), "gen 0: appears twice"),
        (ed.create_group_limit, ("a", [("gen", 0)], 0, 1, [1, 2]), "one number for each"),
        (ed.create_group_limit, ("a", [("gen", 0)], 0, 1, ["x"]), "gen 0, weights"),
        (ed.create_group_limit, ("a", [("gen", 0)], 0, 1, [0]), "are all 0"),
    ],
)
def test_bad_arguments_leave_the_net_unchanged(create, arguments, message):
    net = with_interface()
    before = copy.deepcopy(net)
    with pytest.raises(ed.InputError, match=message):
        create(net, *arguments)
    nets.assert_unchanged(net, before)


@pytest.mark.parametrize("losses", ["none", "ac"])
@pytest.mark.parametrize(("side", "far_mw"), [("max_p_mw", -500.0), ("min_p_mw", 500.0)])
def test_the_check_warns_of_an_interface_that_is_out_of_reach(side, far_mw, losses):
    def limited(p_mw):
        net = nets.case("case9")
        net.line["max_loading_percent"] = np.nan
        ed.create_interface(net, "east", [("line", 2, -1), ("line", 4, 1)], **{side: p_mw})
        return net

    nearest_mw = ed.run_dispatch(limited(far_mw), losses=losses).constraints.value[0]
    (finding,) = ed.check_network(limited(far_mw), losses=losses)
    assert (finding.table, finding.index, finding.severity) == ("interface", 0, "warning")
    told_mw = float(re.search(r"than about (\S+) MW", finding.message)[1])
    assert told_mw == pytest.approx(nearest_mw, abs=0.05 if losses == "none" else 5)
    assert ed.check_network(limited(nearest_mw), losses=losses) == []
