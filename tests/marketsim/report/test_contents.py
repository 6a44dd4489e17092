"""What reports say, against runs that are worked out by hand."""

import numpy as np
import polars as pl
import pytest

import marketsim
import stories
from marketsim.formatting import brief
from marketsim.report.page import Explorer
from marketsim.report.thinning import extremes
from marketsim.report.time_axis import TimeAxis
from tiny import BOOK, asset, event, holder, loan, near, order, run, shock


@pytest.fixture(scope="module")
def chain():
    return stories.chain()


def paths(figure):
    return {trace.name: list(trace.y) for trace in figure.data}


def explorer(result):
    blocks = (block for section in result._page.sections for block in section.blocks)
    return next(block for block in blocks if isinstance(block, Explorer))


def test_the_charts_of_a_run_and_only_those_with_data(chain):
    charts = chain.charts
    assert list(charts) == [
        *("prices", "leverage", "equity", "funding", "failures", "events", "network", "losses")
    ]
    assert paths(charts["prices"])["abs"] == [1, 1, 0.5, 0.5, 0.5]
    assert paths(charts["leverage"])["bank"][:3] == near([90 / 40, 90 / 40, 60 / 10])
    assert paths(charts["leverage"])["fund"][:2] == near([5, 5])
    assert paths(charts["equity"])["bank"] == near([100, 100, 25, 25, 25])
    assert paths(charts["funding"])["loan"] == [80, 80, 0, 0, 0]
    assert [shape.x0 for shape in charts["funding"].layout.shapes] == [2]
    causes = charts["losses"].layout.yaxis.ticktext
    losses = {bar.name: dict(zip(causes, bar.x, strict=True)) for bar in charts["losses"].data}
    assert losses["fund"]["price of abs"] == near(-50)
    assert losses["bank"]["counterparty losses"] == near(-30)


def test_a_run_without_tables_still_has_its_outcome_and_failures():
    result = stories.chain(record="summary")
    assert list(result.charts) == ["failures"]
    assert "1 institution failed, on trading day 2: fund." in result._repr_html_()


def test_a_run_that_records_less_often_and_ends_early():
    result = stories.chain(record_every=3, stop_at_rest=True)
    assert list(result.charts["prices"].data[0].x) == sorted({0, *result.prices["step"]})
    assert result.summary["steps"] < 4


def test_a_run_in_which_nothing_happens(tmp_path):
    result = run({"a": holder(1)})
    assert result.charts == {}
    assert "No institution failed." in result.write_report(tmp_path / "r.html").read_text("utf-8")


def test_the_book_is_recorded_in_bands_around_the_close():
    orders = [order("a", 10, 0.99), order("a", 20, 0.96), order("b", -5, 1.01)]
    populations = {"a": holder(100), "b": holder(abs=5)}
    result = run(populations, [], orders, assets={"abs": asset(venue=BOOK)})
    assert result.book["within"].to_list() == [0.01, 0.02, 0.05, 0.1, 0.2]
    assert result.book["bids"].to_list() == near([9.9, 9.9, 29.1, 29.1, 29.1])
    drawn = paths(result.charts["order book: abs"])
    assert (drawn["bids within 5%"], drawn["asks within 1%"]) == (near([29.1]), near([-5.05]))


class Forward(marketsim.Contract):
    type = "forward"

    @classmethod
    def value(cls, contracts, market):
        return contracts.notional * (market.prices[market.assets["abs"]] - 1)


class Rumour(marketsim.Event):
    type = "rumour"

    def apply(self, stage):
        stage.system.journal.note("bad_press", stage.accounts_of("long"), amounts=3.0)


def test_a_negative_claim_and_an_unknown_event_are_told():
    populations = {"long": holder(100), "short": holder(100), "saver": holder(1)}
    contracts = [loan("long", "short", 40, "forward"), loan("saver", "short", 1)]
    result = run(
        populations, contracts, [shock(0.5), event("rumour", 2)], 2, parts=[Forward, Rumour]
    )
    assert paths(result.charts["derivatives"])["forward"] == [0, 20, 20]
    assert [shape.x0 for shape in result.charts["events"].layout.shapes] == [1, 2]
    *links, circles, _ = result.charts["network"].data
    place = dict(zip(circles.text, circles.x, strict=True))
    thickest = links[2].x
    assert (thickest[0], thickest[2]) == pytest.approx((place["short"], place["long"]), abs=1e-6)
    table = explorer(result)
    assert table.rows[0][0] == "long"
    assert [1, table.words.index("forward"), 0, 0, 20] in table.details[0]["sheet"]
    assert table.details[0]["story"] == [["Trading day 2", "07:00", "bad press (3)"]]


def test_every_balance_sheet_adds_up_to_the_ledgers():
    result = marketsim.run("credit-crunch", {"banks": 5, "steps": 15, "shock": 0.4})
    table, closing = explorer(result), result.balance_sheets.filter(step=15)
    for row, detail in zip(table.rows, table.details, strict=True):
        sides = [sum(line[4] for line in detail["sheet"] if line[0] == side) for side in (0, 1)]
        expected = closing.filter(institution=row[0]).select("assets", "liabilities").row(0)
        assert sides == pytest.approx(expected, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize(
    ("hours", "per_year", "steps", "title", "tenth"),
    [
        (24, 252, 100, "Time (trading days)", "trading day 10"),
        (24, 1, 100, "Time (steps)", "step 10"),
        (24, 12, 100, "Time (months)", "month 10"),
        (24, 10, 100, "Time (model years, of 10 steps each)", "step 10 (model year 1)"),
        (1, 8760, 48, "Time (hours)", "hour 10"),
        (0.25, 252, 96, "Time (hours, of 4 steps each)", "step 10 (hour 2.5)"),
        (6, 1460, 400, "Time (days, of 4 steps each)", "step 10 (day 2.5)"),
    ],
)
def test_time_has_true_units(hours, per_year, steps, title, tenth):
    axis = TimeAxis.of({"step_hours": hours, "steps_per_year": per_year, "steps": steps})
    assert (axis.title, axis.when(10)) == (title, tenth)


def test_charts_and_marks_are_on_the_clock():
    prices = stories.chain(step_hours=0.25).charts["prices"]
    assert (list(prices.data[0].x), prices.layout.shapes[0].x0) == ([0, 15, 30, 45, 60], 30)


def test_numbers_are_rounded_as_a_person_would():
    numbers = (0.12345, 1234.5678, 999_700, -45_448_993_669, None)
    assert list(map(brief, numbers)) == ["0.123", "1,235", "1 million", "-45.4 billion", "-"]


def test_thinning_keeps_the_ends_and_the_extremes_beside_gaps():
    values = np.zeros(10_001)
    values[[17, 18, 19, 9_998]] = -5, np.nan, 7, 3
    assert {0, 17, 19, 9_998, 10_000} <= set(extremes(values, 20).tolist())
    assert len(extremes(values, 20)) <= 22


@pytest.mark.slow
@pytest.mark.parametrize(("institutions", "steps"), [(10_000, 30), (2, 1_000_000)])
def test_a_huge_run_stays_small_and_keeps_its_extremes(institutions, steps, tmp_path):
    result, crash = stories.made_up(institutions, steps), 2 * steps // 3
    assert result.write_report(tmp_path / "r.html").stat().st_size < 15e6
    price, calls = result.charts["prices"].data[0], result.charts["margin_calls"].data[0]
    assert (price.y.min(), price.x[price.y.argmin()]) == (0.123, crash)
    assert (calls.y.max(), calls.x[calls.y.argmax()]) == (999, crash)
    table, smallest = explorer(result), f"institution_{institutions - 1:05}"
    assert (len(table.rows), table.rows[0][0]) == (institutions, smallest)
    opening_assets = 1000 + 1000 / institutions
    assert min(table.details[0]["path"][1]) == pytest.approx(0.0123 * opening_assets, rel=1e-5)
    assert smallest in result.charts["network"].data[-2].hovertext


def test_a_stress_tests_charts():
    """a loses 60 of 100, and pays 40 / 80 of what it owes. b loses 20 of its 40, and had 15."""
    banks = {"bank": ["a", "b"], "external_assets": [100, 25], "external_liabilities": [40, 50]}
    exposures = {"lender": ["b"], "borrower": ["a"], "amount": [40]}
    losses = {"bank": ["a"], "external_asset_loss": [60]}
    tables = pl.DataFrame(banks), pl.DataFrame(exposures), None, pl.DataFrame(losses)
    charts = marketsim.stress(*tables).charts
    assert list(charts) == ["equity", "failures", "losses", "network"]
    assert [list(bars.x) for bars in charts["equity"].data] == [[20, 15], near([-40, -5])]
    assert [(bar.name, *bar.x, *bar.y) for bar in charts["failures"].data] == [
        ("shock", 1, 1),
        ("interbank", 2, 1),
    ]
    assert list(charts["losses"].data[0].y) == near([60, 0, 20])


def test_a_sweeps_charts(toy):
    """Without noise, the bank ends with 100 x (1 - loss) - debt."""
    vary = {"loss": [0.1, 0.2, 0.3], "debt": [10.0, 20.0]}
    charts = marketsim.sweep(toy, vary, params={"noise": 0}, seeds=2, workers=0).charts
    assert paths(charts["bank_equity against loss"]) == {
        "10": near([80, 70, 60]),
        "20": near([70, 60, 50]),
    }
    assert np.array(charts["bank_equity heat map"].data[0].z) == near(
        np.array([[80, 70, 60], [70, 60, 50]])
    )
    assert list(charts["bank_equity distribution"].data[0].lowerfence) == near([70, 60, 50])


def test_an_interval_is_over_seeds_and_two_sweeps_share_axes(toy):
    a, b = (
        marketsim.sweep(toy, {"loss": [0.1, 0.2]}, params={"debt": debt}, seeds=3, workers=0)
        for debt in (10.0, 20.0)
    )
    one, other = marketsim.compare(a, b).charts["bank_equity"].data
    assert (one.name, other.name, list(one.y - other.y)) == ("A", "B", near([10, 10]))
    spread = a.runs.filter(loss=0.1)["bank_equity"].std()
    assert one.error_y.array[0] == pytest.approx(4.303 * spread / 3**0.5, rel=1e-3)


def test_a_sampled_sweep_is_binned(toy):
    vary = {"loss": marketsim.Between(0.0, 0.4), "debt": marketsim.Between(1.0, 20.0)}
    charts = marketsim.sweep(toy, vary, samples=12, seeds=1, workers=0).charts
    assert np.shape(charts["bank_equity heat map"].data[0].z) == (2, 2)
    assert charts["bank_equity distribution"].data[0].y.sum() == 12


def test_a_restyled_chart_goes_into_the_report(tmp_path):
    result = stories.chain(record="summary")
    result.charts["failures"].update_layout(title_text="Casualties")
    assert "<h3>Casualties</h3>" in result.write_report(tmp_path / "r.html").read_text("utf-8")


def test_a_notebook_shows_a_summary_with_names_as_text():
    result = stories.chain(stories.HOSTILE)
    for each, said in (
        (result, "1 institution failed"),
        (marketsim.explain(result, stories.HOSTILE), "Its equity went from 20 to 0"),
        (marketsim.compare(result, stories.chain(shocks=False)), "from 1 in A to 0 in B"),
    ):
        html = each._repr_html_()
        assert said in html
        assert "&lt;/script&gt;" in html
        assert "<img" not in html
        assert "<script" not in html
