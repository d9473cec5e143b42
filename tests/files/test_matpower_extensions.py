"""MATPOWER's reserves, interface limits and DC lines, in a synthetic case."""

import json

import pandapower as pp
import pytest

import ed_plugin as ed
from ed_plugin.cli import main

# Bus 1 is cheap, and bus 3 has the load. The transformer's from-bus is its low-voltage side.
CASE = """
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.05 0.95; 2 1 0 0 0 0 1 1 0 110 1 1.05 0.95;
           3 2 100 0 0 0 1 1 0 220 1 1.05 0.95];
mpc.gen = [1 0 0 99 -99 1.02 100 1 300 0; 3 0 0 99 -99 1 100 1 300 0];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1; 2 3 0 0.1 0 0 0 0 1.01 0 1];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];
"""
INTERFACES = "mpc.if.map = [4 -2; 9 1];\nmpc.if.lims = [4 -40 Inf];\n"
ZONES = "mpc.reserves.zones = [1 1; 0 1];\nmpc.reserves.req = [250; 20];\n"


def dc_line(p_mw, lowest, highest):
    return f"mpc.dcline = [1 3 1 {p_mw} 0 0 0 1 1 {lowest} {highest} -9 9 -9 9 1 0.05];\n"


@pytest.fixture
def read(tmp_path):
    def read(text, *extensions):
        (tmp_path / "case.m").write_text(CASE + text)
        return ed.read_net(tmp_path / "case.m", extensions=extensions)

    return read


def test_extensions_are_off_by_default_and_named(read):
    with pytest.warns(ed.DispatchWarning, match='"iflims" reads them.*"dcline" reads them'):
        net = read(INTERFACES + dc_line(10, 0, 20))
    assert ed.run_dispatch(net, losses="none").cost == pytest.approx(1000)
    assert net.dcline.empty


@pytest.mark.filterwarnings("error::ed_plugin.DispatchWarning")
def test_an_interface_keeps_its_direction_on_a_turned_transformer(read):
    result = ed.run_dispatch(read(INTERFACES, "iflims", "dcline"), losses="none")
    assert result.units.p_mw.tolist() == pytest.approx([40, 60])
    [(_, name, *figures)] = result.constraints.itertuples(index=False)
    assert (name, figures) == ("IF4", pytest.approx([-40, -40, 20]))


@pytest.mark.filterwarnings("error::ed_plugin.DispatchWarning")
@pytest.mark.parametrize(
    ("text", "reserve_mw", "cost"),
    [
        (f"{ZONES}mpc.reserves.cost = [1; 4];", [200, 50], 1000 + 200 + 200),
        (f"{ZONES}mpc.reserves.cost = [1 4]; mpc.reserves.qty = [Inf 40];", [210, 40], 1570),
        ("mpc.reserves.zones = [0 1]; mpc.reserves.req = 9; mpc.reserves.cost = 2;", [0, 9], 1018),
    ],
)
def test_reserves_are_bought_by_zone(read, text, reserve_mw, cost):
    result = ed.run_dispatch(read(text, "reserves"), losses="none")
    assert result.units.reserve_up_mw.tolist() == pytest.approx(reserve_mw)
    assert result.cost == pytest.approx(cost)


def test_a_ten_minute_ramp_limits_the_reserve(read):
    ramps = "0 0 0 0 0 0 0"
    gens = f"mpc.gen = [1 0 0 9 -9 1 100 1 300 0 {ramps} 120; 3 0 0 9 -9 1 100 1 300 0 {ramps} 0];"
    net = read(f"{ZONES}mpc.reserves.cost = [1; 4];{gens}", "reserves")
    units = ed.run_dispatch(net, losses="none").units
    assert units.reserve_up_mw.tolist() == pytest.approx([120, 130])


@pytest.mark.parametrize(("p_mw", "to_mw"), [(10, -8.5), (0, 1), (-8.5, 10)])
def test_a_dc_line_has_the_setpoint_at_its_from_end(read, p_mw, to_mw):
    net = read(dc_line(p_mw, -20 if p_mw else 0, 20), "dcline")
    pp.runpp(net, numba=False)
    ends = net.res_dcline.loc[0, ["p_from_mw", "p_to_mw"]].tolist()
    assert ends == pytest.approx([p_mw, to_mw], abs=1e-6)


@pytest.mark.parametrize(
    ("cost", "p_mw"), [("2 0 0 2 1 0", 20), ("2 0 0 2 50 0", 5), ("1 0 0 3 0 0 12 12 20 800", 12)]
)
def test_a_dc_line_is_optimised_within_its_limits_at_its_cost(read, cost, p_mw):
    text = f"{INTERFACES}{dc_line(10, 5, 20)}mpc.dclinecost = [{cost}];"
    net = read(text, "dcline", "iflims")
    assert ed.run_dispatch(net, voltage="optimize").validation.ok
    assert net.res_dcline.p_from_mw[0] == pytest.approx(p_mw, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "extension", "message"),
    [
        ("", "iflim", "did you mean 'iflims'"),
        ("mpc.if.map = [1 3]; mpc.if.lims = [1 0 1];", "iflims", "if.map row 1: its branch"),
        ("mpc.if.map = [1 1]; mpc.if.lims = [2 0 1];", "iflims", "if.lims row 1: its interface"),
        ("mpc.if.map = [1 1]; mpc.if.lims = [1 2 1];", "iflims", "if.lims row 1: needs a lower"),
        (ZONES, "reserves", "lacks cost"),
        (ZONES + "mpc.reserves.cost = 1;", "reserves", "reserves.cost has 1 values"),
        (ZONES + "mpc.reserves.cost = [1 -1];", "reserves", "reserves.cost row 2"),
        (ZONES + "mpc.reserves.cost = 1; mpc.reserves.req = 1;", "reserves", "zones has 2 rows"),
        ("mpc.dcline = [1 3 1];", "dcline", "needs at least 17"),
        (dc_line(0, 5, 1), "dcline", "dcline row 1: needs a PMIN"),
        (dc_line(0, 0, 1) + "mpc.dclinecost = [3 0 0 1 1];", "dcline", "dclinecost row 1"),
    ],
)
def test_faults_name_their_row(read, text, extension, message):
    with pytest.raises(ed.InputError, match=message):
        read(text, extension)


def test_the_command_reads_them(tmp_path, capsys):
    (path := tmp_path / "case.m").write_text(CASE + INTERFACES)
    assert main(["run", str(path), "--extension", "iflims", "--losses", "none", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(2200)
    assert main(["run", "valve3", "--extension", "iflims"]) != 0
