"""The power flow against `runpp`, and its derivatives against finite differences."""

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import nets

from ed_plugin.grid.data.remedial.sheddable_loads import with_sheddable_loads
from ed_plugin.grid.data.units import read_dispatch_data
from ed_plugin.grid.loadflow.workspace import Workspace
from ed_plugin.model.constraints import WorkingSet
from ed_plugin.model.options import Options

STEP_MW = 0.05
seeds = st.integers(0, 2**32 - 1)


def workspace_of(net, sheds=False, **options):
    chosen = Options(**options, shedding_eur_per_mw=1e4)
    reading = with_sheddable_loads(net, read_dispatch_data(net), chosen) if sheds else None
    workspace = Workspace(net, chosen, reading)
    assert workspace.run_load_flow()
    return workspace


def network_of(net, **options):
    return workspace_of(net, **options).network()


def fullest_ends(flow):
    ends = np.argsort(-flow.loadings.sizes)[:12]
    return WorkingSet(ends, flow.loadings.directions(ends))


def random_move(network, seed):
    return np.random.default_rng(seed).uniform(-1, 1, len(network.is_slack)) * ~network.is_slack


@settings(max_examples=4)
@given(seeds)
def test_the_power_flow_is_pandapowers(seed):
    net = nets.case("case39")
    network = network_of(net)
    flow = network.flow(network.start.p + 60 * random_move(network, seed), network.start)
    net.gen["p_mw"] = flow.p[1:]
    pp.runpp(net, numba=False)
    assert flow.p[0] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-4)
    assert np.abs(flow.voltage) == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    worst = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    assert 100 * flow.loadings.sizes.max() == pytest.approx(worst, abs=1e-4)


@settings(max_examples=3)
@given(seeds)
def test_shed_zip_loads_flow_as_in_pandapower_and_have_the_tangents_of_that(seed):
    net = nets.case("case39")
    net.load[["scaling", "const_z_p_percent", "const_i_q_percent"]] = 0.95, 30.0, 60.0
    workspace = workspace_of(net, sheds=True)
    network, move = workspace.network(), np.abs(random_move(workspace.network(), seed))
    flow = network.flow(network.start.p + 5 * move, network.start)
    workspace.write(flow.p)
    assert workspace.run_load_flow()
    assert np.abs(flow.voltage) == pytest.approx(workspace.net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    up, down = (network.flow(flow.p + side * STEP_MW * move, flow) for side in (1, -1))
    dense = network.rows(flow, fullest_ends(flow), curved=False).matrix
    assert dense[0] @ (up.p - down.p) == pytest.approx(0, abs=1e-7)
    state = network.sparse_rows(flow, fullest_ends(flow)).state(up.p - down.p)
    assert state == pytest.approx((up.unknowns - down.unknowns) * net.sn_mva, abs=1e-7)


@pytest.mark.parametrize(
    "options", [{}, {"sheds": True}, {"losses": "none"}, {"pf_options": {"trafo_loading": "power"}}]
)
@settings(max_examples=3)
@given(seeds)
def test_the_rows_are_the_tangents_of_the_slack_and_the_loadings(options, seed):
    network = network_of(nets.case("case39"), **options)
    start, move = network.start, STEP_MW * random_move(network, seed)
    working_set = fullest_ends(start)
    up, down = (network.flow(start.p + side * move, start) for side in (1, -1))
    predicted = network.rows(start, working_set, curved=False).matrix @ (up.p - down.p)
    change = (up.loadings.sizes - down.loadings.sizes) * network.inequalities.rating_mw
    assert predicted == pytest.approx([0, *change[working_set.inequalities]], abs=1e-7)


@pytest.mark.parametrize(("rated_in_mva", "sheds"), [(0.0, False), (1.0, False), (0.0, True)])
@settings(max_examples=4)
@given(seeds)
def test_the_reduced_hessian_is_the_curvature_of_the_slack_and_the_loadings(
    rated_in_mva, sheds, seed
):
    net = nets.case("case39")
    net.line["ed_rated_in_mva"] = net.trafo["ed_rated_in_mva"] = rated_in_mva
    network = network_of(net, sheds=sheds)
    start, move = network.start, 20 * STEP_MW * random_move(network, seed)
    working_set = fullest_ends(start)
    shadow_prices = np.random.default_rng(seed).uniform(0, 3, working_set.size)

    def paid(flow):
        used_mw = (flow.loadings.sizes * network.inequalities.rating_mw)[working_set.inequalities]
        return 10 * flow.p[0] + shadow_prices @ used_mw

    up, down = (network.flow(start.p + side * move, start) for side in (1, -1))
    hessian = network.curvature(start, working_set, np.append(10, -shadow_prices))
    expected = paid(up) - 2 * paid(network.flow(start.p, start)) + paid(down)
    assert move @ hessian @ move == pytest.approx(expected, rel=1e-3)
