"""Reports in headless Chromium, opened from their files. All nets and names are synthetic."""

import dataclasses
import os
import shutil

import numpy as np
import pandapower.networks as pn
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from support.schedules import scaled_loads

import ed_plugin as ed

NAMES = ["<b>x</b>", "</script><!--", "$\\frac{a}$ %{y} &amp; <br>"]
# Chromium's own calls home are no part of the test.
FLAGS = "gpu quic background-networking component-update sync"


@pytest.fixture(scope="module")
def browser():
    programs = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, programs)), None)):
        pytest.skip("no browser to open reports in: install Chromium, or set CHROMIUM to its path")
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{flag}" for flag in FLAGS.split())]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report. Afterwards, it must have raised no error and asked for nothing else."""
    path, errors, requests = tmp_path / "report.html", [], []
    page = browser.new_page(viewport={"width": 1100, "height": 900}, offline=True)
    page.on("pageerror", errors.append)
    # What the page's own policy blocks is no request, but is told to the console.
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(result, net):
        ed.write_report(result, path, net, title=NAMES[1])
        page.goto(path.as_uri())
        expect(page.locator(".chart > .plot-container")).to_have_count(
            page.locator("figure").count()
        )
        return page

    yield open_report
    page.close()
    assert errors == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]


def named_net():
    net = pn.case9()
    net.ext_grid["name"], net.gen["name"] = NAMES[0], NAMES[1:]
    net.bus["name"] = net.line["name"] = NAMES * 3
    net.line.loc[6, "max_loading_percent"] = 45.0
    return net


def chart(page, title):
    found = page.locator("figure").filter(has=page.get_by_role("heading", name=title, exact=True))
    found.scroll_into_view_if_needed()
    return found


def point_at(page, element, across=0.5, down=0.5):
    box = element.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])


def drag_across(page, figure, start, end):
    point_at(page, figure.locator(".nsewdrag"), start, 0.4)
    page.mouse.down()
    point_at(page, figure.locator(".nsewdrag"), end, 0.6)
    page.mouse.up()


def x_range(figure):
    return figure.locator(".chart").evaluate("chart => chart.layout.xaxis.range")


def test_a_dispatch_names_what_is_pointed_at_zooms_and_sorts(opened):
    net = named_net()
    result = ed.run_dispatch(net)
    page = opened(result, net)
    expect(page.locator(".subject")).to_contain_text(NAMES[1])
    expect(page.locator("b")).to_have_count(0)

    expect(chart(page, "Cost curves").locator(".legendtext")).to_have_text(NAMES)
    units = chart(page, "Dispatch")
    expect(units.locator(".xtick")).to_have_text(NAMES)
    for k, (name, p_mw) in enumerate(zip(NAMES, result.units.p_mw, strict=True)):
        point_at(page, units.locator(".scatterlayer .point").nth(k))
        expect(units.locator(".hovertext")).to_contain_text(f"{name}{p_mw:.2f} MW")

    prices = chart(page, "Prices")
    point_at(page, prices.locator(".scatterlayer .point").nth(4))
    price = result.prices.lam_p[4]
    expect(prices.locator(".hovertext")).to_have_text(f"bus 4 ({NAMES[1]}){price:.2f} per MWh")
    whole = x_range(prices)
    drag_across(page, prices, 0.4, 0.6)
    assert np.ptp(x_range(prices)) < np.ptp(whole) / 2

    table = page.locator("details", has_text="Held by")
    by_cost = result.units.sort_values("cost")["name"].tolist()
    for order in (by_cost[::-1], by_cost):
        table.get_by_role("button", name="Cost/h").click()
        expect(table.locator("td:nth-child(2)")).to_have_text(order)


def test_a_year_opens_by_the_week_and_zooms_to_its_hours(opened):
    net = named_net()
    day = ed.run_schedule(net, scaled_loads(net, [0.6, 0.8, 1.0]))
    hours = pd.date_range("2025", periods=8760, freq="h", tz="Europe/Berlin")
    tables = {
        name: table.iloc[np.arange(8760) % 3].set_axis(hours)
        for name, table in vars(day).items()
        if isinstance(table, pd.DataFrame) and table.index.equals(day.steps.index)
    }
    binding = day.constraints.iloc[[-1]].set_axis(hours[[2]])
    page = opened(dataclasses.replace(day, **tables, constraints=binding), net)
    outputs, prices = chart(page, "Output and demand"), page.locator("figure", has_text="Prices")
    columns, hover = (
        outputs.locator(".barlayer .trace").first.locator(".point"),
        outputs.locator(".hoverlayer"),
    )
    assert set(NAMES) < set(outputs.locator(".legendtext").all_text_contents())
    expect(columns).to_have_count(53)
    point_at(page, columns.nth(20))
    for words in (*NAMES, f"Demand: {0.8 * 315:g}"):
        expect(hover).to_contain_text(words)

    whole = x_range(outputs)
    drag_across(page, outputs, 0.5, 0.52)
    expect(columns).not_to_have_count(53)
    expect(outputs).to_contain_text("A column is one hour.")
    assert x_range(prices) == x_range(outputs) != whole
    point_at(page, outputs.locator(".nsewdrag"))
    title = hover.locator(".legendtitletext")
    expect(title).to_contain_text(":00")
    time = pd.Timestamp(title.text_content() + "+01:00")
    expect(hover).to_contain_text(f"Demand: {tables['steps'].demand_mw[time]:.6g}")
    outputs.locator("[data-title='Autoscale']").click()
    expect(columns).to_have_count(53)
    assert x_range(prices) == whole

    table = page.locator("details", has_text="Totals of each day")
    table.locator("summary").click()
    table.get_by_role("searchbox").fill("2025-02")
    expect(table.locator("tbody tr:visible")).to_have_count(28)
