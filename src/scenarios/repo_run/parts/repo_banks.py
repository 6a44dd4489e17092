"""Banks that finance an illiquid asset by repo."""

from collections.abc import Generator
from typing import Any, Self

import numpy as np
import simpy
from pydantic import Field, model_validator

from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.ledger import TOLERANCE
from clearing.clock import Phase, Priority
from clearing.columns import total
from institutions.constraints.var import VarLimit
from institutions.policies.leverage import wanted_size
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.arrays import Bools, Floats
from instruments.terms import ListedAssetName, Range, Share
from scenarios.repo_run.parts.cash_sweep import CashSweep
from scenarios.repo_run.parts.interbank import Interbank, InterbankLines
from scenarios.repo_run.parts.repo_bank_opening import RepoBankOpening
from scenarios.repo_run.parts.var_excess import over_var


class RepoBanking(CoreStrategy):
    """Meets calls from cash, then by sales, then from other banks; and flees to liquidity.

    Spare funds are liquid funds beyond all short-term debt. Only they are bid or lent.
    """

    type = "repo_banking"
    raises_own_cash = asks_last_resort = True

    risky: ListedAssetName
    """The illiquid asset that it finances."""
    stock: ListedAssetName
    """A more liquid one, which it sells first when short of cash."""
    sweep: CashSweep
    opening: RepoBankOpening | None = None
    leverage_limit: Range = Field([3.0, 7.0])
    """Assets over equity, uniform between these."""
    var_limit: VarLimit | None = None
    appetite: Share = 0.2
    """The share of its spare funds that a bank within its limits bids for the risky asset."""
    interbank: Interbank = Interbank()

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.leverage_limit[0] < 1:
            raise ValueError("leverage is assets over equity: give limits of at least 1")
        if len({self.risky, self.stock, self.sweep.asset}) < 3:
            raise ValueError("name three different assets in risky, stock and sweep.asset")
        return self

    def open_assets(self, owner: Population[Any]) -> None:
        self._owner = owner
        self._risky, self._stock = owner.asset_index(self.risky), owner.asset_index(self.stock)
        low, high = self.leverage_limit
        self._limits = owner.stream("leverage limit").uniform(low, high, len(owner))
        if self.opening is not None:
            self.opening.open_own_funds(owner, self._limits, self._risky, self._stock)

    def open_borrowing(self, owner: Population[Any]) -> None:
        if (opening := self.opening) is not None:
            opening.open_repos(owner, self._limits, self._risky)
        self._lines = InterbankLines(self.interbank, owner)

    def open_capital(self, owner: Population[Any]) -> None:
        self.sweep.open(owner)

    def start(self, owner: Population[Any]) -> None:
        self._scenarios = owner.stream("risk")
        owner.system.clock.env.process(self._evenings())

    def lend(self, owner: Population[Any]) -> None:
        self._lines.recall()

    def fund(self, owner: Population[Any]) -> None:
        funding = owner.system.funding
        liquid, debt = self.sweep.liquid(owner), self._short_term_debt()
        within = (self._over_leverage() == 0) & (self._over_var() == 0) & self._solvent()
        self._bids = self.appetite * np.maximum(liquid - debt, 0.0) * within
        self._bids = np.minimum(self._bids, np.maximum(owner.room(), 0.0))
        called = owner.system.calls.owed()[owner.accounts]
        self.sweep.keep(owner, called + self._to_repay() + self._bids)
        if funding.last_resort.any():
            short = (called - liquid) * owner.active
            funding.request(owner.accounts, short, short)

    def trade(self, owner: Population[Any]) -> None:
        market, held = owner.system.market, np.maximum(owner.tradable, 0.0)
        stock, risky, solvent = held[:, self._stock], held[:, self._risky], self._solvent()
        short = np.maximum(self._emergency_debt() - owner.spare_cash, 0.0)
        still_short = short - stock * market.sale_probability.by_asset[self._stock]
        shed = self._over_var()
        sales = {
            self._stock: np.maximum(short, shed * stock),
            self._risky: np.maximum.reduce([still_short, self._over_leverage(), shed * risky]),
        }
        for asset, values in sales.items():
            units = owner.system.ledger.positions[owner.accounts, asset].clip(0.0)
            if np.any(flight := np.minimum(values / market.prices[asset], units) * solvent):
                owner.send(asset, -flight, 0.0)
            if np.any(dumped := units * (owner.active & ~solvent)):
                owner.send(asset, -dumped, 0.0, forced="it is in default")
        price = market.references[self._risky]
        bids = self._bids / price * (sales[self._risky] == 0)
        owner.send(self._risky, bids, price, time_in_force="day")

    def review(self, owner: Population[Any]) -> None:
        self._lines.set_premiums()

    def _evenings(self) -> Generator[simpy.Event, None, None]:
        """The interbank market opens once the day's trades have settled, before the cut-off."""
        clock, funding, sweep = self._owner.system.clock, self._owner.system.funding, self.sweep
        while True:
            yield clock.next(Phase.SETTLEMENT)
            solvent, repaid = self._solvent(), self._to_repay() * self._owner.active
            wanted = np.minimum(-self._owner.spare_cash, self._lines.headroom()).clip(0.0) * solvent
            if wanted.any():
                spare = (
                    np.maximum(sweep.liquid(self._owner) - self._short_term_debt(), 0.0) * solvent
                )
                offered = np.minimum(spare, self._lines.asked_of(wanted))
                sweep.keep(
                    self._owner,
                    self._owner.system.calls.owed()[self._owner.accounts] + repaid + offered,
                )
                funding.request(self._owner.accounts, wanted, wanted)
                funding.offer(self._owner.accounts, offered)
            funding.pay_down(self._owner.accounts, repaid)
            if wanted.any() or np.any(
                repaid * self._owner.system.ledger.free()[self._owner.accounts, CASH]
            ):
                clock.call_at(clock.now, funding.match, Priority.CLOSING)

    def _solvent(self) -> Bools:
        return self._owner.active & ~self._owner.system.calls.in_default()[self._owner.accounts]

    def _over_leverage(self) -> Floats:
        """Assets beyond its limit."""
        assets = self._owner.assets
        excess = assets - wanted_size(self._limits, np.maximum(self._owner.equity, 0.0), assets)
        return excess * (excess > TOLERANCE * assets)

    def _over_var(self) -> Floats:
        """The share of its holdings that is beyond its limit."""
        limit = self.var_limit
        return (
            np.zeros(len(self._owner))
            if limit is None
            else over_var(limit, self._owner, self._scenarios)
        )

    def _short_term_debt(self) -> Floats:
        return self._debt(self._owner.system.contracts.drawable)

    def _emergency_debt(self) -> Floats:
        """Loans from other banks and from lenders of last resort, apart from what is called."""
        table, public = self._owner.system.contracts, self._owner.system.funding.last_resort
        rows = table.drawable & ((table.collateral == UNSECURED) | public[table.lender])
        return self._debt(rows, table.notional - table.due)

    def _to_repay(self) -> Floats:
        """Beyond its calls: emergency loans, and then repo while it is over its leverage limit."""
        called = self._owner.system.calls.owed()[self._owner.accounts]
        excess = np.minimum(self._over_leverage(), self._short_term_debt()) - called
        return np.maximum(self._emergency_debt(), excess)

    def _debt(self, rows: Bools, amounts: Floats | None = None) -> Floats:
        table = self._owner.system.contracts
        owed = (table.notional if amounts is None else amounts) * rows
        return total(table.borrower, owed, len(self._owner.system.accounts))[self._owner.accounts]
