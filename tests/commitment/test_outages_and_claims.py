"""What a commitment must not undo, leave out of its cost, or claim without proof."""

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, run_timeseries
from support import nets

import ed_plugin as ed

SHORT = "20 MW short"


def fleet(load_mw=50.0, **peaker):
    """A base unit of 40 to 100 MW at 10, and a peaker of 10 to 50 MW at 30."""
    net = nets.one_bus(load_mw)
    nets.add_gen(net, 0, 10, 100, 40, slack=True)
    nets.add_gen(net, 0, 30, 50, 10)
    ed.set_commitment(net, 1, "gen", **peaker)
    return net


def with_the_peaker_off():
    ed.run_dispatch(net := fleet(), commit=True)
    assert net.gen.in_service.tolist() == [True, False]
    net.load["p_mw"] = 120.0
    return net


def errors_of(net):
    return [str(one) for one in ed.check_network(net, commit=True) if one.severity == "error"]


def test_a_scenario_can_take_out_a_unit_that_was_left_off():
    scenarios = {"outage": {("gen", "in_service"): {1: False}}, "whole": {}}
    table = ed.run_scenarios(with_the_peaker_off(), scenarios, commit=True)
    assert table.status.tolist() == ["infeasible", "optimal"]
    assert SHORT in table.cause["outage"]


def test_a_controller_can_take_out_a_unit_that_the_last_step_left_off():
    net = fleet()
    for et, column, element, values in (
        ("load", "p_mw", 0, [50.0, 120.0]),
        ("gen", "in_service", 1, [True, False]),
    ):
        source = DFData(pd.DataFrame(values))
        ConstControl(net, et, column, [element], profile_name=[0], data_source=source)
    control = ed.DispatchControl(net, commit=True, order=1)
    run_timeseries(net, range(2), verbose=False, numba=False)
    assert SHORT in control.steps.cause[1]
    assert not net.gen.in_service[1]


def test_the_check_counts_on_units_that_were_left_off():
    net = with_the_peaker_off()
    before = nets.snapshot(net)
    assert ed.check_network(net, commit=True) == []
    nets.assert_unchanged(net, before)


@pytest.mark.parametrize("must_run", [False, True])
def test_the_check_does_not_hold_a_start_to_the_ramp(must_run):
    net = fleet(120.0, must_run=must_run)
    ed.set_ramp_limits(net, 1, "gen", 5, 5, initial_p_mw=0)
    assert errors_of(net) == []


def test_the_check_lets_a_unit_with_one_output_be_off_unless_it_must_run():
    net = fleet()
    block = nets.add_gen(net, 0, 5, 60, 60)
    assert errors_of(net) == []
    ed.set_commitment(net, block, "gen", must_run=True)
    assert "10 MW too high" in errors_of(net)[0]


def test_a_stop_is_paid_for_when_the_outage_fills_a_window():
    profiles = {("gen", "in_service"): pd.DataFrame({1: [False, True]})}
    net = fleet(shut_down_eur=9)
    schedule = ed.run_schedule(net, profiles, commit=True, window_h=1, lookahead_h=0)
    assert schedule.steps.cost.tolist() == pytest.approx([509, 500])


def test_the_bound_includes_the_stop_of_a_unit_that_is_cut_off():
    net = fleet(shut_down_eur=9)
    net.gen.loc[1, "bus"] = pp.create_bus(net, 110)
    profiles = {("load", "p_mw"): pd.DataFrame([50, 60])}
    schedule = ed.run_schedule(net, profiles, commit=True, losses="none", step_h=0.5)
    assert (schedule.status, schedule.cost) == ("optimal", pytest.approx(550 + 9))


def test_the_failure_of_one_commitment_is_not_given_as_a_proof():
    net = fleet(70.0)
    ed.create_prohibited_zone(net, 0, "gen", 41, 99)
    ed.create_prohibited_zone(net, 1, "gen", 11, 49)
    with pytest.raises(ed.ConvergenceError, match=r"may exist\. With the best one: .*zone"):
        ed.run_dispatch(net, commit=True)
    ed.create_reserve(net := fleet(), "spinning", 200)
    with pytest.raises(ed.InfeasibleError, match="No dispatch was found"):
        ed.run_dispatch(net, commit=True, branch_limits="hard")


def test_a_unit_that_cannot_ramp_up_to_its_minimum_is_named_for_that():
    ed.set_ramp_limits(net := fleet(70.0), 0, "gen", 5, 5, initial_p_mw=20)
    with pytest.raises(ed.InfeasibleError, match="because ramp limits hold back gen 0"):
        ed.run_dispatch(net, commit=True)


@pytest.mark.parametrize(("load_mw", "warns"), [(20.0, True), (50.0, False)])
def test_a_stand_in_beyond_the_reach_of_enforce_q_lims_is_warned_of(load_mw, warns):
    result = ed.run_dispatch(fleet(load_mw), commit=True, pf_options={"enforce_q_lims": True})
    assert any("enforce_q_lims" in str(one) for one in result.findings) == warns


def test_a_scaling_of_0_in_the_first_step_does_not_cancel_the_rules():
    net = fleet(start_up_eur=70, min_up_h=3, initial_h=-1)
    profiles = {
        ("load", "p_mw"): pd.DataFrame([60, 60, 60, 120, 60]),
        ("gen", "scaling"): pd.DataFrame({1: [0.0, 1, 1, 1, 1]}),
    }
    schedule = ed.run_schedule(net, profiles, commit=True)
    assert schedule.p_mw["gen", 1].tolist() == pytest.approx([0, 0, 0, 20, 10])
    assert (schedule.status, schedule.cost) == ("optimal", pytest.approx(3300 + 900 + 70))
