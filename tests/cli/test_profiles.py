"""`schedule` and `check` with profile files. All fleets and loads are synthetic."""

from pathlib import Path

import pandapower as pp
import pytest
from support.schedules import one_bus

IN_ORDER = (
    "Steps: 2 of 0.5 h, from 2025-01-01 00:00:00 to 2025-01-01 00:30:00.\nErrors: 0. Warnings: 0.\n"
)


@pytest.fixture
def command(command):
    Path("units.csv").write_text("name,pmin,pmax,c0,c1,c2\nCoal,20,100,0,10,0\nGas,0,50,0,30,0\n")
    Path("load.csv").write_text("time,demand_mw\n2025-01-01 00:00,50\n2025-01-01 00:30,120\n")
    return command


def test_a_unit_table_is_scheduled_without_a_grid(command):
    record = command("schedule units.csv load.csv --json").json
    assert (record["status"], record["options"]["losses"]) == ("optimal", "none")
    assert record["cost"] == pytest.approx(0.5 * (50 * 10 + 100 * 10 + 20 * 30))
    assert command("schedule units.csv load.csv --reserve-up 40").code != 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("schedule units.csv", "name a load profile"),
        ("schedule load.csv units.csv", "load.csv holds profiles, not units"),
        ("schedule units.csv load.csv --losses ac", "need a grid"),
        ("schedule units.csv load.csv --nminus1 all", "outages need a grid"),
        ("schedule units.csv load.csv --demand 5", "takes it from the profiles"),
        ("schedule units.csv load.csv --window-h 0", "--window-h must be a positive number, not"),
    ],
)
def test_a_schedule_says_what_it_lacks(command, line, words):
    outcome = command(line)
    assert (outcome.code, words in outcome.err) == (2, True)


def test_check_names_the_steps_that_the_units_cannot_serve(command):
    assert command("check units.csv load.csv") == (0, IN_ORDER, "")
    # The highest demand can be met. The step without coal cannot, nor the lowest demand.
    Path("hard.csv").write_text("demand_mw,Coal max_p_mw\n140,100\n90,30\n60,100\n10,100\n")
    findings = command("check units.csv hard.csv --json").json["findings"]
    assert [(one["table"], one["index"]) for one in findings] == [("step", "1"), ("step", "3")]
    assert "10 MW short" in findings[0]["message"]
    assert "10 MW too high" in findings[1]["message"]
    assert command("check units.csv hard.csv --commit --shedding 500").code == 0


def test_check_reads_profiles_against_a_grid(command):
    pp.to_json(one_bus((0, 200, 10)), "net.json")
    Path("bad.csv").write_text("hour,load 0 p_mw,load 7 p_mw\n1,5,5\n2,5,5\n")
    outcome = command("check net.json bad.csv")
    assert (outcome.code, "the net has no load 7" in outcome.out) == (2, True)
    assert command("check net.json bad.csv --ignore-column 'load 7 p_mw'").code == 0


def test_check_reads_a_profile_file_on_its_own(command):
    assert command("check load.csv") == (0, IN_ORDER, "")
    Path("dates.csv").write_text(
        "date,demand_mw,Wind\n01/02/2025 00:00,5,1\n01/02/2025 01:00,5,1\n"
    )
    out = " ".join(command("check dates.csv").out.split())
    assert "state which with --dayfirst or --monthfirst" in out
    assert "Not checked without a grid or a unit table: 'Wind'" in out
    assert command("check dates.csv --dayfirst").code == 0


@pytest.mark.parametrize(
    ("name", "offered", "left_out"),
    [
        ("run", "--commit", "--window-h"),
        ("schedule", "--commit", "--demand"),
        ("redispatch", "--nminus1", "--commit"),
        ("validate", "--voltage", "or a unit table"),
        ("cases", "--output", "--all"),
    ],
)
def test_help_offers_only_what_works(command, name, offered, left_out):
    shown = " ".join(command(f"{name} --help").out.split())
    assert (offered in shown, left_out in shown) == (True, False)
