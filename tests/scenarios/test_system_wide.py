"""What the scenario must show, on seeds that played no part in sizing it."""

import shutil
from functools import cache

import numpy as np
import polars as pl
import pytest

import marketsim
from effects import interval
from pages import ROOT, blocks
from scenarios import SYSTEM_WIDE

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("system-wide")]

SEEDS = range(21, 27)
TABLES = SYSTEM_WIDE.with_suffix("")
LARGER, SLOWER, REFUSED = {"ldi_buffer": 400}, {"top_up_days": 15}, {"repo_headroom": 0}


@cache
def runs(*settings):
    """The page's own figures, so that it cannot drift from what is tested."""
    page, names = ROOT / "docs/crises/system-wide.md", {}
    exec(next(each.text for each in blocks(page) if "def figures" in each.text), names)
    results = (marketsim.run("system-wide", dict(settings), seed) for seed in SEEDS)
    return pl.DataFrame([names["figures"](each) for each in results])


def values(figure, settings=None):
    return runs(*sorted((settings or {}).items()))[figure].to_numpy().astype(float)


def effect(figure, settings, against=None):
    return interval(values(figure, settings | (against or {})) - values(figure, against))


@pytest.mark.parametrize("seed", [21, 22])
@pytest.mark.parametrize("settings", [{}, LARGER])
def test_it_rests_without_its_path(settings, seed):
    result = marketsim.run("system-wide", settings | {"path_scale": 0, "steps": 20}, seed)
    figures = result.summary
    assert (figures["failures"], figures["fire_sales"], result.warnings) == (0, 0, [])
    assert (figures["repo_refused"], figures["pension_top_ups"]) == (0, 0)
    keys = ["lender", "borrower", "instrument"]
    loans = result.exposures.filter(pl.col("instrument").is_in(["repo", "deposit", "fund_share"]))
    first, last = (loans.filter(step=step).select(*keys, "amount") for step in (0, 20))
    both = first.join(last, on=keys, how="left").fill_null(0)
    assert both.height > 60
    assert (both["amount_right"] > 0.9 * both["amount"]).all()


def test_a_copy_of_the_tables_runs_alone(tmp_path):
    result = marketsim.run(shutil.copytree(TABLES, tmp_path / "mine"), {"steps": 2})
    assert result.balance_sheets.filter(step=0, institution="Insurer A").height == 1
    assert result.summary["liquidity_needs"] > 10


def test_margin_calls_are_near_what_the_tables_and_the_path_imply():
    # At 5.15%, a 4% bond of 20 years is worth 85.9, and one of 10 years 91.2.
    contracts = pl.read_csv(TABLES / "contracts.csv")
    clients = contracts.filter(pl.col("borrower").str.contains("^LDI|^Insurer|^Hedge"))
    long, short = (
        clients.filter(pl.coalesce("collateral", "benchmark") == f"gilt_{years}y")
        .filter(pl.col("type") != "pension_promise")["amount"]
        .sum()
        for years in (20, 10)
    )
    first_round = 0.141 * long + 0.088 * short
    # The clearing house's initial margin, and the fall that sales add, come on top.
    assert (first_round < values("margin")).all()
    assert (values("margin") < 1.3 * first_round).all()


def test_ldi_funds_are_topped_up_and_sell_nothing():
    assert interval(values("top_ups")).low > 0
    for figure in ("ldi_sales", "cash_added", "failures"):
        assert not values(figure).any(), figure


def test_larger_buffers_spare_the_money_funds_and_the_banks():
    assert (values("cash_added", LARGER) > 0).all()
    assert effect("ldi_redemptions", LARGER).high < 0
    assert effect("ldi_repo", LARGER).high < 0


def test_slower_sponsors_leave_more_to_money_funds_and_repo():
    assert effect("top_ups", SLOWER).high < 0
    assert effect("ldi_redemptions", SLOWER).low > 0
    assert effect("ldi_repo", SLOWER).low > 0


def test_banks_that_refuse_repo_turn_borrowing_into_sales_that_they_must_absorb():
    assert not values("ldi_repo", REFUSED).any()
    for figure in ("repo_refused", "firms_refused", "ldi_sales", "gilt_sales", "capacity_used"):
        assert effect(figure, REFUSED).low > 0, figure


def test_once_repo_is_refused_buffers_and_sponsors_decide_what_ldi_funds_sell():
    assert np.all(values("ldi_sales", REFUSED | LARGER) == 0)
    assert effect("gilt_sales", LARGER, REFUSED).high < 0
    assert effect("ldi_sales", SLOWER, REFUSED).low > 0
