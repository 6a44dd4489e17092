"""Banks that breach their minimum capital while solvent, worked by hand.

Each bank has assets of 100. A lends 10 to B, and B lends 4 to C. The shock takes 3 of C's equity
of 5, which leaves 2 of 97: solvent, and under 3%. B has equity of 6, and A of 20.
"""

import shlex

import numpy as np
import polars as pl
import pytest

import marketsim
from clearing.network.exposures import Network
from clearing.network.rules import ClearingRule, clear_network
from command import marketsim_command
from tiny import near

BANKS = pl.DataFrame({"bank": [*"ABC"], "total_assets": [100] * 3, "equity": [20, 6, 5]})
LOANS = pl.DataFrame({"lender": [*"AB"], "borrower": [*"BC"], "amount": [10, 4]})
SHOCK = pl.DataFrame({"bank": ["C"], "external_asset_loss": [3]})
COSTLY = {"rule": "rogers-veraart", "recovery_external": 0.5}


def stress(**options):
    thresholds = {"fail_below": 0.03, "delever_below": 0}
    return marketsim.stress(BANKS, LOANS, shock=SHOCK, **thresholds | options)


@pytest.mark.parametrize("rule", [{}, {"rule": "furfine"}, COSTLY])
def test_by_default_they_pay_in_full_and_the_result_says_so(rule):
    test = stress(**rule)
    assert test.results["equity_after"].to_list() == near([20, 6, 2])
    assert sum("in full" in each for each in test.warnings) == bool(rule)
    assert "A bank that fails while still solvent pays other banks in full." in test.assumptions


@pytest.mark.parametrize(
    ("rule", "equity", "rounds"),
    [
        # B loses 4, has 2 of 96, and defaults in turn.
        ({"rule": "furfine"}, [10, 2, 2], [None, 2, 1]),
        ({"rule": "debtrank"}, [10, 2, 2], [None, 2, 1]),
        # B loses 3 and has 3 of 97, which is enough.
        ({"rule": "furfine", "recovery": 0.25}, [20, 3, 2], [None, None, 1]),
        # C's creditors are owed 95 and share half of 97.
        (COSTLY, [20, 6 - 4 * (1 - 48.5 / 95), 2], [None, None, 1]),
        # 99% of 97 still covers 95, and no creditor gets more than it is owed.
        (COSTLY | {"recovery_external": 0.99}, [20, 6, 2], [None, None, 1]),
    ],
)
def test_with_the_option_they_pay_what_the_rule_says_of_the_failed(rule, equity, rounds):
    test = stress(**rule, breach_is_default=True)
    assert test.results["equity_after"].to_list() == near(equity)
    assert test.results["round"].to_list() == rounds
    assert test.results["channel"].to_list() == [None, rounds[1] and "interbank", "shock"]
    assert not any("in full" in each for each in (*test.warnings, *test.assumptions))


def test_a_breach_through_debtranks_gradual_losses_is_not_put_down_to_the_shock():
    # C keeps 4 of 5, so B loses a fifth of 4 and has 2.7 of 99.2.
    banks = BANKS.with_columns(equity=pl.Series([20.0, 3.5, 5.0]))
    shock = SHOCK.with_columns(external_asset_loss=1)
    test = marketsim.stress(banks, LOANS, shock=shock, rule="debtrank", delever_below=0)
    assert test.results["channel"].to_list() == [None, "interbank", None]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rule": "rogers-veraart"},
        {"rule": "furfine", "recovery": 1.0},
        {"rule": "furfine", "fail_below": 0},
    ],
)
def test_where_it_can_have_no_effect_there_is_a_warning(options):
    warnings = stress(**options, breach_is_default=True).warnings
    assert sum("has no effect" in each for each in warnings) == 1


@pytest.mark.parametrize(
    "flags", ["--rule furfine", "--breach-is-default", "--rule rogers-veraart --breach-is-default"]
)
def test_the_advice_can_be_pasted(here, flags):
    command = ["stress", *flags.split(), "--delever-below", 0, "--out", "out", "--overwrite"]
    for name, table in {"banks": BANKS, "exposures": LOANS, "shock": SHOCK}.items():
        table.write_csv(f"{name}.csv")
        command += [f"--{name}", f"{name}.csv"]
    advice = marketsim_command(*command).err.rpartition(" give ")[2]
    assert marketsim_command(*command, *shlex.split(advice)).status == 0
    assert marketsim.load("out").summary["loss_interbank"] > 1


def test_a_scenario_takes_the_setting_and_warns_without_it():
    test = stress(rule="furfine")
    scenario = marketsim.Scenario(test.run.scenario, banks=test.banks)

    def run(**network):
        result = marketsim.run(scenario, {f"network.{key}": v for key, v in network.items()})
        return sorted(result.failures["institution"]), " ".join(result.warnings)

    assert (run()[0], "pay other banks in full" in run()[1]) == (["C"], True)
    assert run(breach_is_default=True) == (["B", "C"], "")
    assert "has no effect" in run(breach_is_default=True, rule="eisenberg-noe")[1]


def test_sweeping_a_large_network_agrees_with_plain_iteration():
    size, draw = 2000, np.random.default_rng(0)
    lenders = np.repeat(np.arange(size), 3)
    borrowers = (lenders + draw.integers(1, size, len(lenders))) % size
    network = Network(size, lenders, borrowers, np.full(len(lenders), 2.0))
    assets = 94 + draw.uniform(0, 8, size)
    debt, values = np.full(size, 100.0), np.ones(size)
    for _ in range(300):
        receipts = np.bincount(lenders, 2 * values[borrowers])
        breached = assets + receipts - debt < 0.03 * (assets + receipts)
        values = np.where(breached, np.minimum((0.8 * assets + receipts) / debt, 1), 1)
    rule, least = ClearingRule(rule="rogers-veraart", recovery_external=0.8), np.full(size, 0.03)
    for limit in (None, 10**6):
        cleared = clear_network(
            network, assets, debt - network.owed, rule, least_capital=least, max_rounds=limit
        )
        np.testing.assert_allclose(cleared.values, values, rtol=0, atol=1e-10)
        assert ((cleared.rounds >= 0) == breached).all()


@pytest.mark.parametrize("shock", [None, pl.DataFrame({"bank": ["A"], "external_asset_loss": [9]})])
def test_failures_that_need_no_shock_are_counted(shock):
    # C opens under the minimum, and its default takes B there too. A then has 10, less any shock.
    banks = BANKS.with_columns(equity=pl.Series([20, 6, 2]))
    options = {"rule": "furfine", "breach_is_default": True, "fail_below": 0.03, "delever_below": 0}
    test = marketsim.stress(banks, LOANS, shock=shock, **options)
    assert test.summary["failures"] == (2 if shock is None else 3)
    assert test.summary["failures_before_shock"] == 2
    assert sum("with no shock" in each and "2 " in each for each in test.warnings) == 1
