"""Where `voltage="optimize"` starts from, and how its optimum gets through the load flow."""

import copy

import numpy as np
import pandapower as pp
import pytest
import threadpoolctl
from hypothesis import given, settings
from hypothesis import strategies as st
from support import nets

import ed_plugin as ed
from ed_plugin.grid.loadflow import internals
from ed_plugin.grid.loadflow.workspace import Workspace
from ed_plugin.grid.opf.build import OpfModel
from ed_plugin.grid.opf.no_load import no_load_voltages
from ed_plugin.model.options import Options
from ed_plugin.solvers.opf.ipopt import Ipopt


def optimize(net, **options):
    return ed.run_dispatch(net, voltage="optimize", **options)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0, -12, 30, 150, 180, 330]), min_size=1, max_size=4),
    st.floats(-170, 170),
)
def test_the_start_has_the_angles_of_an_unloaded_grid(shifts, slack_angle):
    net = nets.one_bus(0.0, grid_price=10, va_degree=slack_angle)
    for near, shift in enumerate(shifts):
        far = pp.create_bus(net, 110)
        pp.create_transformer_from_parameters(net, near // 2, far, 40, 110, 112, 1, 12, 0, 0, shift)
    workspace = Workspace(net, Options(voltage="optimize"))
    workspace.set_up_ac_equations()
    buses, matrices = OpfModel(workspace).model.buses, internals.ac_matrices(workspace.net)
    start = no_load_voltages(buses, workspace.layout, matrices)
    pp.runpp(net, numba=False)
    expected = np.exp(1j * np.radians(net.res_bus.va_degree.to_numpy()))
    assert start / np.abs(start) == pytest.approx(expected, abs=1e-6)


def test_the_optimum_does_not_depend_on_whether_the_nets_own_setpoints_converge():
    net = nets.case("case9")
    grid = pp.create_ext_grid(net, 6, 1.02, va_degree=3.0)
    pp.create_poly_cost(net, grid, "ext_grid", 20)
    hopeless = copy.deepcopy(net)
    hopeless.gen[["p_mw", "vm_pu"]] = [9000.0, 0.3]
    result = optimize(hopeless)
    assert result.cost == pytest.approx(optimize(net).cost, rel=1e-8)
    nets.replay(hopeless, result)


def test_at_fixed_voltages_the_error_points_to_free_ones():
    net = nets.case("case9")
    net.gen["vm_pu"] = net.ext_grid["vm_pu"] = 0.4
    with pytest.raises(ed.ConvergenceError, match=r"Optimising the voltages .* may find"):
        ed.run_dispatch(net)


def test_a_load_that_no_voltages_can_carry_is_not_told_to_optimise_them():
    net = nets.two_buses(load_mw=5000)
    with pytest.raises(ed.ConvergenceError, match="Ipopt found no voltages") as raised:
        optimize(net)
    assert "may find" not in str(raised.value)


def test_runpp_is_led_away_from_the_low_voltage_solution():
    net = nets.two_buses(limit=0)
    net.gen["in_service"] = False
    net.bus[["min_vm_pu", "max_vm_pu"]] = [0.9, 1.1]
    misleading = {"init_vm_pu": 0.07, "init_va_degree": np.array([0.0, -72.0])}
    pp.runpp(low := copy.deepcopy(net), numba=False, **misleading)
    assert low.res_bus.vm_pu[1] < 0.2
    with pytest.warns(ed.DispatchWarning, match='init="results"'):
        result = optimize(net, pf_options=misleading)
    assert result.status == "feasible"
    assert nets.replay(net, result, init="results").res_bus.vm_pu[1] > 0.9


def test_convex_costs_go_straight_to_ipopt():
    stages = optimize(nets.case("case9")).stages
    assert stages.stage.tolist() == ["load flow", "voltages", "validation"]


def test_if_ipopt_finds_nothing_the_voltages_stay(monkeypatch):
    net = nets.case("case9")
    expected = ed.run_dispatch(net, write=False).cost
    monkeypatch.setattr(Ipopt, "run", lambda *arguments: None)
    with pytest.warns(ed.DispatchWarning, match="Ipopt found no optimum, so"):
        result = optimize(net)
    assert result.cost == pytest.approx(expected)
    assert net.gen.vm_pu.tolist() == [1.0, 1.0]


def test_ipopts_linear_algebra_runs_on_one_thread():
    seen = []

    def note_threads(progress):
        if progress.stage == "voltages" and not seen:
            pools = threadpoolctl.threadpool_info()
            seen.extend(pool["num_threads"] for pool in pools if "blas" in pool["user_api"])

    optimize(nets.case("case9"), callback=note_threads)
    assert set(seen) == {1}
