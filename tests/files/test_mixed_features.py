"""Synthetic files that mix layouts, units of measure and times, each saved in three ways."""

import shutil
from types import SimpleNamespace

import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import ed_plugin as ed
from ed_plugin.files.sheets.write import write_workbook

NET = pp.create_empty_network()
pp.create_loads(NET, [pp.create_bus(NET, 20)] * 2, 1.0, name=["Town", "Mill"])


def as_cell(text):
    try:
        return float(text)
    except ValueError:
        return text or None


@pytest.fixture(params=["plain", "capitals and semicolons", "workbook"])
def save(request, tmp_path):
    """Saves rows that have bars between them."""

    def save(text):
        path, lines = tmp_path / "table.csv", text.replace("|", "\n")
        if request.param == "plain":
            path.write_text(lines, encoding="utf-8")
        elif request.param == "workbook":
            book, path = openpyxl.Workbook(), path.with_suffix(".xlsx")
            for line in lines.splitlines():
                book.active.append(list(map(as_cell, line.split(","))))
            book.save(path)
        else:
            path.write_text(lines.upper().replace(",", ";").replace(".", ","), encoding="utf-16")
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        "Unit,Output (kW),,c1|,Min,Max,|A,50000,400000,24|B,20000,200000,30",
        "Unit,Pmin,Pmax (kW),Cost per MWh ($)|A,50000,400000,24|B,20000,200000,30",
        "Unit,LSL (MW),HSL (MW),Cost (p/kWh)|A,50,400,2.4|B,20,200,3",
        "Unit,Lower limit,Upper limit,Price (NOK/MWh),Fuel cost|A,50,400,24,2|B,20,200,30,4",
        "Unit,Start-up,,Pmin,Pmax,c1|,Cost,Time,,,|A,500,4,50,400,24|B,300,2,20,200,30",
        "Unit,Pmin,Pmax,Heat rate,Fuel|,MW,MW,GJ/MWh,$/GJ|A,50,400,12,2|B,20,200,6,5",
        "Unit,Pmin,Pmax,c1,Fuel switching|A,50,400,24,yes|B,20,200,30,no|2025-01-31",
        "Unit,Pmin,Pmax,c1|Coal,,,|A,50,400,24|Gas,,,|B,20,200,30",
        "Unit,Pmin,Pmax,c1,Status|A,50,400,24,on|B,20,200,30,off|Total in service,50,400,,",
        "Unit,Pmin,Pmax,c1|A,50,400,24|North total,50,400,|B,20,200,30|South total,20,200,",
    ],
)
def test_ways_to_write_the_same_two_units(save, text):
    table = ed.read_units(save(text))
    assert table.name.tolist() == ["A", "B"]
    found = table[["min_p_mw", "max_p_mw", "cp1_eur_per_mw"]].to_numpy().ravel()
    assert found == pytest.approx([50, 400, 24, 20, 200, 30])


@pytest.mark.parametrize(
    "text",
    [
        "Date,Hour,Demand|yyyy-mm-dd,1-24,MW|2025-06-02,1,3|2025-06-02,2,5",
        "Date,HE,load_kw|2025-06-02,1,3000|2025-06-02,2,5000",
        "Date,HE,Town kW,Mill kW,Total kW|2025-06-02,1,1000,2000,3000|2025-06-02,2,2000,3000,5000",
        "Date,HE,Town,Mill,Total load|2025-06-02,1,1,2,3|2025-06-02,2,2,3,5",
        "Date,HE,Actual load|2025-06-02,1,3|2025-06-02,2,5|Peak,,5",
        "YYYY,MM,DD,HH,Load|2025,6,2,0,3|2025,6,2,1,5",
        "Load by hour ending|Time,Load|2025-06-02 01:00,3|2025-06-02 02:00,5",
    ],
)
def test_ways_to_write_the_same_two_hours(save, text):
    demand = ed.read_profiles(save(text), NET)["load", "p_mw"].sum(axis=1)
    assert demand.tolist() == pytest.approx([3, 5])
    assert demand.index.tolist() == pd.date_range("2025-06-02", periods=2, freq="h").tolist()


def test_the_energy_of_a_quarter_hour_becomes_a_power(save):
    path = save("Time,Town (kWh)|2025-06-02 00:00,500|2025-06-02 00:15,750")
    assert ed.read_profiles(path, NET)["load", "p_mw"][0].tolist() == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time,Load|2025-06-02 00:00,|2025-06-02 01:00,3|2025-06-02 02:00,5", "row 2: has no val"),
        ("Time,Load|2025-06-02 00:00,3|2025-06-02 01:00,|2025-06-02 02:00,5", "row 3: has no val"),
        ("Time,Load|2025-06-02 00:00,3|2025-06-02 01:00,5|2025-06-02 02:00,", "row 4: has no val"),
        ("Step,Town,Mill,Total|1,1,2,4|2,2,3,5", "is not the sum of other columns"),
        ("Step,Load (kvar)|1,3|2,5", "must be a power such as MW"),
        ("Step,Town (MWh)|1,3|2,5", "how long a step is"),
        ("Time (CET),Load of the whole area|2025-06-02 00:00,3", "names nothing in the net"),
    ],
)
def test_a_profile_in_doubt_is_refused_with_the_cause(save, text, message):
    with pytest.raises(ed.InputError, match=message):
        ed.read_profiles(save(text), NET)


def test_a_full_temporary_folder_is_named_before_a_workbook_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=0))
    with pytest.raises(ed.InputError, match=r"temporary folder .* 1 MB of free space"):
        write_workbook(tmp_path / "out.xlsx", {"steps": pd.DataFrame({"cost": [1.0]})})
    assert not list(tmp_path.iterdir())
