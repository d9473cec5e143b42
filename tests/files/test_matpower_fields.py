"""The fields beside the four matrices. All cases are synthetic."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import ed_plugin as ed
from ed_plugin.files.matpower.parse import script_fields

CASE = Path(__file__).parent / "data" / "awkward6.m"
TEXT = CASE.read_text()
UNITS = [[f"Unit {letter}", "CT", "Oil"] for letter in "ABCDEF"]


def as_script(folder, more):
    (folder / "case.m").write_text(TEXT + more)
    return folder / "case.m"


def as_workspace(folder, **more):
    savemat(folder / "case.mat", {"mpc": {**script_fields(TEXT, CASE), **more}})
    return folder / "case.mat"


def unit_names(path):
    net = ed.read_net(path)
    return sorted(name for et in ("ext_grid", "gen", "sgen") for name in net[et].name.dropna())


@pytest.mark.parametrize(("between", "row_end"), [("\t", ";\n"), (", ", "\n"), (" ", "; ")])
def test_names_come_from_the_first_of_several_columns(tmp_path, between, row_end):
    rows = row_end.join(between.join(f"'{cell}'" for cell in row) for row in UNITS)
    path = as_script(tmp_path, f"mpc.gen_name = {{\n{rows}\n}};")
    assert unit_names(path) == [row[0] for row in UNITS[:5]]


def test_so_they_do_in_a_mat_file_and_an_empty_one_is_filled_in(tmp_path):
    cells = np.array(UNITS, dtype=object)
    cells[4, 0] = ""
    assert unit_names(as_workspace(tmp_path, gen_name=cells)) == ["G5", *cells[:4, 0]]
