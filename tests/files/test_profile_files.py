import datetime
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.schedules import add_storage, one_bus

import ed_plugin as ed
from ed_plugin.cli import main

NET = one_bus((0, 50, 10), (0, 30, 20))
NET.gen["name"] = ["Coal <b>1</b>", "Gas (north)"]
pp.create_load(NET, 0, 3.0, q_mvar=1.0, name="Town")
add_storage(NET, 5, 10, 50)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("profiles") / "profiles.csv"

    def read(text, **options):
        path.write_text(text, encoding="utf-8")
        return ed.read_profiles(path, NET, **options)

    return read


def times_of(read, *cells, heading="time", **options):
    text = f"{heading};load 0\n" + "".join(f"{cell};1\n" for cell in cells)
    return read(text, **options)["load", "p_mw"].index


def test_headings_name_elements_by_index_or_name(read):
    profiles = read(
        "Site A\n\nload.0.p_mw;Town [kW];Gas (north);GEN 1 price (€/MWh);gen_0_in_service\n"
        "1,5;2000;20;30;yes\n2,5;4000;25;-5;FALSE\n"
    )
    assert {key: frame.to_dict("list") for key, frame in profiles.items()} == {
        ("load", "p_mw"): {0: [1.5, 2.5], 1: [2, 4]},
        ("gen", "max_p_mw"): {1: [20, 25]},
        ("poly_cost", "cp1_eur_per_mw"): {1: [30, -5]},
        ("gen", "in_service"): {0: [True, False]},
    }


def test_a_total_demand_is_shared_among_the_loads(read):
    profiles = read("hour,Demand (MW)\n1,8\n2,40\n")
    assert profiles["load", "p_mw"].to_dict("index") == {1: {0: 2, 1: 6}, 2: {0: 10, 1: 30}}
    assert profiles["load", "q_mvar"][1].tolist() == [2, 10]


@settings(max_examples=25)
@given(
    st.dates(datetime.date(2001, 1, 1), datetime.date(2040, 1, 1)),
    st.sampled_from(["15min", "h"]),
    st.sampled_from(
        [
            *("%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p"),
            *("%d-%b-%Y %H:%M", "%B %d, %Y %H:%M", "%Y/%m/%d %H:%M", "%Y%m%d%H%M"),
        ]
    ),
)
def test_dates_are_read_however_they_are_spelled(read, day, step, spelling):
    times = pd.date_range(
        pd.Timestamp(day) - pd.Timedelta(step if step != "h" else "1h"), periods=3, freq=step
    )
    assert times_of(read, *times.strftime(spelling)).tolist() == times.tolist()


@pytest.mark.parametrize(
    ("cells", "heading"),
    [
        (("31.01.2025 23:00", "31.01.2025 24:00"), "Zeit"),
        (("45688,958333", "45689"), "time"),
        (("31.01.2025 23:00 - 01.02.2025 00:00", "01.02.2025 00:00 - 01.02.2025 01:00"), "MTU"),
        (("2025-01-31;23:00", "2025-01-31;24:00"), "date;time"),
        (("2025-01-31;23:00", "2025-02-01;00:00"), "date;time"),
        (("2025-01-31;24", "2025-02-01;1"), "date;hour"),
    ],
)
def test_exports_of_markets_and_meters(read, cells, heading):
    expected = pd.to_datetime(["2025-01-31 23:00", "2025-02-01 00:00"])
    assert times_of(read, *cells, heading=heading).tolist() == expected.tolist()


@pytest.mark.parametrize("start", ["2025-03-30", "2025-10-26"])
def test_every_row_across_a_clock_change_is_one_step(read, start):
    times = pd.date_range(start, periods=30, freq="h", tz="Europe/Berlin")
    local = times.strftime("%d.%m.%Y %H:%M")
    assert times_of(read, *times.astype(str)).tolist() == times.tolist()
    assert times_of(read, *local, timezone="Europe/Berlin").tolist() == times.tolist()
    counted = [f"{t:%F};{(times[:i].date == t.date()).sum() + 1}" for i, t in enumerate(times)]
    found = times_of(read, *counted, heading="date;hour", timezone="Europe/Berlin")
    assert found.tolist() == times.tolist()
    with pytest.warns(ed.DispatchWarning, match="clock change"):
        index = times_of(read, *local[:5])
    profiles = {("load", "p_mw"): pd.DataFrame({0: 7.0}, index)}
    assert ed.run_schedule(NET, profiles, losses="none").cost == pytest.approx(5 * 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,load 0\n01/02/2025 00:00,1\n01/02/2025 01:00,1", "1 February or 2 January"),
        ("time,load 0\n2025-06-01 00:00,1\n2025-06-01 01:00,1\n2025-06-01 03:00,1", "row 4, time"),
        ("time,load 0\n2025-06-01 00:00,1\n2025-06-01 00:00,1", "repeats the row before"),
        ("time,load 0\n2025-06-01 00:00,1\nnoon,1", "row 3, time: 'noon' is not a date"),
        ("time,load 0,load 1\n1,1,2\n2,,3", "row 3, load 0: has no finite"),
        ("time,load 0\n1,1,5\n2,2,5", "row 2: has 3 cells"),
        ("time,load 9\n1,1", "no load 9"),
        ("time,load 0,weather\n1,1,2", "column 'weather': names nothing"),
        ("time,load 1,Town\n1,1,2", "same quantity"),
        ("time,demand,Town\n1,1,2", "both the total"),
        ("time,load 0 (kV)\n1,1", "must be a power"),
        ("time,storage 0 price\n1,1", "no row in poly_cost"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, message):
    with pytest.raises(ed.InputError, match=message):
        read(text)


def test_the_command_reads_excel_and_writes_results_and_a_report(tmp_path, capsys):
    net, loads, report = (tmp_path / name for name in ("net.json", "loads.xlsx", "day.html"))
    pp.to_json(NET, str(net))
    times = pd.date_range("2025-01-01", periods=3, freq="30min")
    pd.DataFrame({"time": times, "demand_mw": [40, 200, 60]}).to_excel(loads, index=False)
    outputs = [f"--output={tmp_path}/day.{ending}" for ending in ("csv", "xlsx")]
    assert main(["schedule", str(net), str(loads), *outputs, f"--report={report}", "--json"]) == 3
    record = json.loads(capsys.readouterr().out)
    assert (record["status"], record["step_h"], record["cost"]) == ("incomplete", 0.5, None)
    for table in (pd.read_csv(tmp_path / "day.csv"), pd.read_excel(tmp_path / "day.xlsx", "steps")):
        np.testing.assert_allclose(table.cost, [225, np.nan, 300])
        np.testing.assert_allclose(table.p_mw_storage_0, [5, np.nan, -5])
    page = report.read_text(encoding="utf-8")
    assert "115 MW short" in page
    assert "Coal &lt;b&gt;1" in page
    assert page.count("<img") == 4  # Outputs, costs, prices and storage.
    assert main(["schedule", str(net)]) == 2


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("step;time", ["1;00:00", "2;00:15", "3;00:30"]),
        (";time", ["0;00:00", "1;00:15", "2;00:30"]),
        ("step;date;time", [f"{k};2025-06-02;00:{15 * k:02}" for k in range(3)]),
        ("hour", ["0", "0.25", "0.5"]),
    ],
)
def test_the_length_of_a_step_comes_from_the_most_telling_column(read, heading, cells):
    times = times_of(read, *cells, heading=heading)
    assert times[1] - times[0] == pd.Timedelta(minutes=15)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("date;period", [f"2025-06-02;{k}" for k in range(1, 31)]),
        ("date;time", ["2025-06-02;0000", "2025-06-02;0100"]),
        ("time", ["0", "15", "30"]),
    ],
)
def test_numbers_that_could_be_in_any_unit_of_time_are_refused(read, heading, cells):
    with pytest.raises(ed.InputError, match="does not say how long a step is"):
        times_of(read, *cells, heading=heading)


def test_prices_are_converted_or_refused(read):
    for unit, price in {"€ct/kWh": 50, "p/kWh": 50, "kEUR/MWh": 5000, "NOK/MWh": 5, "$": 5}.items():
        profiles = read(f"step;gen 0 price ({unit})\n1;5\n")
        assert profiles["poly_cost", "cp1_eur_per_mw"][0].tolist() == pytest.approx([price])
    with pytest.raises(ed.InputError, match="must be a price"):
        read("step;gen 0 price (EUR/GJ)\n1;5\n")
