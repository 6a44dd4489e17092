"""What the scenario must show, at full size and over several seeds."""

import functools
import os
import subprocess
import sys

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import marketsim
from effects import Trials
from tiny import CHANNELS_OFF, TABLES

pytestmark = pytest.mark.xdist_group("credit-crunch")

SEEDS = (1, 2, 3, 4)
# The crisis is over well within 50 steps of the shock.
SHORT = {"steps": 60, "shock_step": 10}
SMALL = {"banks": 20, "steps": 30, "shock": 0.3}
FEW, TRIALS = Trials("credit-crunch", SEEDS, SHORT), Trials("credit-crunch", range(1, 13), SHORT)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[:2])
def test_without_a_shock_a_year_passes_quietly(seed):
    result = marketsim.run("credit-crunch", {"shock": 0}, seed)
    assert (result.summary["failures"], result.warnings) == (0, [])
    assert (result.prices["price"] / result.prices["fundamental"] - 1).abs().max() < 0.02
    assert result.summary["lowest_repo"] > 0.9


@pytest.mark.slow
def test_failures_rise_with_the_shock_by_degrees():
    failures = [FEW.values("failures", {"shock": each}).mean() for each in (0.05, 0.1, 0.2, 0.3)]
    assert failures == sorted(set(failures))
    assert failures[0] < 10
    assert 10 < failures[1] < failures[3] < 405 / 2


@pytest.mark.slow
def test_the_default_shock_is_a_credit_crunch():
    for crisis, calm in zip(*(FEW.summaries({"shock": each}) for each in (0.2, 0)), strict=True):
        assert calm["failures"] == 0
        assert crisis["lowest_price_ratio_securitised"] < 0.95
        assert crisis["lowest_price_ratio_equity"] < calm["lowest_price_ratio_equity"]
        assert crisis["peak_spread_securitised"] > 5 * calm["peak_spread_securitised"]
        assert crisis["peak_haircut_securitised"] > 2 * calm["peak_haircut_securitised"]
        assert crisis["lowest_repo"] < 0.8


@pytest.mark.slow
def test_more_fail_than_with_every_channel_off():
    assert FEW.effect("failures", CHANNELS_OFF, against={"shock": 0.2}).high < 0
    for off in FEW.summaries(CHANNELS_OFF):
        assert off["failures"] > 0
        assert off["peak_haircut_securitised"] == 0.05
        assert off["lowest_price_ratio_securitised"] > 0.98


@pytest.mark.slow
def test_dealers_and_money_funds_can_fail():
    assert FEW.values("failed_dealers", {"shock": 0.3}).any()
    assert FEW.values("failed_money_funds", {"shock": 0.3}).any()


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["lender_of_last_resort", "resolution", "asset_purchases"])
def test_each_policy_lowers_failures(policy):
    assert TRIALS.effect("failures", {policy: True}).high < 0


@functools.cache
def small(seed=1, **params):
    return marketsim.run("credit-crunch", SMALL | params, seed)


def test_failures_spread_over_days_and_some_funds_fail_while_solvent():
    failures = marketsim.run("credit-crunch", SHORT | {"steps": 25}, 1, record="summary").failures
    assert failures["step"].value_counts()["count"].max() < len(failures) / 2
    solvent = failures.filter(population="hedge_funds", reason="illiquid: missed a margin call")
    assert len(solvent) > 0
    assert solvent["equity"].min() > 0


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_a_run_with_the_lender_equals_its_baseline_until_it_first_lends(seed):
    baseline, policy = small(seed), small(seed, lender_of_last_resort=True)
    first = policy.events.filter(kind="last_resort_loan")["step"].min()
    assert first > 6
    for name in TABLES:
        before = [getattr(run, name).filter(pl.col("step") < first) for run in (baseline, policy)]
        assert_frame_equal(*before, check_exact=True)
    assert not baseline.positions.filter(step=first).equals(policy.positions.filter(step=first))


def test_idle_institutions_and_display_names_change_nothing():
    changes = {"populations.central_bank": False, "populations.banks.name": "lender"}
    other = small(**changes)
    assert_frame_equal(small().prices, other.prices, check_exact=True)
    renamed = small().failures.with_columns(pl.col("institution").str.replace("bank_", "lender_"))
    assert_frame_equal(renamed, other.failures, check_exact=True)


def test_every_price_comes_from_a_book_and_nobody_is_overdrawn():
    result = small()
    on_books = result.trades.filter(pl.col("buyer") != "rest_of_world")
    assert set(on_books["asset"]) == {"securitised", "equity", "government_bond"}
    assert not (on_books["buyer"] == on_books["seller"]).any()
    assert result.positions.filter(pl.col("institution") != "rest_of_world")["quantity"].min() >= 0


def test_the_tables_agree_with_each_other():
    result = small(lender_of_last_resort=True, resolution=True)
    totals = result.positions.group_by("step", "asset").agg(pl.col("quantity").sum())
    assert totals["quantity"].abs().max() < 1e-7

    keys = ["step", "institution"]
    parts = pl.concat(
        [
            result.positions.join(result.prices, on=["step", "asset"], how="left").select(
                *keys, amount=pl.col("quantity") * pl.col("price").fill_null(1.0)
            ),
            result.exposures.select("step", institution="lender", amount="amount"),
            result.exposures.select("step", institution="borrower", amount=-pl.col("amount")),
        ]
    )
    sheets = (
        result.balance_sheets.with_columns(change=pl.col("equity").diff().over("institution"))
        .join(parts.group_by(keys).agg(counted=pl.col("amount").sum()), on=keys)
        .join(result.pnl.group_by(keys).agg(pnl=pl.col("amount").sum()), on=keys, how="left")
    )
    assert len(sheets) == len(result.balance_sheets)
    assert (sheets["counted"] - sheets["equity"]).abs().max() < 1e-7
    assert (sheets["pnl"].fill_null(0) - sheets["change"]).abs().max() < 1e-7


@pytest.mark.slow
def test_the_same_seed_gives_the_same_tables_under_any_hash_seed(tmp_path):
    for hash_seed in ("1", "2"):
        options = [f"--set={key}={value}" for key, value in SMALL.items()]
        command = ["run", "credit-crunch", *options, "--seed", "1", "--out", tmp_path / hash_seed]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        subprocess.run([sys.executable, "-m", "marketsim", *command], env=environment, check=True)
        loaded = marketsim.load(tmp_path / hash_seed)
        for name in TABLES:
            assert_frame_equal(getattr(loaded, name), getattr(small(), name), check_exact=True)
    assert not small(2).prices.equals(small().prices)


@pytest.mark.parametrize(
    "params",
    [
        {"banks": 1},
        {"shock": 1},
        {"shock": 1, "resolution": True, "lender_of_last_resort": True, "asset_purchases": True},
        {"populations.dealers.count": 0, "populations.securitised_investors.count": 0},
        {"populations.money_funds.count": 0},
        {"assets.securitised.venue.type": "auction"},
        {"assets.securitised.venue": {"type": "outside_buyer", "depth": 3000}},
        {"events.all": {"type": "default", "step": 3, "institution": "money_funds"}},
    ],
    ids=str,
)
def test_extremes_end_with_the_auditor_content(params):
    result = marketsim.run("credit-crunch", SMALL | params, 1)
    assert result.summary["steps"] == 30
    assert result.balance_sheets["equity"].is_finite().all(ignore_nulls=False)
    assert result.prices["price"].min() > 0


@pytest.mark.slow
@pytest.mark.parametrize("params", [{"banks": 3}, {"banks": 6}, {"market.rate": 0}], ids=str)
def test_small_systems_and_low_rates_rest_too(params):
    for seed in SEEDS:
        summary = marketsim.run("credit-crunch", SMALL | params | {"shock": 0}, seed).summary
        assert summary["failures"] == 0
        assert summary["lowest_price_ratio_securitised"] > 0.95


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**40])
def test_the_unit_of_money_changes_nothing(scale):
    scaled = small(bank_size=1000 * scale)
    assert scaled.failures.drop("equity").equals(small().failures.drop("equity"))
    assert scaled.summary["final_equity"] == pytest.approx(scale * small().summary["final_equity"])
