"""Prices and heat rates in synthetic unit tables, against costs worked out by hand."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ed_plugin as ed
from ed_plugin.files.units.read import as_unit_table
from ed_plugin.files.units.to_units import units_from_table

GJ_PER_MMBTU = 1.055056
OUTPUTS = np.array([40.0, 55, 70, 90, 100])


def table_of(header, *rows):
    """Units of 40 to 100 MW."""
    lines = [f"Pmin (MW),Pmax (MW),{header}", *(f"40,100,{row}" for row in rows)]
    return pd.read_csv(io.StringIO("\n".join(lines)), dtype=str, keep_default_na=False)


def costs(table, row=0):
    return units_from_table(as_unit_table(table))[row].cost(OUTPUTS)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        *[
            (name, "25")
            for name in (
                "Cost",
                "PRICE",
                "marginal_cost",
                "SRMC (€/MWh)",
                "Variable cost [$/MWh]",
                "cost_eur_mwh",
                "Cost/MWh",
                "Price per MWh",
                "Offer price $/MWh",
                "Incremental cost (R/MWh)",
                "Fuel cost ($/MWh)",
            )
        ],
        ("Price (ct/kWh)", "2.5"),
        ("cp1_eur_per_kw", "0.025"),
        ("Cost ($/GWh)", "25000"),
        ("Fuel cost ($/MWh),VO&M ($/MWh)", "21,4"),
        ("Fuel cost ($/MWh),Variable cost ($/MWh)", "21,4"),
        ("b,VOM", "21,4"),
        ("c1,Marginal cost", "25,25"),
        ("c1,Cost", "25,"),
        ("Heat rate (Btu/kWh),Fuel price ($/MMBtu)", "10000,2.5"),
        ("heat_rate_mmbtu_per_mwh,fuel_cost_per_mmbtu,Var_OM_Cost_per_MWh", "7,3,4"),
        ("Heat rate (GJ/MWh),Fuel price ($/GJ),Variable cost ($/MWh)", "7,3,4"),
        ("Heat rate (kJ/kWh),Fuel price ($/MMBtu)", f"{10000 * GJ_PER_MMBTU},2.5"),
        ("Heat rate (kcal/kWh),Fuel price (Rs/Gcal)", "2500,10"),
        ("Heat rate,Fuel price ($/MMBtu)", "10000,2.5"),
        ("Heat rate,Fuel price", "10,2.5"),
        ("Full load heat rate (GJ/MWh),Fuel price", "10,2.5"),
        ("Efficiency,Fuel price (€/MWh)", "0.4,10"),
        ("Efficiency (%),Fuel cost (€/MWh_th),VOM", "50,11,3"),
        ("Efficiency (%),Fuel price (€/GJ)", "36,2.5"),
        ("Heat rate (GJ/MWh),Fuel price ($/GJ),VOM,Marginal cost", "7.01,3,4,25"),
        ("Heat rate (GJ/MWh),Fuel price ($/GJ),VOM", "0,3,25"),
        ("Heat rate (GJ/MWh),Fuel price ($/GJ),Marginal cost", ",,25"),
        ("Marginal cost,Heat rate (Btu/kWh),Efficiency", "25,9000,high"),
        ("Marginal cost,Fuel price ($/GJ)", "25,3"),
    ],
)
def test_ways_to_say_25_per_mwh(header, row):
    assert costs(table_of(header, row)) == pytest.approx(25 * OUTPUTS)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("a (MBtu/h),b (MBtu/MWh),c (MBtu/MW²h),Fuel cost ($/MBtu)", "100,8,0.005,2"),
        ("a (GJ/MW2h),b (GJ/MWh),c (GJ/h),Fuel price (€/GJ),VOM (€/MWh)", "0.005,7,100,2,2"),
        ("a (MBtu/h),b,c,Fuel cost", "100,8,0.005,2"),
        ("Heat rate a,Heat rate b,Heat rate c,Fuel price ($/MMBtu)", "100,8,0.005,2"),
        ("c0 (Btu/h),c1 (Btu/kWh),c2 (Btu/kW²h),Fuel price ($/MMBtu)", "1e8,8000,0.005,2"),
        ("No-load cost,c1 (GJ/MWh),c2 (GJ/MW²h),Fuel price ($/GJ)", "200,8,0.005,2"),
        ("a ($/h),b ($/kWh),c ($/kW²h)", "200,0.016,1e-8"),
        ("a,b ($/GWh),c ($/GW²h)", "200,16000,10000"),
        (
            "Heat input a (GJ/h),Heat input b (GJ/h),Heat input c (GJ/h),Fuel price ($/GJ)",
            "100,8,0.005,2",
        ),
        ("Cost c0,Cost c1,Cost c2", "200,16,0.01"),
        ("c0 ($/h),c1 ($/MWh),c2 ($/MW²h),Fuel price ($/GJ)", "200,16,0.01,2"),
        ("a (MBtu/h),b (MBtu/MWh),c (MBtu/MW²h)", "200,16,0.01"),
    ],
)
def test_ways_to_say_one_polynomial(header, row):
    assert costs(table_of(header, row)) == pytest.approx(200 + 16 * OUTPUTS + 0.01 * OUTPUTS**2)


def test_a_ripple_in_heat_is_priced_too():
    table = table_of("c1 (GJ/MWh),e (GJ/h),f (rad/kW),Fuel price ($/GJ)", "8,30,0.00005,2")
    assert costs(table) == pytest.approx(16 * OUTPUTS + abs(60 * np.sin(0.05 * (OUTPUTS - 40))))


POINTS = "Load point 1 (MW),Load point 2 (MW),Load point 3 (MW)"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Output_pct_0,Output_pct_1,Output_pct_2,Output_pct_3,HR_avg_0,HR_incr_1,HR_incr_2,HR_incr_3",
            "0.4,0.7,1,NA,12000,8000,9000,NA",
        ),
        ("Output 0 (%),Output 1 (%),Output 2 (%),AHR 0,IHR 1,IHR 2", "40,70,100,12,8,9"),
        (f"{POINTS},Average heat rate (MMBtu/MWh),IHR 1,IHR 2", "40,70,100,12,8,9"),
        (f"{POINTS},Heat rate 1,Heat rate 2,Heat rate 3", f"40,70,100,12,{72 / 7},9.9"),
        (f"{POINTS},Heat Rate Base (MMBTU/hr),IHR 1,IHR 2,IHR 3", "70,100,0,160,8,9,0"),
        (f"{POINTS},IHR 1,IHR 2,IHR 3", "40,70,100,12,8,9"),
        (
            "Heat rate at min (Btu/kWh),Band 1 (kW),Band 1 incremental heat rate (Btu/kWh),"
            "Band 2 (kW),Band 2 incremental heat rate (Btu/kWh)",
            "12000,70000,8000,100000,9000",
        ),
    ],
)
def test_ways_to_say_one_curve_of_bands(header, row):
    heat = np.interp(OUTPUTS, [40, 70, 100], [480, 720, 990])
    table = table_of(f"{header},Fuel price ($/MMBtu),VOM", f"{row},2,3")
    assert costs(table) == pytest.approx(2 * heat + 3 * OUTPUTS)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("No-load heat (GJ/h),Incremental heat rate (GJ/MWh)", "160,8"),
        ("Heat rate at min (GJ/MWh),Incremental heat rate (GJ/MWh)", "12,8"),
        ("No-load heat (GJ/h),Load point 1 (MW),Heat rate 1 (GJ/MWh)", "160,100,9.6"),
        ("Heat rate at min (GJ/MWh),Heat rate at max (GJ/MWh)", "12,9.6"),
    ],
)
def test_ways_to_say_one_straight_line(header, row):
    table = table_of(f"{header},Fuel price ($/GJ)", f"{row},2")
    assert costs(table) == pytest.approx(320 + 16 * OUTPUTS)


def test_without_increments_the_average_holds_throughout():
    table = table_of("Output 0 (%),Output 1 (%),HR_avg_0,HR_incr_1,Fuel price", "40,100,10,0,2")
    with pytest.warns(ed.DispatchWarning, match="Row 0: no incremental heat rate"):
        assert costs(table) == pytest.approx(20 * OUTPUTS)


@settings(max_examples=40)
@given(
    widths=st.lists(st.floats(1, 50), min_size=1, max_size=4),
    rates=st.lists(st.floats(5, 15), min_size=5, max_size=5),
    price=st.floats(0.5, 20),
    measure=st.sampled_from([("Btu/kWh", 1000), ("MBtu/MWh", 1), ("GJ/MWh", GJ_PER_MMBTU)]),
)
def test_bands_cost_the_integral_of_their_increments(widths, rates, price, measure):
    name, per_mmbtu = measure
    points = 20 + np.cumsum([0, *widths])
    row = {"Pmin": 20, "Pmax": points[-1], "Fuel price ($/MMBtu)": price}
    for band, point in enumerate(points):
        kind = "Incremental" if band else "Average"
        row[f"Load point {band} (MW)"] = point
        row[f"{kind} heat rate {band} ({name})"] = rates[band] * per_mmbtu
    outputs = np.linspace(20, points[-1], 17)
    in_band = np.clip(outputs[:, None] - points[:-1], 0, widths)
    heat = 20 * rates[0] + in_band @ rates[1 : len(points)]
    (unit,) = units_from_table(as_unit_table(pd.DataFrame([row])))
    assert unit.cost(outputs) == pytest.approx(price * heat)


HEAT = "Heat rate (GJ/MWh),Fuel price ($/GJ)"
BANDS = "MW1,MW2,IHR1,IHR2,Fuel price ($/GJ)"


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("c1,Marginal cost", "20,25", "'c1' and 'Marginal cost' both stand for"),
        ("Cost,Price", "20,25", "'Cost' and 'Price' both stand for"),
        ("Price,Beta", "20,1", "'Price' or in 'Beta'"),
        ("a,b,c,α,β,γ,ξ,λ", "1,2,3,4,5,6,7,8", "'a', 'b', 'c' or in 'α', 'β', 'γ', 'ξ', 'λ'"),
        ("c0,c1,alpha (kg/h)", "1,2,3", r"'c1' or in 'alpha \(kg/h\)'"),
        ("alpha,beta,gamma,zeta,lambda", "1,2,3,4,5", "may be coefficients of emissions"),
        ("a,b,c,d,e,f", "100,2,0.01,4,5,6", "'d', 'e', 'f' may stand for emissions"),
        ("c1,c2,c3", "1,2,3", "'c3' may hold a cost"),
        ("c1,CO2 price", "20,80", "'CO2 price' may hold a cost"),
        ("c1,Cost at Pmin", "20,900", "'Cost at Pmin' may hold a cost"),
        (f"{HEAT},Part-load efficiency", "8,2,0.3", "'Part-load efficiency' may hold a cost"),
        ("c1,Price 2", "20,30", "'Price 2' may hold a cost"),
        ("Cost ($/kW)", "900", "does not fit"),
        ("Marginal cost,VOM", "20,3", "may or may not include 'VOM'"),
        ("VOM", "3", "only a part of the cost"),
        ("a,b,c,Fuel cost ($/MBtu)", "100,8,0.005,2", "hold heat or money"),
        ("Fuel price ($/GJ)", "2", "needs a heat rate"),
        ("Heat rate (GJ/MWh),VOM", "8,3", "has no price"),
        ("c0 (MBtu/h),c1 ($/MWh)", "8,3", "has no price"),
        ("Efficiency,Fuel cost ($/MWh)", "0.4,30", "per MWh of fuel or of output"),
        ("Efficiency,Fuel price", "0.4,30", "give the unit of measure of 'Fuel price'"),
        ("c1 (GJ/MWh),e,f,Fuel price ($/GJ)", "8,30,0.05,2", "'e' may hold heat or money"),
        (f"{HEAT},Marginal cost", "8,2,30", "'Marginal cost' and 'Fuel price .* both stand"),
        (f"{HEAT},Incremental heat rate", "8,2,7", "not clear how"),
        (f"{HEAT},VOM (€/MWh)", "8,2,1", "different currencies"),
        (HEAT, "8,", "has no price"),
        ("MW0,MW1,AHR0,IHR1,IHR2,Fuel price", "40,100,12,8,9,2", "at which outputs 'IHR1'"),
        (HEAT, "8000,2", "row 0, Heat rate .* check the units of measure"),
        ("IHR1,IHR2,Fuel price", "8,9,2", "at which outputs 'IHR1', 'IHR2' apply"),
        (BANDS, "40,70,8,9,2", "row 0: the heat rates cover 0 to 70 MW"),
        (BANDS, "100,70,8,9,2", "row 0: the load points must rise"),
        (BANDS, "70,100,8,,2", "row 0: the load point at 100 MW has no heat rate"),
        (f"{BANDS},AHR2", "70,100,8,9,2,12", "row 0: .* disagree at 100 MW"),
    ],
)
def test_a_cost_that_is_in_doubt_is_refused_with_the_cause(header, row, message):
    with pytest.raises(ed.InputError, match=message):
        as_unit_table(table_of(header, row))


@pytest.mark.parametrize(
    ("row", "message"),
    [(",2", r"row 1, Heat rate \(GJ/MWh\): is empty"), ("8,", "row 1, Fuel price .* is missing")],
)
def test_a_heat_rate_and_a_price_need_each_other(row, message):
    with pytest.raises(ed.InputError, match=message):
        as_unit_table(table_of(HEAT, "8,2", row))


def test_a_unit_with_neither_takes_no_fuel():
    with pytest.warns(ed.DispatchWarning, match="Row 1: .* the fuel is free"):
        assert costs(table_of(f"{HEAT},VOM", "8,2,1", ",,3"), row=1) == pytest.approx(3 * OUTPUTS)


ANY_HEADING = st.sampled_from(
    f"{HEAT},{BANDS},AHR1,AHR2,Heat rate at min,Heat rate at max,Incremental heat rate,Efficiency,"
    "No-load heat,a,b,c,c0,c1 (MBtu/MWh),c2,e (GJ/h),f,beta,Cost,VOM,Variable cost,fuels,Status,"
    "Fuel price,Fuel cost ($/MWh),Pmax,Pmin (%),p_nom,p_min_pu,Ramp,Zones".split(",")
)


@settings(max_examples=300)
@given(columns=st.dictionaries(ANY_HEADING, st.sampled_from(["", "0", "1", "8", "-3", "inf"])))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_mix_of_columns_raises_a_foreign_error(columns):
    frame = pd.DataFrame(
        {"Unit": ["A", "B"]} | {name: [cell, "1"] for name, cell in columns.items()}
    )
    try:
        table = as_unit_table(frame)
    except ed.InputError:
        return
    assert as_unit_table(table) is table


def test_emission_coefficients_can_be_left_out(tmp_path):
    table_of("a,b,c,alpha,beta,gamma", "200,16,0.01,4,-5,6").to_csv(tmp_path / "u.csv", index=False)
    table = ed.read_units(tmp_path / "u.csv", ignore_columns=["alpha", "beta", "gamma"])
    assert costs(table) == pytest.approx(200 + 16 * OUTPUTS + 0.01 * OUTPUTS**2)
