"""The claims of the repo run that hold, on a few seeds, and its composition with other parts."""

import numpy as np
import polars as pl
import pytest

import marketsim
from effects import Trials
from marketsim import reproduction
from scenarios.repo_run.claims import PAPER
from tiny import CHANNELS_OFF, at, near

LENDER_OF_LAST_RESORT = """
extends = "repo-run"

[populations.central_bank]
type = "central_bank"
borrowers = ["banks"]
collateral.risky = 0.1
"""


def summaries(seeds=3, scenario="repo-run", **params):
    params = {"steps": 20} | params
    runs = [marketsim.run(scenario, params, seed, record="summary") for seed in range(seeds)]
    return pl.DataFrame([each.summary for each in runs])


@pytest.fixture(scope="module")
def crises():
    return summaries(12, steps=60)


@pytest.fixture(scope="module")
def crisis():
    return marketsim.run("repo-run", {"steps": 20})


@pytest.mark.slow
def test_leverage_defaults_and_bankruptcies_are_the_papers(crises):
    assert crises["opening_leverage"].mean() == pytest.approx(3.781, rel=0.05)
    assert 5 <= crises["immediate_defaults"].mean() <= 10
    assert 38 <= crises["bankrupt_banks"].mean() <= 49


@pytest.mark.slow
def test_the_haircut_reaches_the_whole_and_repo_vanishes(crises):
    assert crises["final_haircut"].min() > 0.98
    assert crises["repo_remaining"].max() < 0.01
    assert crises["steps_to_freeze"].max() <= 15


@pytest.mark.slow
def test_nothing_happens_without_a_shock():
    calm = summaries(1, steps=252, price_shock=0.0, liquidity_shock=0.0).row(0, named=True)
    assert (calm["ever_defaulted_banks"], calm["failures"], calm["final_haircut"]) == (0, 0, 0)
    assert calm["repo_remaining"] > 0.95


@pytest.mark.slow
def test_a_small_shock_dies_out_and_a_larger_one_freezes_the_market():
    small, large = summaries(severity=0.1), summaries(severity=0.75)
    assert small["bankrupt_banks"].max() == 0
    assert small["repo_remaining"].min() > 0.5
    assert large["repo_remaining"].max() < 0.01


def test_without_contagion_no_bank_fails_for_want_of_cash():
    contained = summaries(1, **CHANNELS_OFF).row(0, named=True)
    assert contained["illiquid"] == 0
    assert (contained["final_haircut"], contained["final_price_risky"]) == (0, near(0.8))


def test_the_opening_is_individual_funds_with_bilateral_repos(crisis):
    sheets, repos = at(crisis.balance_sheets, 0), at(crisis.exposures, 0, instrument="repo")
    counts = dict(sheets["population"].value_counts().rows())
    assert counts == {"banks": 100, "hedge_funds": 200, "money_funds": 100, "rest_of_world": 1}
    assert repos["lender"].n_unique() == 100
    assert repos["amount"].sum() == near(at(crisis.positions, 0, asset="risky")["pledged"].sum())
    assert sheets.filter(pl.col("population").str.ends_with("funds"))["liabilities"].max() == 0
    banks = sheets.filter(population="banks")
    assert banks["equity"].min() >= 1e8
    assert (banks["assets"] / banks["equity"]).max() <= 7


def test_the_summary_agrees_with_the_tables(crisis):
    banks, summary = crisis.balance_sheets.filter(population="banks"), crisis.summary
    first = dict(at(banks, 1)["status"].value_counts().rows())
    assert 0 < first["defaulted"] <= 100 - first["active"] == summary["immediate_defaults"]
    assert len(at(banks, status="failed")) == summary["bankrupt_banks"]
    repo = [at(crisis.exposures, step, instrument="repo")["amount"].sum() for step in (0, 20)]
    assert summary["repo_remaining"] == near(repo[1] / repo[0])
    assert at(crisis.prices, 1, asset="risky").select("price", "haircut").row(0) == near((0.8, 0.3))


def test_all_three_kinds_of_trader_trade_the_stock(crisis):
    buyers = crisis.trades.filter(pl.col("buyer").str.starts_with("hedge"), asset="stock")["buyer"]
    assert set(np.digitize(buyers.str.slice(-3).cast(int), [68, 134])) == {0, 1, 2}


def test_the_dividend_is_autoregressive_in_levels():
    stock = marketsim.Scenario.load("repo-run").plan.assets["stock"].security.model_dump()
    world = {
        "steps": 1500,
        "assets": {"stock": stock | {"type": "equity", "volatility": 0.05}},
        "populations": {"owner": {"type": "passive", "holdings": {"stock": 1}}},
    }
    income = marketsim.run(world).pnl.filter(institution="owner", cause="income from securities")
    gaps = 252 * income.sort("step")["amount"].to_numpy() - 10
    innovations = gaps[1:] - 0.95 * gaps[:-1]
    # With news in logs, high dividends would have larger innovations than low ones.
    for half in (gaps[:-1] > 0.5, gaps[:-1] < -0.5):
        assert innovations[half].std() == pytest.approx(0.5, rel=0.1)
    assert abs(np.corrcoef(innovations, gaps[:-1])[0, 1]) < 0.08


@pytest.mark.slow
def test_a_file_alone_adds_a_lender_of_last_resort(tmp_path):
    file = tmp_path / "rescued.toml"
    file.write_text(LENDER_OF_LAST_RESORT)
    trials, idle = (
        Trials(file, range(6), {"steps": 20}),
        {"populations.central_bank.lending": False},
    )
    assert trials.values("central_bank_lending_peak").min() > 0
    assert trials.effect("bankrupt_banks", {}, against=idle).high < 0
    assert (
        trials.values("bankrupt_banks", idle).tolist() == summaries(6)["bankrupt_banks"].to_list()
    )


@pytest.mark.parametrize(
    "params",
    [
        {"price_shock": 1.0, "liquidity_shock": 1.0},
        {"banks": 1},
        {"risky_share": 0.95, "cure_days": 0},
        {"populations.money_funds.count": 0},
        {"assets.risky.haircut.base": 0.1},
    ],
)
def test_the_books_balance_at_the_extremes(params):
    summary = summaries(1, **{"banks": 10, "steps": 8} | params).row(0, named=True)
    assert summary["steps"] == 8
    assert 0 <= summary["repo_remaining"] <= 1


def test_every_figure_of_the_paper_has_data():
    evidence = reproduction.Evidence(PAPER.scenario, {})
    for chart in PAPER.charts[:5]:
        series = chart.data(evidence)
        if "opening" in chart.title:
            assert sum(y.to_numpy() for _, y in series.values()).tolist() == near([1] * 100)
        else:
            assert {len(y) for _, y in series.values()} == {61}
