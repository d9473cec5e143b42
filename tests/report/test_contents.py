"""What a report says is true, and it says only what is worth saying. All nets are synthetic."""

import copy
import dataclasses
import re

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist
from support.reports import Page
from support.schedules import add_storage, demand, one_bus

import ed_plugin as ed
from ed_plugin.report.charts.maps.diagram import diagram


@pytest.fixture
def report(tmp_path):
    def written(result, net=None, **options):
        ed.write_report(result, tmp_path / "r.html", net, **options)
        return Page(tmp_path / "r.html")

    return written


def two_towns():
    """A line of 60 MW from power at 10 to a town, which has 20 MW at 15 and more at 30."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    rating_ka = 60 / 110 / 3**0.5
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 1, 0, rating_ka, max_loading_percent=100)
    pp.create_ext_grid(net, 0)
    pp.create_gens(net, [1, 1], 0, min_p_mw=0, max_p_mw=[20, 100], name=["Weir", "Gas"])
    pp.create_load(net, 1, 100)
    pp.create_poly_costs(net, [0, 0, 1], ["ext_grid", "gen", "gen"], [10, 15, 30])
    return net


def amount_after(words, page):
    return float(re.search(rf"{words} (-?[\d,.]*\d)", page.text)[1].replace(",", ""))


def test_the_worth_of_a_limit_is_what_easing_it_saves(report):
    net, wider, larger = two_towns(), two_towns(), two_towns()
    wider.line["max_i_ka"] *= 61 / 60
    larger.gen.loc[0, "max_p_mw"] += 1
    result, *eased = (ed.run_dispatch(one, losses="none") for one in (net, wider, larger))
    page = report(result, net)
    told = [
        amount_after("line 0 binds. One more MW of capacity would save about", page),
        amount_after("One more MW from Weir would save about", page),
    ]
    assert told == pytest.approx([result.cost - one.cost for one in eased])
    assert re.search("100 MW costs 1,500 per hour.*What binds.*The proof", page.text, re.S)


def test_a_dearer_result_is_no_saving_and_its_changes_are_named(report):
    net = two_towns()
    before = ed.validate_dispatch(net, losses="none")
    page = report(ed.run_dispatch(net, losses="none"), net, before=before)
    assert "Saving" not in page.text
    assert "Extra cost500.00 per hour" in page.text
    assert "The largest fall is at ext_grid 0, from 100 to 60 MW." in page.text


def test_what_is_gained_by_breaking_limits_is_no_saving(report):
    net = two_towns()
    net.gen["p_mw"] = [20.0, 100.0]
    before = ed.validate_dispatch(net, losses="none")
    net.gen["max_p_mw"] = 5.0
    result = ed.run_dispatch(net, losses="none")
    page = report(result, net, before=before)
    assert result.cost < before.cost
    assert "Saving" not in page.text
    assert re.search(r"breaks 1 limit.*What is wrong.*line 0 at 150%", page.text, re.S)


def test_shed_load_is_in_the_heading(report):
    table = ed.dispatch_units(ed.load_units("valve3"), 1300, shedding_eur_per_mw=100)
    assert "Supplying 1,200 MW and shedding 100 MW costs" in report(table).text
    schedule = ed.run_schedule(one_bus((0, 70, 10)), demand(60, 90), shedding_eur_per_mw=500)
    page = report(schedule)
    assert "shedding 20 MWh costs 11,300" in page.text
    assert "a peak of 90 MW in step 1" in page.text


def test_the_voltages_are_the_results_even_if_the_net_was_not_written(report):
    net = pn.case9()
    pp.runpp(net, numba=False)
    page, written = report(ed.run_dispatch(net, write=False), net), copy.deepcopy(net)
    ed.run_dispatch(written)
    pp.runpp(written, numba=False)
    (dots,) = page.traces("Bus voltages", "Voltage")
    assert dots["y"] == pytest.approx(sorted(written.res_bus.vm_pu), abs=1e-5)
    assert dots["y"] != pytest.approx(sorted(net.res_bus.vm_pu), abs=1e-4)


def test_a_chart_with_nothing_to_say_is_left_out(report):
    net = two_towns()
    net.line["max_i_ka"] *= 100
    assert list(report(ed.run_dispatch(net, losses="none"), net).charts) == ["Dispatch"]
    flat = ed.run_schedule(one_bus((0, 100, 10)), demand(40, 60))
    assert list(report(flat).charts) == ["Output and demand"]


def test_charging_is_negative_everywhere(report):
    net = one_bus((0, 50, 10), (0, 100, 30))
    add_storage(net, 10, 100, 0, name="Battery")
    schedule = ed.run_schedule(net, demand(20, 55, 55))
    assert schedule.p_mw["storage", 0].tolist() == pytest.approx([10, -5, -5], abs=1e-4)
    page = report(schedule)
    layers = [trace["y"] for trace in page.traces("Output and demand", "Battery")]
    assert np.sum(layers, axis=0) == pytest.approx([-10, 5, 5], abs=1e-3)
    row = page.row("Units", "storage 0")
    assert (row["Lowest (MW)"], row["Highest (MW)"]) == ("-10.00", "5.00")

    pp.create_poly_cost(net, 0, "storage", -20)  # It pays for what it takes.
    net.storage["min_p_mw"] = -2.0
    page = report(ed.run_dispatch(net))
    row = page.row("Units", "storage 0")
    assert [row[f"{name} (MW)"] for name in ("P", "Min", "Max")] == ["-10.00", "-10.00", "2.00"]
    assert page.traces("Dispatch", "Output")[0]["y"][-1] == -10


def test_a_schedule_shows_demand_costs_loadings_and_what_a_limit_is_worth(report):
    schedule = ed.run_schedule(two_towns(), demand(30, 70, 100), losses="none", step_h=2)
    page = report(schedule)
    assert page.traces("Output and demand", "Demand")[0]["y"] == [30, 70, 100]
    assert page.traces("Cost by unit", "")[0]["x"] == [3000, 1200, 900]
    assert page.traces("Branch loadings", "Fullest branch")[0]["y"] == [50, 100, 100]
    assert page.charts["When limits bind"]["traces"][0]["z"] == [[0, 100, 100]]
    assert page.row("Worst loadings", "line 0")["Loading (%)"] == "100.00"
    worth = amount_after("binds in 2 of 3 steps. One more MW of capacity would save about", page)
    assert worth == 2 * (15 - 10) + 2 * (30 - 10)


def test_a_committed_schedule_shows_who_is_on_and_what_starts_cost(report):
    net = one_bus((10, 50, 10), (20, 100, 30))
    net.gen["name"] = ["Base", "<b>Peak"]
    ed.set_commitment(net, 0, "gen", initial_h=8)
    ed.set_commitment(net, 1, "gen", start_up_eur=70, shut_down_eur=5, initial_h=-3)
    schedule = ed.run_schedule(net, demand(30, 80, 40), commit=True)
    page, on = report(schedule), [[100, 100, 100], [0, 100, 0]]
    assert page.charts["Which unit is on when"]["traces"][0]["z"] == on
    assert page.tables["Starts"][1:] == [["1", "gen 1", "<b>Peak", "4.00", "70.00"]]
    assert "Of 2 units, it keeps between 1 and 2 on" in page.text
    assert "1 start and 1 stop, at a cost of 75." in page.text
    row = page.row("Units", "gen 1")
    assert (row["On (h)"], row["Starts"], row["Cost"]) == ("1.00", "1", f"{30 * 30 + 75}.00")
    ax = ed.plot_commitment(schedule, Figure().add_subplot())
    assert ax.images[0].get_array().tolist() == on
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Base", "<b>Peak"]


def test_a_unit_that_is_left_off_keeps_its_range(report):
    net = one_bus((0, 50, 10), (20, 100, 30))
    net.load["p_mw"] = 40.0
    page = report(ed.run_dispatch(net, commit=True))
    assert "It leaves 1 of 2 units off." in page.text
    (ranges,) = page.traces("Dispatch", "Between the limits")
    assert (ranges["base"], ranges["y"]) == ([0, 20], [50, 80])


def test_a_plotted_schedule_stacks_up_to_the_demand():
    schedule = ed.run_schedule(two_towns(), demand(30, 70, 100), losses="none")
    ax = ed.plot_schedule(schedule, Figure().add_subplot())
    tops = [path.get_extents().y1 for path in ax.collections[-1].get_paths()]
    assert tops == pytest.approx([30, 70, 100])
    with pytest.raises(ed.InputError, match="expected a ScheduleResult"):
        ed.plot_schedule(schedule.steps)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(["<b>", "night"]),
        pd.DatetimeIndex(["2025-01-01", "2025-07-01"]),
        pd.period_range("2025-01-01", periods=2, freq="h"),
        pd.MultiIndex.from_tuples([("winter", 1), ("winter", 2)]),
    ],
)
def test_steps_that_follow_no_clock_keep_their_labels(labels, report):
    profiles = {key: table.set_axis(labels) for key, table in demand(500, 100).items()}
    net = two_towns()
    net.ext_grid["max_p_mw"] = 100.0
    page = report(ed.run_schedule(net, profiles, losses="none", step_h=1))
    assert "no dispatch for 1 of 2 steps" in page.text
    assert page.traces("Output and demand", "No dispatch")[0]["y"] == [0, None]
    names = page.charts["Output and demand"]["layout"]["xaxis"]["labelalias"]
    assert names["1"] == page.tables["Steps"][2][0]


def test_a_schedule_without_any_dispatch_has_a_report(report):
    page = report(ed.run_schedule(one_bus((0, 10, 1)), demand(20, 30)))
    assert "no dispatch for both steps" in page.text
    assert not page.charts


def test_a_year_of_quarter_hours_is_small_and_adds_up(report, tmp_path):
    """Each figure differs from step to step, which is what takes most room."""
    net = one_bus(*[(0, 100, 10, 0.01 + k / 100) for k in range(12)])
    for _ in range(6):
        add_storage(net, 10, 40, 50, efficiency_percent=95)
    day = ed.run_schedule(net, demand(300, 900))
    times, rng = pd.date_range("2024", periods=35136, freq="15min"), np.random.default_rng(0)
    tables = {}
    for name, table in vars(day).items():
        if isinstance(table, pd.DataFrame) and len(table) == 2:
            tables[name] = table.iloc[rng.integers(2, size=len(times))].set_axis(times)
            numbers = tables[name].select_dtypes(float)
            tables[name][numbers.columns] = numbers * rng.uniform(0.5, 1, numbers.shape)
    year = dataclasses.replace(day, **tables, step_h=0.25)
    page = report(year)
    assert (tmp_path / "r.html").stat().st_size < 10e6
    (weeks,) = page.traces("Output and demand", "Demand")
    assert weeks["y"] == pytest.approx(year.steps.demand_mw.resample("7D").mean().tolist(), 1e-5)
    last_day = page.row("Totals of each day", "2024-12-31 00:00")
    assert last_day["Cost"] == f"{year.steps.cost['2024-12-31'].sum():,.2f}"


def test_a_diagram_unfolds_a_large_grid():
    """A square mesh has a known shape, and a stray bus must not spoil it."""
    side = 35
    buses = np.arange(side**2).reshape(side, side)
    starts, ends = np.append(buses[:-1], buses[:, :-1]), np.append(buses[1:], buses[:, 1:])
    drawn = pdist(diagram(side**2 + 1, starts, ends)[:-1])
    true = pdist(np.column_stack(np.divmod(buses.ravel(), side)))
    assert np.corrcoef(drawn, true)[0, 1] > 0.98
    assert drawn.min() > 0.3
