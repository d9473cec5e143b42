"""The sparse form of the SQP, which large grids take, against the dense one on small grids."""

import copy

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import nets

import ed_plugin as ed
from ed_plugin.grid.loadflow.workspace import Workspace
from ed_plugin.model.constraints import WorkingSet
from ed_plugin.model.options import Options
from ed_plugin.powerflow.network import GridNetwork
from ed_plugin.solvers.qp import sparse as sparse_qp


def both_forms(net, **options):
    dense = ed.run_dispatch(copy.deepcopy(net), **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(GridNetwork, "prefers_sparse", lambda *_: True)
        return dense, ed.run_dispatch(net, **options)


def congested(name, seed):
    """Some lines are limited to a little less than they carry in the cheapest dispatch."""
    net, rng = nets.case(name), np.random.default_rng(seed)
    net.load["scaling"] = rng.uniform(0.85, 1.0, len(net.load))
    ed.run_dispatch(net, branch_limits="ignore")
    for line in rng.choice(net.res_line.p_from_mw.abs().nlargest(15).index, 3, replace=False):
        flow = net.res_line.loc[line]
        mva = rng.uniform(0.85, 1) * np.hypot(flow.p_from_mw, flow.q_from_mvar)
        ed.set_apparent_power_limit(net, line, "line", mva)
    net.gen["p_mw"] = net.gen["p_mw"] * rng.uniform(0.9, 1.1, len(net.gen))
    return net


@pytest.mark.parametrize("losses", ["ac", "none"])
@settings(max_examples=6)
@given(name=st.sampled_from(["case30", "case39", "case118"]), seed=st.integers(0, 1000))
def test_it_finds_the_same_cost_bound_and_prices(losses, name, seed):
    net = congested(name, seed)
    dense, sparse = both_forms(net, losses=losses, method="exact")
    assert sparse.status == dense.status
    assert sparse.cost == pytest.approx(dense.cost, rel=1e-4 if dense.gap is None else 1e-7)
    nets.replay(net, sparse, dc=losses == "none")
    if dense.status == "optimal":
        assert sparse.lower_bound <= dense.cost * (1 + 1e-8)
        assert sparse.prices.lam_p.to_numpy() == pytest.approx(dense.prices.lam_p, rel=2e-3)
        assert sparse.units.held_by.tolist() == dense.units.held_by.tolist()


@pytest.mark.parametrize("losses", ["ac", "none"])
def test_clarabel_alone_gives_the_same(losses, monkeypatch):
    monkeypatch.setattr(sparse_qp, "_STIFF", 0.0)
    dense, sparse = both_forms(nets.case("case5"), losses=losses)
    assert (sparse.status, sparse.cost) == ("optimal", pytest.approx(dense.cost, rel=1e-8))
    prices = sparse.branches.shadow_price.to_numpy()
    assert prices == pytest.approx(dense.branches.shadow_price, rel=1e-4)


def test_a_limit_binds_against_the_flow_at_the_start():
    net = nets.two_buses(load_mw=100, max_i_ka=0.3)
    pp.create_load(net, 0, 100)
    net.gen.loc[0, ["p_mw", "max_p_mw"]] = 190, 300
    dense, sparse = both_forms(net, losses="none")
    assert sparse.status == "optimal"
    assert net.res_line.p_from_mw[0] == pytest.approx(np.sqrt(3) * 110 * 0.3)
    assert sparse.branches.shadow_price[0] == pytest.approx(dense.branches.shadow_price[0])


def test_valve_points_are_searched_from_its_working_set():
    dense, sparse = both_forms(nets.case("case30", ripple=True), method="exact")
    assert (sparse.status, sparse.cost) == (dense.status, pytest.approx(dense.cost, rel=1e-6))


@pytest.mark.parametrize("losses", ["ac", "none"])
def test_a_shortage_is_named(losses, monkeypatch):
    monkeypatch.setattr(GridNetwork, "prefers_sparse", lambda *_: True)
    net = nets.case("case9")
    net.gen["max_p_mw"], net.ext_grid["max_p_mw"] = 100, 100
    with pytest.raises(ed.InfeasibleError) as caught:
        ed.run_dispatch(net, losses=losses)
    assert 15 - 1e-6 <= caught.value.amount_mw <= (15 + 1e-6 if losses == "none" else 21)


def test_its_hessian_is_convex_and_near_the_true_one():
    workspace = Workspace(nets.case("case118"), Options())
    assert workspace.run_load_flow()
    network, ends = workspace.network(), np.array([5, 40])
    flow, multipliers = network.start, np.array([40.0, -2.0, -3.0])
    working_set = WorkingSet(ends, flow.loadings.directions(ends))
    hessian = network.sparse_curvature(flow, working_set, multipliers)
    assert np.linalg.eigvalsh(hessian.toarray()).min() > -1e-9
    move = np.random.default_rng(0).normal(size=len(flow.p))
    state = network.sparse_rows(flow, working_set).state(move)
    true = move @ network.curvature(flow, working_set, multipliers) @ move
    assert state @ hessian @ state == pytest.approx(true, rel=0.1)
