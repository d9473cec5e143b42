"""The manual's example of a new kind of constraint works everywhere, once it is registered."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from support import nets
from support.schedules import add_storage, replayed, scaled_loads

import ed_plugin as ed
from ed_plugin.grid.constraints.registry import KINDS
from ed_plugin.model.constraints import LinearConstraint

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"
BRIEF = ed.IgamuSettings(rounds=4, generations=100)


@pytest.fixture(autouse=True)
def kind():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1], names)
    KINDS.append(names["ConnectionLimits"])
    yield KINDS[-1]
    KINDS.pop()


def limited(max_p_mw=120.0, line_percent=100.0, min_p_mw=np.nan):
    """case9, with a second gen beside gen 0. Unlimited, the two would give about 170 MW."""
    net = nets.case("case9")
    nets.add_gen(net, net.gen.bus[0], 14, 100, c=0.05)
    net.line.loc[3, "max_loading_percent"] = line_percent
    net["connection_limit"] = pd.DataFrame(
        {"name": ["plant"], "bus": [net.gen.bus[0]], "min_p_mw": min_p_mw, "max_p_mw": max_p_mw},
        index=[7],
    )
    return net


def plant_mw(net):
    return net.res_gen.p_mw[[0, 2]].sum()


@pytest.mark.parametrize("line_percent", [100.0, 30.0])
@pytest.mark.parametrize(
    "options", [{"losses": "ac"}, {"losses": "none"}, {"losses": "kron"}, {"voltage": "optimize"}]
)
def test_it_binds_and_its_shadow_price_is_the_slope_of_the_cost(options, line_percent):
    coefficients = ed.derive_loss_coefficients(limited())

    def dispatched(max_p_mw):
        net = limited(max_p_mw, line_percent)
        ed.set_loss_coefficients(net, *coefficients)
        return net, ed.run_dispatch(net, **options)

    net, result = dispatched(120)
    assert result.validation.ok
    assert plant_mw(net) == pytest.approx(120)
    assert (result.branches.shadow_price > 0).any() == (line_percent < 100)
    saving = dispatched(119.5)[1].cost - dispatched(120.5)[1].cost
    [(noun, name, *figures)] = result.constraints.itertuples(index=False)
    assert (noun, name) == ("connection limit", "plant")
    assert figures == pytest.approx([120, 120, saving], rel=1e-3)


@pytest.mark.parametrize("method", ["igamu", "exact", "igamu-paper", "ga-mu", "lambda"])
def test_every_method_keeps_it(method):
    net = limited()
    ed.create_valve_point_cost(net, 0, "gen", 60, 0.08)
    result = ed.run_dispatch(net, method=method, settings=BRIEF)
    assert result.validation.ok
    assert plant_mw(nets.replay(net, result)) <= 120 + 1e-4


def test_with_valve_points_no_split_of_the_limit_is_cheaper():
    net = limited()
    ed.create_valve_point_cost(net, 0, "gen", 60, 0.08)
    result = ed.run_dispatch(net, losses="none")
    a, b, c = net.poly_cost[["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]].to_numpy().T

    def others(p_mw):
        split = minimize_scalar(
            lambda p: b[0] * p + c[0] * p**2 + b[2] * (p_mw - p) + c[2] * (p_mw - p) ** 2
        )
        return split.fun

    first, total = np.meshgrid(np.linspace(10, 120, 4401), np.linspace(100, 120, 21))
    second, rest = total - first, np.array([[others(315 - row[0])] for row in total])
    ripple = abs(60 * np.sin(0.08 * (10 - first)))
    costs = a.sum() + rest + (b[1] + c[1] * first) * first + (b[3] + c[3] * second) * second
    cheapest = (costs + ripple)[(second >= 0) & (second <= 100)].min()
    assert result.status == "optimal"
    assert cheapest - 0.2 <= result.cost <= cheapest


@pytest.mark.parametrize("voltage", ["fixed", "optimize"])
@pytest.mark.parametrize("max_p_mw", [np.nan, np.inf, 220.0])
def test_a_minimum_binds_with_or_without_a_maximum(max_p_mw, voltage):
    def cost(min_p_mw):
        return ed.run_dispatch(limited(np.nan, min_p_mw=min_p_mw), voltage=voltage).cost

    net = limited(max_p_mw, min_p_mw=220.0)
    result = ed.run_dispatch(net, voltage=voltage)
    assert plant_mw(net) == pytest.approx(220)
    saving = cost(220.5) - cost(219.5)
    assert result.constraints.shadow_price.sum() == pytest.approx(saving, rel=1e-2)


def test_one_that_cannot_be_kept_is_named():
    net = limited(4.0)  # Gen 0 cannot go below 10 MW.
    message = "found that keeps every (connection )?limit.*_limit 7 .plant. at 10 MW .limit 4 MW"
    with pytest.raises(ed.InfeasibleError, match=message):
        ed.run_dispatch(net, branch_limits="hard")
    with pytest.warns(ed.DispatchWarning, match=message):
        result = ed.run_dispatch(net, branch_limits="ignore")
    assert result.status == "violated"
    assert not ed.validate_dispatch(net).ok


def test_its_faults_are_findings():
    assert "connection_limit 7, min_p_mw" in str(ed.check_network(limited(min_p_mw=150))[0])


@pytest.mark.parametrize("recycles", [True, False])
@pytest.mark.parametrize("is_coupled", [True, False])
def test_schedules_keep_it(kind, is_coupled, recycles):
    kind.supports_recycling = recycles
    net = limited()
    if is_coupled:
        add_storage(net, 20, 40, 50, bus=4)
    profiles = scaled_loads(net, [0.4, 1.0, 1.1])
    schedule = ed.run_schedule(net, profiles)
    found = [plant_mw(replayed(net, profiles, schedule, step)) for step in range(3)]
    assert schedule.status == "optimal"
    assert found[0] < 119
    assert found[1:] == pytest.approx([120, 120])


def test_it_can_vary_by_profile():
    limits = {("connection_limit", "max_p_mw"): pd.DataFrame({7: [120.0, 90.0]})}
    p_mw = ed.run_schedule(limited(), limits).p_mw
    assert (p_mw["gen", 0] + p_mw["gen", 2]).tolist() == pytest.approx([120, 90])


def test_it_reaches_the_summary_the_files_and_the_report(tmp_path):
    result = ed.run_dispatch(limited())
    ed.write_results(result, tmp_path / "result.json")
    ed.write_report(result, tmp_path / "report.html")
    assert "plant" in repr(result)
    assert json.loads((tmp_path / "result.json").read_text())["constraints"][0]["name"] == "plant"
    assert "<td>connection limit</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_certified_bound_counts_it_if_it_has_cones(monkeypatch):
    assert 0 < ed.run_dispatch(limited(), certify=True).certified_gap < 1e-4
    monkeypatch.delattr(LinearConstraint, "cones")
    unlimited = ed.run_dispatch(limited(np.nan)).cost
    assert ed.run_dispatch(limited(), certify=True).certified_bound == pytest.approx(
        unlimited, 1e-4
    )
