"""Banks that choose a portfolio now and then, and trade back to their leverage at every step."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from clearing.bookkeeping.batch import CASH
from clearing.columns import ratio
from institutions.openings.contracts import funders
from institutions.openings.tables import open_contracts, open_holdings
from institutions.parts import Observer
from institutions.policies.credit_line import CreditLine
from institutions.policies.leverage import wanted_size
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import PopulationSettings
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.loans import Loan
from instruments.terms import Amount, ListedAssetName, PopulationName, Positive, Share, Terms
from scenarios.slow_fast.parts.autoregression import Risk, estimate_risk
from scenarios.slow_fast.parts.diversification import Choice, Diversification, pick_portfolios

MOST_GROWTH = 100.0
"""How far a portfolio may grow or shrink. At high leverage one period can multiply it by 1e15,
and the rounding of such sums would swamp the books once it is small again."""
WIDEST_PRICES = 1e4
"""The run has diverged, and ends, once an asset's highest price is this multiple of its lowest."""


class Expectations(Terms):
    """What it expects of variances and covariances."""

    kind: Literal["adaptive", "exogenous"] = "adaptive"
    """Whether they learn from each period's returns, or keep their opening values."""
    memory: Share = 0.4
    """The weight of the last expectation against the period's estimate."""
    diversifiable: Amount = 1e-3
    """The opening expectation of an asset's own variance over a period."""
    systematic: Amount = 1e-4
    """The opening expectation of the covariance of two assets over a period."""


class Rebalancing(CoreStrategy):
    """The banks of Mazzarisi, Lillo and Marmi.

    All see the same prices, so all choose the same leverage and number of assets; each then picks
    its own assets at random. A new portfolio is placed privately, and only rebalancing goes to
    the venues. Leverage is the portfolio over equity: other holdings are never traded.
    """

    type = "rebalancing"
    # Purchases are paid for first, and then borrowed for.
    needs_permissions = Permission.OVERDRAFT
    raises_own_cash = keeps_to_room = asks_last_resort = True

    universe: list[ListedAssetName] | None = Field(None, min_length=1)
    """The assets to choose from; by default, all that have a venue."""
    size: Positive = 100.0
    """The value of each member's opening portfolio."""
    keeps_size: bool = True
    """Whether shareholders restore that size at each decision, by dividends or new capital."""
    period: int = Field(100, ge=1, le=10**7)
    """Steps between decisions."""
    lender: PopulationName | None = None
    """Who lends to it, within its own limits; by default the rest of the world, without any."""
    choice: Diversification = Diversification()
    expectations: Expectations = Expectations()

    @property
    def risk(self) -> Risk:
        """What it expects."""
        return self._risk

    @property
    def choices(self) -> list[Choice]:
        return self._choices

    @property
    def prices(self) -> Floats:
        """Of the assets that it chooses from, at the last close."""
        return self._prices

    @property
    def earlier_equity(self) -> Floats:
        """Each member's equity before the step's trading."""
        return self._earlier_equity

    def open_assets(self, owner: Population[Any]) -> None:
        self._owner = owner
        exchange, ledger = owner.system.exchange, owner.system.ledger
        named = [owner.asset_index(each) for each in self.universe or ()]
        self._universe = np.unique(named) if named else exchange.listed
        if not len(self._universe):
            raise self._refusal("", "no asset has a venue: give at least one")
        if self.choice.assets > len(self._universe):
            raise self._refusal(
                "choice.assets",
                f"its members cannot hold "
                f"{self.choice.assets:g} assets of {len(self._universe)}: lower it, or add assets",
            )
        self._at_once = np.array([exchange.venues[a].deals_at_once for a in self._universe])
        self._picks = owner.stream("portfolios")
        self._earlier_prices = self._prices = ledger.prices[self._universe]
        self._returns = [np.zeros(len(self._universe))]
        self._risk = Risk(self.expectations.diversifiable, self.expectations.systematic)
        self._choices: list[Choice] = []
        self._decide()
        units = self._draw_portfolios(np.full(len(owner), self.size))
        members, assets = np.nonzero(units)
        holders, held = owner.accounts[members], self._universe[assets]
        open_holdings(owner.system, (holders, held, units[units != 0]))

    def open_capital(self, owner: Population[Any]) -> None:
        capital = self._units() @ self._prices / self._choices[-1].leverage
        debt = np.maximum(owner.equity - capital, 0.0)
        lines = open_contracts(
            owner.system, Loan(), funders(owner, self.lender), owner.accounts, debt
        )
        self._line = CreditLine(owner, lines)

    def start(self, owner: Population[Any]) -> None:
        self._may_short = owner.system.accounts.may(Permission.SHORT)[owner.accounts]
        self._earlier_equity = owner.equity

    def fund(self, owner: Population[Any]) -> None:
        if len(self._returns) > self.period:
            if self.expectations.kind == "adaptive":
                estimate = estimate_risk(np.array(self._returns), self.period)
                self._risk = self._risk.blend(estimate, self.expectations.memory)
            self._returns = self._returns[-1:]
            self._decide()
            self._renew_books()
        self._rescale_outliers()

    def trade(self, owner: Population[Any]) -> None:
        """Buy or sell the same share of every holding, so as to be back at the chosen leverage."""
        units, self._earlier_equity = self._units(), owner.equity
        value = units @ owner.system.ledger.prices[self._universe]
        wanted = wanted_size(self._choices[-1].leverage, owner.equity, value, owner.room())
        wanted = np.where(self._may_short, wanted, np.maximum(wanted, 0.0))
        if not owner.system.funding.has_no_limit(self._line.rows):
            # Its lender may refuse, so it borrows first, and then buys only what it can pay for.
            self._line.post(np.maximum(wanted - value - self._cash, 0.0) * owner.active)
            wanted = np.minimum(wanted, np.maximum(value + self._cash, 0.0))
        growth = np.divide(
            wanted, value, out=np.ones(len(owner)), where=owner.active & (value != 0)
        )
        orders, at_once = units * (growth - 1)[:, None], self._at_once
        block = owner.accounts, self._universe[at_once], orders[:, at_once]
        owner.system.exchange.trade_block(*block, private=False)
        for column in np.flatnonzero(~at_once):
            owner.send(self._universe[column], orders[:, column])
        self._sweep_cash()

    def review(self, owner: Population[Any]) -> None:
        self._earlier_prices, self._prices = (
            self._prices,
            owner.system.ledger.prices[self._universe],
        )
        self._returns.append(ratio(self._prices, self._earlier_prices, otherwise=1.0) - 1)

    def _decide(self) -> None:
        choice = self.choice.choose(self._risk, len(self._universe))
        self._choices.append(choice)
        for kind, amount in zip(("leverage_target", "diversification"), choice, strict=True):
            self._owner.system.journal.note(
                kind, amounts=amount, reason=f"chosen by {self._owner.key}"
            )

    def _draw_portfolios(self, sizes: Floats) -> Floats:
        """Units of each member's new assets, in equal amounts at the prices before the last move.

        That move is then still to be answered by rebalancing, as every other is, so a decision
        does not break the chain of feedback.
        """
        count = self._choices[-1].assets
        picked = pick_portfolios(self._picks, len(self._owner), len(self._universe), count)
        return ratio(picked * (sizes / picked.sum(axis=1))[:, None], self._earlier_prices)

    def _renew_books(self) -> None:
        leverage = self._choices[-1].leverage
        kept = leverage * np.maximum(self._earlier_equity, 0.0)
        units = self._draw_portfolios(
            np.full(len(self._owner), self.size) if self.keeps_size else kept
        )
        change = (units - self._units()) * self._owner.active[:, None]
        self._place(change)
        if self.keeps_size:
            last_gain = units @ (self._prices - self._earlier_prices)
            self._pay_in(
                (self.size / leverage + last_gain - self._owner.equity) * self._owner.active
            )

    def _rescale_outliers(self) -> None:
        """Scale a runaway balance sheet back to its opening size, leaving its ratios alone."""
        units = self._units()
        growth = np.abs(units @ self._prices) * self._owner.active / self.size
        far = (growth > MOST_GROWTH) | ((growth > 0) & (growth < 1 / MOST_GROWTH))
        if far.any():
            change = ratio(np.ones(len(self._owner)), growth * far, otherwise=1.0) - 1
            capital = change * self._owner.equity
            self._place(units * change[:, None])
            self._pay_in(capital)
            self._owner.system.journal.note(
                "rescaled", self._owner.accounts[far], amounts=capital[far]
            )

    def _pay_in(self, capital: Floats) -> None:
        ledger = self._owner.system.ledger
        ledger.commit(
            ledger.batch("shareholders").transfer(OUTSIDE, self._owner.accounts, CASH, capital)
        )

    def _units(self) -> Floats:
        return self._owner.system.ledger.positions[self._owner.accounts][:, self._universe]

    def _sweep_cash(self) -> None:
        """Borrow what is overdrawn, and repay debt with what is spare."""
        ledger = self._owner.system.ledger
        spare = (
            ledger.positions[self._owner.accounts, CASH]
            - ledger.pledged[self._owner.accounts, CASH]
        )
        self._line.post(-np.minimum(spare, self._line.debt()) * self._owner.active)

    @property
    def _cash(self) -> Floats:
        return self._owner.system.ledger.positions[:, CASH][self._owner.accounts]

    def _place(self, units: Floats) -> None:
        accounts = self._owner.accounts
        self._owner.system.exchange.trade_block(accounts, self._universe, units, private=True)


class RebalancingWatch(Observer):
    """The banks' choices and ruins. It also finds when prices have diverged."""

    type = "rebalancing_watch"

    def start(self, owner: Population[Any]) -> None:
        self._banks, self._ruins = self._watched(owner, Rebalancing), 0
        self._lowest = self._highest = self._banks.prices

    def observe(self, owner: Population[Any]) -> None:
        self._ruins += int(np.sum((self._banks.earlier_equity > 0) & (owner.equity <= 0)))
        self._lowest = np.minimum(self._lowest, self._banks.prices)
        self._highest = np.maximum(self._highest, self._banks.prices)
        if (self._highest > WIDEST_PRICES * self._lowest).any():
            owner.system.diverge(f"a price has moved {WIDEST_PRICES:,.0f}-fold")

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        leverage, assets = np.array(self._banks.choices).T
        low, high = np.quantile(leverage, [0.05, 0.95])
        figures = {
            "mean_leverage": leverage.mean(),
            "leverage_range": high - low,
            "leverage_variation": leverage.std() / leverage.mean(),
            "mean_diversification": assets.mean(),
            "expected_diversifiable": self._banks.risk.diversifiable,
            "expected_systematic": self._banks.risk.systematic,
        }
        named = {f"{name}_{owner.key}": float(value) for name, value in figures.items()}
        return named | {f"ruins_{owner.key}": self._ruins}


class RebalancingBanks(Preset):
    """The banks of Mazzarisi, Lillo and Marmi."""

    type = "rebalancing_bank"
    Settings = PopulationSettings
    made_of = (Rebalancing, RebalancingWatch)
    systemic = True
