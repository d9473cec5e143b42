"""Cases that convert their own units. All are synthetic."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.pypower import idx_brch, idx_bus, idx_cost

import ed_plugin as ed
from ed_plugin.files.matpower.parse import script_fields

FEEDER = """function mpc = feeder
mpc.baseMVA = 30/3;
mpc.bus = [ % in kVA
    1 3   0 0 0 0 1 1 0 20/sqrt(4) 1 1.1 0.9;
    2 1 500 0 0 0 1 1 0 10         1 1.1 0.9;
];
mpc.gen = [1 0 0 10 -10 1 10 1 10 0];
mpc.branch = [1 2 3 4 0 0 0 0 0 0 1]; % in ohms
[~, ~, ~, ~, ~, ~, P, Q, GS, BS, AREA, VM, ...
    VA, KV] = idx_bus;
[FROM TO R X] = idx_brch;
volts = mpc.bus(1, KV) * 1e3;  % it's in kV
ohms = volts^2 / (mpc.baseMVA * 1e6), pf = 0.8
mpc.branch(:, [R X]) = mpc.branch(:, [R, X]) / ohms;
mpc.bus(:, P:Q) = mpc.bus(:, P:Q) ./ 1d3;
mpc.bus(2:end, Q) = mpc.bus(2:end, P) * sin(acos(pf));
mpc.bus(:, P) = pf * mpc.bus(:, P);
"""


def fields(more, text=FEEDER):
    return script_fields(text + more, Path("feeder.m"))


@pytest.mark.parametrize("prefix", ["mpc.", "grid.", ""])
def test_ohms_and_kva_reach_the_net(tmp_path, prefix):
    (tmp_path / "feeder.m").write_text(FEEDER.replace("mpc.", prefix))
    net = ed.read_net(tmp_path / "feeder.m")
    line, load = net.line.iloc[0], net.load.iloc[0]
    assert (line.r_ohm_per_km, line.x_ohm_per_km, line.length_km) == pytest.approx((3, 4, 1))
    assert (load.p_mw, load.q_mvar) == pytest.approx((0.4, 0.3))
    pp.runpp(net, numba=False)
    kv = 10 * net.res_bus.vm_pu[2]
    assert net.res_line.pl_mw[0] == pytest.approx(3 * (0.5 / kv) ** 2, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 64), ("2^-1*4", 2), ("8/2/2", 2), ("1 - -2.^2", 5), ("cos(pi)", -1)],
)
def test_operators_bind_as_in_matlab(text, value):
    assert fields(f"mpc.x = {text};")["x"].item() == value


def joined(parts):
    (left, a), sign, (right, b) = parts
    return f"({left} {sign} {right})", {"+": a + b, "-": a - b, "*": a * b}[sign[-1]]


@settings(max_examples=50)
@given(
    st.recursive(
        st.integers(-9, 9).map(lambda number: (str(number), number)),
        lambda terms: st.tuples(terms, st.sampled_from(["+", "-", "*", ".*"]), terms).map(joined),
        max_leaves=10,
    )
)
def test_any_sum_of_products(term):
    assert fields(f"mpc.x = {term[0]};")["x"].item() == term[1]


def test_columns_have_the_numbers_that_pypower_gives_them():
    names = {idx_bus: "PD BASE_KV VMIN", idx_brch: "BR_X TAP ANGMIN ANGMAX", idx_cost: "NCOST COST"}
    for module, columns in names.items():
        found = fields(f"define_constants; mpc.x = [{columns}];")["x"]
        assert found.tolist() == [[getattr(module, name) + 1 for name in columns.split()]]


def test_a_copy_is_not_changed_with_its_original_and_nothing_runs_after_return():
    found = fields("old = mpc.bus; mpc.bus(2, P) = 9; mpc.x = old(2, P); return\nmpc.x = 0;")
    assert (found["bus"][1, 2], found["x"].item()) == pytest.approx((9, 0.4))


def test_the_case_is_the_struct_that_the_function_returns():
    more = "out = struct(); out = mpc; out.baseMVA = 5;"
    found = fields(more, FEEDER.replace("function mpc", "function out"))
    assert found["baseMVA"].item() == 5
    np.testing.assert_array_equal(found["bus"], fields("")["bus"])


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("k = rand(1); mpc.bus(:, P) = mpc.bus(:, P) * k;", "k is not a known number"),
        ("pf(2) = 1; mpc.baseMVA = pf;", "pf is not a known number"),
        ("mpc.bus(:, PD) = 0;", "PD is not a known number"),
        ("mpc.bus(3, P) = 1;", "from 1 to 2"),
        ("mpc.bus(0, P) = 1;", "from 1 to 2"),
        ("mpc.bus(2, :) = [];", "differ in size"),
        ("mpc.bus(:, [P Q]) = mpc.bus(:, P);", "differ in size"),
        ("mpc.bus(:, P) = mpc.bus(:, P) / mpc.bus(:, KV);", "matrix algebra"),
        ("mpc.bus(:, Q) = acos(2);", "not a finite, real number"),
        ("mpc.bus(:, Q) = 1 / 0;", "not a finite, real number"),
        ("mpc.bus(mpc.bus(:, P) > 0, P) = 1;", "not plain"),
        ("mpc.bus(:, P) *= 2;", "not plain"),
        ("mpc.bus = mpc.bus';", "not understood"),
        ("mpc.gen = load('gen.txt');", "load is not a known"),
        ("x = 1, mpc = scale_load(2, mpc);", "not plain"),
        ("eval('mpc.baseMVA = 1');", "not plain"),
        ("for k = 1:2, mpc.bus(k, P) = 0; end", "not plain"),
        pytest.param(f"mpc.baseMVA = {'(' * 999}1{')' * 999};", "too deeply", id="nested"),
    ],
)
def test_other_code_is_refused_with_its_line(more, cause):
    with pytest.raises(ed.InputError, match=f"line 18: .*{cause}"):
        fields(more)
