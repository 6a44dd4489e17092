"""Fundamentalists and chartists who trade one asset on borrowed money."""

import math
from typing import Any

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from clearing.bookkeeping.batch import CASH
from institutions.openings.contracts import funders
from institutions.openings.tables import open_contracts
from institutions.parts import Observer
from institutions.policies.credit_line import CreditLine
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import PopulationSettings
from institutions.strategy import CoreStrategy
from instruments.arrays import Bools, Floats
from instruments.loans import Loan
from instruments.terms import ListedAssetName, PopulationName, Rate
from scenarios.debt_market.parts.forecasts import Forecasting, Forecasts
from scenarios.debt_market.parts.leveraged_demand import (
    Appetite,
    LeveragedDemand,
    Positions,
    Supply,
)
from scenarios.debt_market.parts.switching import Strategies, Switching


class LeveragedTrading(CoreStrategy):
    """The agents of Fischer and Riedler (2013). They open at their target leverage.

    A member fails when the clearing price leaves it no equity, and sells out at that price.
    """

    type = "leveraged_trading"
    # The schedule, not the engine, says who is ruined, so that none fails with a position open.
    needs_permissions = Permission.OVERDRAFT | Permission.SHORT | Permission.NEGATIVE_EQUITY
    raises_own_cash = keeps_to_room = asks_last_resort = True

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

    @property
    def chartists(self) -> Bools:
        return self._strategies.chartist

    @property
    def market_cleared(self) -> bool:
        return self._venue.cleared

    def open_capital(self, owner: Population[Any]) -> None:
        self._owner = owner
        leverage = self.appetite.target_leverage
        debt = np.maximum(owner.equity, 0.0) * leverage / (1 + leverage)
        loan, lenders = Loan(spread=self.spread), funders(owner, self.lender)
        self._lines = open_contracts(owner.system, loan, lenders, owner.accounts, debt)
        self._line = CreditLine(owner, self._lines)
        owner.system.funding.leverage_limits.met_by_schedule[owner.accounts] = True

    def start(self, owner: Population[Any]) -> None:
        system = owner.system
        self._asset = owner.asset_index(self.asset)
        self._venue = system.exchange.venue_for_schedules(self._asset)
        self._cash_rate = self.cash_rate * system.clock.year_fraction
        price, lag = (
            float(system.ledger.prices[self._asset]),
            self.forecasting.chartists.longest_lag,
        )
        self._forecasts = Forecasts(self.forecasting, len(owner), price, owner.stream("forecasts"))
        self._strategies = Strategies(self.switching, owner.equity, lag, owner.stream("strategies"))
        self._overnight = self._cash

    def lend(self, owner: Population[Any]) -> None:
        if self._cash_rate:
            ledger, interest = owner.system.ledger, self._overnight * self._cash_rate * owner.active
            ledger.commit(
                ledger.batch("interest").transfer(OUTSIDE, owner.accounts, CASH, interest)
            )

    def trade(self, owner: Population[Any]) -> None:
        system, strategies, active = owner.system, self._strategies, owner.active
        table, held = system.contracts, system.ledger.positions
        strategies.revise(system.clock.step, active)
        supply = self._supply()
        value = float(system.market.valuations[self._asset])
        positions = Positions(
            held[:, self._asset][owner.accounts],
            self._cash,
            table.notional[self._lines],
            table.rate[self._lines] * system.clock.year_fraction,
            active,
        )
        self._schedule = LeveragedDemand(
            owner.accounts,
            self._lines,
            self.appetite,
            self._forecasts.make(value, strategies.chartist, strategies.lags),
            positions,
            supply,
            self._cash_rate,
            rolled_over=not system.channels.funding_withdrawal,
        )
        self._venue.post(self._schedule)

    def review(self, owner: Population[Any]) -> None:
        system, active = owner.system, owner.active
        self._overnight = self._cash
        if not (self._venue.cleared and active.any()):
            return
        price = float(system.ledger.prices[self._asset])
        decisions = self._schedule.decisions(price)
        system.funding.forbearance.supported[owner.accounts] = decisions.supported & active
        self._forecasts.learn(price, decisions.forecasts)
        self._strategies.score(owner.equity)

    @property
    def _cash(self) -> Floats:
        return self._owner.system.ledger.positions[:, CASH][self._owner.accounts]

    def _supply(self) -> Supply:
        """A lender of last resort is asked for what the limit takes back at the last close."""
        owner, line, funding = self._owner, self._line, self._owner.system.funding
        # A line that has been cut supplies nothing, whatever its lender last said.
        drawable = owner.system.contracts.drawable[self._lines]
        most = np.where(drawable, funding.leverage_limits.multiples[self._lines], 0.0)
        room = np.minimum(funding.supply(self._lines), owner.room())
        if np.count_nonzero(funding.last_resort):
            emergency = funding.last_resort_debt()[owner.accounts]
            headroom = np.where(
                drawable, funding.leverage_limits.headroom(self._lines), -line.debt()
            )
            gap = emergency - np.minimum(headroom + emergency, funding.supply(self._lines))
            line.change_emergency(np.maximum(gap, 0.0) - emergency)
        return Supply(most, np.maximum(room, -line.drawn), line.other_debt(), funding.forbearance)


class DebtMarketWatch(Observer):
    """Finds a systemic event, and counts chartists and defaults."""

    type = "debt_market_watch"

    stops_run: bool = True
    """Whether the run ends when its market cannot clear, or its last member fails."""

    def start(self, owner: Population[Any]) -> None:
        self._traders, self._collapsed = self._watched(owner, LeveragedTrading), False
        self._chartist_shares: list[float] = []

    def observe(self, owner: Population[Any]) -> None:
        system, active = owner.system, owner.active
        if (members := np.count_nonzero(active)) and self._traders.market_cleared:
            self._chartist_shares.append(
                np.count_nonzero(self._traders.chartists & active) / members
            )
            return
        if not self._collapsed:
            why = "no price clears its market" if members else "its last member has failed"
            system.journal.warn(
                f"a systemic event befell {owner.key} in step {system.clock.step}: {why}"
            )
        self._collapsed = True
        system.stopped |= self.stops_run

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        chartist, failed, shares = self._traders.chartists, ~owner.active, self._chartist_shares
        figures: dict[str, float] = {
            "systemic": self._collapsed or owner.system.diverged,
            "defaulted_chartists": int(np.sum(failed & chartist)),
            "defaulted_fundamentalists": int(np.sum(failed & ~chartist)),
        }
        if shares:
            figures[f"chartist_share_{owner.key}"] = math.fsum(shares) / len(shares)
        return figures


class LeveragedTraders(Preset):
    """The agents of Fischer and Riedler (2013). They open at their target leverage.

    A member fails when the clearing price leaves it no equity, and sells out at that price.
    """

    type = "leveraged_trader"
    Settings = PopulationSettings
    made_of = (LeveragedTrading, DebtMarketWatch)
    systemic = True
