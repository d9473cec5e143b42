"""Each kind of element and option: `runpp` reproduces the dispatch, and finds no cheaper nearby."""

import copy

import pandapower as pp
import pandapower.control
import pandapower.networks
import pytest
from pandapower.toolbox import reindex_buses, reindex_elements
from support import nets
from support.nets import add_flexible, add_gen, add_line

import ed_plugin as ed


def zip_loads(net):
    net.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = [50.0, 30.0, 60.0]
    add_flexible(net, "sgen", 4, 15, 80, c=0.1)


def passive_elements(net):
    pp.create_shunt(net, 4, q_mvar=-10, p_mw=3)
    pp.create_ward(net, 6, 5, 2, 4, 1)
    pp.create_xward(net, 8, 5, 2, 4, 1, 10, 300, 1.0)
    pp.create_motor(net, 5, 10, 0.9, efficiency_percent=90)
    pp.create_asymmetric_load(net, 3, 1, 2, 3)
    pp.create_impedance(net, 4, 8, 0.02, 0.2, 100, rtf_pu=0.03)


def flexible_elements(net):
    add_flexible(net, "sgen", 4, 15, 80, c=0.1, scaling=0.5)
    add_flexible(net, "load", 6, -40, 90, c=0.2)
    add_flexible(net, "storage", 8, -15, 30, -30, c=0.3)
    add_gen(net, 1, 10, 100, c=0.1)
    add_gen(net, 0, 10, 100, c=0.1)
    net.gen.loc[1, "controllable"] = False


def dc_line(net):
    pp.create_dcline(net, 3, 6, 30, 2, 0.5, 1.0, 1.0)


def transformers(net):
    middle, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_transformer3w_from_parameters(
        net, 4, middle, low, 345, 110, 20, 100, 80, 40, 10, 10, 10, 0.3, 0.3, 0.3, 30, 0.1,
        shift_lv_degree=150,
    )  # fmt: skip
    add_flexible(net, "sgen", low, 15, 80, c=0.2)
    pp.create_load(net, middle, 30)
    pp.create_transformer_from_parameters(net, 4, 8, 200, 345, 345, 0.5, 12, 0, 0, shift_degree=5)


def switches(net):
    fused, behind = pp.create_bus(net, 345), pp.create_bus(net, 345)
    pp.create_switch(net, 4, fused, "b")
    pp.create_switch(net, 6, behind, "b", z_ohm=20)
    pp.create_switch(net, net.line.from_bus[2], 2, "l", closed=False)
    add_flexible(net, "sgen", fused, 15, 80, c=0.1)
    add_flexible(net, "sgen", behind, 15, 80, c=0.1)


def islands(net):
    near, far, dead = pp.create_buses(net, 3, 110)
    add_gen(net, near, 10, 100, c=0.1, slack=True)
    add_gen(net, far, 12, 100, c=0.1)
    add_line(net, near, far)
    pp.create_loads(net, [far, dead], [60, 7])


def second_slack(net):
    net.gen.loc[0, "slack"] = True


def slacks_on_one_bus(net):
    grid = pp.create_ext_grid(net, 0, slack_weight=1)
    pp.create_poly_cost(net, grid, "ext_grid", 12, cp2_eur_per_mw2=0.1)


def odd_indices(net):
    reindex_buses(net, {bus: 500 - 7 * bus for bus in net.bus.index})
    reindex_elements(net, "gen", [31, 4])
    reindex_elements(net, "ext_grid", [9])
    reindex_elements(net, "line", list(range(90, 0, -10)))


def svc(net):
    pp.create_svc(net, 4, 100, -1000, 1.0, 145)


def ssc(net):
    pp.create_ssc(net, 4, 0, 50, 1.0)


def tcsc(net):
    between = pp.create_bus(net, 345)
    net.line.loc[1, "to_bus"], end = between, net.line.to_bus[1]
    pp.create_tcsc(net, between, end, 10, -100, -30, 150, controllable=False)


def hvdc(net):
    sending, receiving = pp.create_bus_dc(net, 345), pp.create_bus_dc(net, 345)
    pp.create_line_dc_from_parameters(net, sending, receiving, 100, 0.1, 1)
    common = {
        "r_ohm": 0.1,
        "x_ohm": 5,
        "r_dc_ohm": 0.15,
        "control_mode_ac": "q_mvar",
        "control_value_ac": 0,
    }
    pp.create_vsc(net, 3, sending, **common, control_mode_dc="vm_pu", control_value_dc=1.0)
    pp.create_vsc(net, 6, receiving, **common, control_mode_dc="p_mw", control_value_dc=20)


def tight_q_limits(net):
    net.gen.loc[0, "max_q_mvar"] = 0.0


def slack_weights(net):
    net.gen["slack_weight"] = [2.0, 1.0]


def slack_weights_on_gens_alone(net):
    net.gen["slack_weight"], net.ext_grid["slack_weight"] = [2.0, 1.0], 0.0
    net.ext_grid["min_p_mw"] = 0.0


def slack_weight_on_an_xward(net):
    pp.create_xward(net, 8, 5, 2, 4, 1, 10, 300, 1.0, slack_weight=0.2)


def tap_controller(net):
    low = pp.create_bus(net, 110)
    trafo = pp.create_transformer_from_parameters(
        net, 4, low, 100, 345, 110, 0.3, 12, 30, 0.1, tap_side="hv", tap_neutral=0, tap_min=-9,
        tap_max=9, tap_step_percent=1.5, tap_pos=0, tap_changer_type="Ratio",
    )  # fmt: skip
    pp.create_load(net, low, 60, 30)
    pandapower.control.DiscreteTapControl(net, trafo, 0.99, 1.02)


def nothing(net):
    pass


VARIANTS = [
    (zip_loads, {}),
    (zip_loads, {"voltage_depend_loads": False}),
    (passive_elements, {}),
    (flexible_elements, {}),
    (flexible_elements, {"enforce_p_lims": True}),
    (dc_line, {}),
    (transformers, {}),
    (switches, {}),
    (islands, {}),
    (second_slack, {}),
    (slacks_on_one_bus, {}),
    (odd_indices, {}),
    (svc, {}),
    (ssc, {}),
    (tcsc, {}),
    (hvdc, {}),
    (tight_q_limits, {"enforce_q_lims": True}),
    (slack_weights, {"distributed_slack": True, "lightsim2grid": False}),
    (slack_weights_on_gens_alone, {"distributed_slack": True, "lightsim2grid": False}),
    (slack_weight_on_an_xward, {"distributed_slack": True, "lightsim2grid": False}),
    (tap_controller, {"run_control": True}),
    (nothing, {"lightsim2grid": False}),
    (nothing, {"algorithm": "fdbx", "tolerance_mva": 1e-10, "max_iteration": 100}),
]


def changed_case9(change):
    net = nets.case("case9")
    change(net)
    return net


@pytest.mark.parametrize(("change", "pf_options"), VARIANTS)
def test_ac_dispatch_is_reproduced_and_locally_cheapest(change, pf_options):
    net = changed_case9(change)
    result = ed.run_dispatch(net, pf_options=pf_options)
    assert result.status == "optimal"
    fresh = nets.replay(net, result, **pf_options)
    cost = nets.polynomial_cost(fresh)
    assert cost == pytest.approx(result.cost, rel=1e-7)
    movable = result.units.query("held_by == 'price' and et != 'ext_grid'")
    assert len(movable)
    for unit in movable.itertuples():
        for nudge in (-0.2, 0.2):
            fresh[unit.et].loc[unit.element, "p_mw"] = net[unit.et].p_mw[unit.element] + nudge
            pp.runpp(fresh, numba=False, **pf_options)
            assert nets.polynomial_cost(fresh) >= cost - 1e-5
        fresh[unit.et]["p_mw"] = net[unit.et]["p_mw"]


@pytest.mark.parametrize("change", [c for c, options in VARIANTS if not options and c is not tcsc])
def test_lossless_dispatch_is_reproduced(change):
    net = changed_case9(change)
    result = ed.run_dispatch(net, losses="none")
    assert result.status == "optimal"
    nets.replay(net, result, dc=True)


def test_what_rundcpp_refuses_is_named():
    with pytest.raises(ed.InputError, match="TCSC"):
        ed.run_dispatch(changed_case9(tcsc), losses="none")


def test_load_without_a_slack_is_reported():
    net = changed_case9(islands)
    with pytest.warns(ed.DispatchWarning, match="load 4: 7 MW is not supplied"):
        result = ed.run_dispatch(net)
    assert result.validation.unserved_mw == 7
    assert result.prices.lam_p.isna().tolist() == [False] * 11 + [True]


@pytest.mark.parametrize("trafo_loading", ["current", "power"])
@pytest.mark.parametrize("losses", ["ac", "none"])
@pytest.mark.parametrize(("et", "limit"), [("trafo", 10.0), ("trafo3w", 30.0)])
def test_transformer_limits_follow_loading_percent(et, limit, losses, trafo_loading):
    net = nets.two_buses(load_mw=30, limit=0)
    net.line["in_service"] = False
    if et == "trafo":
        pp.create_transformer_from_parameters(
            net, 0, 1, 100, 115, 115, 0.3, 12, 0, 0, df=0.9, parallel=2
        )
    else:
        windings = (0, 1, pp.create_bus(net, 20), 115, 115, 20, 100, 50, 40)
        pp.create_transformer3w_from_parameters(net, *windings, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0)
    net[et]["max_loading_percent"] = limit
    net.ext_grid["vm_pu"] = net.gen["vm_pu"] = 1.03
    result = ed.run_dispatch(net, losses=losses, pf_options={"trafo_loading": trafo_loading})
    fresh = nets.replay(net, result, dc=losses == "none", trafo_loading=trafo_loading)
    assert fresh[f"res_{et}"].loading_percent[0] == pytest.approx(limit, abs=1e-4)


def test_an_impedance_is_limited_only_on_request():
    net = nets.two_buses()
    net.line["in_service"] = False
    pp.create_impedance(net, 0, 1, 0.001, 0.05, sn_mva=50)
    assert ed.run_dispatch(net).units.p_mw[1] == pytest.approx(0)
    net.impedance["max_loading_percent"] = 80.0
    ed.run_dispatch(net)
    assert net.res_impedance.i_from_ka[0] * 110 * 3**0.5 == pytest.approx(40, rel=1e-6)


def test_a_grid_of_kilowatts():
    net = pandapower.networks.create_kerber_landnetz_freileitung_1()
    pp.create_poly_cost(net, 0, "ext_grid", 100)
    for bus in net.load.bus[-3:]:
        sgen = add_flexible(net, "sgen", bus, 90, 0.03, c=600)
        ed.create_prohibited_zone(net, sgen, "sgen", 0.008, 0.02)
    result = ed.run_dispatch(net)
    assert result.status == "optimal"
    assert result.units.held_by.tolist() == ["price", *["zone edge"] * 3]
    nets.replay(net, result, tolerance_mw=1e-7)


def test_options_stored_on_the_net_apply_unless_overruled():
    net = changed_case9(tight_q_limits)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    ed.run_dispatch(overruled := copy.deepcopy(net), pf_options={"enforce_q_lims": False})
    ed.run_dispatch(net)
    assert net.res_gen.q_mvar[0] == pytest.approx(0)
    assert overruled.res_gen.q_mvar[0] > 1
    assert overruled.user_pf_options == {"enforce_q_lims": True}
