"""Names reach every result and file, whatever they hold. All nets and names are synthetic."""

import base64
import csv
import dataclasses
import json
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from support import nets
from typer.testing import CliRunner

import ed_plugin as ed
from ed_plugin.cli import app

PROFILES = {("load", "scaling"): pd.DataFrame({0: [1.0, 0.9]})}
BUSES = ["Quay", "Mill", "Mill", "", "7", "=1+1", "<b>x</b>", "https://example.org", "Süd"]
UNITS = ["", "Weir", "Weir"]
AWKWARD = [
    *("a\x00b\x1b[2J", "\ufffe\uffff", "half \ud800", "_x000D_", "😀" * 20_000),
    *("<r>&</r>", "$\\frac{$", "line\r\nbreak", "_"),
]


def named_net():
    net = nets.case("case9")
    net.bus["name"] = [*BUSES[:3], None, 7.0, *BUSES[5:]]
    net.ext_grid["name"], net.gen["name"] = np.nan, "Weir"
    return net


@pytest.fixture(scope="module")
def dispatch():
    net = named_net()
    net.bus.loc[8, "min_vm_pu"] = 1.05
    return ed.run_dispatch(net)


@pytest.fixture(scope="module")
def schedule():
    return ed.run_schedule(named_net(), PROFILES)


def written(result, path):
    ed.write_results(result, path)
    if path.suffix == ".json":
        return json.loads(path.read_text())
    if path.suffix == ".csv":
        return pd.read_csv(path, keep_default_na=False)
    return pd.read_excel(path, sheet_name=None, keep_default_na=False, dtype=object)


def test_a_dispatch_names_its_buses_units_and_violations(dispatch, tmp_path):
    assert dispatch.prices.bus_name.tolist() == BUSES
    assert dispatch.units.name.tolist() == UNITS
    assert dispatch.violations[["element", "element_name"]].values.tolist() == [[8, "Süd"]]
    prices = written(dispatch, tmp_path / "r.xlsx")["prices"]
    assert list(prices) == ["bus", "lam_p", "energy", "loss", "congestion", "bus_name"]
    assert prices.bus_name.tolist() == BUSES
    assert [row["bus_name"] for row in written(dispatch, tmp_path / "r.json")["prices"]] == BUSES


def test_the_tables_still_join_with_those_that_have_a_name(dispatch):
    assert named_net().bus.join(dispatch.prices).name[0] == "Quay"
    assert "name" in dispatch.violations.merge(dispatch.units, on=["et", "element"])


def test_a_load_without_supply_is_named():
    net = named_net()
    pp.create_load(net, pp.create_bus(net, 345), 5, name="Island")
    assert "Island" in ed.validate_dispatch(net).violations.element_name.tolist()


def test_whole_numbers_stay_whole_beside_a_missing_name():
    table = ed.load_units("valve3").assign(name=[101, None, 2.5])
    assert ed.dispatch_units(table, 850, method="lambda").units.name.tolist() == ["101", "", "2.5"]


def test_a_schedule_names_its_columns(schedule):
    assert schedule.unit_names.index.equals(schedule.p_mw.columns)
    assert schedule.bus_names.index.equals(schedule.lam_p.columns)
    assert (schedule.unit_names.tolist(), schedule.bus_names.tolist()) == (UNITS, BUSES)


def test_the_names_of_a_schedule_come_after_what_was_released(schedule, tmp_path):
    sheets = written(schedule, tmp_path / "r.xlsx")
    released = ["summary", "steps", "prices", "voltages", "findings"]
    assert list(sheets) == [*released, "units", "buses", "outputs"]
    assert sheets["buses"].to_dict("list") == {"bus": list(range(9)), "name": BUSES}
    assert sheets["units"].values.tolist() == [[*key, n] for key, n in schedule.unit_names.items()]
    outputs = sheets["outputs"].set_index("step")
    assert list(outputs) == ["ext_grid 0", "gen 0 (Weir)", "gen 1 (Weir)"]
    assert outputs.values.tolist() == schedule.p_mw.values.tolist()

    record = written(schedule, tmp_path / "r.json")
    assert list(record)[-3:] == ["versions", "units", "buses"]
    assert record["units"][1] == {"et": "gen", "element": 0, "name": "Weir"}

    table = written(schedule, tmp_path / "r.csv")
    assert list(table) == [*sheets["steps"], "format_version", "name_gen_0", "name_gen_1"]
    assert table.name_gen_1.tolist() == ["Weir", "Weir"]


def add_wind(net):
    pp.create_sgen(net, 4, 0, min_p_mw=0, max_p_mw=15, controllable=True, name="=Wind")
    net.gen.loc[1, "name"] = "Dam"


def test_each_scenario_has_the_names_of_its_own_net(tmp_path):
    table = ed.run_scenarios(named_net(), {"base": {}, ("wind", 2): add_wind}, losses="none")
    assert table.iloc[:, -4:].columns[0] == "p_mw_sgen_0"
    names = {
        "name_gen_0": ["Weir"] * 2,
        "name_gen_1": ["Weir", "Dam"],
        "name_sgen_0": ["", "=Wind"],
    }
    assert table.iloc[:, -3:].to_dict("list") == names
    sheet = written(table, tmp_path / "r.xlsx")["scenarios"]
    assert sheet.scenario.tolist() == ["base", "('wind', 2)"]
    assert sheet[list(names)].to_dict("list") == names
    assert written(table, tmp_path / "r.csv").name_sgen_0[1] == "'=Wind"
    assert written(table, tmp_path / "r.json")["scenarios"][1]["cost"] == table.cost.iloc[1]


def test_trials_name_the_units_of_a_table_and_of_a_net(tmp_path):
    units = ed.load_units("valve3").assign(name=["Weir", None, "Dam"])
    result = ed.run_trials(units, 2, demand_mw=850, method="lambda")
    assert result.trials.filter(like="name").loc[1].to_dict() == {
        "name_unit_0": "Weir",
        "name_unit_2": "Dam",
    }
    assert written(result, tmp_path / "r.xlsx")["trials"].name_unit_2.tolist() == ["Dam", "Dam"]
    assert ed.run_trials(named_net(), 1, losses="none").trials.name_gen_1[0] == "Weir"


def test_another_table_is_no_result(tmp_path):
    with pytest.raises(ed.InputError, match="not a DataFrame"):
        ed.write_results(ed.load_units("valve3"), tmp_path / "r.csv")


def pictures_in(page):
    """The text of each picture, which must be well-formed XML."""
    sources = re.findall(r'<img src="data:image/svg.xml;base64,([^"]+)"', page)
    return [" ".join(ElementTree.fromstring(base64.b64decode(one)).itertext()) for one in sources]


def test_reports_name_the_buses_and_tell_namesakes_apart(dispatch, schedule, tmp_path):
    for result in (schedule, dispatch):
        ed.write_report(result, tmp_path / "r.html", named_net())
        page = (tmp_path / "r.html").read_text("utf-8")
        assert "<td>Quay</td>" in page
        assert "<td>&lt;b&gt;x&lt;/b&gt;</td>" in page
        assert "Weir (gen 1)" in pictures_in(page)[0]
    assert any("0 (Quay)" in picture for picture in pictures_in(page))


def test_the_command_names_a_bus_outside_its_limits(tmp_path):
    net = named_net()
    net.bus.loc[0, "min_vm_pu"] = 1.05
    pp.to_json(net, str(tmp_path / "net.json"))
    shown = CliRunner().invoke(app, ["validate", str(tmp_path / "net.json")]).stdout
    assert re.search(r"bus 0 +Quay +vm_pu", shown)


@pytest.mark.parametrize("run", [ed.run_dispatch, lambda net: ed.run_schedule(net, PROFILES)])
def test_no_name_spoils_a_file(run, tmp_path):
    net = named_net()
    net.bus["name"] = net.line["name"] = pd.Series(AWKWARD, dtype=object)
    net.gen["name"] = pd.Series([AWKWARD[4], "".join(AWKWARD[:4] + AWKWARD[5:])], dtype=object)
    finding = ed.Finding("".join(AWKWARD[:4]), severity="warning")
    result = dataclasses.replace(run(net), findings=(finding,))
    for name in ("r.xlsx", "r.json", "r.csv"):
        ed.write_results(result, tmp_path / name)
    cells = [c for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for r in sheet for c in r]
    assert {"<r>&</r>", "half \ufffd", "line\nbreak"} <= {cell.value for cell in cells}
    assert json.dumps(AWKWARD[0]) in (tmp_path / "r.json").read_text()
    with open(tmp_path / "r.csv", encoding="utf-8-sig", newline="") as file:
        assert any(AWKWARD[4] in row for row in csv.reader(file))
    ed.write_report(result, tmp_path / "r.html", net)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert pictures_in(page)
    assert not re.search("[\x00\x1b\ufffe]", page + repr(result) + result._repr_html_())
