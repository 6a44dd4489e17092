"""What a strategy can read, be told, and ask its resolver for."""

import pytest

import marketsim
from tiny import BOOK, asset, events, held, holder, loan, near, order, owed, repo, run, simulation

DEEP = {"abs": asset(venue={"type": "outside_buyer", "depth": 1, "strength": 0})}


def test_it_reads_its_owners_contracts_their_terms_and_sensitivities():
    swap = loan("other", "a_2", 40, "total_return_swap", underlying="abs")
    populations = {"a": holder(50, abs=100, count=2), "other": holder(50)}
    contracts = [repo("other", "a_1", 30, spread=0.01), loan("a_1", "a_2", 5), swap]
    owner = simulation(populations, contracts, assets={"abs": asset(venue=BOOK)}).populations["a"]
    every = owner.contracts()
    rows = zip(*(every[column].tolist() for column in ("member", "side", "notional")), strict=True)
    assert sorted(rows) == [(0, -1, 30), (0, 1, 5), (1, -1, 5), (1, -1, 40)]
    assert owner.contracts("repo")["spread"].tolist() == [0.01]
    assert owner.contracts("total_return_swap")["underlying"].tolist() == [owner.asset_index("abs")]
    assert len(owner.contracts("interest_rate_swap")["maturity"]) == 0
    assert owner.sensitivities()[:, owner.asset_index("abs")].tolist() == [0, near(40)]
    assert owner.market_view().haircuts[owner.asset_index("abs")] == 0.1
    assert (owner.venue("abs").tick, owner.venue("abs").lot) == (0.01, 1)


def test_no_contract_can_be_written_to():
    table = simulation({"a": holder(5), "b": holder()}, [loan("a", "b", 5)]).system.contracts
    for column in ("notional", "due", "spread", "matures", "lender"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(table, column)[0] = 1


class Listening(marketsim.Strategy):
    type = "listening"

    def on_fill(self, owner, fill):
        told = f"{fill.member} {fill.quantity:g} {fill.asset} at {fill.price:g}"
        owner.system.journal.note("told", reason=told)


def test_it_is_told_of_each_fill_once():
    buyers = holder(100, count=2, strategies={"s": {"type": "listening"}})
    script = [order("b", -2, 1.01), order("b", -3, 1.02), order("a_2", 4, 1.05, time="10:00")]
    script += [order("a_1", 1, 0.9, step=2), order("b", -1, 0.9, step=2, time="10:00")]
    assets = {"abs": asset(venue=BOOK)}
    result = run({"a": buyers, "b": holder(abs=10)}, [], script, 3, assets, parts=[Listening])
    assert events(result, "told", "step", "reason") == [
        (1, "1 2 abs at 1.01"),
        (1, "1 2 abs at 1.02"),
        (2, "0 1 abs at 0.9"),
    ]


class Wanting(marketsim.Strategy):
    type = "wanting"

    buys: float = 0.0
    needs: float = 0.0
    keeps: float = 0.0
    lends: bool = False

    def state_intentions(self, owner, intentions):
        intentions.trade("abs", self.buys)
        intentions.need_cash(self.needs)
        intentions.keep_cash(self.keeps)
        if self.lends:
            intentions.offer_cash()


def wanting(*wishes, cash=0, line=None, other=None):
    strategies = {str(n): {"type": "wanting"} | each for n, each in enumerate(wishes)}
    firm = holder(cash, abs=100, strategies=strategies, liquidation={"buffer": 1})
    populations = {"firm": firm, "other": other or holder(100, "money_fund")}
    return run(populations, [line] if line else [], assets=DEEP, parts=[Wanting])


def test_strategies_trades_are_netted():
    result = wanting({"buys": 30.0}, {"buys": -50.0})
    assert result.trades.select("seller", "quantity").rows() == [("firm", near(20))]
    assert events(result, "fire_sale", "amount") == []


def test_a_purchase_is_borrowed_for():
    result = wanting({"buys": 30.0}, cash=10, line=repo("other", "firm", 0))
    assert owed(result, "other", "firm") == 20
    # Cash is set aside at the limit price, which is 10% up.
    assert held(result, "firm", "abs") == 100 + 30 / 1.1


def test_needs_add_up_and_are_met_by_the_pecking_order():
    result = wanting({"needs": 5.0}, {"needs": 7.0}, cash=2)
    assert events(result, "fire_sale", "amount") == [(10,)]


def test_what_one_strategy_keeps_another_cannot_lend():
    borrower = holder(abs=1000, constraints={"c": {"type": "cash", "target": 0.5}})
    borrower["pecking_order"] = ["unsecured"]
    line = loan("firm", "other", 0)
    result = wanting({"keeps": 15.0}, {"lends": True}, cash=40, line=line, other=borrower)
    assert owed(result, "firm", "other") == 25
