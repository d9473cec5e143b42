import datetime
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ed_plugin as ed
from ed_plugin.files.sheets.numbers import CellError, NumberStyle
from ed_plugin.files.units.read import as_unit_table
from ed_plugin.files.units.text_cells import read_zones

CLEAN = pd.DataFrame(
    {
        "name": ["Süd", "Nord 2"],
        "min_p_mw": [100.0, 50.5],
        "max_p_mw": [1200.0, 400.0],
        "cp0_eur": [561.0, 310.0],
        "cp1_eur_per_mw": [7.925, 7.85],
        "cp2_eur_per_mw2": [0.001562, 0.00194],
        "prohibited_zones_mw": ["[[185.0, 225.0], [305.0, 335.0]]", None],
    }
)
HEADER = ",".join(CLEAN.columns)
BODY = "Süd,100,1200,561,7.925,0.001562,185-225; 305-335\nNord 2,50.5,400,310,7.85,0.00194,\n"
TEXT = f"{HEADER}\n{BODY}"
GERMAN = TEXT.replace("185-225; 305-335", '"185-225; 305-335"').replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "units.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ed.read_units(path, **options)

    return read


@pytest.fixture
def read_workbook(tmp_path):
    def read(sheets, **options):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "units.xlsx")
        return ed.read_units(tmp_path / "units.xlsx", **options)

    return read


def assert_clean(table):
    pd.testing.assert_frame_equal(table.reset_index(drop=True), CLEAN)


FORMS = {
    **{
        encoding: TEXT.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "old Mac lines": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "decimal commas": GERMAN,
    "quoted decimal commas": TEXT.replace(",", '","')
    .replace(".", ",")
    .replace("\n", '"\n"')[:-1]
    .join('"\n'),
    "thousands": GERMAN.replace("1200", "1.200"),
    "unquoted zones": GERMAN.replace('"', ""),
    "declared delimiter": "sep=;\n" + GERMAN,
    "title and gaps": f"Units, min and max\n\n{HEADER}\n,,,\n{BODY}\n\nSource: synthetic\n",
    "a wordy title": f"Unit name min max a b c e f and zones\n{TEXT}",
    "spaces": CLEAN.to_csv(sep=" ", index=False, na_rep="-"),
    "total": TEXT + "Total,150.5,1600,,,,\n",
    "usual names": f"Unit, PMIN ,Pmax (MW),a,b,c,Prohibited Zones [MW]\n{BODY}",
    "units of measure": f"No.,Pmin/MW,P_max in MW,a ($/h),b ($/MWh),c ($/MW²h),POZ\n{BODY}",
    "a row of units": f"Name,Min,Max,c0,c1,c2,Zones\n,MW,(MW),€/h,€/MWh,€/MW^2h,MW\n{BODY}",
    "units in cells": TEXT.replace("1200", "1 200 MW").replace("561", "$561"),
    "saved with its index": CLEAN.to_csv(),
    "Markdown": "|"
    + TEXT.replace("\n", "\n-,-,:-:\n", 1).replace(",", " | ").replace("\n", "|\n|"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_clean_table(read, content):
    assert_clean(read(content))


def test_the_index_is_the_row_that_a_spreadsheet_shows(read):
    assert read(f"Title\n\n{HEADER}\n\n{BODY}").index.tolist() == [5, 6]


def test_a_code_page_is_never_guessed_in_silence(read):
    content = TEXT.replace("Süd", "Łódź").encode("cp1250")
    with pytest.warns(ed.DispatchWarning, match="Windows-1252.*line 2"):
        read(content)
    assert read(content, encoding="cp1250").name.iloc[0] == "Łódź"


def test_zones_may_take_a_column_each_and_ramps_be_per_minute(read):
    table = read("Unit,Zone 1,Zone 2,Ramp up (MW/min)\nA,[10 20],[30 40],2\nB,,,\n")
    assert json.loads(table.prohibited_zones_mw[2]) == [[10, 20], [30, 40]]
    assert table.ramp_up_mw_per_h[2] == 120


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("310", "3l0"), "row 3, cp0_eur: '3l0' is not a number"),
        (TEXT.replace("1200", "1200 kW"), "row 2, max_p_mw"),
        (TEXT.replace("185-225", "185"), "row 2, prohibited_zones_mw: .* not a list of zones"),
        (TEXT.replace("7.925", "7,925"), "row 2, prohibited_zones_mw"),
        ("name,pmax,c1\nA,10,7,5\n", "row 2: has 4 cells but the header has 3"),
        ("name;pmax;c1\nA;1.200;7\n", r"row 2, pmax: '1.200' may be 1.2 or 1200"),
        ('name,pmax,c1\nA,"1,200",7\n', r"row 2, pmax: '1,200' may be"),
        ("name;pmax;c1;c2\nA;1,200;7.5;0,1\n", r"row 2, pmax: '1,200' may be"),
        ("name pmin pmax c1\nA 10 7\n", "row 2 has 3 of 4 cells"),
        (TEXT.replace("prohibited_zones_mw", "prohibted_zones"), "'prohibted_zones', close to"),
        (TEXT.replace("min_p_mw", "Pminn"), "'Pminn', close to 'min_p_mw'"),
        ("name,pmax,Forbidden band\nA,10,2\n", "'Forbidden band' may hold a constraint"),
        (TEXT.replace("min_p_mw", "Pmax"), "'Pmax' and 'max_p_mw' both stand for max_p_mw"),
        (TEXT.replace("max_p_mw", "Pmax (pu)"), r"'Pmax \(pu\)' .*does not fit"),
        (TEXT.replace("cp1_eur_per_mw", "b (kg/MWh)"), "does not fit cp1_eur_per_mw"),
        ("pmax,c0 ($/h),c1 (€/MWh)\n1,2,3\n", "different currencies"),
        ("name,,pmax\nA,3,10\n", "column 2 has values but no name"),
        (BODY, "no header"),
        (HEADER, "no rows below it"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0 and so on", "old .xls"),
        (b"PK\x03\x04 and so on", "damaged"),
        (b"\x89PNG\0\0\0\r", "not a text file"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) or "\n" in value else value[:40],
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(ed.InputError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    content = "name;pmax;c1;ramp agc\nA;1.200;7;3\n"
    options = {"ignore_columns": ["Ramp AGC"]}
    assert read(content, decimal=",", **options).max_p_mw[2] == 1200
    assert read(content, decimal=".", **options).max_p_mw[2] == 1.2


def test_unknown_columns_are_reported(read):
    with pytest.warns(ed.DispatchWarning, match="not used: 'Owner', 'Fuel'"):
        table = read("name,Owner,Fuel,pmax\nA,us,gas,10\n")
    assert list(table) == ["name", "max_p_mw"]


@pytest.mark.parametrize("case", ["valve3", "valve40", "poz15", "korea140", "dynamic10"])
@pytest.mark.parametrize(("constant", "quadratic"), ["ac", "ca"])
def test_the_constant_term_is_found_and_told(read, case, constant, quadratic):
    table = ed.load_units(case)
    letters = {"cp0_eur": constant, "cp1_eur_per_mw": "b", "cp2_eur_per_mw2": quadratic}
    with pytest.warns(ed.DispatchWarning, match=f"with {constant} as the constant"):
        found = read(table.rename(columns=letters).to_csv(index=False))
    np.testing.assert_array_equal(found[list(letters)], table[list(letters)])


@pytest.mark.parametrize("content", ["pmax,a,b,c\n10,2,3,1\n", "pmax,a,b\n500,2,3\n"])
def test_where_both_readings_are_plausible_the_user_decides(read, content):
    with pytest.raises(ed.InputError, match="--constant-term"):
        read(content)
    assert read(content, constant_term="a").cp0_eur[2] == 2
    assert read(content, constant_term="c").cp2_eur_per_mw2[2] == 2


def test_a_workbook_with_notes_and_an_offset(read_workbook):
    rows = [["Units"], [], *([None, *row] for row in [CLEAN.columns, *CLEAN.to_numpy()])]
    table = read_workbook({"Notes": [["Name"], ["synthetic"]], "Data": rows})
    assert_clean(table)
    assert table.index.tolist() == [4, 5]


def test_two_sheets_of_units_need_a_choice(read_workbook):
    sheets = {name: [["name", "pmax"], [7, mw]] for name, mw in (("Summer", 1), ("Winter", 2))}
    with pytest.raises(ed.InputError, match="'Summer', 'Winter'"):
        read_workbook(sheets)
    assert read_workbook(sheets, sheet="winter").loc[2].tolist() == ["7", 2]


def test_cells_that_a_spreadsheet_has_spoilt_are_all_named(read_workbook):
    rows = [["pmax", "e", "zones"], [10, "=1+1", datetime.datetime(2024, 10, 12)]]
    with pytest.raises(ed.InputError, match=r"(?s)no saved value.*a date") as error:
        read_workbook({"Data": rows})
    assert [(f.index, f.column) for f in error.value.findings] == [(2, "e"), (2, "zones")]


def test_oversized_files_are_refused_unread(tmp_path):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(10**7 + 1)
    with pytest.raises(ed.InputError, match="limit of 10 MB"):
        ed.read_units(tmp_path / "big.csv")
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/sharedStrings.xml", bytes(10**8 + 1))
    with pytest.raises(ed.InputError, match="unpacks to more"):
        ed.read_units(tmp_path / "big.xlsx")


@pytest.mark.parametrize(
    "cell",
    [
        "10-20.5; 30-40",
        "10–20,5 30–40",
        "10-20.5,30-40",
        "10 to 20.5 and 30 to 40 MW",
        "[10 20.5] [30 40]",
        "[10,20.5],[30,40]",
        "(10; 20,5) (30; 40)",
        "[(10, 20.5), (30, 40)]",
        "[10-20.5] [30-40]",
        [(10, 20.5), (30, 40)],
    ],
)
def test_ways_to_write_zones(cell):
    assert read_zones(cell, NumberStyle(".")) == [[10, 20.5], [30, 40]]


@given(
    value=st.floats(-1e9, 1e9),
    decimals=st.integers(0, 6),
    marks=st.sampled_from([".,", ",.", ", ", ".'", ",\xa0"]),
    grouped=st.booleans(),
)
def test_a_number_is_read_right_or_not_at_all(value, decimals, marks, grouped):
    text = f"{value:{',' * grouped}.{decimals}f}".translate(str.maketrans(".,", marks))
    expected = round(value, decimals)
    assert NumberStyle(marks[0]).read(text) == expected
    try:
        unaided = NumberStyle.of([text], ";").read(text)
    except CellError:
        return
    assert unaided == expected


@settings(max_examples=150)
@given(at=st.integers(0, len(TEXT)), cut=st.integers(0, 9), junk=st.binary(max_size=4))
def test_a_damaged_file_raises_no_foreign_error(at, cut, junk, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(TEXT.encode()[:at] + junk + TEXT.encode()[at + cut :])
    try:
        table = ed.read_units(path)
    except ed.InputError:
        return
    assert as_unit_table(table) is table


def test_an_untidy_dataframe_is_cleaned_and_left_alone():
    untidy = CLEAN.astype(str).set_axis(["Unit", "Pmin", "Pmax (MW)", *"abc", "Zones"], axis=1)
    untidy["Zones"] = [np.array([[185, 225], [305, 335]]), np.nan]
    original = untidy.copy()
    assert_clean(as_unit_table(untidy))
    pd.testing.assert_frame_equal(untidy, original)
    assert_clean(as_unit_table(CLEAN.assign(prohibited_zones_mw=["185-225; 305-335", ""])))


def test_the_command_runs_a_csv_without_the_libraries_for_grids_and_workbooks(tmp_path):
    (tmp_path / "units.csv").write_text(TEXT, encoding="utf-8")
    script = (
        "import sys; from ed_plugin.cli import main;"
        "assert main(['run', '--help']) == 0 and not {'numpy', 'pandas'} & set(sys.modules);"
        "assert main(['run', 'units.csv', '--demand', '900']) == 0;"
        "assert not {'pandapower', 'openpyxl', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
