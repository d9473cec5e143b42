"""The fields beside the four matrices. All cases are synthetic."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import eye

import ed_plugin as ed
from ed_plugin.files.matpower.parse import script_fields, workspace_fields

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


def test_a_column_of_numbers_before_the_names_is_passed_over(tmp_path):
    rows = ";".join(f"{number} '{row[0]}'" for number, row in enumerate(UNITS))
    assert unit_names(as_script(tmp_path, f"mpc.gen_name = {{{rows}}};"))[0] == "Unit A"


NESTED = """
mpc.reserves.zones = [1 1 1 0 0 0];
mpc.reserves.req = [60 20]'; % it's a column
mpc.reserves.cost = [1.5; 2; 3];
mpc.if.map = [1 -2; 1 3];
mpc.mine.bus = 7;
"""


def test_nested_fields_stay_apart_and_keep_their_shape(tmp_path):
    reserves = {"zones": [[1, 1, 1, 0, 0, 0]], "req": [[60], [20]], "cost": [[1.5], [2], [3]]}
    nested = {"reserves": reserves, "if": {"map": [[1, -2], [1, 3]]}, "mine": {"bus": [[7]]}}
    expected = {f"{name}.{key}": nested[name][key] for name in nested for key in nested[name]}
    path = as_workspace(tmp_path, **nested)
    for fields in script_fields(TEXT + NESTED, CASE), workspace_fields(path.read_bytes(), path):
        assert {name: fields[name].tolist() for name in fields if "." in name} == expected
        assert len(fields["bus"]) == 6


def fields_named(path):
    with pytest.warns(ed.DispatchWarning) as caught:
        ed.read_net(path)
    return set(re.findall(r"mpc\.([\w.]*\w)", " ".join(str(each.message) for each in caught)))


def test_every_field_that_is_left_out_is_named(tmp_path):
    more = """
    mpc.storage = [20 0 5]; mpc.genfuel = {'coal'}; mpc.A = sparse(2, 3); mpc.ragged = [1 2; 3];
    mpc.empty = []; mpc.blank = {}; aid = 3;
    mpc.bus_name = {'too'; 'few'}; mpc.gen_name = {'a', 'b', 'c', 'd', 'e', 'f'};
    """
    assert fields_named(as_script(tmp_path, NESTED + more)) == {
        *("reserves.zones", "reserves.req", "reserves.cost", "if.map", "mine.bus"),
        *("storage", "genfuel", "A", "ragged", "bus_name"),
    }
    path = as_workspace(tmp_path, A=eye(3), note="text", empty=[], softlims={"RATE_A": {"idx": 1}})
    assert fields_named(path) == {"A", "note", "softlims.RATE_A.idx"}
