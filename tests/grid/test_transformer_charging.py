"""A MATPOWER rating covers a transformer's charging, which a net holds in shunts."""

import numpy as np
import pandapower as pp
import pytest

import ed_plugin as ed

R, X, TAP, RATING_MVA = 0.004, 0.08, 1.04, 60.0
# Synthetic: cheap power at bus 1, and behind the transformer a load and dear power.
CASE = """function mpc = charged
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 220 1 1.06 0.94;
2 2 100 20 0 0 1 1 0 110 1 1.06 0.94;
];
mpc.gen = [
1 0 0 200 -200 1.03 100 1 200 0;
2 50 0 200 -200 1.01 100 1 200 0;
];
mpc.branch = [
{start} {end} {r} {x} {b} {rating} 0 0 {tap} 0 1 -360 360;
];
mpc.gencost = [
2 0 0 2 10 0;
2 0 0 2 30 0;
];
"""


def read(tmp_path, start, end, b):
    text = CASE.format(start=start, end=end, r=R, x=X, b=b, rating=RATING_MVA, tap=TAP)
    (tmp_path / "charged.m").write_text(text)
    return ed.read_net(tmp_path / "charged.m")


def fuller_end_mva(net, start, end, b):
    """By MATPOWER's π model, from the voltages of a fresh load flow."""
    pp.runpp(net, numba=False)
    voltage = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    ends = np.array([voltage[start] / TAP, voltage[end]])
    currents = (ends - ends[::-1]) / (R + 1j * X) + 0.5j * b * ends
    return 100 * np.abs(ends * currents).max()


@pytest.mark.parametrize("voltage", ["fixed", "optimize"])
@pytest.mark.parametrize(("start", "end"), [(1, 2), (2, 1)])
@pytest.mark.parametrize("b", [0.2, -0.2])
def test_the_rating_binds_on_the_flow_with_the_charging(tmp_path, start, end, b, voltage):
    net = read(tmp_path, start, end, b)
    net.gen["vm_pu"] = 1.03 / TAP if start == 1 else 1.03 * TAP
    result = ed.run_dispatch(net, voltage=voltage)
    assert fuller_end_mva(net, start, end, b) == pytest.approx(RATING_MVA, rel=1e-5)
    assert result.branches.loading_percent.tolist() == pytest.approx([100], rel=1e-5)


def test_a_dc_flow_has_no_charging(tmp_path):
    net = read(tmp_path, 1, 2, 0.2)
    result = ed.run_dispatch(net, losses="none")
    assert net.res_trafo.p_hv_mw[0] == pytest.approx(RATING_MVA)
    assert result.branches.loading_percent.tolist() == pytest.approx([100])
