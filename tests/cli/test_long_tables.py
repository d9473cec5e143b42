"""Long tables are cut to what matters, and `--all` shows them whole. All fleets are synthetic."""

import re
from pathlib import Path

import pandapower as pp
import pytest
from support.schedules import one_bus


def names_in(out):
    return re.findall(r"^(?:gen \d+ +)?(U\d+) ", out, re.MULTILINE)


@pytest.fixture
def command(command):
    """Thirty units. The cheaper a unit is, the larger."""
    rows = "".join(f"U{k},0,{100 - k},0,{10 + k},0\n" for k in range(30))
    Path("units.csv").write_text(f"name,pmin,pmax,c0,c1,c2\n{rows}")
    return command


def test_the_marginal_unit_is_shown_though_it_gives_least(command):
    line = f"run units.csv --demand {sum(range(81, 101)) + 1}"
    out = command(line).out
    assert names_in(out) == [*(f"U{k}" for k in range(11)), "U20"]
    assert "Not shown: 18 rows (9 at the maximum, 9 at the minimum). See --all." in out
    out = command(f"{line} --all").out
    assert (len(names_in(out)), "Not shown" in out) == (30, False)


def test_a_redispatch_shows_only_the_units_that_move(command):
    net = one_bus(*[(0, 10, 10)] * 30)
    net.gen["name"] = [f"U{k}" for k in range(30)]
    net.load["p_mw"] = 13.0  # The slack has 3 MW too much, and only one unit may take them.
    net.poly_cost.loc[25, ["redispatch_up_eur_per_mw", "redispatch_down_eur_per_mw"]] = 5.0
    pp.to_json(net, "net.json")
    out = command("redispatch net.json --losses none").out
    assert names_in(out) == ["U0", "U25"]
    assert "Not shown: 28 rows (28 unchanged)" in out


def test_the_steps_in_trouble_are_cut_and_counted(command):
    Path("load.csv").write_text("demand_mw\n100\n" + "9000\n" * 21)
    outcome = command("schedule units.csv load.csv -q")
    assert outcome.code == 3
    assert re.findall(r"^(\d+) +infeasible", outcome.out, re.MULTILINE) == [*map(str, range(1, 13))]
    assert "Not shown: 9 rows (9 infeasible)" in outcome.out


def test_a_frequent_fault_hides_no_other(command):
    rows = "9,5,0,1,0\n" * 40 + "0,,0,1,0\n"
    Path("bad.csv").write_text(f"pmin,pmax,c0,c1,c2\n{rows}")
    out = command("check bad.csv").out
    assert "row 42" in out
    assert "Not shown: 37 findings" in out
    assert command("check bad.csv --all").out.count("error:") == 41
    assert "Not shown: 16 errors" in command("run bad.csv --demand 5").err
    assert command("run bad.csv --demand 5 --all").err.count("error:") == 41
