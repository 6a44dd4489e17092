import math
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import marketsim
from clearing.network.rules import clear_network
from tiny import near

NETWORKS = sorted((Path(__file__).parents[2] / "data" / "networks").iterdir())
RULES = {
    "eisenberg_noe": {},
    "en_external_senior": {"external_senior": True},
    "rogers_veraart_a50_b70": {
        "rule": "rogers-veraart",
        "recovery_external": 0.5,
        "recovery_interbank": 0.7,
    },
    "furfine_r0": {"rule": "furfine"},
    "furfine_r40": {"rule": "furfine", "recovery": 0.4},
    "linear_dr": {"rule": "debtrank"},
}
LOSSES = ("loss_shock", "loss_fire_sales", "loss_interbank")


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("folder", NETWORKS, ids=lambda folder: folder.name)
def test_the_ledger_ends_at_each_rules_known_equity(folder, rule):
    system = marketsim.read_banking_system(
        folder / "banks.csv", folder / "exposures.csv", shock=folder / "shock.csv"
    )
    expected = pl.read_csv(folder / "expected.csv")[rule]
    alone = marketsim.stress(system, **RULES[rule]).results
    np.testing.assert_allclose(alone["equity_after"], expected, rtol=0, atol=1e-8)
    assert alone["failed"].to_list() == (expected <= 0).to_list()
    # With no impact and no thresholds, the joint model is the network's.
    joint = marketsim.stress(system, **RULES[rule], impact=0, fail_below=0, delever_below=0).results
    assert joint.equals(alone)


@pytest.mark.slow
def test_all_84_fire_sales_of_the_eba_2018_banks(reference_data):
    folder = reference_data / "eba2018"
    system = marketsim.read_banking_system(folder / "banks.csv", holdings=folder / "holdings.csv")
    cases = pl.read_csv(folder / "expected.csv").to_dicts()
    assert len(cases) == 84
    for case in cases:
        options = {
            "price_shock": {"government_bonds": case["shock"]},
            "impact": case["impact"],
            "delever_below": case["trigger"],
        }
        summary = marketsim.stress(system, rounds=6, **options).summary
        assert [*summary["failures_by_round"], *[0] * 6][:6] == [
            case[f"d{n}"] for n in range(1, 7)
        ], case
        found = [
            summary[key]
            for key in ("final_price_government_bonds", "final_price_corporate_bonds", "share_sold")
        ]
        assert found == pytest.approx(
            [case["price_gov"], case["price_corp"], case["sold"]], abs=1e-6
        ), case
        assert (
            marketsim.stress(system, rounds=60, **options).summary["failures"]
            == case["defaults_60_rounds"]
        ), case


def test_it_warns_of_banks_in_breach_and_of_a_cascade_cut_short(reference_data):
    tables = {name: reference_data / "eba2018" / f"{name}.csv" for name in ("banks", "holdings")}
    cut, whole = (
        marketsim.stress(**tables, impact=0.03, rounds=6),
        marketsim.stress(**tables, impact=0.03),
    )
    assert (cut.summary["failures"], whole.summary["failures"]) == (0, 20)
    assert any("cut the cascade short" in each for each in cut.warnings)
    assert not any("cut the cascade short" in each for each in whole.warnings)
    assert any(
        each.startswith("2 of the banks") and "before the shock" in each for each in whole.warnings
    )


def frame(columns, *rows):
    return pl.DataFrame(rows, schema=columns.split(), orient="row")


def two_banks(**options):
    return marketsim.stress(
        frame("bank external_assets external_liabilities", ("A", 100, 50), ("B", 160, 180)),
        frame("lender borrower amount", ("B", "A", 40)),
        frame("bank bond", ("A", 100), ("B", 100)),
        # Selling half the market lowers the price by a fifth.
        **{"impact": 1 - 0.8**0.1, "fail_below": 0.01, "delever_below": 0} | options,
    )


def test_fire_sales_and_the_network_together_as_worked_on_paper():
    """Round 1: the bond is at 0.85; A has 85 against 90 of debt, and fails.
    Round 2: A sells at 0.765, leaving 0.68. It pays 76.5 / 90, so B's 40 is worth 34: B fails.
    Round 3: B sells at 0.612, leaving 0.544."""
    result = two_banks(price_shock={"bond": 0.15})
    assert result.results.select("equity_after", "round", "channel", *LOSSES).rows() == [
        (near(-13.5), 1, "shock", near(15), near(8.5), 0),
        (near(-24.8), 2, "fire_sales", near(15), near(23.8), near(6)),
    ]
    assert result.summary["final_price_bond"] == near(0.544)
    assert result.summary["failures_by_round"] == [1, 1, 0]


def test_a_breach_forces_a_sale_but_a_solvent_bank_pays_in_full():
    """At 0.95, A has 5 of capital in 95. It is closed, and its creditor loses nothing."""
    result = two_banks(price_shock={"bond": 0.05}, fail_below=0.06, impact=0, rule="furfine")
    assert result.results.select("failed", "equity_after", "loss_interbank").rows() == [
        (True, near(5), 0),
        (False, near(15), 0),
    ]
    assert result.summary["share_sold"] == 0.5


def test_depth_from_turnover_and_volatility():
    liquidity = frame("asset daily_turnover daily_volatility", ("bond", 5.0, 0.01))
    result = two_banks(
        fail=["A"], recovery=1, fail_below=0, liquidity=liquidity, liquidation_days=25
    )
    # Depth is 0.4 x 5 x 5 / 0.01 = 1,000.
    assert result.summary["final_price_bond"] == near(math.exp(-0.1))


CHAIN = (
    frame(
        "bank external_assets external_liabilities",
        ("a", 100, 50),
        ("b", 5, 10),
        ("c", 10, 25),
        ("d", 50, 0),
    ),
    frame("lender borrower amount", ("b", "a", 40), ("c", "b", 30), ("d", "c", 10)),
)


def test_rounds_are_waves_of_failure():
    results = marketsim.stress(*CHAIN, fail=["a"], rule="furfine").results
    assert results.select("round", "channel", "equity_after").rows() == [
        (1, "forced", 10),
        (2, "interbank", -35),
        (3, "interbank", -25),
        (None, None, 50),
    ]


@pytest.mark.parametrize("rule", ["eisenberg-noe", "rogers-veraart", "furfine", "debtrank"])
def test_a_forced_failure_pays_the_recovery_under_every_rule(rule):
    results = marketsim.stress(*CHAIN, fail=["a"], rule=rule, recovery=0.9).results
    assert results["loss_interbank"][1] == near(4)


@pytest.mark.parametrize("engine", [{}, {"impact": 0, "fail_below": 0, "delever_below": 0}])
def test_each_bank_is_failed_in_turn_and_ranked(engine):
    ranking = marketsim.stress(*CHAIN, rule="furfine", rank=True, **engine).ranking
    assert ranking.drop("converged").rows() == [
        (1, "a", 80, 20, 2),
        (2, "b", 40, 15, 1),
        (3, "c", 10, 10, 0),
        (4, "d", 0, 0, 0),
    ]


@pytest.mark.parametrize("shape", ["random", "core-periphery", "scale-free"])
def test_a_generated_network_can_be_stressed(shape):
    exposures = marketsim.generate_network(shape, 50, seed=1, degree=4)
    banks = pl.DataFrame(
        {"bank": [f"bank_{n}" for n in range(1, 51)], "total_assets": 1e4, "equity": 1e3}
    )
    result = marketsim.stress(banks, exposures, fail=["bank_1"])
    assert result.summary["loss_interbank"] == near(
        exposures.filter(borrower="bank_1")["amount"].sum()
    )


def test_a_network_that_is_not_cleared_to_the_end_says_so(monkeypatch):
    def said():
        warnings = marketsim.stress(*CHAIN, fail=["a"], rule="furfine").warnings
        return any("did not converge" in each for each in warnings)

    assert not said()
    monkeypatch.setattr(
        "clearing.failure.write_downs.clear_network", partial(clear_network, max_rounds=1)
    )
    assert said()
