"""Fundamentalists and chartists who trade one asset on borrowed money."""

import math

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from clearing.bookkeeping.batch import CASH
from institutions.opening import funders, open_contracts
from institutions.policies.forecasts import Forecasting, Forecasts
from institutions.policies.leveraged_demand import Appetite, Books, LeveragedDemand
from institutions.policies.switching import Strategies, Switching
from institutions.population import Population
from institutions.settings import PopulationSettings
from instruments.arrays import Floats
from instruments.loans import Loan
from instruments.terms import ListedAssetName, PopulationName, Rate


class LeveragedTraderSettings(PopulationSettings):
    asset: ListedAssetName
    """The asset that it trades."""
    lender: PopulationName | None = None
    """Who lends to it; by default the rest of the world, without limit."""
    spread: Rate = 0.0
    """Interest a year on its debt, above the policy rate."""
    cash_rate: Rate = 0.0
    """Interest a year on its cash, which the rest of the world pays."""
    appetite: Appetite = Appetite()
    forecasting: Forecasting = Forecasting()
    switching: Switching = Switching()
    stops_run: bool = True
    """Whether the run ends when its market cannot clear, or its last member fails."""


class LeveragedTraders(Population[LeveragedTraderSettings]):
    """The agents of Fischer and Riedler (2013). They open at their target leverage.

    A member fails when the clearing price leaves it no equity, and sells out at that price.
    """

    type = "leveraged_trader"
    Settings = LeveragedTraderSettings
    # The schedule, not the engine, says who is ruined, so that none fails with a position open.
    permissions = Permission.OVERDRAFT | Permission.SHORT | Permission.NEGATIVE_EQUITY
    systemic = True

    def open_capital(self) -> None:
        terms = self.settings
        leverage = terms.appetite.target_leverage
        debt = np.maximum(self.equity, 0.0) * leverage / (1 + leverage)
        loan, lenders = Loan(spread=terms.spread), funders(self, terms.lender)
        self._lines = open_contracts(self.system, loan, lenders, self.accounts, debt)
        self.system.funding.terms.negotiated[self.accounts] = True

    def start(self) -> None:
        terms, system = self.settings, self.system
        self._asset = self.asset_index(terms.asset)
        self._venue = system.exchange.venue_for_schedules(self._asset)
        self._cash_rate = terms.cash_rate * system.clock.year_fraction
        price, lag = (
            float(system.ledger.prices[self._asset]),
            terms.forecasting.chartists.longest_lag,
        )
        self._forecasts = Forecasts(terms.forecasting, len(self), price, self.stream("forecasts"))
        self.strategies = Strategies(terms.switching, self.equity, lag, self.stream("strategies"))
        self._overnight = self._cash
        self._collapsed = False
        self._chartist_shares: list[float] = []

    def lend(self) -> None:
        if self._cash_rate:
            ledger, interest = self.system.ledger, self._overnight * self._cash_rate * self.active
            ledger.commit(ledger.batch("interest").transfer(OUTSIDE, self.accounts, CASH, interest))

    def trade(self) -> None:
        system, strategies, active = self.system, self.strategies, self.active
        table, held = system.contracts, system.ledger.positions
        strategies.revise(system.clock.step, active)
        if np.count_nonzero(cut := ~table.drawable[self._lines]):
            # A line that has been cut supplies nothing, whatever its lender last said.
            system.funding.terms.most_leverage[self.accounts[cut]] = 0.0
        value = float(system.market.valuations[self._asset])
        books = Books(
            held[:, self._asset][self.accounts],
            self._cash,
            table.notional[self._lines],
            table.rate[self._lines] * system.clock.year_fraction,
            active,
        )
        self._schedule = LeveragedDemand(
            self.accounts,
            self._lines,
            self.settings.appetite,
            self._forecasts.make(value, strategies.chartist, strategies.lags),
            books,
            system.funding.terms,
            self._cash_rate,
            rolled_over=not system.channels.funding_withdrawal,
        )
        self._venue.post(self._schedule)

    def review(self) -> None:
        system, active = self.system, self.active
        self._overnight, members = self._cash, np.count_nonzero(active)
        if not (self._venue.cleared and members):
            if not self._collapsed:
                why = "no price clears its market" if members else "its last member has failed"
                reason = f"a systemic event befell {self.key} in step {system.clock.step}: {why}"
                system.journal.warn(reason)
            self._collapsed = True
            system.stopped |= self.settings.stops_run
            return
        price = float(system.ledger.prices[self._asset])
        decisions = self._schedule.decisions(price)
        system.funding.terms.supported[self.accounts] = decisions.supported & active
        self._forecasts.learn(price, decisions.forecasts)
        self.strategies.score(self.equity)
        self._chartist_shares.append(np.count_nonzero(self.strategies.chartist & active) / members)

    @property
    def _cash(self) -> Floats:
        return self.system.ledger.positions[:, CASH][self.accounts]

    def figures(self) -> dict[str, float]:
        chartist, failed, shares = self.strategies.chartist, ~self.active, self._chartist_shares
        figures: dict[str, float] = {
            "systemic": self._collapsed or self.system.diverged,
            "defaulted_chartists": int(np.sum(failed & chartist)),
            "defaulted_fundamentalists": int(np.sum(failed & ~chartist)),
        }
        if shares:
            figures[f"chartist_share_{self.key}"] = math.fsum(shares) / len(shares)
        return figures
