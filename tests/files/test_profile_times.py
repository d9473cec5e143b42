"""Times as operators publish them. The files are synthetic, written from times that are known."""

import datetime
import warnings

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.schedules import one_bus

import ed_plugin as ed
from ed_plugin.grid.data.profiles import usual_step_h

NET = one_bus((0, 50, 10), (0, 30, 20))
US, EUROPE, BRITAIN = "America/Chicago", "Europe/Berlin", "Europe/London"
CHANGES = {US: ("2025-03-09", "2025-11-02")}
CHANGES |= dict.fromkeys((EUROPE, BRITAIN), ("2025-03-30", "2025-10-26"))
HOUR = pd.Timedelta(hours=1)


class Step:
    """One step, in the terms in which operators describe it."""

    def __init__(self, start, length):
        self.start, self.end = start, start + length
        self.utc, self.utc_end = start.tz_convert("UTC"), self.end.tz_convert("UTC")
        self.number = (start - start.normalize()) // length + 1
        self.hour_ending = start.hour + 1
        self.is_repeat = (start - HOUR).hour == start.hour
        self.flag = "Y" if self.is_repeat else "N"
        self.star, self.x = ("*", "X") if self.is_repeat else ("", "")
        self.dst = " DST" if self.is_repeat else ""
        self.caiso = 25 if self.is_repeat else self.hour_ending
        self.quarter = start.minute // 15 + 1


# The zone, the minutes of a step, the headings, and a row.
LAYOUTS = {
    "ercot": (US, 60, "OperDay;HourEnding;DSTFlag", "{s:%m/%d/%Y};{t.hour_ending:02}:00;{t.flag}"),
    "ercot archive": (US, 60, "Hour Ending", "{s:%m/%d/%Y} {t.hour_ending:02}:00{t.dst}"),
    "ercot intervals": (
        *(US, 15, "DeliveryDate;DeliveryHour;DeliveryInterval;Repeated Hour Flag"),
        "{s:%F};{t.hour_ending};{t.quarter};{t.flag}",
    ),
    "pjm": (
        *(US, 60, "datetime_beginning_ept;datetime_beginning_utc"),
        "{s:%m/%d/%Y %I:%M:%S %p};{t.utc:%m/%d/%Y %I:%M:%S %p}",
    ),
    "caiso": (US, 60, "OPR_DT;OPR_HR;OPR_INTERVAL", "{s:%F};{t.caiso};0"),
    "nyiso": (US, 15, "Time Stamp;Time Zone", "{s:%m/%d/%Y %T};{s:%Z}"),
    "iso-ne": (US, 60, "Date;Hr_End", "{s:%d-%b-%y};{t.hour_ending:02}{t.x}"),
    "starred": (US, 60, "Market Day;HE", "{s:%F};{t.hour_ending:02}{t.star}"),
    "prefixed": (US, 60, "Date;Hour", "{s:%Y%m%d};HE{t.number:02}"),
    "eia": (
        *(US, 60, "Data Date;Hour Number;Local Time at End of Hour;UTC Time at End of Hour"),
        "{s:%m/%d/%Y};{t.number};{e:%m/%d/%Y %I:%M:%S %p};{t.utc_end:%m/%d/%Y %I:%M:%S %p}",
    ),
    "eia workbook": (US, 60, "Local time;Local date;Hour", "{e:%F %T};{s:%F};{t.number}"),
    "ends by the clock": (US, 60, "Timestamp (Hour Ending)", "{e:%F %I %p}"),
    "aemo": (EUROPE, 30, "SETTLEMENTDATE", "{e:%Y/%m/%d %T}"),
    "elexon": (BRITAIN, 30, "Settlement Date;Settlement Period", "{s:%d/%m/%Y};{t.number}"),
    "entso-e": (EUROPE, 15, "MTU (CET/CEST)", "{s:%d.%m.%Y %R} - {e:%d.%m.%Y %R}"),
    "date and interval": (EUROPE, 60, "Date;Time", "{s:%d.%m.%Y};{s:%R}-{e:%R}"),
    "hyphen after a date": (EUROPE, 60, "Zeitraum", "{s:%d.%m.%Y %R}-{e:%R}"),
    "pairs of hours": (EUROPE, 60, "Date;Hours", "{s:%d.%m.%Y};{s:%H} - {e:%H}"),
    "smard": (EUROPE, 15, "Datum;Anfang;Ende", "{s:%d.%m.%Y};{s:%R};{e:%R}"),
    "smard in english": (
        *(EUROPE, 60, "Start date;End date"),
        "{s:%b %d, %Y %I:%M %p};{e:%b %d, %Y %I:%M %p}",
    ),
    "end first": (EUROPE, 60, "End date;End time;Date;From", "{e:%F};{e:%R};{s:%F};{s:%R}"),
    "only ends": (EUROPE, 60, "Date;End time", "{s:%F};{e:%R}"),
    "rts-gmlc": (US, 5, "Year;Month;Day;Period", "{s.year};{s.month};{s.day};{t.number}"),
    "minutes": (EUROPE, 30, "Year;Month;Day;Hour;Minute", "{s:%Y;%b;%d;%H;%M}"),
    "day of year": (US, 60, "Year;Day of year;Hour beginning", "{s:%Y;%j;%H}"),
    "ten digits": (EUROPE, 60, "time", "{s:%Y%m%d%H}"),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("times") / "profiles.csv"

    def read(heading, *rows, **options):
        path.write_text(f"{heading};load 0\n" + "".join(f"{row};1\n" for row in rows))
        return ed.read_profiles(path, NET, **options)["load", "p_mw"].index

    return read


def written(layout, day, days):
    """The true starts of the steps, and the rows that say so."""
    zone, minutes, _, row = LAYOUTS[layout]
    first, length = pd.Timestamp(day), pd.Timedelta(minutes=minutes)
    last = first + pd.Timedelta(days=days)
    starts = pd.date_range(first, last, freq=length, tz=zone, inclusive="left")
    steps = [Step(start, length) for start in starts]
    return starts, [row.format(t=step, s=step.start, e=step.end) for step in steps]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_days_of_23_and_25_hours(read, layout):
    zone, minutes, heading, _ = LAYOUTS[layout]
    for day, days, case in zip(CHANGES[zone], (2, 1), (str.upper, str.lower), strict=True):
        starts, rows = written(layout, day, days)
        found = read(case(heading), *rows, timezone=zone, dayfirst=zone != US)
        assert found.tolist() == starts.tolist()
        with pytest.warns(ed.DispatchWarning, match="clock change"):
            found = read(heading, *rows, dayfirst=zone != US)
        assert found.tolist() == starts.tz_localize(None).tolist()
        assert usual_step_h(found) == pytest.approx(minutes / 60)


@settings(max_examples=40)
@given(
    st.sampled_from(list(LAYOUTS)), st.dates(datetime.date(2010, 1, 1), datetime.date(2035, 1, 1))
)
def test_any_two_days_are_read_and_a_missing_row_is_named(read, layout, day):
    zone, _, heading, _ = LAYOUTS[layout]
    options = {"timezone": zone, "dayfirst": zone != US}
    starts, rows = written(layout, day, 2)
    assert read(heading, *rows, **options).tolist() == starts.tolist()
    del rows[-3]
    with pytest.raises(ed.InputError, match=f"row {len(rows)}, .*none missing"):
        read(heading, *rows, **options)


@pytest.mark.parametrize(
    ("heading", "rows", "start", "minutes"),
    [
        ("Year;Month;Day;Period", ["2020;1;1;24", "2020;1;2;1"], "2020-01-01 23:00", 60),
        ("Year;Month;Day;Period", ["2020;1;1;96", "2020;1;2;1"], "2020-01-01 23:45", 15),
        ("Date;Period (5 min)", ["2025-06-02;2", "2025-06-02;3"], "2025-06-02 00:05", 5),
        ("Date;Settlement period", ["2025-06-02;2", "2025-06-02;3"], "2025-06-02 00:30", 30),
        ("Date;Hour ending", ["2025-06-02;2300", "2025-06-02;2400"], "2025-06-02 22:00", 60),
        ("Date;HE;Minute", ["2025-06-02;1;30", "2025-06-02;1;60"], "2025-06-02 00:00", 30),
        ("Date;To", ["2025-06-02;00:14", "2025-06-02;00:29"], "2025-06-02 00:00", 15),
        ("Weekday;period", ["Mon;2025-06-02T05", "Mon;2025-06-02T06"], "2025-06-02 05:00", 60),
        ("MTU", ["2025-06-02 01:00 (CEST)", "2025-06-02 02:00"], "2025-06-02 01:00", 60),
    ],
)
def test_two_rows(read, heading, rows, start, minutes):
    assert read(heading, *rows).equals(pd.date_range(start, periods=2, freq=f"{minutes}min"))


@pytest.mark.parametrize(
    ("heading", "rows", "hours"),
    [
        ("Hour ending", ["23", "24", "1"], [22, 23, 24]),
        ("Time", ["23:00 - 00:00", "00:00 - 01:00"], [23, 24]),
        ("Day;Hour", ["1;24", "2;1"], [23, 24]),
        ("Month;Day;Hour", ["2;28;24", "3;1;1"], [23, 24]),
        ("Hour;Interval", ["1;3", "1;4", "2;1"], [0.5, 0.75, 1]),
    ],
)
def test_without_a_year_the_index_counts_from_the_first_midnight(read, heading, rows, hours):
    assert (read(heading, *rows) / HOUR).tolist() == hours


def test_times_in_utc_are_shown_in_the_timezone(read):
    starts, _ = written("caiso", CHANGES[US][1], 1)
    utc = starts.tz_convert("UTC")
    assert read("Time (UTC)", *utc.strftime("%F %R"), timezone=US).tolist() == starts.tolist()
    rows = [f"{start:%FT%T}-00:00;{start + HOUR:%FT%T}-00:00" for start in utc]
    heading = "INTERVALSTARTTIME_GMT;INTERVALENDTIME_GMT"
    assert read(heading, *rows).tolist() == starts.tolist()


def test_a_file_may_begin_within_the_repeated_hour(read):
    starts, rows = written("smard", CHANGES[EUROPE][1], 1)
    for first in (10, 13):
        found = read(LAYOUTS["smard"][2], *rows[first:], timezone=EUROPE)
        assert found.tolist() == starts[first:].tolist()


def test_days_of_24_periods_do_not_fit_a_timezone_whose_clocks_change(read):
    rows = [f"2025;3;9;{period}" for period in range(1, 25)]
    assert len(read("Year;Month;Day;Period", *rows)) == 24
    with pytest.raises(ed.InputError, match="ignore the clock change of America/Chicago"):
        read("Year;Month;Day;Period", *rows, timezone=US)


def test_a_gap_after_a_clock_change_is_named_and_not_the_change(read):
    _, rows = written("entso-e", CHANGES[EUROPE][0], 1)
    with pytest.raises(ed.InputError, match=r"row 52, .* follows"):
        read("MTU", *rows[:50], *rows[51:])


def test_periods_of_part_of_a_day_are_hours_with_a_warning(read):
    with pytest.warns(ed.DispatchWarning, match="taken to count hours"):
        assert read("Date;Period", "2025-06-02;1", "2025-06-02;2").hour.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("heading", "rows", "message"),
    [
        ("Year;Month;Day;Hour", ["2025;2;29;1"], "row 2, Day: '29' is not a day of that month"),
        ("Year;Month;Day;Hour", ["2025;13;1;1"], "row 2, Month: '13' is not a month"),
        ("Year;Month;Day;Hour", ["25;1;1;1"], "row 2, Year: '25' is not a year"),
        ("Year;Month", ["2025;1", "2025;2"], "does not say how long a step is"),
        ("Date;HE", ["2025-06-02;1", "2025-06-02;2?"], "row 3, HE: '2.' is not a time"),
        ("Date;HE", ["2025-06-02;2", "2025-06-02;2*"], "row 3, HE: .* repeats the row before"),
        ("Date;HE", [f"2025-11-02;{hour}" for hour in (1, "2X", 2, 3)], "row 3, .* comes first"),
        ("Date;HE", [f"2025-06-02;{hour}" for hour in (3, 2, 1)], "newest row comes first"),
        ("From;To", ["00:00;06:00", "06:00;24:00"], "row 3, To: the end '24:00' is not one step"),
        ("MTU", ["00:00 - 00:15", "01:00 - 01:15"], "row 2, MTU: the end '00:15'"),
        ("Date;Hour;Period", ["2025-06-02;5;1", "2025-06-02;5;2"], "row 2, Period: '1' does not"),
        ("Time", ["2025-06-02 00:00+99:00"], "row 2, Time: .* is not a date"),
        ("Date;HE 1;HE 2", ["2025-06-02;5;6"], "give every step a row"),
    ],
)
def test_what_does_not_fit_is_named(read, heading, rows, message):
    with pytest.raises(ed.InputError, match=message):
        read(heading, *rows)


def test_a_workbook_with_hours_that_end_at_24(tmp_path):
    book, day = openpyxl.Workbook(), datetime.date(2025, 6, 2)
    book.active.append(["Date", "Hour Ending", "load 0"])
    for hours in (23, 24):
        book.active.append([day, hours / 24, 1])
        book.active.cell(hours - 21, 2).number_format = "h:mm"
    book.save(tmp_path / "day.xlsx")
    index = ed.read_profiles(tmp_path / "day.xlsx", NET)["load", "p_mw"].index
    assert index.strftime("%F %R").tolist() == ["2025-06-02 22:00", "2025-06-02 23:00"]


def test_a_load_may_bear_the_name_of_a_time_and_a_day_may_be_a_remark(tmp_path):
    net = one_bus((0, 50, 10))
    net.load["name"] = "HE"
    (tmp_path / "day.csv").write_text("Day,HE\nMonday,7\nTuesday,8\n")
    with pytest.warns(ed.DispatchWarning, match="'Day' holds no numbers"):
        profiles = ed.read_profiles(tmp_path / "day.csv", net)
    assert profiles["load", "p_mw"][0].to_dict() == {0: 7, 1: 8}


def test_a_bare_name_gives_availability_and_a_unit_that_is_off_gets_a_warning(tmp_path):
    net = one_bus((0, 50, 10))
    limits = {"controllable": True, "min_p_mw": 0, "max_p_mw": 99}
    wind = pp.create_sgen(net, 0, 0, name="7_WIND_1", in_service=False, **limits)
    pp.create_poly_cost(net, wind, "sgen", 0)
    (tmp_path / "day.csv").write_text("Hour ending,7_WIND_1,demand\n1,4,20\n2,30,20\n")
    profiles = ed.read_profiles(tmp_path / "day.csv", net)
    with pytest.warns(ed.DispatchWarning, match="sgen 0, max_p_mw: is out of service"):
        ed.run_schedule(net, profiles, losses="none")
    net.sgen["in_service"] = True
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*not used")
        result = ed.run_schedule(net, profiles, losses="none")
    np.testing.assert_allclose(result.p_mw["sgen", wind], [4, 20], atol=1e-5)
