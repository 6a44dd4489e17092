"""Banks that choose a portfolio now and then, and trade back to their leverage at every step."""

from typing import Literal

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from clearing.bookkeeping.batch import CASH
from clearing.columns import ratio
from clearing.trading import dealing
from institutions.opening import open_contracts
from institutions.policies.autoregression import Risk, estimate_risk
from institutions.policies.diversification import Choice, Diversification, pick_portfolios
from institutions.population import Population
from institutions.settings import PopulationSettings
from instruments.arrays import Floats
from instruments.errors import InputError
from instruments.loans import Loan
from instruments.terms import Amount, ListedAssetName, Positive, Share, Terms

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


class RebalancingBankSettings(PopulationSettings):
    universe: list[ListedAssetName] | None = Field(None, min_length=1)
    """The assets to choose from; by default, all that have a venue."""
    size: Positive = 100.0
    """The value of each member's opening portfolio."""
    keeps_size: bool = True
    """Whether shareholders restore that size at each decision, by dividends or new capital."""
    period: int = Field(100, ge=1, le=10**7)
    """Steps between decisions."""
    choice: Diversification = Diversification()
    expectations: Expectations = Expectations()


class RebalancingBanks(Population[RebalancingBankSettings]):
    """The banks of Mazzarisi, Lillo and Marmi. The rest of the world lends whatever they ask.

    All see the same prices, so all choose the same leverage and number of assets; each then picks
    its own assets at random. A new portfolio is placed privately, and only rebalancing goes to
    the venues. Leverage is the portfolio over equity: other holdings are never traded.
    """

    type = "rebalancing_bank"
    Settings = RebalancingBankSettings
    # Purchases are paid for first, and then borrowed for.
    permissions = Permission.OVERDRAFT
    systemic = True

    def open_assets(self) -> None:
        super().open_assets()
        terms, exchange, ledger = self.settings, self.system.exchange, self.system.ledger
        named = [self.asset_index(each) for each in terms.universe or ()]
        self._universe = np.unique(named) if named else exchange.listed
        if not len(self._universe):
            raise InputError(f"populations.{self.key}: no asset has a venue: give at least one")
        if terms.choice.assets > len(self._universe):
            raise InputError(
                f"populations.{self.key}.choice.assets: its members cannot hold "
                f"{terms.choice.assets:g} assets of {len(self._universe)}: lower it, or add assets"
            )
        self._at_once = np.array([exchange.venues[a].deals_at_once for a in self._universe])
        self._picks = self.stream("portfolios")
        self._earlier_prices = self._prices = ledger.prices[self._universe]
        self._returns = [np.zeros(len(self._universe))]
        self.risk = Risk(terms.expectations.diversifiable, terms.expectations.systematic)
        self.choices: list[Choice] = []
        self._lowest = self._highest = self._prices
        self._ruins = 0
        self._decide()
        units = self._draw_portfolios(np.full(len(self), terms.size))
        members, assets = np.nonzero(units)
        holders, held = self.accounts[members], self._universe[assets]
        ledger.commit(ledger.batch("opening").transfer(OUTSIDE, holders, held, units[units != 0]))

    def open_capital(self) -> None:
        capital = self._units() @ self._prices / self.choices[-1].leverage
        debt = np.maximum(self.equity - capital, 0.0)
        self._lines = open_contracts(self.system, Loan(), OUTSIDE, self.accounts, debt)

    def start(self) -> None:
        self._may_short = self.system.accounts.may(Permission.SHORT)[self.accounts]
        self._earlier_equity = self.equity

    def fund(self) -> None:
        terms = self.settings
        if len(self._returns) > terms.period:
            if terms.expectations.kind == "adaptive":
                estimate = estimate_risk(np.array(self._returns), terms.period)
                self.risk = self.risk.blend(estimate, terms.expectations.memory)
            self._returns = self._returns[-1:]
            self._decide()
            self._renew_books()
        self._rescale_outliers()

    def trade(self) -> None:
        """Buy or sell the same share of every holding, so as to be back at the chosen leverage."""
        units, self._earlier_equity = self._units(), self.equity
        value = units @ self.system.ledger.prices[self._universe]
        wanted = self.choices[-1].leverage * self.equity
        wanted = np.where(self._may_short, wanted, np.maximum(wanted, 0.0))
        growth = np.divide(wanted, value, out=np.ones(len(self)), where=self.active & (value != 0))
        orders, at_once = units * (growth - 1)[:, None], self._at_once
        dealing.deal(self.system, self.accounts, self._universe[at_once], orders[:, at_once])
        for column in np.flatnonzero(~at_once):
            self.send(self._universe[column], orders[:, column])
        self._sweep_cash()

    def review(self) -> None:
        self._earlier_prices, self._prices = self._prices, self.system.ledger.prices[self._universe]
        self._returns.append(ratio(self._prices, self._earlier_prices, otherwise=1.0) - 1)
        self._ruins += int(np.sum((self._earlier_equity > 0) & (self.equity <= 0)))
        self._lowest = np.minimum(self._lowest, self._prices)
        self._highest = np.maximum(self._highest, self._prices)
        if (self._highest > WIDEST_PRICES * self._lowest).any():
            self.system.diverge(f"a price has moved {WIDEST_PRICES:,.0f}-fold")

    def figures(self) -> dict[str, float]:
        leverage, assets = np.array(self.choices).T
        low, high = np.quantile(leverage, [0.05, 0.95])
        figures = {
            "mean_leverage": leverage.mean(),
            "leverage_range": high - low,
            "leverage_variation": leverage.std() / leverage.mean(),
            "mean_diversification": assets.mean(),
            "expected_diversifiable": self.risk.diversifiable,
            "expected_systematic": self.risk.systematic,
        }
        named = {f"{name}_{self.key}": float(value) for name, value in figures.items()}
        return named | {f"ruins_{self.key}": self._ruins}

    def _decide(self) -> None:
        choice = self.settings.choice.choose(self.risk, len(self._universe))
        self.choices.append(choice)
        for kind, amount in zip(("leverage_target", "diversification"), choice, strict=True):
            self.system.journal.note(kind, amounts=amount, reason=f"chosen by {self.key}")

    def _draw_portfolios(self, sizes: Floats) -> Floats:
        """Units of each member's new assets, in equal amounts at the prices before the last move.

        That move is then still to be answered by rebalancing, as every other is, so a decision
        does not break the chain of feedback.
        """
        count = self.choices[-1].assets
        picked = pick_portfolios(self._picks, len(self), len(self._universe), count)
        return ratio(picked * (sizes / picked.sum(axis=1))[:, None], self._earlier_prices)

    def _renew_books(self) -> None:
        terms, leverage = self.settings, self.choices[-1].leverage
        kept = leverage * np.maximum(self._earlier_equity, 0.0)
        units = self._draw_portfolios(np.full(len(self), terms.size) if terms.keeps_size else kept)
        change = (units - self._units()) * self.active[:, None]
        dealing.place(self.system, self.accounts, self._universe, change)
        if terms.keeps_size:
            last_gain = units @ (self._prices - self._earlier_prices)
            self._pay_in((terms.size / leverage + last_gain - self.equity) * self.active)

    def _rescale_outliers(self) -> None:
        """Scale a runaway balance sheet back to its opening size, leaving its ratios alone."""
        units = self._units()
        growth = np.abs(units @ self._prices) * self.active / self.settings.size
        far = (growth > MOST_GROWTH) | ((growth > 0) & (growth < 1 / MOST_GROWTH))
        if far.any():
            change = ratio(np.ones(len(self)), growth * far, otherwise=1.0) - 1
            capital = change * self.equity
            dealing.place(self.system, self.accounts, self._universe, units * change[:, None])
            self._pay_in(capital)
            self.system.journal.note("rescaled", self.accounts[far], amounts=capital[far])

    def _pay_in(self, capital: Floats) -> None:
        ledger = self.system.ledger
        ledger.commit(ledger.batch("shareholders").transfer(OUTSIDE, self.accounts, CASH, capital))

    def _units(self) -> Floats:
        return self.system.ledger.positions[self.accounts][:, self._universe]

    def _sweep_cash(self) -> None:
        """Borrow what is overdrawn, and repay debt with what is spare."""
        ledger = self.system.ledger
        spare = ledger.positions[self.accounts, CASH] - ledger.pledged[self.accounts, CASH]
        repaid = np.minimum(spare, self.system.contracts.notional[self._lines]) * self.active
        ledger.commit(ledger.batch("borrowing").repay(self._lines, repaid))
