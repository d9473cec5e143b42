"""Branches with resistance alone, against twins whose reactance is too small to matter."""

import copy
import math

import pandapower as pp
import pytest
from support import nets

import ed_plugin as ed

TINY = 1e-5


def line(net, far, x):
    pp.create_line_from_parameters(net, 4, far, 1, 12.0, x, 0, 1.0)


def impedance(net, far, x):
    pp.create_impedance(net, 4, far, 0.01, x, 100)


def trafo(net, far, x, shift_degree=0):
    pp.create_transformer_from_parameters(
        net, 4, far, 100, 345, 345, 1.0, math.hypot(1.0, 100 * x), 0, 0, shift_degree=shift_degree
    )


def shifting_trafo(net, far, x):
    trafo(net, far, x, shift_degree=150)


def with_feeder(branch, x=0.0):
    net = nets.case("case9")
    far = pp.create_bus(net, 345, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_load(net, far, 30, 5)
    branch(net, far, x)
    return net


@pytest.mark.parametrize("voltage", ["fixed", "optimize"])
@pytest.mark.parametrize(
    ("branch", "init"),
    [(line, "flat"), (impedance, "flat"), (trafo, "flat"), (shifting_trafo, "results")],
)
def test_it_is_solved_in_ac_and_the_advice_reproduces_it(branch, init, voltage):
    net = with_feeder(branch)
    before = copy.deepcopy(net)
    with pytest.warns(ed.DispatchWarning, match=rf'runpp\(net, init="{init}"\)'):
        result = ed.run_dispatch(net, voltage=voltage)
    twin = with_feeder(trafo if branch is shifting_trafo else branch, TINY)
    assert result.cost == pytest.approx(ed.run_dispatch(twin, voltage=voltage).cost, rel=1e-6)
    nets.replay(net, result, init=init)
    for name in ("line", "impedance", "trafo"):
        assert net[name].equals(before[name])


def test_setpoints_that_diverge_give_way_to_a_start_of_our_own():
    net = with_feeder(line)
    expected = ed.run_dispatch(net, write=False).cost
    net.gen["p_mw"] = 5000.0
    assert ed.run_dispatch(net).cost == pytest.approx(expected, rel=1e-7)


def test_a_dc_flow_names_the_branch():
    with pytest.raises(ed.InputError, match=r"line 9.*x_ohm_per_km.*no reactance"):
        ed.run_dispatch(with_feeder(line), losses="none")


def test_one_that_is_cut_off_needs_no_advice():
    net = with_feeder(line)
    net.line.loc[9, "from_bus"] = pp.create_bus(net, 345)
    net.load.loc[3, "in_service"] = False
    assert not any("runpp" in finding.message for finding in ed.run_dispatch(net).findings)
