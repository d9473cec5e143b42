"""Service status, limits and ramps in synthetic unit tables, and the columns that are left out."""

import copy
import json

import pandapower as pp
import pandas as pd
import pytest
from support import nets

import ed_plugin as ed
from ed_plugin.cli import main


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        (tmp_path / "units.csv").write_text("\n".join(lines), encoding="utf-8")
        return ed.read_units(tmp_path / "units.csv")

    return read


@pytest.fixture
def net():
    net = copy.deepcopy(nets.empty())
    bus = pp.create_bus(net, 20)
    pp.create_load(net, bus, 50)
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus, min_p_mw=0), "ext_grid", 90)
    for name, in_service in (("A", True), ("B", False)):
        limits = {"min_p_mw": 0, "max_p_mw": 80, "controllable": True}
        sgen = pp.create_sgen(net, bus, 0, name=name, in_service=in_service, **limits)
        pp.create_poly_cost(net, sgen, "sgen", 7)
    return net


@pytest.mark.parametrize(
    ("heading", "running", "stopped"),
    [
        ("In service", "yes", "No"),
        ("in_service", "True", "False"),
        ("STATUS", "1.0", "0"),
        ("Status (1/0)", "1", "0"),
        ("Unit status", "Operating", "Out of service"),
        ("Online?", "Y", "N"),
        ("Available", "x", ""),
        ("Committed", "WAHR", "FALSCH"),
        ("Active", "✓", "✗"),
        ("On/Off", "ON", "off"),
        ("State", "on-line", "retired"),
        ("Outage", "0", "1"),
        ("Outage", "", "forced"),
        ("Out of service", "no", "yes"),
        ("Offline", "", "x"),
        ("Service", "in", "out"),
        ("Commit", "1", "0"),
    ],
)
def test_a_unit_that_is_out_of_service_gives_and_costs_nothing(read, heading, running, stopped):
    table = read(
        f"Unit,{heading},Pmin,Pmax,c0,c1", f"A,{stopped},9,80,5,1", f"B,{running},0,80,0,3"
    )
    assert table.in_service.tolist() == [False, True]
    result = ed.dispatch_units(table, 50, method="exact")
    assert result.units.p_mw.tolist() == pytest.approx([0, 50])
    assert (result.cost, result.prices.lam_p[0]) == pytest.approx((150, 3))


def test_a_stopped_unit_needs_no_data_and_keeps_its_row_of_loss_coefficients():
    table = pd.DataFrame(
        {"in_service": [0, 1], "max_p_mw": [None, 80], "cp1_eur_per_mw": [None, 3]}
    )
    result = ed.dispatch_units(table, 47.5, loss_coefficients=([[0.5, 0], [0, 0.001]],))
    assert result.units.p_mw.tolist() == pytest.approx([0, 50])


def test_stopped_units_are_named_when_the_rest_fall_short(read):
    table = read("Unit,Pmax,c1,Status", "A,80,1,off", "B,80,3,off")
    with pytest.raises(ed.InfeasibleError, match=r"50 MW short.*Out of service: A, B"):
        ed.dispatch_units(table, 50)


def test_attaching_switches_units_on_and_off(net):
    ed.attach_units(net, pd.DataFrame({"Unit": ["A", "B"], "Outage": ["yes", "no"]}))
    assert net.sgen.in_service.tolist() == [False, True]
    assert net.sgen.max_p_mw.tolist() == [80, 80]
    assert ed.run_dispatch(net, method="exact").cost == pytest.approx(350)


@pytest.mark.parametrize(("price", "kept"), [(4, 4), (None, 7)])
def test_a_stopped_unit_gets_its_cost_if_the_table_has_one(net, price, kept):
    table = pd.DataFrame({"Unit": ["A", "B"], "Status": ["off", "on"], "Price": [price, 5]})
    ed.attach_units(net, table)
    assert net.poly_cost.cp1_eur_per_mw.tolist() == [90, kept, 5]


def test_bands_of_heat_attach_to_a_net(net):
    bands = {"MW1": 30, "MW2": 80, "IHR1": 8, "IHR2": 10, "Fuel price ($/GJ)": 2}
    ed.attach_units(net, pd.DataFrame([{"Unit": "A", **bands}]))
    assert ed.run_dispatch(net, method="exact").cost == pytest.approx(2 * (30 * 8 + 20 * 10))


def test_the_command_reads_status_and_heat_rates(read, tmp_path, capsys):
    read("Unit,Pmax,Heat rate (GJ/MWh),Fuel price ($/GJ),Online", "A,80,7,,no", "B,80,9,2,yes")
    assert main(["run", str(tmp_path / "units.csv"), "--demand", "50", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(900)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Pmin,Pmax,Ramp rate", "20,80,30"),
        ("Pmin (kW),Pmax (kW),Ramp (kW/min)", "20000 kW,80000,500"),
        ("min_p_gw,max_p_gw,ramp_rate_gw_per_h", "0.02,0.08,0.03"),
        ("Output (MW) Min,Capacity (MW) Max,Ramp (MW/min) Up,Ramp (MW/min) Down", "20,80,.5,.5"),
        ("MW min,MW max,Ramp (MW/10min)", "20,80,5"),
        ("Min stable generation (%),Installed capacity,Ramp rate (%/h)", "25%,80,37.5"),
        ("Min Stable Level,Max Capacity,Max Ramp Up (MW/min),Max Ramp Down (MW/h)", "20,80,.5,30"),
        ("Pmin,Available (MW),Nameplate capacity,Ramp,Ramp up", "20,80,95,30,30"),
        ("p_min_pu,p_max_pu,p_nom,ramp_limit_up,ramp_limit_down,p_nom_max", ".2,.8,100,.3,.3,500"),
        ("Min_Power,Existing_Cap_MW,Ramp_Up_Percentage,Ramp_Dn_Percentage", ".25,80,.375,.375"),
    ],
)
def test_ways_to_say_the_same_limits(read, header, row):
    limits = {"min_p_mw": 20, "max_p_mw": 80, "ramp_up_mw_per_h": 30, "ramp_down_mw_per_h": 30}
    assert read(header, row).loc[2].to_dict() == pytest.approx(limits)


def test_a_header_of_two_rows_keeps_each_column_with_its_group(read):
    table = read(
        "Unit,Output (kW),,Heat rate (GJ/MWh),,Fuel,,Initial,",
        ",Min,Max,At min,Incremental,Type,Price ($/GJ),Status,Hours",
        "A,40000,100000,12,8,gas,2,0,5",
    )
    assert "in_service" not in table
    found = table.loc[3, ["max_p_mw", "cp0_eur", "cp1_eur_per_mw"]].tolist()
    assert found == pytest.approx([100, 2 * 40 * (12 - 8), 2 * 8])


def test_zones_and_the_initial_output_may_be_in_kw(read):
    unit = read("Pmax (kW),P0 (kW),Zones (kW)", "900,500,250-500 kW").loc[2]
    assert (unit.initial_p_mw, json.loads(unit.prohibited_zones_mw)) == (0.5, [[0.25, 0.5]])


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Pmax,Status", "80,standby", "row 2, Status: 'standby' does not say"),
        ("Pmax,Availability", "80,0.4", "row 2, Availability: '0.4' does not say"),
        ("Unit,Pmax,Online", "A,80,yes\nB,80,", "row 3, Online: is empty"),
        ("Pmax,Outage", "80,active", "row 2, Outage: 'active' does not say"),
        ("Pmax,Status (0 = on)", "80,0", "'Status .* may hold a factor"),
        ("Pmax,Online,Outage", "80,yes,yes", "'Online' and 'Outage' both stand for in_service"),
        ("Pmax,Remark", "80,retired", "'Remark' may say which units are in service"),
        ("Pmax,Stauts", "80,0\n80,1", "'Stauts' may say which"),
        ("Pmax,Shut down", "80,yes\n80,no", "'Shut down' may say which"),
        ("Pmax,Ramp rate,Ramp up", "80,5,6", "'Ramp up' and 'Ramp rate' both stand for"),
        ("Pmax,Available (MW)", "80,60", r"'Pmax' and 'Available \(MW\)' both stand for"),
        ("Nameplate,Summer capacity", "80,60", "'Summer capacity' may hold a constraint"),
        ("Pmax,Lowest output min", "80,60", "may hold a constraint"),
        ("Pmax,No. of units", "80,4", "'No. of units' may hold a factor"),
        ("Pmax,No. of units", "80,1\n80,2", "'No. of units' may hold a factor"),
        ("Unit,Pmin,Pmax", "A,10,50\nA,50,80", "row 3: continues the range of 'A'"),
        ("Pmax,P1,P2,IHR1,IHR2,Fuel price", "80,50,100,8,9,2", "may be percentages"),
        ("p_nom,p_nom_extendable", "80,True", "'p_nom_extendable' may hold a constraint"),
        ("Max Capacity,Max Ramp Up", "80,2", "'Max Ramp Up' is missing or does not fit"),
        ("Pmax (kW),Pmin,b", "80000,20,0.1", "of 'Pmin', 'b' is not clear"),
        ("Pmax (kW),b", "80,12", "of 'b' is not clear"),
        ("Pmax (kW),b", "80000,0.1", "of 'b' is not clear"),
        ("Pmax,Availability (%)", "80,95\n80,0", "may hold a factor"),
        ("Pmax,Maintenance derating (MW)", "80,5", "may hold a constraint"),
        ("Pmax,c1,Maintenance cost ($/MWh)", "80,7,2", "may hold a cost"),
        ("Pmax,Gradient (MW/min)", "80,2", "may hold a ramp limit"),
        ("Pmax,Measured in", "80,MW\n900,kW", "holds units of measure"),
        ("Pmax,c1", "800,7\nAll powers in kW", "row 3 .* speaks of kW"),
        ("Pmax,c2", "MW,10^-3 $/MW2h\n80,2", "unit of measure of column 'c2"),
        ("Pmax,Price ($/kWh)", "80,0.1", "of 'Pmax' is not clear"),
        ("Pmax (kW),Pmin (kW)", "80 MW,0", "row 2, Pmax"),
        ("Pmax (kW),Zones (kW)", "80,1-2 MW", "row 2, Zones"),
        ("Pmax,Pmin (%)", "80,0.4", "fractions or percentages"),
        ("Unit,Pmin (%)", "A,40", "a share of the maximum, which the table lacks"),
    ],
)
def test_a_limit_that_is_in_doubt_is_refused_with_the_cause(read, header, row, message):
    with pytest.raises(ed.InputError, match=message):
        read(header, row)


HARMLESS = {
    "Start-up time (h)": 4,
    "Capital cost ($/kW)": 900,
    "Fixed cost ($/kW-year)": 30,
    "Fixed O&M": 30,
    "NOx (kg/MWh)": 0.4,
    "Emission alpha": 4,
    "Forced outage rate": 0.05,
    "Online": 1998,
    "State": "TX",
    "Zone": "North",
    "Price zone": 2,
    "Cost centre": 4711,
    "Efficiency": 0.4,
    "Heat rate (Btu/kWh)": 9000,
    "Nameplate capacity (MW)": 95,
    "Qmin": -20,
    "Active power": 35,
    "Carbon price": 0,
    "Units": 1,
    "Availability (%)": 92,
    "Availability": 0.92,
    "Maintenance cost": 1200,
    "Maintenance": "March",
    "Planned outage (days)": 20,
    "Installed cost ($/kW)": 900,
    "Cost rank": 3,
    "Service": "peaking",
}


@pytest.mark.parametrize(("heading", "cell"), HARMLESS.items())
def test_a_harmless_column_gets_only_a_warning(read, heading, cell):
    with pytest.warns(ed.DispatchWarning, match="not used") as said:
        table = read(f"Pmax,c1,{heading}", f"80,7,{cell}")
    assert repr(heading) in str(said[0].message)
    assert table.loc[2].to_dict() == {"max_p_mw": 80, "cp1_eur_per_mw": 7}


def test_the_column_that_tells_the_units_apart_names_them(read):
    assert read("Gen UID,Gen ID,Pmax", "1_A,1,5", "2_A,1,5").name.tolist() == ["1_A", "2_A"]
