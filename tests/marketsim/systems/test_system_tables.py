"""What a system's tables open as, worked by hand."""

import math
from pathlib import Path

import polars as pl
import pytest

import marketsim
from systems import EXAMPLE, example, folder, frames, opening
from tiny import equity, events, held, near, owed

FIRMS = """institution,sector,cash
A,passive,10
B,passive,10"""
ZERO = """asset,type,maturity,depth
zero,coupon_bond,10,1000"""
# Cash, holdings and claims, less debts. A fund's equity is nil, since its shares take it all.
OPENING_EQUITY = {
    **{"Ash Bank": 50, "Birch Bank": 28, "Cedar Bank": 16, "Life Insurer": 16},
    **{"LDI North": 9, "LDI South": 5.6, "LDI West": 2.3, "Basis Fund": 5.5, "Credit Fund": 4.6},
    **{"Prime Liquidity": 0, "Sterling Liquidity": 0, "Bond Fund": 0, "Clearing House": 0.1},
}


def test_the_example_opens_with_the_equity_that_its_rows_add_up_to():
    assert opening(EXAMPLE) == pytest.approx(OPENING_EQUITY, abs=1e-9)


def test_the_reference_system_runs_as_it_stands(reference_data):
    result = marketsim.run(reference_data / "system")
    assert opening(reference_data / "system") == pytest.approx(OPENING_EQUITY, abs=1e-9)
    assert (result.summary["steps"], result.scenario["unit"]) == (15, "GBP bn")
    assert result.liquidity.filter(category="variation_margin")["amount"].sum() > 0


def test_shares_that_nobody_listed_holds_are_outside_investors():
    result = marketsim.run(EXAMPLE, {"steps": 1})
    outside = [("Prime Liquidity", 38 - 3), ("Sterling Liquidity", 24 - 4), ("Bond Fund", 42)]
    for fund, amount in outside:
        assert owed(result, "rest_of_world", fund, 0, instrument="fund_share") == near(amount)
    assert owed(result, "LDI North", "Prime Liquidity", 0, instrument="fund_share") == near(3)


def test_only_the_contracts_that_name_a_clearing_house_are_cleared():
    result = marketsim.run(EXAMPLE, {"steps": 1})
    swaps = result.exposures.filter(step=1, instrument="interest_rate_swap")
    pairs = set(swaps.select("lender", "borrower").rows())
    assert {("Cedar Bank", "LDI West"), ("Clearing House", "LDI North")} <= pairs
    assert ("Ash Bank", "LDI North") not in pairs
    assert ("Clearing House", "LDI West") not in pairs


def test_the_other_side_of_a_cleared_swap_can_be_the_rest_of_the_world():
    tables = frames(
        institutions="institution,sector,cash\nA,passive,50\nHouse,central_counterparty,1",
        assets=ZERO,
        contracts="""type,lender,borrower,amount,maturity,fixed_payer,benchmark,cleared_by
        interest_rate_swap,Rest of the world,A,100,10,lender,zero,House""",
        paths="step,yield.10\n1,100bp",
    )
    result = marketsim.run(tables, {"steps": 2})
    # A receives a fixed rate of 0, so it loses what a zero-coupon bond does.
    loss = 100 * (1 - math.exp(-0.01 * 10))
    paid = owed(result, "A", "House", instrument="variation_margin")
    assert paid == pytest.approx(loss, rel=0.01)
    assert equity(result, "House") == pytest.approx(1, abs=1e-6)
    assert result.failures.is_empty()


@pytest.mark.parametrize("steps", [15, pytest.param(300, marks=pytest.mark.slow)])
def test_with_no_paths_the_example_rests(steps):
    result = marketsim.run(frames(**example(paths=None)), {"steps": steps})
    assert result.failures.is_empty()
    assert result.summary["fire_sales"] == 0
    keys, owing = ["lender", "borrower", "instrument"], result.exposures
    declared = pl.col("instrument").is_in(["repo", "deposit", "loan", "fund_share"])
    both = owing.filter(declared, step=0).join(owing.filter(step=steps), on=keys, how="left")
    kept = both["amount_right"].fill_null(0) / both["amount"]
    # Over a year, coupons repay a little repo, and pensions are paid out of fund shares.
    assert kept.filter(both["instrument"] != "fund_share").min() > (0.99 if steps == 15 else 0.95)
    assert kept.min() > (0.99 if steps == 15 else 0)


def test_a_firm_that_opens_in_breach_is_named():
    text = example()["contracts"].replace("Cedar Bank,297", "Cedar Bank,305")
    said = marketsim.run(frames(**example(contracts=text, paths=None)), {"steps": 1}).warnings
    # Cedar Bank has 8 of equity for 313 of assets, which is over 33 times.
    assert [each.rpartition(": ")[2] for each in said if "leverage_limit" in each] == ["Cedar Bank"]
    assert [each.rpartition(": ")[2] for each in said if "250bp" in each] == ["LDI West"]


@pytest.mark.parametrize(("cash", "named"), [(0.3, ["H"]), (0.32, [])])
def test_a_borrower_that_cannot_carry_its_repo_is_named(cash, named):
    # Twenty days' interest on 98 at 4% is 0.311.
    tables = frames(
        institutions=f"institution,sector,cash\nB,passive,1\nH,hedge_fund,{cash}",
        assets=ZERO,
        holdings="institution,asset,amount\nH,zero,100",
        contracts="type,lender,borrower,amount,collateral,haircut\nrepo,B,H,98,zero,2%",
    )
    said = marketsim.run(tables, {"steps": 1, "market.rate": 0.04}).warnings
    assert [each.rpartition(": ")[2] for each in said if "pay interest" in each] == named


def test_initial_margin_holds_while_nothing_moves():
    result = marketsim.run(frames(**example(paths=None)), {"steps": 15})
    assert result.summary["lowest_initial_margin"] > 0.99


def test_a_member_that_has_missed_a_payment_to_its_clearing_house_is_closed_out():
    tables = frames(
        institutions="institution,sector,cash\nB,bank,20\nC,CCP,0.1\nL,LDI,0",
        assets="asset,type,maturity,coupon,haircut,depth\ng,coupon_bond,30,4%,3%,400",
        holdings="institution,asset,amount\nL,g,30",
        contracts="""type,lender,borrower,amount,collateral,term,maturity,fixed_payer,benchmark,cleared_by
        repo,B,L,26,g,5,,,,
        IRS,B,L,10,,,30,lender,g,C""",
        paths="step,yield.30\n2,80bp\n6,150bp",
    )
    result = marketsim.run(tables, {"market.rate": 0.04})
    assert ("L", "a payment was missed") in events(
        result, "repayment_call", "institution", "reason"
    )
    assert result.failures["institution"].to_list() == ["L"]
    assert result.summary["waterfall_uncovered"] == 0


def test_gaps_that_set_the_size_of_a_loss_are_listed():
    assets = "asset,type,maturity\nx,government_bond,\ny,coupon_bond,5"
    contracts = "type,lender,borrower,amount\ninterbank_loan,A,B,1"
    tables = frames(institutions=FIRMS, assets=assets, contracts=contracts)
    assert {
        "With none given, the duration is 5 years: x.",
        "With none given, the coupon is 0: x, y.",
        "With no term given, a contract of type interbank_loan is overnight.",
    } <= {*marketsim.run(tables, {"steps": 1}).assumptions}


def test_a_stated_equity_leaves_the_gap_with_the_rest_of_the_world():
    tables = frames(
        institutions="""institution,sector,cash,equity
        Bank,bank,100,8
        Insurer,insurer,100,30
        Rich,passive,10,25
        Fund,open_ended_fund,50,45
        Plain,passive,7,"""
    )
    result = marketsim.run(tables, {"steps": 1})
    assert opening(tables) == near({"Bank": 8, "Insurer": 30, "Rich": 25, "Fund": 0, "Plain": 7})
    assert owed(result, "rest_of_world", "Bank", 0, instrument="deposit") == near(92)
    assert owed(result, "rest_of_world", "Insurer", 0, instrument="loan") == near(70)
    assert owed(result, "Rich", "rest_of_world", 0) == near(15)
    assert owed(result, "rest_of_world", "Fund", 0, instrument="fund_share") == near(45)
    assert any("as deposits: 92 for 1 institution" in each for each in result.assumptions)


def test_amounts_are_money_at_the_opening_price():
    tables = frames(
        institutions=FIRMS,
        assets=ZERO,
        holdings="institution,asset,amount\nA,zero,50",
        contracts="""type,lender,borrower,amount,collateral,pledged,benchmark
        repo,B,A,20,zero,30,
        pension_promise,rest_of_world,A,15,,,zero""",
        settings="setting,value\nmarket.rate,5%\nsteps,1",
    )
    result, price = marketsim.run(tables), math.exp(-0.05 * 3652 / 365)
    assert held(result, "A", "zero", 0) == near(50 / price)
    assert held(result, "A", "zero", 0, "pledged") == near(30 / price)
    assert equity(result, "A", 0) == near(10 + 50 - 20 - 15)


class TestHoldings:
    def tables(self, rows, **more):
        header = "institution,asset,amount,cost,held_to_maturity\n"
        return frames(institutions=FIRMS, assets=ZERO, holdings=header + rows, **more)

    def test_one_held_to_maturity_opens_at_its_cost_and_ignores_yields(self):
        tables = self.tables("A,zero,80,100,yes\nB,zero,80,100,no", paths="step,yield.10\n1,1%")
        result = marketsim.run(tables, {"steps": 1})
        assert (equity(result, "A", 0), equity(result, "B", 0)) == near((110, 90))
        # The 20 above its price is written off over the bond's 3,652 days.
        assert equity(result, "A") == near(110 - 20 * (365 / 252) / 3652)
        assert equity(result, "B") == pytest.approx(10 + 80 * math.exp(-0.1), abs=0.01)
        assert any("open 20 below their cost" in each for each in result.assumptions)

    def test_one_can_be_above_its_cost_and_in_part_held_to_maturity(self):
        assert opening(self.tables("A,zero,100,90,40%"))["A"] == near(10 + 100 - 0.4 * 10)

    def test_a_sale_realises_the_loss(self):
        sale = {"type": "order", "step": 1, "institution": "A", "asset": "zero", "quantity": -40.0}
        tables = self.tables("A,zero,80,100,true")
        result = marketsim.run(tables, {"steps": 1, "events.sale": sale, "assets.zero.depth": 1e9})
        assert equity(result, "A") == pytest.approx(10 + 40 + 50, abs=0.01)

    def test_a_short_gains_as_the_price_falls(self):
        result = marketsim.run(self.tables("A,zero,-5,,", paths="step,price.zero\n1,-10%"))
        assert held(result, "A", "zero") == near(-5)
        assert (equity(result, "A", 0), equity(result, "A", 1)) == near((5, 5.5))

    def test_a_hedge_fund_over_its_target_cuts_its_shorts_with_its_longs(self):
        tables = frames(
            institutions="institution,sector,cash\nH,hedge_fund,40",
            assets="asset,type,depth\nlong,equity,1e9\nshort,equity,1e9",
            holdings="institution,asset,amount\nH,long,20\nH,short,-50",
            paths="step,price.short\n1,10%",
        )
        result = marketsim.run(tables, {"steps": 2})
        # It opened with 70 on 10, and has 75 on 5. It sheds a fifth of the 40 that are too many.
        kept = 1 - 8 / 75
        assert held(result, "H", "long") == pytest.approx(20 * kept, rel=1e-4)
        assert held(result, "H", "short") == pytest.approx(-50 * kept, rel=1e-4)

    def test_they_can_have_a_column_for_each_asset(self):
        assets = "asset,type\nx,equity\ny,equity"
        wide = "institution,x,y,Total\nA,3,,3\nB,-1,4,3"
        tables = frames(institutions=FIRMS, assets=assets, holdings=wide)
        assert opening(tables) == near({"A": 13, "B": 13})


def test_a_loan_part_way_through_its_term_matures_early():
    contracts = "type,lender,borrower,amount,term,matures_in,rolls_over\nloan,A,B,4,30,2,no"
    result = marketsim.run(frames(institutions=FIRMS, contracts=contracts), {"steps": 3})
    assert events(result, "repayment_call", "step", "amount") == [(2, 4)]


class TestSettings:
    TABLES = example(
        institutions=example()["institutions"]
        .replace("cash\n", "cash,buffer.basis_points\n")
        .replace("1.0\n", "1.0,300\n")
    )

    def buffers(self, tmp_path, **params):
        plan = marketsim.Scenario.load(folder(tmp_path, **self.TABLES)).set(params).plan
        return {
            name: terms.buffer.basis_points
            for kind, terms in plan.populations.values()
            for name in terms.names
            if kind.type == "pension_fund"
        }

    def test_a_cell_sets_one_institution(self, tmp_path):
        assert self.buffers(tmp_path) == {"LDI North": 300, "LDI South": 250, "LDI West": 250}

    def test_a_run_can_set_the_whole_sector_over_that(self, tmp_path):
        changed = {"populations.pension_fund.buffer.basis_points": 100}
        assert set(self.buffers(tmp_path, **changed).values()) == {100}

    def test_the_sector_still_stands_for_all_its_members(self, tmp_path):
        gift = {"type": "transfer", "step": 1, "target": "pension_fund", "amount": 1.0}
        result = marketsim.run(folder(tmp_path, **self.TABLES), {"steps": 1, "events.gift": gift})
        given = result.events.filter(reason="it is given cash")["institution"]
        assert sorted(given) == ["LDI North", "LDI South", "LDI West"]

    def test_an_assumption_is_listed_until_it_is_set(self):
        def waits(**params):
            said = marketsim.run(EXAMPLE, {"steps": 1, **params}).assumptions
            return [each for each in said if "pension scheme takes" in each]

        assert waits() == ["A pension scheme takes 5 to 10 steps to send cash."]
        assert waits(**{"populations.pension_fund.top_up_steps": [2, 3]}) == []

    @pytest.mark.parametrize("key", ["depth", "venue.depth"])
    def test_a_depth_that_is_set_replaces_the_rows_turnover(self, key):
        tables = frames(institutions=FIRMS, assets="asset,type,turnover,volatility\nx,equity,5,1%")
        result = marketsim.run(tables, {"steps": 1, f"assets.x.{key}": 70})
        assert result.prices["depth"][1] == near(70)

    def test_a_run_outlasts_its_paths_unless_it_is_given_a_length(self):
        assert marketsim.Scenario.load(frames(**example(settings=None))).plan.settings.steps == 15
        assert marketsim.Scenario.load(frames(institutions=FIRMS)).plan.settings.steps == 20

    def test_the_sheet_takes_lists_dates_events_and_text_with_a_dollar(self):
        settings = """setting,value
        Unit,$bn
        market.start,30 June 2024
        populations.passive.sends_between,"[0.1, 0.2]"
        events.gift.type,transfer
        events.gift.step,1
        events.gift.target,A
        events.gift.amount,2.5"""
        result = marketsim.run(frames(institutions=FIRMS, settings=settings))
        assert (result.scenario["unit"], result.scenario["market"]["start"]) == (
            "$bn",
            "2024-06-30",
        )
        assert result.scenario["populations"]["passive"]["sends_between"] == [0.1, 0.2]
        assert equity(result, "A") == near(12.5)


def test_a_scenario_file_adds_an_authority_and_events_to_a_system(here):
    folder("system", **example(paths=None))
    Path("rescue.toml").write_text("""
        extends = "system"
        steps = 3
        events = [{ type = "withdrawal", step = 1, institution = "Cedar Bank", share = 0.12 }]
        [populations.central_bank]
        type = "central_bank"
        borrowers = ["bank"]
        collateral = { loans = 0.3 }
    """)
    result = marketsim.run("rescue.toml")
    assert {row[0] for row in events(result, "last_resort_loan", "institution")} == {"Cedar Bank"}
    assert result.failures.is_empty()


def test_a_plug_in_has_its_terms_as_columns():
    class Fee(marketsim.Contract):
        type = "fee"
        each_step: float
        desk: str = ""

        @classmethod
        def value(cls, contracts, market):
            return 0 * contracts.notional

        @classmethod
        def flows(cls, contracts, market):
            return contracts.notional * contracts["each_step"] * (contracts["desk"] == "007")

    contracts = "type,lender,borrower,amount,Each step,desk\nfee,A,B,100,50bp,007\nfee,A,B,100,1%,7"
    document = {"extends": frames(institutions=FIRMS, contracts=contracts), "steps": 2}
    assert equity(marketsim.run(marketsim.Scenario(document, parts=[Fee])), "A") == near(11)


def test_march_2020_is_replayed_on_the_example(reference_data, tmp_path):
    file = reference_data / "market" / "yield-curve-rates-1990-2023.csv"
    settings = (
        f"setting,value\nhistory.file,{file}\nhistory.start,2020-02-28\nhistory.end,2020-03-09"
    )
    result = marketsim.run(folder(tmp_path, **example(paths=None, settings=settings)))
    gilt = result.prices.filter(asset="gilt_10y")["fundamental"]
    # The ten-year yield fell from 1.13 to 0.54, and this bond's duration at a rate of 0 is 8.6.
    assert gilt[6] / gilt[0] - 1 == pytest.approx(8.6 * 0.0059, rel=0.05)


def test_pandas_frames_are_read_too():
    pandas = pytest.importorskip("pandas")
    tables = {file.stem: pandas.read_csv(file) for file in EXAMPLE.glob("*.csv")}
    assert opening(tables) == pytest.approx(OPENING_EQUITY, abs=1e-9)
