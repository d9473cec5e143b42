import copy
import re

import numpy as np
import pandapower as pp
import pytest
from matplotlib.figure import Figure
from support.reports import Page

import ed_plugin as ed

NAMES = ["<b>x</b>", r"$\nonsense$", "_播\x1b"]


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def table_result():
    table = ed.load_units("valve3").assign(name=NAMES, zones=["250-320", "", ""])
    return ed.dispatch_units(table, 850)


@pytest.fixture(scope="module")
def congested():
    """Power at 10 behind a line that carries about 57 MW, and power at 30 beside the load."""
    net = pp.create_empty_network(name="two <i>towns")
    pp.create_buses(net, 3, 110, index=[4, 9, 2])
    pp.create_line_from_parameters(net, 4, 9, 1, 0, 1, 0, 0.3, max_loading_percent=100)
    pp.create_line_from_parameters(net, 9, 2, 1, 0, 1, 0, 1.0)
    pp.create_ext_grid(net, 4)
    pp.create_gen(net, 9, 100, min_p_mw=0, max_p_mw=100)
    pp.create_load(net, 2, 100)
    pp.create_poly_costs(net, [0, 0], ["ext_grid", "gen"], [10, 30])
    before = ed.validate_dispatch(net)
    return net, before, ed.run_dispatch(net)


def test_the_dispatch_plot_shows_outputs_limits_and_zones(table_result, ax):
    assert ed.plot_dispatch(table_result, ax) is ax
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), table_result.units.p_mw)
    spans = {
        bars.get_label(): [tuple(path.get_extents().intervaly) for path in bars.get_paths()]
        for bars in ax.collections
    }
    assert spans == {
        "Between the limits": [(100, 600), (100, 400), (50, 200)],
        "Prohibited zone": [(250, 320)],
    }


def test_a_range_without_limits_is_marked_as_open(congested, ax):
    _, *ends = ed.plot_dispatch(congested[2], ax).lines
    assert [(line.get_marker(), *line.get_xdata()) for line in ends] == [("v", 0), ("^", 0)]


def test_a_cost_curve_follows_the_formula_and_skips_the_zone(table_result, ax):
    ed.plot_cost_curves(table_result, ax, units=[NAMES[0]])
    p, cost = np.concatenate([line.get_xydata() for line in ax.lines]).T
    expected = 561 + 7.92 * p + 0.001562 * p**2 + np.abs(300 * np.sin(0.0315 * (100 - p)))
    np.testing.assert_allclose(cost, expected)
    assert not ((p > 250.001) & (p < 319.999)).any()
    with pytest.raises(ed.InputError, match="'G9' is neither"):
        ed.plot_cost_curves(table_result, ax, units=["G9"])


def test_the_convergence_plot_shows_each_round_and_the_bound(table_result, ax):
    lines = {line.get_label(): line for line in ed.plot_convergence(table_result, ax).lines}
    np.testing.assert_array_equal(lines["IGAMU"].get_ydata(), table_result.history.cost)
    assert lines["Lower bound"].get_ydata()[0] == table_result.lower_bound


def test_the_loading_plot_puts_the_binding_line_first(congested, ax):
    net, _, result = congested
    ed.plot_loadings(result, ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["line 0", "line 1"]
    widths = {bars.get_label(): bars[0].get_width() for bars in ax.containers}
    loading = net.res_line.loading_percent
    assert widths == pytest.approx({"At its limit": loading[0], "Not binding": loading[1]})


def test_the_price_map_uses_coordinates_or_does_without(congested, ax):
    net, _, result = congested
    saved = pp.to_json(net)
    dots = ed.plot_prices(result, net, ax).collections[-1]
    assert sorted(dots.get_array()) == pytest.approx([10, 30, 30], abs=0.01)
    assert len(np.unique(dots.get_offsets().round(1), axis=0)) == 3
    assert pp.to_json(net) == saved
    placed = copy.deepcopy(net)
    placed.bus["geo"] = [f'{{"type": "Point", "coordinates": [{bus}, 5]}}' for bus in net.bus.index]
    dots = ed.plot_prices(result, placed, ax).collections[-1]
    assert dots.get_offsets()[:, 0].tolist() == result.prices.index.tolist()


def test_a_plot_with_nothing_to_show_says_so(table_result, ax):
    assert "no branches" in ed.plot_loadings(table_result, ax).texts[0].get_text()


def test_a_report_is_self_contained_and_in_order(congested, tmp_path):
    net, before, result = congested
    ed.write_report(result, tmp_path / "r.html", net, before=before)
    page = Page(tmp_path / "r.html")
    assert all(link.startswith("data:image/svg+xml") for link in page.links)
    assert not page.tags & {"link", "i"}
    order = ("two <i>towns", "Optimal dispatch", "Saving", "Branch loadings", "Units", "pandapower")
    assert re.search(".*".join(order), page.text, re.S)
    assert f"{3000 - result.cost:,.2f} per hour" in page.text


def test_names_stay_text_in_tables_and_pictures(table_result, tmp_path):
    ed.write_report(table_result, tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert "b" not in page.tags
    for text in (page.text, *page.words_in_pictures()[:2]):
        assert all(name.strip("\x1b") in text for name in NAMES)
