import copy
import sys

import pandapower as pp
import pytest
from support import nets, variants

import ed_plugin as ed


def optimize(net, **options):
    return ed.run_dispatch(net, voltage="optimize", **options)


def assert_keeps_every_limit(fresh):
    limited = fresh.bus.dropna(subset=["max_vm_pu"])
    vm_pu = fresh.res_bus.vm_pu[limited.index].dropna()
    assert vm_pu.between(
        limited.min_vm_pu[vm_pu.index] - 1e-6, limited.max_vm_pu[vm_pu.index] + 1e-6
    ).all()
    for et in ("gen", "ext_grid"):
        q_mvar = fresh[f"res_{et}"].q_mvar
        assert not (
            (q_mvar > fresh[et].max_q_mvar + 1e-4) | (q_mvar < fresh[et].min_q_mvar - 1e-4)
        ).any()
    assert nets.worst_overload(fresh) < 1e-3


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("case9", 5311.9119),
        ("case24_ieee_rts", 63425.2961),
        ("case30", 578.4859),
        ("case39", 41872.3013),
        ("case118", 129704.7386),
    ],
)
def test_costs_of_an_independent_ac_model(name, cost):
    net = nets.case(name)
    result = optimize(net, branch_limits="hard")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.cost == pytest.approx(cost, rel=1e-6)
    assert "local" in result.proof
    assert result.stages.lower_bound.isna().all()
    assert_keeps_every_limit(nets.replay(net, result))
    assert result.units.query("et == 'gen'").vm_pu.tolist() == pytest.approx(net.gen.vm_pu.tolist())


def test_prices_agree_with_runopp():
    net, peer = nets.case("case30"), nets.case("case30")
    result = optimize(net)
    pp.runopp(peer, numba=False)
    assert net.res_bus.lam_p.tolist() == pytest.approx(peer.res_bus.lam_p.tolist(), rel=2e-2)
    line = result.branches.shadow_price.idxmax()
    net.line.loc[line, "max_i_ka"] += 0.001 / (3**0.5 * net.bus.vn_kv[net.line.from_bus[line]])
    saving = result.cost - optimize(net).cost
    assert saving / 0.001 == pytest.approx(result.branches.shadow_price[line], rel=2e-2)


@pytest.mark.parametrize("name", ["case30_valve", "case118_valve"])
def test_valve_points_and_zones_with_every_limit(name):
    net = ed.load_case(name)
    result = optimize(net, branch_limits="hard")
    assert result.violations.empty
    assert_keeps_every_limit(nets.replay(net, result))
    assert ed.validate_dispatch(net, voltage="optimize").cost == pytest.approx(
        result.cost, rel=1e-7
    )


@pytest.mark.parametrize("method", ["igamu", "lambda"])
def test_never_dearer_than_fixed_voltages_that_keep_the_limits(method):
    net = nets.case("case9", ripple=method == "igamu")
    fixed = ed.run_dispatch(net, write=False, method=method)
    assert fixed.violations.empty
    assert optimize(net, method=method).cost < fixed.cost


def test_limits_that_cannot_be_kept_are_named():
    net = nets.case("case57")
    before = nets.snapshot(net)
    with pytest.raises(ed.InfeasibleError, match=r"bus \d+ at 0\.\d+ pu \(limit 0.94 pu\)"):
        optimize(net, branch_limits="hard")
    nets.assert_unchanged(net, before)
    result = optimize(net)
    assert result.status == "violated"
    assert result.prices.lam_p.notna().all()


@pytest.mark.parametrize(("change", "pf_options"), variants.WITH_VOLTAGES)
def test_runpp_reproduces_every_element(change, pf_options):
    net = variants.changed_case9(change)
    net.bus[["min_vm_pu", "max_vm_pu"]] = [0.9, 1.1]
    fixed = ed.run_dispatch(net, pf_options=pf_options, write=False)
    result = optimize(net, pf_options=pf_options)
    assert result.status == "feasible"
    assert result.cost < fixed.cost - 0.1 or not fixed.violations.empty
    # The last stage is the load flow's cost, and the one before it Ipopt's.
    assert result.stages.cost.iloc[-2] == pytest.approx(result.cost, rel=1e-7)
    assert_keeps_every_limit(nets.replay(net, result, **pf_options))


@pytest.mark.parametrize("change", [variants.svc, variants.ssc, variants.tcsc, variants.hvdc])
def test_what_the_model_cannot_hold_is_named(change):
    with pytest.raises(ed.InputError, match=r"(svc|ssc|tcsc|vsc) 0: cannot be part"):
        optimize(variants.changed_case9(change))


def test_the_slacks_voltage_moves_only_if_it_is_controllable():
    held, free = nets.case("case9"), nets.case("case9")
    free.ext_grid["controllable"] = True
    assert optimize(free).cost < optimize(held).cost
    assert (held.ext_grid.vm_pu[0], free.ext_grid.vm_pu[0] > 1.05) == (1.0, True)


def test_reactive_power_is_set_and_charged():
    net = nets.case("case9")
    nets.add_flexible(net, "sgen", 4, 0, 0, min_q_mvar=-80, max_q_mvar=80, scaling=0.5)
    free = optimize(unpriced := copy.deepcopy(net))
    net.poly_cost.loc[3, "cq2_eur_per_mvar2"] = 0.002
    result = optimize(net)
    fresh = nets.replay(net, result)
    assert 0 < fresh.res_sgen.q_mvar[0] < unpriced.res_sgen.q_mvar[0]
    assert result.cost > free.cost
    assert result.cost == pytest.approx(
        nets.polynomial_cost(fresh) + 0.002 * fresh.res_sgen.q_mvar[0] ** 2
    )


@pytest.mark.parametrize(
    ("ends", "p_mw", "setpoint"), [((0, 1), 5, 40), ((1, 0), -5, -40), ((1, 0), 0, -40)]
)
def test_a_dc_line_carries_cheap_power(ends, p_mw, setpoint):
    net = nets.two_buses()
    net.bus[["min_vm_pu", "max_vm_pu"]] = [0.9, 1.1]
    net.line["in_service"], net.gen["slack"] = False, True
    pp.create_dcline(net, *ends, p_mw, 5, 1, 1.0, 1.0, max_p_mw=40)
    pp.create_poly_cost(net, 0, "dcline", 0.5)
    result = optimize(net)
    assert net.dcline.p_mw[0] == pytest.approx(setpoint)
    from_mw = nets.replay(net, result).res_dcline.p_from_mw[0]
    assert result.cost == pytest.approx(40 * 10 + (100 - 37) * 30 + 0.5 * from_mw)


def test_voltage_setpoints_at_which_no_load_flow_converges():
    net = nets.case("case9")
    net.gen["vm_pu"] = net.ext_grid["vm_pu"] = 0.4
    net.ext_grid["controllable"] = True
    with pytest.raises(ed.ConvergenceError):
        ed.run_dispatch(net)
    assert_keeps_every_limit(nets.replay(net, optimize(net)))


def test_a_shortage_keeps_its_cause():
    net = nets.case("case9")
    net.gen["max_p_mw"] = 20.0
    with pytest.raises(ed.InfeasibleError, match="MW short"):
        optimize(net)


def test_without_casadi_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(ed.InputError, match=r"pip install casadi"):
        optimize(nets.case("case9"))
