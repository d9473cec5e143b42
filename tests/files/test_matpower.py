import re
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import ed_plugin as ed
from ed_plugin.files.matpower.parse import script_fields
from ed_plugin.grid.data.units import units_of_net

CASE = Path(__file__).parent / "data" / "awkward6.m"
TEXT = CASE.read_text()


def matrix(text, name):
    body = re.search(rf"mpc\.{name} = \[(.*?)\];", text, re.S)[1]
    return np.loadtxt(body.replace(";", "").splitlines(), comments="%", ndmin=2)


def admittances(bus, branch, base_mva=100):
    """The bus admittance matrix by the branch model in MATPOWER's manual."""
    at = {number: k for k, number in enumerate(bus[:, 0])}
    y = np.diag(bus[:, 4] + 1j * bus[:, 5]) / base_mva
    for start, end, r, x, b, _, _, _, ratio, angle, *_ in branch[branch[:, 10] != 0]:
        f, t, series = at[start], at[end], 1 / (r + 1j * x)
        tap = (ratio or 1) * np.exp(1j * np.radians(angle))
        y[f, f] += (series + 0.5j * b) / abs(tap) ** 2
        y[t, t] += series + 0.5j * b
        y[f, t] -= series / tap.conjugate()
        y[t, f] -= series / tap
    return y


def admittance_error(net, bus, branch):
    pp.runpp(net, numba=False, lightsim2grid=False, init="flat", tolerance_mva=np.inf)
    live = bus[:, 1] != 4
    order = net._pd2ppc_lookups["bus"][bus[live, 0].astype(int)]
    theirs = net._ppc["internal"]["Ybus"].toarray()[np.ix_(order, order)]
    return np.abs(theirs - admittances(bus, branch)[np.ix_(live, live)]).max()


def matrices(text=TEXT):
    return {name: matrix(text, name) for name in ("bus", "gen", "branch", "gencost")}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "case.m").write_text(text)
        return ed.read_net(tmp_path / "case.m")

    return read


@pytest.fixture(scope="module")
def net():
    return ed.read_net(CASE)


def test_the_admittance_matrix_is_matpowers(net):
    assert admittance_error(net, matrix(TEXT, "bus"), matrix(TEXT, "branch")) < 1e-9


@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_so_is_that_of_random_taps_shifts_and_voltage_levels(seed, tmp_path_factory):
    rng, case = np.random.default_rng(seed), matrices()
    case["bus"][:, 9] = rng.choice([0, 20, 110, 380], 6)
    branch = case["branch"]
    branch[:, 3] *= rng.choice([1, 1, -1, 0], 6)
    branch[:, 4] = rng.uniform(-0.1, 0.1, 6)
    branch[:, 5] = rng.choice([0, 50, np.inf], 6)
    branch[:, 8] = rng.choice([0, 1, 0.93, 1.08], 6)
    branch[:, 9] = rng.choice([0, 0, -7, 30], 6)
    path = tmp_path_factory.mktemp("mat") / "case.mat"
    savemat(path, {"any_name": {"baseMVA": 100.0, **case}})
    assert admittance_error(ed.read_net(path), case["bus"], branch) < 1e-8


def test_buses_keep_their_numbers_and_running_units_hold_the_voltage(net):
    assert net.bus.index.tolist() == [10, 20, 35, 30, 50, 60]
    slack = net.ext_grid.iloc[0]
    assert (slack["name"], slack.in_service, slack.vm_pu) == ("G2", True, 1.02)
    assert slack.controllable


def test_only_rated_branches_are_limited(net):
    limits = {
        row["name"]: row["max_loading_percent"]
        for et in ("line", "trafo", "impedance")
        for _, row in net[et].iterrows()
    }
    assert {name for name in limits if np.isnan(limits[name])} == {"20-30", "35-30"}
    assert limits["35-50"] == 100


def test_costs_keep_their_level(net):
    units = ed.validate_dispatch(net).units.set_index("name")
    p = units.p_mw["G2"]
    expected = {"G2": 0.02 * p**2 + 20 * p + 100, "G3": 1150, "G4": 540, "G5": 405}
    assert units.cost.to_dict() == pytest.approx(expected)


def switching_costs(net):
    """By name, for the units in service that have commitment data."""
    data = {unit.name: unit.commitment for unit in units_of_net(net) if unit.commitment}
    return {name: (own.start_up_cost(1), own.shut_down_eur) for name, own in data.items()}


def test_every_generator_may_be_switched_at_its_cost(read):
    net = read(TEXT.replace("\t1\t0\t0\t3\t20", "\t1\t70\t9\t3\t20"))
    assert switching_costs(net) == {"G2": (500, 0), "G3": (70, 9), "G4": (0, 0), "G5": (0, 0)}


def test_a_dispatchable_load_is_not_switched(read):
    net = read(TEXT.replace("1\t20\t0;\t% second", "1\t0\t-20;\t% second"))
    assert set(switching_costs(net)) == {"G2", "G3", "G4"}


def test_a_negative_start_up_cost_is_taken_as_zero(read):
    with pytest.warns(ed.DispatchWarning, match="taken as 0, in mpc.gencost row 2"):
        net = read(TEXT.replace("\t2\t500\t0", "\t2\t-500\t8"))
    assert switching_costs(net)["G2"] == (0, 8)


def test_what_a_net_cannot_hold_is_reported(read):
    text = TEXT + "mpc.dcline = [10 20 1 10];\n"
    with pytest.warns(ed.DispatchWarning) as caught:
        read(text)
    said = " ".join(str(warning.message) for warning in caught)
    for words in ("Start-up", "(G5) are sgens", "mpc.dcline"):
        assert words in said


def test_a_pv_bus_takes_over_from_a_dead_reference_bus(read):
    with pytest.warns(ed.DispatchWarning, match="bus 20 is the slack"):
        net = read(TEXT.replace("1.02\t100\t1", "1.02\t100\t0"))
    assert net.ext_grid.bus.tolist() == [20]


@pytest.mark.parametrize(
    "text",
    [
        re.sub(r"(?<=\d)\t", ", ", TEXT),
        re.sub(r";\n\t", "; ", TEXT),
        TEXT.replace("0.9;", "0.9"),
        TEXT.replace("\t220\t", "\t2.2e2 ... it's continued; [here\n\t"),
        TEXT.replace("mpc", "grid"),
        TEXT.replace("mpc.", ""),
        TEXT.replace("% no rating", "% it's ]; over"),
        TEXT + "%{\nmpc.baseMVA = 1;\n%}\n% mpc.baseMVA = 2;\nend\n",
    ],
    ids=["commas", "one line", "newlines", "dots", "name", "version 1", "comment", "block"],
)
def test_every_way_to_write_the_matrices(text):
    fields = script_fields(text, CASE)
    assert fields["baseMVA"] == [[100]]
    for name, expected in matrices().items():
        np.testing.assert_array_equal(fields[name], expected)


def test_names_are_kept(read):
    net = read(TEXT + "mpc.bus_name = {\n'O''Hare 5%';\n'b}';'c';'d';'e';'f';\n};\n")
    assert net.bus.name.tolist() == ["O'Hare 5%", "b}", "c", "d", "e", "f"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "mpc.branch(:, 3) = mean(mpc.branch(:, 3));", r"line 45: .*savecase"),
        (TEXT + "mpc = scale_load(2, mpc);", "line 45: .*not plain"),
        (TEXT + "if 0\nmpc.baseMVA = 1;\nend", "line 45: .*not plain"),
        (TEXT[: TEXT.rindex("]")], "line 37: .*cut off"),
        (TEXT.replace("\t90\t30\t", "\t90\t"), "bus row 3 has 12 values"),
        (TEXT.replace("\t90\t30\t", "\t9O\t30\t"), "bus row 3: '9O'"),
        (TEXT.replace("\t90\t30\t", "\tNaN\t30\t"), "bus row 3: column 3"),
        (TEXT.replace("\t35\t30\t", "\t35\t31\t"), "branch row 4: one of its buses"),
        (TEXT.replace("0.02\t0.09", "0\t0"), "branch row 4: has no impedance"),
        (TEXT.replace("4\t0\t0.02", "4\t1\t0.02"), "gencost row 2: has a cubic"),
        (TEXT.replace("\t2\t0\t0\t1\t7\t0\t0\t0\t0\t0;\n", ""), "5 rows for 6 generators"),
        ("x = 1;", "defines no mpc.bus"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_faults_are_named(read, text, message):
    with pytest.raises(ed.InputError, match=message):
        read(text)
