import json
import logging
import os
import re
import warnings
from pathlib import Path

import pandapower as pp
import pytest

import ed_plugin as ed
from ed_plugin.dispatch import run as dispatch

MATPOWER_CASE = Path(__file__).parents[1] / "files" / "data" / "awkward6.m"
UNITS = "name,Pmin,Pmax,c0,c1,c2,zones\n[bold]A,0,100,0,10,0,40-60\nB,0,100,0,30,0,\n"


@pytest.fixture(scope="module")
def overloaded():
    """A grid whose one line cannot carry the load, whatever the dispatch."""
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 2, 110)
    pp.create_line_from_parameters(net, 0, 1, 10, 0.1, 0.3, 0, 0.1, max_loading_percent=100)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 50)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    return pp.to_json(net)


@pytest.fixture
def command(command, overloaded):
    Path("units.csv").write_text(UNITS)
    Path("overloaded.json").write_text(overloaded)
    Path("grid.m").write_text(MATPOWER_CASE.read_text())
    return command


def test_a_unit_table_is_dispatched_and_its_names_stay_text(command):
    code, out, _ = command("run units.csv --demand 50")
    assert code == 0
    assert re.search(r"\[bold\]A +40\.00 +400\.00", out)
    assert "700.00 per hour" in out


@pytest.mark.parametrize("name", ["u.csv", "u.xlsx", "net.json"])
def test_an_exported_case_gives_the_known_optimum(command, name):
    exported = command(f"cases valve13 -o {name}")
    record = command(exported.err.partition("Next: ed-plugin ")[2] + " --json").json
    assert (record["status"], round(record["cost"], 2)) == ("optimal", 24169.92)
    assert sum(unit["p_mw"] for unit in record["units"]) == pytest.approx(2520)


def test_the_units_of_a_grid_go_out_and_come_back_unchanged(command):
    command("cases case30_valve -o u.csv")
    net = pp.networks.case30()
    ed.attach_units(net, "u.csv")
    expected = ed.validate_dispatch(ed.load_case("case30_valve")).cost
    assert ed.validate_dispatch(net).cost == pytest.approx(expected)


def test_stored_loss_coefficients_are_used_by_default(command):
    record = command("run gaing6 --json --method exact").json
    assert record["options"]["losses"] == "kron"
    assert 12 < record["loss_mw"] < 14


def test_a_matpower_case_with_attached_units_and_every_output(command):
    Path("zones.csv").write_text("name,zones\nG4,50-70\n")
    files = "--save-net net.json -o r.csv -o r.xlsx -o r.json --report r.html"
    outcome = command(f"run grid.m --units zones.csv --json {files}")
    assert outcome.code == 0
    assert "warning: Start-up" in outcome.err
    assert json.loads(Path("r.json").read_text()) == outcome.json
    page = Path("r.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("own setpoints", "Start-up", "ed-plugin run grid.m"))
    outputs = {unit["name"]: unit["p_mw"] for unit in outcome.json["units"]}
    assert outputs["G4"] == pytest.approx(50)
    net = pp.from_json("net.json")
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.p_mw[0] == pytest.approx(outputs["G2"], abs=1e-3)


def test_every_option_has_a_flag_that_reaches_it(command):
    flags = (
        "--method exact --losses none --branch-limits ignore --voltage fixed --seed 3 --gap 1e-3 "
        "--time-limit 9 --setting population=7 --setting direction_weights=1,2 "
        "--pf-option check_connectivity=false --shedding-eur-per-mw 500 --emission-eur-per-t 0"
    )
    options = command(f"run overloaded.json --json {flags}").json["options"]
    settings = options.pop("settings")
    assert (settings["population"], settings["direction_weights"]) == (7, [1, 2])
    assert options == {
        "method": "exact",
        "losses": "none",
        "branch_limits": "ignore",
        "voltage": "fixed",
        "seed": 3,
        "gap": 1e-3,
        "time_limit_s": 9,
        "pf_options": {"check_connectivity": False},
        "certify": False,
        "nminus1_cases": None,
        "shedding_eur_per_mw": 500,
        "emission_eur_per_t": 0,
        "max_emission_t_per_h": None,
        "commit": False,
    }


@pytest.mark.parametrize(
    ("line", "code", "status", "words"),
    [
        ("run valve14", 2, "bad_input", "did you mean valve"),
        ("run units.csv", 2, "bad_input", "--demand"),
        ("run units.csv --demand nan", 2, "bad_input", "demand"),
        ("run units.csv --demand 5 --losses ac", 2, "bad_input", "need a grid"),
        ("run units.csv --demand 5 --save-net n.json", 2, "bad_input", "needs a grid"),
        ("run grid.m --demand 5", 2, "bad_input", "its own loads"),
        ("run valve3 --sheet A", 2, "bad_input", "--sheet is for a unit table"),
        ("run valve3 --method best", 2, "bad_input", "method must be"),
        ("run valve3 --setting populaton=3", 2, "bad_input", "did you mean 'population'"),
        ("run valve3 --pf-option numba", 2, "bad_input", "NAME=VALUE"),
        ("run . --demand 5", 2, "bad_input", "folder"),
        ("validate units.csv", 2, "bad_input", "needs a grid"),
        ("cases -o u.csv", 2, "bad_input", "name the case"),
        ("run units.csv --demand 220", 3, "infeasible", "20"),
        ("compare units.csv --demand 220", 3, "infeasible", "20"),
        ("run overloaded.json --branch-limits hard", 3, "infeasible", "line 0"),
        ("run overloaded.json", 4, "violated", "line 0"),
        ("validate overloaded.json", 4, "violated", ""),
        ("validate overloaded.json --pf-option max_iteration=1", 5, "not_converged", "converge"),
    ],
)
def test_exit_codes_tell_failures_apart(command, line, code, status, words):
    outcome = command(f"{line} --json")
    assert (outcome.code, outcome.json["status"]) == (code, status)
    assert words in outcome.err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o ./units.csv", "is an input"),
        ("-o linked.csv", "is an input"),
        ("-o r.csv -o r.csv", "two outputs"),
        ("-o r.csv --report no/r.html", "no folder"),
        ("-o r.txt", "ending"),
    ],
)
def test_bad_destinations_are_found_before_the_solve(command, flags, words):
    os.link("units.csv", "linked.csv")
    present = sorted(os.listdir())
    code, _, err = command(f"run units.csv --demand 999 {flags}")
    assert (code, words in err) == (2, True)
    assert (sorted(os.listdir()), Path("units.csv").read_text()) == (present, UNITS)


def test_an_input_is_overwritten_when_asked(command):
    command("run overloaded.json --save-net overloaded.json --overwrite-input")
    assert pp.from_json("overloaded.json").res_line.loading_percent[0] > 100


def test_only_our_own_messages_reach_the_user_and_ctrl_c_is_quiet(command, monkeypatch):
    def noisy(*_, **__):
        logging.getLogger("pandapower").error("their log")
        warnings.warn("their warning", stacklevel=1)
        logging.getLogger("ed_plugin").warning("compiling")
        raise KeyboardInterrupt

    monkeypatch.setattr(dispatch, "run_dispatch", noisy)
    assert command("run overloaded.json") == (130, "", "compiling\nInterrupted.\n")


def test_check_lists_every_finding(command):
    assert command("check units.csv --demand 50").code == 0
    assert command("check units.csv --demand 500").code == 2
    Path("bad.csv").write_text("pmin,pmax,c0,c1,c2,owner\n9,5,0,1,0,us\n0,,0,1,0,us\n")
    outcome = command("check bad.csv --json")
    places = [(finding["severity"], finding["index"]) for finding in outcome.json["findings"]]
    assert (outcome.code, places) == (2, [("error", 2), ("error", 3), ("warning", None)])
    assert "Errors: 0" in command("check grid.m").out


def test_compare_shows_what_a_lossless_dispatch_really_costs(command):
    lossless, lossy = command("compare grid.m --json").json["runs"]
    assert (lossless["losses"], lossy["losses"]) == ("none", "ac")
    assert lossless["cost"] < lossy["cost"] <= lossless["in_ac"]["cost"] + 1e-6
    assert "AC load flow" in command("compare grid.m").out


def test_compare_shows_methods_side_by_side(command):
    out = command("compare units.csv --demand 50 --method exact --method lambda").out
    assert re.search(r"exact +optimal +700\.00", out)
    assert re.search(r"lambda +violated +500\.00", out)


def test_long_names_wrap_at_80_columns_and_numbers_stay_whole(command):
    Path("long.csv").write_text(f"name,pmin,pmax,c0,c1,c2\n{'x' * 120},0,2e6,0,1234.5,0\n")
    out = command("run long.csv --demand 1e6").out
    assert max(map(len, out.splitlines())) <= 80
    assert re.search(r"x +1,000,000\.00 +1,234,500,000\.00", out)


def test_cases_lists_them_all(command):
    assert [case["name"] for case in command("cases --json").json["cases"]] == ed.list_cases()
    assert all(name in command("cases").out for name in ("valve40", "case118_valve"))
