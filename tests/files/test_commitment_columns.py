"""Commitment data in unit tables."""

import json
import warnings

import pandas as pd
import pytest

import ed_plugin as ed
from ed_plugin.files.units.attach import unit_table
from ed_plugin.files.units.read import as_unit_table
from ed_plugin.files.units.to_units import units_from_table
from ed_plugin.grid.data.units import units_of_net
from ed_plugin.model.fleet.commitment import Commitment


@pytest.fixture
def read(tmp_path):
    def read(header, *rows):
        (tmp_path / "units.csv").write_text("\n".join((header, *rows)), encoding="utf-8")
        return ed.read_units(tmp_path / "units.csv")

    return read


def commitments(units):
    """As text, in which NaN equals NaN."""
    return [repr(unit.commitment) for unit in units]


@pytest.mark.parametrize(
    ("heading", "cell", "column", "value"),
    [
        ("Min Up Time Hr", "4", "min_up_h", 4),
        ("MUT", "4 h", "min_up_h", 4),
        ("Minimum run time (min)", "90", "min_up_h", 1.5),
        ("time_down_minimum", "3", "min_down_h", 3),
        ("Min off (days)", "2", "min_down_h", 48),
        ("Start-up cost ($)", "$500", "start_up_eur", 500),
        ("Startup (€/start)", "500", "start_up_eur", 500),
        ("Start cost ($/MW)", "10", "start_up_eur", 800),
        ("Cold start cost", "900", "start_up_eur", 900),
        ("start_up_eur", '"[[8, 9], [0, 5]]"', "start_up_eur", "[[0.0, 5.0], [8.0, 9.0]]"),
        ("Shutdown cost", "50", "shut_down_eur", 50),
        ("Start-up limit (kW)", "30000", "start_up_p_mw", 30),
        ("Shut-down ramp (%)", "50", "shut_down_p_mw", 40),
        ("Must run", "yes", "must_run", 1),
        ("Must-run (0/1)", "0", "must_run", 0),
        ("committable", "False", "must_run", 1),
        ("Initial status", "-5", "initial_h", -5),
        ("Initial status (h)", "1", "initial_h", 1),
        ("Initial state", "off", "initial_h", -8760),
        ("Initial Hours Down", "6", "initial_h", -6),
        ("Initial status,Initial hours", "0,7", "initial_h", -7),
        ("unit_on_t0,time_up_t0,time_down_t0", "1,12,0", "initial_h", 12),
    ],
)
def test_a_column_is_read_under_its_usual_names(read, heading, cell, column, value):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = read(f"Pmax,c1,{heading}", f"80,7,{cell}")
    assert table.loc[2].to_dict() == {"max_p_mw": 80, "cp1_eur_per_mw": 7, column: value}


@pytest.mark.parametrize(
    ("header", "row", "costs"),
    [
        ("Hot start cost,Cold start cost,Cold after (h)", "5,9,12", [[0, 5], [12, 9]]),
        ("Start cost,Cold start cost,Cold start time (h)", "5,9,12", [[0, 5], [12, 9]]),
        ("HSC,CSC,MDT,Cold start hours", "5,9,8,5", [[0, 5], [14, 9]]),
        ("Hot ($),Cold ($),MDT,Cold start time", "5,9,8,5", [[0, 5], [14, 9]]),
        ("Hot cost,Warm cost,Cold cost,Warm (h),Cold (h)", "5,7,9,4,4", [[0, 5], [4, 9]]),
        (
            "Start Heat Hot MBTU,Start Heat Cold MBTU,Non Fuel Start Cost $,"
            "Start Time Hot Hr,Start Time Cold Hr",
            "100,300,50,2,10",
            [[2, 250], [10, 650]],
        ),
    ],
)
def test_hot_and_cold_starts_become_pairs(read, header, row, costs):
    fuel = "Pmax,Heat rate (MMBtu/MWh),Fuel price ($/MMBtu)"
    assert json.loads(read(f"{fuel},{header}", f"80,9,2,{row}").start_up_eur[2]) == costs


@pytest.mark.parametrize("cells", ["5,9,", "9,5,4"])
def test_starts_that_cannot_be_told_apart_cost_the_most(read, cells):
    with pytest.warns(ed.DispatchWarning, match="Row 2: every start was given the highest"):
        table = read("Pmax,c1,Hot start cost,Cold start cost,Cold after (h)", f"80,7,{cells}")
    assert table.start_up_eur[2] == 9


def test_the_classical_table_of_commit10_is_the_bundled_case(read):
    table = read(
        "Unit;Pmax;Pmin;a;b;c;Min up (h);Min down;Start cost ($);;Cold start hrs;Initial status",
        ";;;;;;;;Hot;Cold;;",
        "unit 1;455;150;1.000;16,19;0,00048;8;8;4.500;9.000;5;8",
        "unit 8;55;10;660;25,92;0,00413;1;1;30;60;0;-1",
    )
    bundled = ed.load_units("commit10").iloc[[0, 7]]
    assert commitments(units_from_table(table)) == commitments(units_from_table(bundled))


def test_the_columns_of_pypsa_are_shares_of_its_rating(read):
    table = read(
        "name,p_nom,p_max_pu,marginal_cost,ramp_limit_start_up,up_time_before,down_time_before",
        "A,200,0.5,20,0.4,3,0",
        "B,100,1,30,1,0,0",
    )
    assert table.start_up_p_mw.tolist() == [80, 100]
    assert table.initial_h.tolist() == [3, -8760]


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("Min up time", "long", "row 2, Min up time: 'long' is not a number"),
        ("Start-up cost", "-5", "cannot be negative"),
        ("Start-up cost", '"1,500"', "may be 1.5 or 1500"),
        ("must_run", "winter", "neither yes nor no"),
        ("Initial status (h)", "0", "not 0"),
        ("Start cost (EUR)", "5", "its currency"),
        ("Start fuel (GJ)", "5", "its heat needs"),
        ("Start-up limit (%)", "0.4", "fractions or percentages"),
        ("Start cost ($/MWh)", "5", "Unknown columns"),
        ("Start-up ramp (MW/min)", "5", "Unknown columns"),
        ("Start-up time (h)", "5", "Unknown columns"),
        ("Cold start time (h)", "5", "Cold start time"),
    ],
)
def test_a_column_in_doubt_stops_no_dispatch(read, heading, cell, message):
    with pytest.warns(ed.DispatchWarning, match=message):
        table = read(f"Pmax,Price ($/MWh),{heading}", f"80,7,{cell}")
    assert table.loc[2].to_dict() == {"max_p_mw": 80, "cp1_eur_per_mw": 7}


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("min_up_h", -1),
        ("initial_h", 0),
        ("start_up_eur", "dear"),
        ("start_up_eur", "[[0, 9], [4, 5]]"),
    ],
)
def test_a_bad_cell_under_a_standard_name_is_an_error(column, cell):
    table = pd.DataFrame({"max_p_mw": [80], "cp1_eur_per_mw": [7], column: [cell]})
    with pytest.raises(ed.InputError, match=f"row 0, {column}"):
        ed.dispatch_units(table, demand_mw=50)


def test_attaching_keeps_what_the_table_does_not_give():
    net = ed.load_case("commit10")
    before = [unit.commitment for unit in units_of_net(net)]
    table = {"name": ["unit 1", "unit 2"], "Min up time": [2, None], "Start cost": [None, 0]}
    ed.attach_units(net, pd.DataFrame(table))
    ed.attach_units(net, pd.DataFrame({"name": ["unit 3"], "Pmax": [120]}))
    expected = [before[0]._replace(min_up_h=2), before[1]._replace(start_up_eur=()), *before[2:]]
    assert [unit.commitment for unit in units_of_net(net)] == expected


def test_exported_units_keep_their_commitment(tmp_path):
    net = ed.load_case("commit10")
    ed.set_commitment(net, 0, "gen")
    ed.set_commitment(net, 1, "gen", 70, 5, 2, 3, 160, 170, -4, must_run=True)
    units = units_of_net(net)
    table = unit_table(units)
    assert as_unit_table(table) is table
    table.to_csv(tmp_path / "units.csv", index=False)
    back = units_from_table(ed.read_units(tmp_path / "units.csv"))
    assert commitments(back) == commitments(units)
    assert back[1].commitment == Commitment(((0, 70),), 5, 2, 3, 160, 170, -4, True)
