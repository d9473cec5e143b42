"""`certify=True` in each entry point, and the reasons for which there is no bound."""

import _thread
import json
import sys
import time

import clarabel
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, run_timeseries
from support import nets, variants
from support.schedules import add_storage

import ed_plugin as ed
from ed_plugin.cli import main
from ed_plugin.model import monitor

SHARED_SLACK = {"distributed_slack": True, "lightsim2grid": False}
LOADS = {("load", "p_mw"): pd.DataFrame({1: [40.0, 100.0, 70.0]})}


def reasons(result):
    return [str(finding) for finding in result.findings if "certified bound" in finding.message]


def test_it_adds_the_bound_and_changes_nothing_else(monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    plain, result = (ed.run_dispatch(nets.case("case9"), certify=on) for on in (False, True))
    assert (plain.certified_bound, plain.certified_gap) == (None, None)
    assert "ertified" not in str(plain)
    for name in ("status", "cost", "lower_bound", "bound_scope"):
        assert getattr(result, name) == getattr(plain, name)
    assert result.stages.iloc[-1][["stage", "lower_bound"]].tolist() == [
        "certificate",
        result.certified_bound,
    ]
    assert f"Certified bound {result.certified_bound:,.2f}" in str(result)


@pytest.mark.parametrize(
    ("change", "options", "place"),
    [
        (variants.svc, {}, "svc 0"),
        (variants.tight_q_limits, {"pf_options": {"enforce_q_lims": True}}, "enforce_q_lims"),
        (variants.tap_controller, {"pf_options": {"run_control": True}}, "controller 0"),
        (variants.slack_weight_on_an_xward, {"pf_options": SHARED_SLACK}, "xward 0"),
        (lambda net: pp.create_dcline(net, 3, 6, 0, 2, 0, 1, 1), {"voltage": "optimize"}, "dcline"),
        (lambda net: net.line.__setitem__("max_loading_percent", 5.0), {}, "there is no"),
    ],
)
def test_a_finding_says_why_there_is_no_bound(change, options, place):
    with pytest.warns(ed.DispatchWarning, match="there is no certified bound, because"):
        result = ed.run_dispatch(variants.changed_case9(change), certify=True, **options)
    assert (result.certified_bound, result.certified_gap) == (None, None)
    [reason] = reasons(result)
    assert reason.startswith(place)
    assert "No certified bound" in result.proof


@pytest.mark.parametrize(
    ("options", "message"),
    [({"certify": True, "losses": "none"}, 'needs losses="ac"'), ({"certify": "no"}, "True or")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ed.InputError, match=message):
        ed.run_dispatch(nets.two_buses(), **options)


def test_no_time_gives_a_dispatch_without_a_bound(monkeypatch):
    monkeypatch.setattr(monitor, "GRACE_S", 0.0)
    net = nets.two_buses()
    ed.run_dispatch(net)
    result = ed.run_dispatch(net, certify=True, time_limit_s=1e-9)
    assert result.validation.ok
    assert result.certified_bound is None
    assert "the time ran out" in reasons(result)[0]


def test_ctrl_c_stops_the_solver_and_leaves_the_net(monkeypatch):
    class Interrupted:
        was_stopped = False

        def __init__(self, *data):
            pass

        def set_termination_callback(self, must_stop):
            self.must_stop = must_stop

        def solve(self):
            for iteration in range(1000):
                if iteration == 10:
                    _thread.interrupt_main()
                if self.must_stop(None):
                    Interrupted.was_stopped = True
                    return
                time.sleep(0.01)

    monkeypatch.setattr(clarabel, "DefaultSolver", Interrupted)
    net = nets.two_buses()
    before = nets.snapshot(net)
    with pytest.raises(KeyboardInterrupt):
        ed.run_dispatch(net, certify=True)
    assert Interrupted.was_stopped
    nets.assert_unchanged(net, before)


def test_the_command_its_files_and_its_report_show_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pp.to_json(nets.two_buses(), "net.json")
    assert main(["run", "net.json", "--certify", "-o", "out.json", "--report", "out.html"]) == 0
    record = json.loads((tmp_path / "out.json").read_text(encoding="utf-8"))
    assert 0 < record["certified_gap"] < 1e-4
    shown = f"Certified bound {record['certified_bound']:,.2f}"
    assert shown in " ".join(capsys.readouterr().out.split())
    assert shown in (tmp_path / "out.html").read_text(encoding="utf-8")
    assert main(["compare", "net.json", "--certify"]) == 0
    assert f"{record['certified_gap']:.1e}" in capsys.readouterr().out


def test_the_command_refuses_it_for_a_unit_table(tmp_path, capsys):
    (tmp_path / "units.csv").write_text("name,Pmin,Pmax,c1\nA,0,100,10\n", encoding="utf-8")
    assert main(["run", str(tmp_path / "units.csv"), "--demand", "50", "--certify"]) != 0
    assert "no AC power flow" in capsys.readouterr().err


def test_each_scenario_has_its_bound():
    scenarios = {"low": {("load", "scaling"): 0.5}, "too high": {("load", "scaling"): 2.9}}
    table = ed.run_scenarios(nets.two_buses(), scenarios, certify=True)
    assert table.certified_bound["low"] == pytest.approx(table.cost["low"], rel=1e-4)
    assert np.isnan(table.certified_gap["too high"])
    assert "certified_bound" not in ed.run_scenarios(nets.two_buses(), scenarios)


def test_independent_steps_add_up_their_bounds(tmp_path):
    for _ in ("computed", "read from the checkpoint"):
        result = ed.run_schedule(
            nets.two_buses(), LOADS, step_h=0.5, certify=True, checkpoint=tmp_path
        )
        np.testing.assert_allclose(result.steps.certified_bound, result.steps.cost, rtol=1e-4)
        assert result.certified_bound == pytest.approx(result.steps.certified_bound.sum())
        assert 0 < result.certified_gap < 1e-4
        assert "no schedule that keeps the limits in any AC power flow" in result.proof


@pytest.mark.parametrize("voltage", ["fixed", "optimize"])
def test_coupled_steps_are_bounded_without_what_couples_them(voltage):
    net = nets.two_buses()
    net.bus[["min_vm_pu", "max_vm_pu"]] = [0.95, 1.05]
    add_storage(net, 5, 10, 50, bus=1)
    free = nets.snapshot(net)
    ed.set_ramp_limits(net, 0, "gen", 15, 15, initial_p_mw=20)
    result = ed.run_schedule(net, LOADS, voltage=voltage, certify=True)
    scenarios = {mw: {("load", "p_mw"): {1: mw}} for mw in LOADS["load", "p_mw"][1]}
    alone = ed.run_scenarios(free, scenarios, voltage=voltage)
    np.testing.assert_allclose(result.steps.certified_bound, alone.cost, rtol=1e-4)
    assert result.certified_bound < 0.9 * result.cost


def test_the_controller_bounds_each_step_from_where_the_last_left_the_units():
    net = nets.two_buses()
    ed.set_ramp_limits(net, 0, "gen", 100, 10, initial_p_mw=60)
    ConstControl(net, "load", "p_mw", 1, profile_name=1, data_source=DFData(LOADS["load", "p_mw"]))
    control = ed.DispatchControl(net, step_h=2, certify=True)
    run_timeseries(net, range(3), verbose=False, numba=False)
    np.testing.assert_allclose(control.steps.certified_bound, control.steps.cost, rtol=1e-4)
