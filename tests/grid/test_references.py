"""Costs from one full AC model solved by Ipopt, written back and recomputed from `runpp`."""

import pandapower as pp
import pytest
from support import nets

import ed_plugin as ed

CONVEX = {
    "case6ww": 3126.3622,
    "case9": 5316.0408,
    "case14": 8079.9855,
    "case24_ieee_rts": 63562.3422,
    "case30": 576.1678,
    "case39": 41885.2988,
    "case57": 41966.0283,
    "case118": 130167.4551,
    "case300": 720771.6885,
    "case1354pegase": 74123.4955,
}


@pytest.mark.parametrize("name", CONVEX)
def test_convex_costs_with_ac_losses(name):
    net = nets.case(name)
    result = ed.run_dispatch(net, branch_limits="ignore")
    assert (result.status, result.bound_scope) == ("optimal", "network model")
    assert result.cost == pytest.approx(CONVEX[name], rel=1e-6)
    fresh = nets.replay(net, result)
    assert nets.polynomial_cost(fresh) == pytest.approx(result.cost, rel=1e-8)
    assert result.units.cost.sum() == pytest.approx(net.res_cost)
    assert result.units.p_mw.sum() == pytest.approx(result.demand_mw + result.loss_mw)
    assert result.loss_mw == pytest.approx(fresh.res_line.pl_mw.sum() + fresh.res_trafo.pl_mw.sum())


@pytest.mark.parametrize(
    ("name", "limits", "ripple", "cost"),
    [
        ("case5", "hard", False, 17704.2504),
        ("case6ww", "hard", False, 3134.3484),
        ("case9", "ignore", True, 5651.7359),
        ("case14", "ignore", True, 8261.0713),
        ("case30", "ignore", True, 581.9919),
        ("case5", "hard", True, 18176.3905),
        ("case6ww", "hard", True, 3198.4443),
    ],
)
def test_branch_limits_and_valve_points(name, limits, ripple, cost):
    net = nets.case(name, ripple)
    result = ed.run_dispatch(net, branch_limits=limits)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(cost, rel=1e-6)
    assert limits == "ignore" or nets.worst_overload(nets.replay(net, result)) < 1e-3


@pytest.mark.parametrize("name", ["case5", "case24_ieee_rts", "case30", "case39", "case118"])
def test_lossless_dispatch_agrees_with_rundcopp(name):
    net, peer = nets.case(name), nets.case(name)
    result = ed.run_dispatch(net, losses="none")
    pp.rundcopp(peer)
    assert (result.status, result.bound_scope, result.loss_mw) == ("optimal", "global", 0)
    assert result.cost == pytest.approx(peer.res_cost, rel=1e-6)
    assert net.res_bus.lam_p.tolist() == pytest.approx(peer.res_bus.lam_p.tolist(), rel=1e-4)
    nets.replay(net, result, dc=True)


@pytest.mark.parametrize(
    ("name", "ripple"), [("case30", False), ("case30", True), ("case89pegase", False)]
)
def test_limits_that_cannot_be_kept(name, ripple):
    net = nets.case(name, ripple)
    before = nets.snapshot(net)
    with pytest.raises(ed.InfeasibleError, match=r"(line|trafo) \d+ at [\d.]+%.*optimize"):
        ed.run_dispatch(net, branch_limits="hard")
    nets.assert_unchanged(net, before)
    ignoring = ed.run_dispatch(net, branch_limits="ignore")
    with pytest.warns(ed.DispatchWarning, match="least overload"):
        soft = ed.run_dispatch(net)

    def overload(result):
        return (result.branches.loading_percent - result.branches.max_loading_percent).clip(0).sum()

    assert (soft.status, soft.lower_bound, ignoring.status) == ("violated", None, "optimal")
    assert 0 < overload(soft) < overload(ignoring)
    assert soft.prices.lam_p.notna().all()


def test_seeds_agree_on_a_large_grid_with_valve_points():
    net = ed.load_case("case118_valve")
    results = [ed.run_dispatch(net, seed=seed, write=False) for seed in range(3)]
    assert [result.status for result in results] == ["optimal"] * 3
    assert [result.cost for result in results] == pytest.approx([results[0].cost] * 3, rel=1e-6)
