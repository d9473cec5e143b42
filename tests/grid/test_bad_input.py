import warnings

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import nets

import ed_plugin as ed


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("gen", "max_p_mw", np.nan, "gen 1, max_p_mw: the maximum output is missing"),
        ("gen", "min_p_mw", 900.0, "gen 1, min_p_mw: the minimum of 900 MW is above"),
        ("gen", "bus", 77, "gen 1, bus: bus 77 does not exist"),
        ("gen", "ed_prohibited_zones_mw", "[[20, 50], [40, 60]]", "20–50 MW and 40–60 MW overlap"),
        ("gen", "ed_prohibited_zones_mw", "[[0, 999]]", "covers the whole range"),
        ("gen", "ed_prohibited_zones_mw", "20 to 50", "not valid JSON"),
        ("gen", "ed_format", 2.0, "newer ed_plugin"),
        ("line", "in_service", np.nan, "line 1, in_service: must be True or False, not nan"),
        ("load", "p_mw", np.nan, "load 1, p_mw: must be a finite number"),
        ("line", "length_km", 0.0, "line 1, length_km: must be a positive number"),
        ("line", "max_loading_percent", -5.0, "line 1, max_loading_percent: cannot be negative"),
        ("poly_cost", "cp1_eur_per_mw", np.nan, r"poly_cost 1, cp1_eur_per_mw: .*gen 0"),
    ],
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_fault_is_named_and_the_net_kept(table, column, value, message):
    net = nets.case("case9")
    net[table].loc[1, column] = value
    before = nets.snapshot(net)
    with pytest.raises(ed.InputError, match=message):
        ed.run_dispatch(net)
    nets.assert_unchanged(net, before)


def test_all_faults_come_at_once():
    net = nets.case("case9")
    net.gen["max_p_mw"] = np.nan
    net.ext_grid["in_service"] = False
    with pytest.raises(ed.InputError) as raised:
        ed.run_dispatch(net)
    places = [(finding.table, finding.index, finding.column) for finding in raised.value.findings]
    assert places == [("ext_grid", None, None), ("gen", 0, "max_p_mw"), ("gen", 1, "max_p_mw")]
    assert list(raised.value.findings) == ed.check_network(net)[:3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "igamu2"}, "method must be one of"),
        ({"losses": "dc"}, "losses must be one of"),
        ({"gap": -1}, "gap must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"time_limit_s": 0}, "time_limit_s must be"),
        ({"pf_options": {"enforce_q_lim": True}}, "did you mean 'enforce_q_lims'"),
        ({"branch_limit": "hard"}, "did you mean 'branch_limits'"),
        ({"losses": "kron"}, "needs B-coefficients"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ed.InputError, match=message):
        ed.run_dispatch(nets.case("case9"), **options)


def test_what_is_left_out_is_named():
    net = nets.case("case9")
    net.poly_cost.loc[1, "cq1_eur_per_mvar"] = 1.0
    net.gen.loc[0, "min_p_mw"] = np.nan
    net.poly_cost = net.poly_cost.drop(2)
    findings = "\n".join(map(str, ed.check_network(net)))
    assert "cost of reactive power" in findings
    assert "gen 0, min_p_mw: is missing, and taken as 0" in findings
    assert "gen 1: has no cost row, so it is free" in findings
    assert ed.check_network(nets.case("case9")) == []


def test_trade_without_limits_is_refused():
    net = nets.one_bus(10, grid_price=20)
    nets.add_gen(net, 0, 10, np.inf)
    with pytest.raises(ed.InputError, match="has no limit"):
        ed.run_dispatch(net)


def test_a_load_far_beyond_the_units_is_a_shortage_not_a_divergence():
    net = nets.case("case9")
    net.load["scaling"] = 10.0
    with pytest.raises(ed.InfeasibleError, match="2330 MW short"):
        ed.run_dispatch(net)


def test_losses_count_towards_a_shortage():
    net = nets.case("case9")
    net.gen["max_p_mw"] = net.ext_grid["max_p_mw"] = 105.0
    assert ed.run_dispatch(net, losses="none").status == "optimal"
    pp.runpp(net, numba=False)
    with pytest.raises(ed.InfeasibleError) as raised:
        ed.run_dispatch(net)
    assert raised.value.amount_mw == pytest.approx(net.res_line.pl_mw.sum(), rel=1e-6)


def test_the_island_that_lacks_generation_is_named():
    net = nets.case("case9")
    pp.create_load(net, bus := pp.create_bus(net, 110), 50)
    nets.add_gen(net, bus, 10, 45, slack=True)
    with pytest.raises(ed.InfeasibleError, match=r"5 MW short.*island of gen 2"):
        ed.run_dispatch(net)


def damage(net, rng):
    name = rng.choice(["bus", "gen", "ext_grid", "load", "line", "trafo", "shunt", "poly_cost"])
    table = net[name]
    if table.empty:
        return
    row, column = rng.choice(table.index), rng.choice(table.columns)
    kind = rng.integers(8)
    if kind == 0:
        net[name] = table.drop(row)
    elif kind == 1:
        net[name] = table.drop(columns=column)
    elif kind == 2 and "in_service" in table:
        table.loc[row, "in_service"] = False
    elif kind == 3 and table[column].dtype == float:
        table[column] *= rng.choice([-1, 0, 0.1, 3, 100])
    else:
        values = [np.nan, np.inf, 0, -1, 1e9, 1e-9, 99, None, "text"]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table[column] = table[column].astype(object) if kind == 4 else table[column]
            try:
                table.loc[row, column] = values[rng.integers(len(values))]
            except TypeError:  # pandas refuses some of these itself.
                return


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from(["ac", "none"]))
def test_a_damaged_net_is_dispatched_or_refused_and_nothing_else(seed, ripple, losses):
    rng = np.random.default_rng(seed)
    net = nets.case("case14", ripple)
    for _ in range(rng.integers(1, 4)):
        damage(net, rng)
    before = nets.snapshot(net)
    try:
        result = ed.run_dispatch(net, losses=losses, time_limit_s=2)
    except ed.DispatchError:
        nets.assert_unchanged(net, before)
    else:
        assert np.isfinite(result.cost)
        nets.replay(
            net,
            result,
            1e-3,
            dc=losses == "none",
            **{"max_iteration": 50} if losses == "ac" else {},
        )
