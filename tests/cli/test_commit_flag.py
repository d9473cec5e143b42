"""`--commit` for units without a grid. All fleets are synthetic, and solved by hand."""

import json
import re
from pathlib import Path

import pytest

FLEET = """name,pmin,pmax,c0,c1,c2,start_up_eur,initial_h
Base,20,100,0,10,0,0,5
Peak,30,60,50,20,0,70,-3
"""


@pytest.fixture
def command(command):
    Path("fleet.csv").write_text(FLEET)
    return command


def test_one_hour_of_a_unit_table(command):
    assert command("run fleet.csv --demand 40").code == 3
    assert command("run fleet.csv --demand 40 --commit --json").json["cost"] == pytest.approx(400)
    assert command("run fleet.csv --demand 140 --json").json["cost"] == pytest.approx(1850)
    out = command("run fleet.csv --demand 140 --commit").out
    assert re.search(r"Peak +on +70\.00", out)
    assert re.search(r"Cost +1,920\.00 .*Units on +2 of 2", out, re.DOTALL)


def test_a_schedule_shows_who_is_on_and_what_the_starts_cost(command):
    Path("load.csv").write_text("hour,demand_mw\n1,40\n2,140\n3,40\n")
    out = command("schedule fleet.csv load.csv --commit").out
    assert re.search(r"Base +3 +###\nPeak +1 +\.#\.\n", out)
    assert re.search(r"2 +gen 1 +Peak +4\.00 +70\.00", out)
    assert re.search(r"Cost +2,720\.00.*Starts +1, costing 70\.00", out, re.DOTALL)
    assert "Add --commit" in command("schedule fleet.csv load.csv").err


def test_a_long_schedule_gets_a_mark_for_several_steps(command):
    Path("load.csv").write_text("demand_mw\n" + "40\n" * 45 + "140\n" * 3 + "900\n" * 2)
    out = command("schedule fleet.csv load.csv --commit").out
    assert "a mark is 2 h" in out
    assert re.search(r"Peak +3 +\.{22}\+#\?\n", out)


def test_a_pglib_uc_file_is_its_own_profile(command):
    def unit(lo, hi, price, is_on):
        ramps = ("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit")
        return dict.fromkeys(ramps, hi) | {
            "must_run": 0,
            "power_output_minimum": lo,
            "power_output_maximum": hi,
            "time_up_minimum": 1,
            "time_down_minimum": 1,
            "power_output_t0": lo * is_on,
            "unit_on_t0": is_on,
            "time_up_t0": is_on,
            "time_down_t0": 1 - is_on,
            "startup": [{"lag": 1, "cost": 70}],
            "piecewise_production": [{"mw": mw, "cost": mw * price} for mw in (lo, hi)],
        }

    case = {
        "time_periods": 2,
        "demand": [40, 140],
        "reserves": [0, 0],
        "thermal_generators": {"Base": unit(20, 100, 10, 1), "Peak": unit(30, 60, 20, 0)},
        "renewable_generators": {},
    }
    Path("day.json").write_text(json.dumps(case))
    record = command("schedule day.json --commit --json").json
    assert (record["cost"], record["options"]["losses"]) == (pytest.approx(2270), "none")
    assert [command(f"check day.json {flag}").code for flag in ("", "--commit")] == [2, 0]


def test_a_redispatch_refuses_it(command):
    outcome = command("redispatch valve3 --commit")
    assert (outcome.code, "takes no --commit" in outcome.err) == (2, True)
