import csv
import json
import os

import openpyxl
import pandas as pd
import pytest

import ed_plugin as ed

NAMES = ["=1+1", "@Süd, <b>", "#N/A\x07"]


@pytest.fixture(scope="module")
def result():
    return ed.dispatch_units(ed.load_units("valve3").assign(name=NAMES), 850, method="lambda")


def test_json_is_strict_and_versioned(result, tmp_path):
    ed.write_results(result, tmp_path / "r.json")
    record = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert (record["format_version"], record["cost"]) == (1, result.cost)
    assert record["lower_bound"] is None
    assert [unit["name"] for unit in record["units"]] == NAMES
    assert record["options"]["method"] == "lambda"


def test_csv_holds_no_formula_and_every_digit(result, tmp_path):
    ed.write_results(result, tmp_path / "r.csv")
    with open(tmp_path / "r.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows[:2]] == ["'=1+1", "'@Süd, <b>"]
    assert [float(row["p_mw"]) for row in rows] == result.units.p_mw.tolist()
    assert ed.read_units(tmp_path / "r.csv").name.tolist() == NAMES


def test_a_workbook_holds_no_formula(result, tmp_path):
    ed.write_results(result, tmp_path / "r.xlsx")
    names = openpyxl.load_workbook(tmp_path / "r.xlsx")["units"]["C"][1:]
    assert [(cell.value, cell.data_type) for cell in names[:2]] == [(n, "s") for n in NAMES[:2]]
    summary = pd.read_excel(tmp_path / "r.xlsx", index_col=0)["value"]
    assert summary["cost"] == pytest.approx(result.cost, rel=1e-14)
    assert summary["format_version"] == 1


def test_a_failed_write_leaves_the_old_file_and_no_litter(result, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ed.InputError, match="No space left"):
        ed.write_results(result, tmp_path / "r.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name == "nt", reason="links and modes work differently")
def test_a_link_and_a_private_mode_survive(result, tmp_path):
    (tmp_path / "kept.json").touch(0o600)
    (tmp_path / "link.json").symlink_to("kept.json")
    ed.write_results(result, tmp_path / "link.json")
    assert json.loads((tmp_path / "kept.json").read_text())["cost"] == result.cost
    assert (tmp_path / "kept.json").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(("name", "message"), [("r.txt", "ending"), ("no/r.csv", "no folder")])
def test_a_bad_path_is_named(result, tmp_path, name, message):
    with pytest.raises(ed.InputError, match=message):
        ed.write_results(result, tmp_path / name)


def test_a_summary_tells_the_gap_from_the_one_that_was_asked_for(tmp_path):
    result = ed.dispatch_units(ed.load_units("valve3"), 850, gap=0.5)
    ed.write_results(result, tmp_path / "r.xlsx")
    summary = pd.read_excel(tmp_path / "r.xlsx", index_col=0)["value"]
    assert summary["gap"] == pytest.approx(result.gap)
    assert summary["gap"] < summary["requested_gap"] == 0.5
