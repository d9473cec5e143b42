"""What goes into a workbook comes out of it, read by another library."""

import math
import os
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from openpyxl.utils.escape import unescape

import ed_plugin as ed
from ed_plugin.files.sheets import write
from ed_plugin.files.sheets.write import write_workbook

TRAPS = ["=", "<r>", "</r>", "&", "_x000D_", "_x005F_", "http://a.b", "007", "TRUE", "#N/A", " "]
ILLEGAL = [*map(chr, (0, 7, 0x1B, 0xD800, 0xDFFF, 0xFFFE, 0xFFFF))]
LETTERS = st.characters(exclude_categories=("Cc", "Cs", "Cn"))


def sheets_of(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(TRAPS + ILLEGAL) | LETTERS, min_size=1, max_size=6))
@example(["<r>", "&", "</r>"])
@example(["_x000D_"])
@example(["007"])
@example(["=", "007"])
def test_text_stays_text(parts):
    text = "".join(parts)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "t.xlsx")
        write_workbook(path, {"t": pd.DataFrame([[text]], None, pd.Index([text], object), object)})
        cells = openpyxl.load_workbook(path)["t"]["A"]
    expected = "".join("\ufffd" if part in ILLEGAL else part for part in parts)
    # Excel undoes the format's escapes, which openpyxl leaves to its caller.
    found = [(unescape(cell.value), cell.data_type, cell.hyperlink) for cell in cells]
    assert found == [(expected, "s", None)] * 2


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("a" * 32_767, "a" * 32_767),
        ("a" * 32_768, "a" * 32_766 + "…"),
        ("a" + "😀" * 16_384, "a" + "😀" * 16_382 + "…"),
    ],
    ids=["fits", "one more", "two units a letter"],
)
def test_a_text_is_cut_to_what_a_cell_holds(text, kept, tmp_path):
    write_workbook(tmp_path / "t.xlsx", {"t": pd.DataFrame({"text": [text]})})
    assert sheets_of(tmp_path / "t.xlsx")["t"][1] == (kept,)


def test_values_keep_their_kind_and_every_digit(tmp_path):
    columns = {
        "float": [0.1 + 0.2, math.nan, 1e-300],
        "open": [-math.inf, 2.5, math.inf],
        "whole": pd.array([1, None, 3], "Int64"),
        "flag": [True, False, True],
        "mixed": [(1, 2), None, np.int64(4)],
    }
    write_workbook(tmp_path / "t.xlsx", {"t": pd.DataFrame(columns)})
    assert sheets_of(tmp_path / "t.xlsx")["t"] == [
        tuple(columns),
        (0.1 + 0.2, "-inf", 1, True, "(1, 2)"),
        (None, 2.5, None, False, None),
        (1e-300, "inf", 3, True, 4),
    ]


def test_a_table_wider_than_excel_goes_on_after_the_other_sheets(tmp_path):
    wide = pd.DataFrame([range(16_386)]).add_prefix("c")
    with pytest.warns(ed.DispatchWarning, match='16,386 columns.*goes on in "wide 2"'):
        write_workbook(tmp_path / "t.xlsx", {"wide": wide, "last": pd.DataFrame({"a": [1]})})
    sheets = sheets_of(tmp_path / "t.xlsx")
    assert list(sheets) == ["wide", "last", "wide 2"]
    assert sheets["wide"][1] == tuple(range(16_384))
    assert sheets["wide 2"] == [("c0", "c16384", "c16385"), (0, 16_384, 16_385)]


@pytest.mark.parametrize(("rows", "columns", "count"), [(3, 3, 1), (4, 3, 2), (3, 4, 2), (7, 6, 9)])
def test_the_sheets_of_a_table_hold_each_cell_once(rows, columns, count, tmp_path, monkeypatch):
    monkeypatch.setattr(write, "_MOST_ROWS", 4)
    monkeypatch.setattr(write, "_MOST_COLUMNS", 3)
    table = pd.DataFrame(np.arange(rows * columns).reshape(rows, columns)).add_prefix("c")
    write_workbook(tmp_path / "t.xlsx", {"t": table})
    pieces = pd.read_excel(tmp_path / "t.xlsx", sheet_name=None, index_col="c0").values()
    assert len(pieces) == count
    assert all(len(piece) <= 3 and piece.shape[1] <= 2 for piece in pieces)
    found = pd.concat(piece.stack() for piece in pieces).unstack()
    pd.testing.assert_frame_equal(found, table.set_index("c0"))


@pytest.mark.skipif(os.name == "nt", reason="has no limit on the size of files")
def test_a_disk_that_fills_up_leaves_the_old_workbook(tmp_path):
    import resource

    (tmp_path / "t.xlsx").write_text("old")
    table = pd.DataFrame(np.random.default_rng(0).random((20_000, 10))).add_prefix("c")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, before[1]))
    try:
        with pytest.raises(ed.InputError, match=r"cannot write .*too large"):
            write_workbook(tmp_path / "t.xlsx", {"t": table})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name == "nt", reason="links and modes work differently")
def test_a_link_and_a_private_mode_survive(tmp_path):
    (tmp_path / "kept.xlsx").touch(0o600)
    (tmp_path / "link.xlsx").symlink_to("kept.xlsx")
    write_workbook(tmp_path / "link.xlsx", {"t": pd.DataFrame({"a": [1]})})
    assert sheets_of(tmp_path / "kept.xlsx") == {"t": [("a",), (1,)]}
    assert (tmp_path / "kept.xlsx").stat().st_mode & 0o777 == 0o600
