"""A unit table and a load profile, with no grid."""

import pandas as pd
import pytest

import ed_plugin as ed
from ed_plugin.files.cases.from_tables import net_and_profiles, net_of_table

UNITS = pd.DataFrame(
    {
        "name": ["Old", "Coal", "Gas", "Wind"],
        "in_service": [False, True, True, True],
        "min_p_mw": [10, 50, 20, 0],
        "max_p_mw": [90, 200, 150, 80],
        "cp1_eur_per_mw": [5, 20, 40, 0],
    }
)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "load.csv").write_text(text.replace("|", "\n"))
        return net_and_profiles(UNITS, tmp_path / "load.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "Load|250|300",
        "Hour,MW|1,250|2,300",
        "Hour;Net load (GW)|1;0,25|2;0,3",
        "Time,Actual Total Load [MW] - BZN|2025-06-02 00:00,250|2025-06-02 01:00,300",
        "Hour,Consumption,Remark|1,250,cold|2,300,",
        "Hour,Pd|1,250|2,300",
    ],
)
def test_the_demand_has_any_usual_heading(read, text):
    net, profiles = read(text)
    assert profiles["load", "p_mw"][0].tolist() == pytest.approx([250, 300])
    assert net.load.p_mw.tolist() == pytest.approx([250])
    assert "reserve" not in net


def test_the_file_may_give_a_reserve_and_profiles_of_units(read):
    net, profiles = read("Hour,Demand,Reserve (MW),Wind,Old in_service|1,250,25,80,0|2,300,30,0,1")
    assert profiles["reserve", "p_mw"][0].tolist() == [25, 30]
    assert net.reserve.p_mw.tolist() == [25]
    p_mw = ed.run_schedule(net, profiles, losses="none", progress=False).p_mw
    assert p_mw.fillna(0).sum().sort_index().tolist() == pytest.approx([90, 150 + 190, 40, 80])


def test_the_net_is_dispatched_as_its_table_is():
    table = UNITS.assign(et=["gen", "gen", "ext_grid", "sgen"])
    table.loc[4] = ["Pump", True, 0, 30, -25, "load"]
    expected = ed.dispatch_units(table, demand_mw=200)
    found = ed.run_dispatch(net_of_table(table, 200), losses="none")
    assert found.cost == pytest.approx(expected.cost)
    assert found.units.set_index("name").p_mw["Pump"] == pytest.approx(30)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Hour,Wind|1,5", "gives no demand"),
        ("Hour,Load,Net load|1,5,4", "'Net load': gives the same quantity"),
        ("Hour,Load,Load price|1,5,4", "names nothing in the net; write it like demand_mw, res"),
    ],
)
def test_a_demand_in_doubt_is_refused(read, text, message):
    with pytest.raises(ed.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"in_service": False}, "must be a gen that is in service"), ({"et": "storage"}, "energy")],
)
def test_units_that_make_no_net_are_refused(change, message):
    with pytest.raises(ed.InputError, match=message):
        net_of_table(UNITS.assign(**change), 100)
