"""Every kind of report, in real headless Chromium."""

import os
import shutil
from datetime import datetime, timedelta

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

import marketsim
import stories
import toy_sweep
from marketsim.reproduction import Chart, Claim, Measure, Paper, Within
from stories import HOSTILE
from tiny import asset, holder, run, shock

pytestmark = [pytest.mark.slow, pytest.mark.report, pytest.mark.xdist_group("browser")]
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    named = os.environ.get("MARKETSIM_TEST_BROWSER")
    names = [named] if named else ["chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None and named:
        pytest.fail(f"MARKETSIM_TEST_BROWSER names {named}, which was not found")
    if path is None:
        pytest.skip("no Chromium on the PATH: install it, or name it in MARKETSIM_TEST_BROWSER")
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report, and at the end requires that the page asked for nothing and
    complained of nothing."""
    page, trouble, path = browser.new_page(), [], tmp_path / "report.html"
    page.on("console", lambda said: said.type in ("error", "warning") and trouble.append(said.text))
    page.on("pageerror", lambda error: trouble.append(error.message))
    page.on("dialog", lambda dialog: (trouble.append("a dialog"), dialog.dismiss()))
    page.on("request", lambda asked: asked.url != path.as_uri() and trouble.append(asked.url))

    def opened(result):
        page.goto(result.write_report(path).as_uri())
        page.wait_for_selector("body[data-ready]")
        expect(page.locator("figure .js-plotly-plot")).to_have_count(len(result.charts))
        assert page.locator("img, canvas, main a").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return page

    yield opened
    page.close()
    assert trouble == []


def column(page, number):
    return page.locator(f".explorer > .scroll td:nth-child({number})")


def test_the_slider_the_sorting_and_the_click_work_with_a_hostile_name(show):
    page = show(stories.chain(HOSTILE))
    network = page.locator("[data-key=network]")
    crosses = network.locator(".point[style*='stroke: rgb(0, 0, 0)']")
    expect(network.locator("output")).to_have_text("Trading day 2: 1 failed")
    expect(crosses).to_have_count(1)
    network.get_by_role("slider").press("ArrowLeft")
    expect(network.locator("output")).to_have_text("Trading day 1: 0 failed")
    expect(crosses).to_have_count(0)
    network.get_by_role("button", name="Play").click()
    expect(crosses).to_have_count(1)
    expect(network.locator(".textpoint", has_text="</script><img")).to_have_count(1)

    detail = page.locator(".detail")
    expect(detail.locator("h3")).to_have_text(HOSTILE)
    expect(detail).to_contain_text("It failed on trading day 2, with equity of -30")
    page.get_by_role("button", name="Opening equity").click()
    expect(column(page, 6)).to_have_text(["20", "40", "55"])
    page.get_by_role("button", name="Opening equity").click()
    expect(column(page, 1)).to_have_text(["saver", "bank", HOSTILE])
    column(page, 1).nth(1).click()
    expect(detail.locator("h3")).to_have_text("bank")
    totals = ["Assets90.0060.00", "Liabilities50.0050.00", "Equity40.0010.00"]
    expect(detail.locator(".total")).to_have_text([*totals, "Change in equity-30.00"])
    expect(detail.locator(".story")).to_contain_text(f"lost on the failure of {HOSTILE} (30)")


def test_a_crisis_zooms_as_one_and_prints(show):
    page = show(marketsim.run("credit-crunch", {"banks": 10, "steps": 30}, seed=1))
    ranges = "() => [...document.querySelectorAll('.linked .plot')].map(p => p.layout.xaxis.range)"
    assert page.evaluate(ranges) == [[-0.5, 30.5]] * 14
    area = page.locator("[data-key=prices] .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50, steps=3)
    page.mouse.up()
    page.wait_for_function(f"() => ({ranges})().every(range => range[1] < 16)")
    assert page.evaluate(ranges) == [pytest.approx([7.25, 15], abs=0.1)] * 14
    # plotly counts clicks by the page's clock. Stopped, it tells the same on a busy machine.
    page.clock.set_fixed_time(datetime.now() + timedelta(hours=1))
    page.mouse.dblclick(box["x"] + 50, box["y"] + 50, delay=400)
    page.wait_for_function(f"() => ({ranges})().every(range => range[1] == 30.5)")

    page.get_by_role("searchbox").fill("BANK_0")
    expect(column(page, 1)).to_have_count(9)
    page.emulate_media(media="print")
    expect(page.locator("nav")).to_be_hidden()
    # A4 is 703 pixels wide between its margins.
    assert page.locator("body").bounding_box()["width"] < 703


def test_a_stress_test(show):
    names = [HOSTILE, "007", "<b>%{x}</b>"]
    banks = {"bank": names, "external_assets": [100, 50, 50], "external_liabilities": [60, 60, 20]}
    exposures = {"lender": names[1:], "borrower": names[:2], "amount": [30, 5]}
    page = show(marketsim.stress(*map(pl.DataFrame, (banks, exposures)), fail=[HOSTILE], rank=True))
    expect(page.locator(".lead")).to_have_text("2 of 3 banks fail.")
    expect(page.locator("[data-key=equity] .ytick").first).to_have_text(names[2])
    expect(column(page, 1)).to_have_text(names)
    page.get_by_role("slider").press("Home")
    expect(page.locator("output")).to_have_text("Before the shock: 0 failed")


def test_a_sweep(show, here):
    toy_sweep.write(here)
    vary = {"loss": [0.1, 0.6], "trouble": ["none", HOSTILE]}
    page = show(marketsim.sweep("toy.toml", vary, seeds=3, workers=0))
    expect(page.locator("[data-key='failures against loss'] .errorbar")).to_have_count(4)
    expect(page.locator("[data-key='failures heat map'] .ytick text").first).to_have_text(HOSTILE)
    expect(page.locator("[data-key='failures distribution'] .boxlayer path.box")).to_have_count(2)


def test_a_comparison(show):
    def world(loss):
        events = [shock(loss, asset=HOSTILE)]
        populations = {"a": {"type": "passive", "holdings": {HOSTILE: 1}}, "b": holder(1)}
        return run(populations, [], events, 3, {HOSTILE: asset()})

    page = show(marketsim.compare(world(0.1), world(0.2)))
    expect(page.locator("[data-key=prices] .legendtext")).to_contain_text(["A: </scr", "B: </scr"])


def test_a_paper(show, here):
    claim = Claim(HOSTILE, "1", lambda runs: Measure.exact(1), Within(1, 0.1))
    chart = Chart(HOSTILE, lambda runs: {"line": ([0, 1], [1, 2])}, x=HOSTILE, y="y")
    paper = Paper(scenario="credit-crunch", citation=HOSTILE, claims=[claim], charts=[chart])
    page = show(marketsim.reproduce(paper, out="paper", report=False))
    for place in (".subtitle", ".claims td:first-child", "figcaption h3", ".xtitle"):
        expect(page.locator(place)).to_have_text(HOSTILE)
    expect(page.locator(".badge")).to_have_text("reproduced")
