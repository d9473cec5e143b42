"""Who is on, and the starts and stops, in result files."""

import json

import pandas as pd
import pytest

import ed_plugin as ed
from ed_plugin.files.cases.from_tables import net_of_table

# The peaker is needed in the second hour alone.
UNITS = pd.DataFrame(
    {
        "name": ["Base", "=Peak"],
        "min_p_mw": [20, 10],
        "max_p_mw": [100, 50],
        "cp1_eur_per_mw": [10, 50],
        "start_up_eur": [0, 70],
        "shut_down_eur": [0, 5],
        "initial_h": [4, -2],
    }
)
HOURS = pd.date_range("2025-06-02", periods=3, freq="h")
PROFILES = {("load", "p_mw"): pd.DataFrame({0: [80.0, 130.0, 70.0]}, HOURS)}
START = {
    "step": str(HOURS[1]),
    "et": "gen",
    "element": 1,
    "name": "=Peak",
    "after_h": 3,
    "cost": 70,
}
STOP = START | {"step": str(HOURS[2]), "after_h": 1, "cost": 5}


@pytest.fixture(scope="module")
def net():
    return net_of_table(UNITS, 80)


@pytest.fixture(scope="module")
def schedule(net):
    return ed.run_schedule(net, PROFILES, commit=True, losses="none", progress=False)


def test_json_has_the_states_and_the_events(schedule, tmp_path):
    ed.write_results(schedule, tmp_path / "r.json")
    record = json.loads((tmp_path / "r.json").read_text())
    assert [step["on_gen_1"] for step in record["steps"]] == [False, True, False]
    assert (record["starts"], record["stops"]) == ([START], [STOP])


def test_a_workbook_has_them_too(schedule, tmp_path):
    ed.write_results(schedule, tmp_path / "r.xlsx")
    sheets = pd.read_excel(tmp_path / "r.xlsx", sheet_name=None)
    assert sheets["steps"].on_gen_1.tolist() == [False, True, False]
    assert [sheets[name].to_dict("records") for name in ("starts", "stops")] == [[START], [STOP]]


def test_csv_has_each_event_in_the_row_of_its_step(schedule, tmp_path):
    ed.write_results(schedule, tmp_path / "r.csv")
    steps = pd.read_csv(tmp_path / "r.csv")
    assert steps.on_gen_1.tolist() == [False, True, False]
    assert steps.start_up_cost_gen_1.dropna().to_dict() == {1: 70}
    assert steps.shut_down_cost_gen_1.dropna().to_dict() == {2: 5}


def test_a_schedule_without_commitment_has_none_of_this(net, tmp_path):
    ed.write_results(ed.run_schedule(net, PROFILES, progress=False), tmp_path / "r.json")
    record = json.loads((tmp_path / "r.json").read_text())
    assert "starts" not in record
    assert "on_gen_0" not in record["steps"][0]


def test_a_unit_that_a_dispatch_left_off_is_not_read_back_as_out_of_service(net, tmp_path):
    ed.write_results(ed.run_dispatch(net, commit=True, write=False), tmp_path / "r.csv")
    assert pd.read_csv(tmp_path / "r.csv").on.tolist() == [True, False]
    assert "in_service" not in ed.read_units(tmp_path / "r.csv")
