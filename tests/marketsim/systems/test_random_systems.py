"""Systems drawn at random: the books balance under stress, and without it nobody fails unnamed."""

import numpy as np
import polars as pl
import pytest

import marketsim

SECTORS = ["pension_fund", "insurer", "hedge_fund", "money_fund", "open_ended_fund", "bank"]
ASSETS = pl.DataFrame(
    [
        ("short", "coupon_bond", "2025-01-08", "4%", "1%", 500),
        ("ten", "coupon_bond", "10", "4%", "2%", 600),
        ("long", "coupon_bond", "30", "3%", "3%", 150),
        ("credit", "coupon_bond", "7", "5%", "10%", 100),
        ("shares", "equity", None, None, "15%", 300),
        ("loans", "loan_book", None, None, None, None),
    ],
    ["asset", "type", "maturity", "coupon", "haircut", "depth"],
    orient="row",
)
TRADED = ASSETS["asset"][:5].to_list()


def system(seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    sectors = {"B0": "bank", "B1": "bank", "M": "money_fund", "O": "open_ended_fund"}
    sectors |= {f"F{n}": pick(*SECTORS) for n in range(random.integers(3, 9))}
    firms, holdings, contracts = [], [], []
    for name, sector in sectors.items():
        is_fund, is_bank = sector in SECTORS[3:5], sector == "bank"
        cash = pick(5.0, 20.0) if is_bank else pick(0.0, 0.3, 2.0, 8.0)
        firms.append((name, sector, cash, pick(4.0, 10.0) if is_bank else None))
        holdings += [(name, "loans", 100.0, None, None)] * is_bank
        for asset in random.choice(TRADED, 3, replace=False).tolist():
            amount = pick(10.0, 20.0, 30.0)
            kept = is_bank and pick(True, False) and asset not in ("shares", "short")
            holdings.append((name, asset, amount, 1.1 * amount if kept else None, kept))
            if not is_fund and pick(True, False):
                lender = pick(*(each for each in ("B0", "B1", "rest_of_world") if each != name))
                terms = {"collateral": asset, "term": pick(1, 3, 30), "grace": pick(0, 1)}
                contracts.append(("repo", lender, name, amount * pick(0.3, 0.8), terms))
        if sector == "hedge_fund":
            unheld = set(TRADED) - {row[1] for row in holdings if row[0] == name}
            holdings.append((name, min(unheld), -2.0, None, None))
        if not is_fund and name != "B0":
            terms = {"maturity": pick(10, 30), "fixed_payer": pick("lender", "borrower")}
            terms |= {"benchmark": pick("long", "ten"), "cleared_by": pick("C", "C", None)}
            swap = pick("B0", "rest_of_world"), name, pick(5.0, 25.0), terms
            contracts.append(("interest_rate_swap", *swap))
        if name not in ("M", "O") or pick(True, False):
            contracts.append(("fund_share", name, "O" if name == "M" else "M", 1.0, {}))
    contracts.append(("repo", "M", "B0", 0.0, {"collateral": holdings[1][1]}))
    if any(terms.get("cleared_by") for *_, terms in contracts):
        firms.append(("C", "central_counterparty", 0.1, None))
    size, keys = pick(0.5, 1.0, 3.0), ("type", "lender", "borrower", "amount")
    drivers = {"yield.10": 0.01 * pick(1, -1), "yield.30": 0.012, "spread.credit": 0.015}
    drivers |= {"price.shares": -0.1, "haircut.long": 0.03, "outflow.M": 0.2, "outflow.bank": 0.03}
    rows = [dict(zip(keys, row[:4], strict=True)) | row[4] for row in contracts]
    return {
        "institutions": pl.DataFrame(
            firms, ["institution", "sector", "cash", "equity"], orient="row"
        ),
        "assets": ASSETS,
        "holdings": pl.DataFrame(
            holdings, ["institution", "asset", "amount", "cost", "held_to_maturity"], orient="row"
        ),
        "contracts": pl.DataFrame(rows, infer_schema_length=None),
        "paths": pl.DataFrame({"step": 4} | {name: size * each for name, each in drivers.items()}),
        "settings": pl.DataFrame({"setting": "market.rate", "value": pick("0", "4%")}),
    }


SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_under_stress_what_is_unmet_is_what_was_missed(seed):
    result = marketsim.run(system(seed), seed=seed)
    rows = result.liquidity
    assert rows.filter(pl.col("category") != "cash")["amount"].min() > 0
    missed = result.events.filter(kind="call_missed")["amount"].sum()
    assert rows.filter(category="unmet")["amount"].sum() == pytest.approx(missed, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_with_no_paths_nobody_fails_who_was_not_named(seed):
    result = marketsim.run(system(seed), {"path_scale": 0}, seed)
    named = {name for said in result.warnings for name in said.rpartition(": ")[2].split(", ")}
    assert set(result.failures["institution"]) <= named
