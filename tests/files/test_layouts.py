"""Sheets as people lay them out. All tables here are synthetic."""

import csv
import datetime
import io
import json
import warnings

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from support.schedules import one_bus

import ed_plugin as ed

NET = one_bus((0, 50, 10), (0, 30, 20))
NET.gen["name"] = ["Coal", "Wind"]
NET.load["name"] = "Town"
pp.create_load(NET, 0, 3.0, name="Mill")

FORMS = ["merged", "unmerged", "commas", "semicolons in UTF-16", "capitals"]
pytestmark = pytest.mark.filterwarnings("error::ed_plugin.DispatchWarning")


def cells_of(picture):
    """In a picture of a sheet, < continues the cell to the left, and ^ the one above."""

    def typed(text):
        try:
            return json.loads(text)
        except ValueError:
            return text or None

    lines = picture.strip("\n ").splitlines()
    return [[typed(cell.strip()) for cell in line.split("|")] for line in lines]


def save(folder, picture, form="merged"):
    drawn = cells_of(picture)
    rows = [[None if cell in ("<", "^") else cell for cell in row] for row in drawn]
    if form in ("merged", "unmerged"):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for corners in merges_in(drawn) if form == "merged" else ():
            book.active.merge_cells(None, *corners)
        book.save(folder / "sheet.xlsx")
        return folder / "sheet.xlsx"
    text, is_german = io.StringIO(), form.startswith("semicolons")
    if is_german:
        rows = [[f"{c}".replace(".", ",") if type(c) is float else c for c in row] for row in rows]
    csv.writer(text, delimiter=";" if is_german else ",").writerows(rows)
    content = text.getvalue().upper() if form == "capitals" else text.getvalue()
    (folder / "sheet.csv").write_bytes(content.encode("utf-16" if is_german else "utf-8"))
    return folder / "sheet.csv"


def merges_in(drawn):
    marks = {(r, c): cell for r, row in enumerate(drawn, 1) for c, cell in enumerate(row, 1)}
    for (top, left), cell in marks.items():
        bottom, right = top, left
        while marks.get((top, right + 1)) == "<":
            right += 1
        while marks.get((bottom + 1, left)) == "^":
            bottom += 1
        if cell not in ("<", "^") and (bottom, right) != (top, left):
            yield top, left, bottom, right


def listen(read, *arguments):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        result = read(*arguments)
    return result, " ".join(str(warning.message) for warning in heard)


UNITS = """
N1 | 50 | 400 | 310 | 7.85 | 0.002
N2 | 20 | 200 | 78  | 9.5  | 0.005"""
UNIT_HEADERS = [
    "Fleet\nAs of | 2025\n\nUnit | Output | < | c0 | c1 | c2\n^ | Min/MW | Max/MW | | Rs/MWh | ",
    "Unit | Limits | < | c0 | c1 | c2\n^ | Lower | Upper | ^ | ^ | ^",
    "Unit | Output (MW) | < | Cost | < | <\n ^ | Min | Max | c0 | c1 | c2",
    " | Capacity | < | Cost coefficients ($) | < | <\nUnit | Min | Max | c0 | c1 | c2",
    " | Limits in MW | < | | | \nUnit | Pmin | Pmax | c0 | c1 | c2",
    "Unit | P | < | c0 | c1 | c2\n ^ | min | max | $/h | $/MWh | $/MW²h",
    "Unit | Power | < | Cost | < | <\n^ | Min | Max | c0 | c1 | c2\n^ | MW | < | €/h | €/MWh | -",
    "Name | Pmin | Pmax | c0 | c1 | c2\nUnit | [MW] | [MW] | EUR/h | EUR per MWh | ",
    " | MW | MW | $/h | $/MWh | \nName | Pmin | Pmax | c0 | c1 | c2",
    "Units (MW) | < | < | < | < | <\nName | Pmin | Pmax | c0 | c1 | c2",
    "Author: | Kim\nName | Pmin | Pmax | c0 | c1 | c2",
    "Name | Pmin | Pmax | c0 | c1 | c2\n^ | ^ | ^ | ^ | ^ | ^",
    "Unit | Minimum | Maximum | Fixed | Linear | c2\nname | output | output | cost | cost | ",
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("header", UNIT_HEADERS, ids=range(len(UNIT_HEADERS)))
def test_headers_of_unit_tables(tmp_path, header, form):
    table = ed.read_units(save(tmp_path, header + UNITS, form))
    assert table.to_numpy().tolist() == cells_of(UNITS)
    assert list(table)[1:5] == ["min_p_mw", "max_p_mw", "cp0_eur", "cp1_eur_per_mw"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "picture",
    [
        "Unit | Pmax | Zones | <\n^ | ^ | Zone 1 | Zone 2\nG1 | 90 | 10-20.5 | 30-40\nG2 | 80",
        "Unit | Pmax | Zones (MW) | <\n^ | ^ | 1 | 2\nG1 | 90 | 10-20.5 | 30-40\nG2 | 80",
        "Unit | Zone 1 | < | Zone 2 | < | Pmax\n^ | from | to | from | to | ^\n"
        "G1 | 10 | 20.5 | 30 | 40 | 90\nG2 | - | - | | | 80",
        "Unit | Pmax | Prohibited zones | < | < | <\n^ | ^ | Zone 1 | < | Zone 2 | <\n"
        "^ | ^ | Min | Max | Min | Max\nG1 | 90 | 10 | 20.5 | 30 | 40\nG2 | 80",
    ],
    ids=range(4),
)
def test_zones_under_a_group(tmp_path, picture, form):
    table = ed.read_units(save(tmp_path, picture, form))
    assert json.loads(table.prohibited_zones_mw.iloc[0]) == [[10, 20.5], [30, 40]]
    assert pd.isna(table.prohibited_zones_mw.iloc[1])
    assert table.max_p_mw.tolist() == [90, 80]


@pytest.mark.parametrize("form", FORMS)
def test_a_group_tells_like_headings_apart(tmp_path, form):
    picture = """
    Unit | Reactive power | <   | Output | <   | Ramp rate (MW/min) | <    | Emission | <
    ^    | Min            | Max | Min    | Max | Up                 | Down | Min   | Max
    G1   | -30            | 30  | 10     | 90  | 2                  | 3    | 4     | 8"""
    table, said = listen(ed.read_units, save(tmp_path, picture, form))
    assert "not used: 'reactive power min', 'reactive power max', 'emission min'" in said.lower()
    assert table.to_numpy().tolist() == [["G1", 10, 90, 120, 180]]


def test_a_group_that_is_not_understood_is_named(tmp_path):
    with pytest.warns(ed.DispatchWarning, match="'Winter' above 'Pmin', 'Pmax' was not used"):
        ed.read_units(save(tmp_path, "Unit | Winter | <\n^ | Pmin | Pmax\nG1 | 1 | 2"))


@pytest.mark.parametrize("form", ["merged", "capitals"])
def test_a_title_gives_its_unit(tmp_path, form):
    path = save(tmp_path, "Loads in kW | < | <\nStep | Town | Mill p_mw\n1 | 2000 | 3", form)
    with pytest.warns(ed.DispatchWarning, match="(?i)read in kW, as the title says"):
        assert ed.read_profiles(path, NET)["load", "p_mw"].to_numpy().tolist() == [[2, 3]]


def test_a_name_may_end_like_a_unit(tmp_path):
    net = one_bus((0, 50, 10), (0, 30, 20))
    net.gen["name"] = ["Gas (north)", "PV 5 MW"]
    picture = "Step | Pmin (kW) | <\n^ | Gas (north) | PV 5 MW\n1 | 2000 | 3000"
    profiles = ed.read_profiles(save(tmp_path, picture), net)
    assert profiles["gen", "min_p_mw"].to_numpy().tolist() == [[2, 3]]


def test_a_column_after_a_group_keeps_its_own_name(tmp_path):
    picture = "Unit | Pmax | Cost | < | \n^ | ^ | c0 | c1 | Remarks\nG1 | 90 | 5 | 7 | checked"
    with pytest.warns(ed.DispatchWarning, match="not used: 'Remarks'"):
        ed.read_units(save(tmp_path, picture, "commas"))


def test_a_misspelt_name_under_a_group_is_named(tmp_path):
    with pytest.raises(ed.InputError, match=r"'Load Twon \(kW\)': names nothing"):
        ed.read_profiles(save(tmp_path, "Step | Load (kW) | <\n^ | Twon | Mill\n1 | 2 | 3"), NET)


def test_a_unit_that_may_reach_too_far_is_named(tmp_path):
    picture = " | Load (kW) | < | \nStep | Town | Mill | Wind\n1 | 1000 | 2000 | 5"
    assert ed.read_profiles(save(tmp_path, picture), NET)["gen", "max_p_mw"][1][1] == 5
    with pytest.warns(ed.DispatchWarning, match=r"taken to reach to 'Wind \(kW\)'"):
        ed.read_profiles(save(tmp_path, picture, "commas"), NET)


STEPS = "\n2025-06-02 00:00 | 1500 | 2500.5\n2025-06-02 01:00 | 1600 | 2400"
PROFILE_HEADERS = [
    ("Time | p_mw | <\n^ | Town | Mill", "load", "p_mw", 1),
    (" | Load (kW) | <\nTime | Town | Mill", "load", "p_mw", 1e-3),
    ("Time | Load [kW] | <\n^ | 0 | 1", "load", "p_mw", 1e-3),
    ("Time | Town | Mill\n^ | q_mvar | q_mvar", "load", "q_mvar", 1),
    ("Time | Reactive power (kvar) | <\n^ | Town | Mill", "load", "q_mvar", 1e-3),
    ("Time | Active power | <\n^ | Town | Mill\nlocal time | kW | kW", "load", "p_mw", 1e-3),
    ("Time | Town | Mill\nyyyy-mm-dd hh:mm | kW | kW", "load", "p_mw", 1e-3),
    ("Metered in kW, shown in MW\nTime | Town | Mill", "load", "p_mw", 1),
    (" | load | load\n | p_mw | p_mw\nTime | 0 | 1", "load", "p_mw", 1),
    ("Time | Cost (ct/kWh) | <\n^ | Coal | Wind", "poly_cost", "cp1_eur_per_mw", 10),
    ("Time | Town | Mill\nISO 8601 | Mvar | Mvar", "load", "q_mvar", 1),
    ("Time | Load（kW） | <\n^ | Town | Mill", "load", "p_mw", 1e-3),
    (" | p_kw | <\n\nTime | Town | Mill", "load", "p_mw", 1e-3),
    ("Time | Minimum output | <\n^ | Coal | Wind", "gen", "min_p_mw", 1),
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("header", "table", "column", "factor"), PROFILE_HEADERS)
def test_headers_of_profiles(tmp_path, header, table, column, factor, form):
    profiles = ed.read_profiles(save(tmp_path, header + STEPS, form), NET)
    assert list(profiles) == [(table, column)]
    values = profiles[table, column].to_numpy().ravel() / factor
    assert values.tolist() == pytest.approx([1500, 2500.5, 1600, 2400])


@pytest.mark.parametrize("form", FORMS)
def test_a_date_is_written_once_for_its_hours(tmp_path, form):
    picture = "Date | Time | Town\n2025-06-02 | 22:00 | 1\n^ | 23:00 | 2\n2025-06-03 | 00:00 | 3"
    index = ed.read_profiles(save(tmp_path, picture, form), NET)["load", "p_mw"].index
    assert index.tolist() == pd.date_range("2025-06-02 22:00", periods=3, freq="h").tolist()


def test_a_merged_cell_holds_for_all_that_it_covers(tmp_path):
    picture = """
    Unit      | Pmin | Pmax | c1 | Zones
    The north | <    | <    | <  | <
    G1        | 10   | 90   | 7  | 20-30
    ^         | ^    | ^    | ^  | 50-60
    G2        | 40   | <    | ^  |
    G3        | 10   | 70   | 9  | 20-30
    ^         | ^    | ^    | ^  | 40-50"""
    table, said = listen(ed.read_units, save(tmp_path, picture))
    assert table.fillna("").to_numpy().tolist() == [
        ["G1", 10, 90, 7, "[[20.0, 30.0], [50.0, 60.0]]"],
        ["G2", 40, 40, 7, ""],
        ["G3", 10, 70, 9, "[[20.0, 30.0], [40.0, 50.0]]"],
    ]
    assert "row 2 ('The north') is not data" in said
    assert "part of the unit above: 4, 7" in said
    with pytest.raises(ed.InputError, match="row 3, c1: gives a second value"):
        ed.read_units(save(tmp_path, "Unit | Pmax | c1\nG1 | 90 | 7\n^ | ^ | 8"))


HEAD = "Unit | Pmin | Pmax | c1\n"
NORTH, SOUTH = (
    "Ash | 50 | 400 | 8\nElm | 30 | 200 | 11\n",
    "Oak | 5 | 70 | 30\nYew | 10 | 60 | 42\n",
)
WITH_TOTALS = [
    NORTH + SOUTH + "Total thermal | 0 | 730 | 0",
    NORTH + SOUTH + "Total (4 units) | 1 | 2 | 3",
    NORTH + SOUTH + "Σ | 95 | 730 | ",
    NORTH + SOUTH + "Installed capacity, total | | 700 | ",
    NORTH + SOUTH + "All four | | 730 | 22.75",
    NORTH + SOUTH + "Company | 95 | 730 | 91",
    NORTH + SOUTH + " | 95 | 730 | 1",
    NORTH + SOUTH + " | =SUM(B2:B5) | =C2+C3+C4+C5 | ",
    NORTH + SOUTH + "Average | 23.75 | 182.5 | 22.75\nMax | 50 | 400 | 42",
    " | 95 | 730 | 91\n" + NORTH + SOUTH,
    NORTH + "Total North | 80 | 600 | 9\n" + SOUTH + "Total South | 15 | 130 | 1\n | 95 | 730 | ",
    f"{NORTH}North | 80 | 600 | \n{SOUTH}South | 15 | 130 | \nCompany | 95 | 730 | ",
    f"North | 80 | 600 | 19\n{NORTH}South | 15 | 130 | 72\n{SOUTH} | 95 | 730 | 91",
    f" | 95 | 730 | \n{NORTH} | 80 | 600 | \n{SOUTH} | 15 | 130 | ",
    f"North\n{NORTH}Subtotal | 80 | 600 | \nSouth\n{SOUTH}Subtotal | 15 | 130 | ",
    NORTH
    + " | 80 | 600 | 19\n"
    + SOUTH.replace("\nYew", "\n | 5 | 70 | 30\nYew")
    + " | 10 | 60 | ",
]


@pytest.mark.parametrize("form", ["unmerged", "semicolons in UTF-16"])
@pytest.mark.parametrize("body", WITH_TOTALS, ids=range(len(WITH_TOTALS)))
def test_totals_are_left_out_and_named(tmp_path, body, form):
    table, said = listen(ed.read_units, save(tmp_path, HEAD + body, form))
    assert table.max_p_mw.tolist() == [400, 200, 70, 60]
    assert "not data" in said
    assert "kept" not in said


@pytest.mark.parametrize(
    "body",
    [
        NORTH + "Total Energies 1 | 20 | 150 | 12",
        NORTH + "Total Energies 1 | 20 | 600 | 12",
        NORTH + "Fir | 80 | 600 | 7",
        NORTH + " | 20 | 600 | 12",
        "G1 | 10 | 100 | 12\nG2 | 30 | 200 | 20\nG3 | 40 | 300 | 32",
        "Coal | 10 | 100 | 10\nGas | 20 | 200 | 20\nOil | 30 | 300 | 30",
        "Ash | 10 | 100 | 8\n | 10 | 100 | 8\n | 20 | 200 | 9",
        "1 | 10 | 100 | 12\n2 | 30 | 200 | 20\n3 | 40 | 300 | 32",
        NORTH + "Max | 5 | 70 | 30",
    ],
    ids=range(9),
)
def test_a_unit_that_is_a_little_like_a_total_stays(tmp_path, body):
    assert len(listen(ed.read_units, save(tmp_path, HEAD + body, "commas"))[0]) == 3


@pytest.mark.parametrize("row", ["Fir | 80 | 600 | 19", " | 1 | 600 | 5", "Fir total | 1 | 2 | 5"])
def test_a_row_that_may_be_either_stays_with_a_warning(tmp_path, row):
    with pytest.warns(ed.DispatchWarning, match="row 4 .* looks like a total but was kept"):
        table = ed.read_units(save(tmp_path, f"{HEAD}{NORTH}{row}\n{SOUTH}"))
    assert len(table) == 5


@pytest.mark.parametrize("twin", ["Elm", ""])
def test_a_twin_is_no_subtotal_of_one_unit(tmp_path, twin):
    body = f"Ash | 5 | 40 | 8\n{twin} | 5 | 40 | 8\nOak | 7 | 90 | 9\n | 17 | 170 | 25"
    assert listen(ed.read_units, save(tmp_path, HEAD + body))[0].max_p_mw.tolist() == [40, 40, 90]


@settings(max_examples=40)
@given(
    groups=st.lists(st.integers(2, 6), min_size=1, max_size=4),
    label=st.sampled_from(["", "Total {}", "{} together"]),
    above=st.booleans(),
    rng=st.randoms(use_true_random=True),
)
def test_subtotals_of_any_fleet(tmp_path_factory, groups, label, above, rng):
    lines, names = [], []
    for area, size in zip("WXYZ", groups, strict=False):
        units = [
            [rng.uniform(*ends) for ends in ((9, 50), (99, 500), (9, 90))] for _ in range(size)
        ]
        block = [[f"{area}{at}", *unit] for at, unit in enumerate(units)]
        names += [row[0] for row in block]
        block.insert(
            0 if above else size, [label.format(area), *map(sum, zip(*units, strict=True))]
        )
        lines += [" | ".join([name, *(f"{x:.1f}" for x in row)]) for name, *row in block]
    path = save(tmp_path_factory.getbasetemp(), HEAD + "\n".join(lines), "commas")
    assert listen(ed.read_units, path)[0].name.tolist() == names


@pytest.mark.parametrize("form", ["unmerged", "semicolons in UTF-16"])
@pytest.mark.parametrize(
    "picture",
    [
        "Time | Town\n00:00 | 1\n01:00 | 2\n02:00 | 3\n | 6",
        "Time | Town\nEnergy | 6\n00:00 | 1\n01:00 | 2\n02:00 | 3",
        "Step | Town\n1 | 1\n2 | 2\n3 | 3\n | 6",
        "Step | Town\n1 | 1\n2 | 2\nFirst half, total | 3\n3 | 3\nTotal (MWh) | 6",
        "Town | Mill\n1 | 9\n2 | 4\n3 | 2\n6 | 15",
    ],
    ids=range(5),
)
def test_totals_in_profiles(tmp_path, picture, form):
    profiles, said = listen(ed.read_profiles, save(tmp_path, picture, form), NET)
    assert profiles["load", "p_mw"][0].tolist() == [1, 2, 3]
    assert "not data" in said


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        ("980 1.280 990", "row 3, Town: 1.280 was read as 1.28"),
        ("3 40 980 1.020 1.280 990", "row 5, Town: 1.020"),
        ("300 310000 305 290", "row 3, Town: 310000"),
        ("0 0.004 0.3 5 40 3.125 0.01", ""),
    ],
)
def test_a_thousandfold_in_a_profile(tmp_path, cells, named):
    (tmp_path / "day.csv").write_text("\n".join(["Town", *cells.split()]))
    _, said = listen(ed.read_profiles, tmp_path / "day.csv", NET)
    assert said.startswith(named) if named else not said


def test_a_thousandfold_among_units(tmp_path):
    with pytest.warns(ed.DispatchWarning, match="row 4, Pmax: 1.2 was read as 1.2.*thousandfold"):
        ed.read_units(save(tmp_path, HEAD + NORTH.replace("200", "900") + "Fir | 0 | 1.2 | 9"))


@pytest.mark.parametrize("case", ["valve13", "valve40", "poz15", "korea140", "dynamic10"])
def test_published_systems_have_no_totals_and_no_thousandfolds(tmp_path, case):
    table = ed.load_units(case)
    table.drop(columns="name").to_csv(tmp_path / "units.csv", index=False)
    assert len(ed.read_units(tmp_path / "units.csv")) == len(table)


def write_formulas(path, result):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([["Unit", "Pmin", "Pmax"], ["G1", 0, 90]]):
            sheet.write_row(at + 1, 2, row)
        sheet.write_formula("D3", "=E3/9", value=result)
    return path


def test_a_formula_counts_only_with_its_result(tmp_path):
    assert ed.read_units(write_formulas(tmp_path / "a.xlsx", 10)).min_p_mw[3] == 10
    for result, message in {0: "=E3/9 has no saved value", "#DIV/0!": "#DIV/0!"}.items():
        with pytest.raises(ed.InputError, match=f"row 3, Pmin: .*{message}"):
            ed.read_units(write_formulas(tmp_path / "a.xlsx", result))


def test_hidden_sheets_and_stray_cells(tmp_path):
    book = openpyxl.Workbook()
    for sheet, max_mw in ((book.active, 90), (book.create_sheet("Old"), 70)):
        sheet.append(["Unit", "Pmax"])
        sheet.append([7, max_mw])
    book["Old"].sheet_state = "hidden"
    book.active["XFD900000"].number_format = "0.0"
    book.save(tmp_path / "units.xlsx")
    assert ed.read_units(tmp_path / "units.xlsx").to_numpy().tolist() == [["7", 90]]
    book.active["XFD900000"] = datetime.date(2025, 1, 1)
    book.save(tmp_path / "units.xlsx")
    with pytest.raises(ed.InputError, match="reaches to row 900000 and column 16384"):
        ed.read_units(tmp_path / "units.xlsx")
