"""Banks that finance an illiquid asset by repo."""

from collections.abc import Generator
from typing import Self

import numpy as np
import simpy
from pydantic import Field, model_validator

from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.ledger import TOLERANCE
from clearing.clock import Phase, Priority
from clearing.columns import total
from institutions.banking.repo_bank_opening import RepoBankOpening
from institutions.banking.run_watch import RunWatch
from institutions.policies.cash_sweep import CashSweep
from institutions.policies.interbank import Interbank, InterbankLines
from institutions.policies.limits import VarLimit
from institutions.population import Population
from institutions.settings import TakerSettings
from instruments.arrays import Bools, Floats
from instruments.terms import ListedAssetName, Range, Share, Steps


class RepoBankSettings(TakerSettings):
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
    shock_step: Steps = 1
    """The step from which the summary counts immediate defaults and the time to a freeze."""

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.leverage_limit[0] < 1:
            raise ValueError("leverage is assets over equity: give limits of at least 1")
        if len({self.risky, self.stock, self.sweep.asset}) < 3:
            raise ValueError("name three different assets in risky, stock and sweep.asset")
        return self


class RepoBanks(Population[RepoBankSettings]):
    """Meet calls from cash, then by sales, then from other banks; and flee to liquidity.

    Spare funds are liquid funds beyond all short-term debt. Only they are bid or lent.
    """

    type = "repo_bank"
    Settings = RepoBankSettings
    systemic = True

    def open_assets(self) -> None:
        super().open_assets()
        terms = self.settings
        self._risky, self._stock = self.asset_index(terms.risky), self.asset_index(terms.stock)
        low, high = terms.leverage_limit
        self._limits = self.stream("leverage limit").uniform(low, high, len(self))
        if terms.opening is not None:
            terms.opening.open_own_funds(self, self._limits, self._risky, self._stock)

    def open_borrowing(self) -> None:
        if (opening := self.settings.opening) is not None:
            opening.open_repos(self, self._limits, self._risky)
        self._lines = InterbankLines(self.settings.interbank, self)

    def open_capital(self) -> None:
        self.settings.sweep.open(self)

    def start(self) -> None:
        self._scenarios = self.stream("risk")
        # Shares and means do not add up over populations, so the first reports for its whole kind.
        peers = np.flatnonzero(np.array(self.system.accounts.kinds) == self.type)
        self._watch = None
        if peers[0] == self.accounts[0]:
            self._watch = RunWatch(self.system, peers, self._risky, self.settings.shock_step)

    def process(self) -> Generator[simpy.Event, None, None]:
        self.system.clock.env.process(self._evenings())
        yield from super().process()

    def lend(self) -> None:
        self._lines.recall()

    def fund(self) -> None:
        terms, funding = self.settings, self.system.funding
        liquid, debt = terms.sweep.liquid(self), self._short_term_debt()
        within = (self._over_leverage() == 0) & (self._over_var() == 0) & self._solvent()
        self._bids = terms.appetite * np.maximum(liquid - debt, 0.0) * within
        called = self.system.calls.owed()[self.accounts]
        terms.sweep.keep(self, called + self._to_repay() + self._bids)
        if funding.last_resort.any():
            short = (called - liquid) * self.active
            funding.request(self.accounts, short, short)

    def trade(self) -> None:
        market, held = self.system.market, np.maximum(self.tradable, 0.0)
        stock, risky, solvent = held[:, self._stock], held[:, self._risky], self._solvent()
        short = np.maximum(self._emergency_debt() - self.spare_cash, 0.0)
        still_short = short - stock * market.sale_probability.by_asset[self._stock]
        shed = self._over_var()
        sales = {
            self._stock: np.maximum(short, shed * stock),
            self._risky: np.maximum.reduce([still_short, self._over_leverage(), shed * risky]),
        }
        for asset, values in sales.items():
            units = self.system.ledger.positions[self.accounts, asset].clip(0.0)
            if np.any(flight := np.minimum(values / market.prices[asset], units) * solvent):
                self.send(asset, -flight, 0.0)
            if np.any(dumped := units * (self.active & ~solvent)):
                self.send(asset, -dumped, 0.0, forced="it is in default")
        price = market.references[self._risky]
        bids = self._bids / price * (sales[self._risky] == 0)
        self.send(self._risky, bids, price, time_in_force="day")

    def review(self) -> None:
        self._lines.set_premiums()
        if self._watch is not None:
            self._watch.look()

    def figures(self) -> dict[str, float]:
        return {} if self._watch is None else self._watch.figures()

    def _evenings(self) -> Generator[simpy.Event, None, None]:
        """The interbank market opens once the day's trades have settled, before the cut-off."""
        clock, funding, sweep = self.system.clock, self.system.funding, self.settings.sweep
        while True:
            yield clock.next(Phase.SETTLEMENT)
            solvent, repaid = self._solvent(), self._to_repay() * self.active
            wanted = np.minimum(-self.spare_cash, self._lines.headroom()).clip(0.0) * solvent
            if wanted.any():
                spare = np.maximum(sweep.liquid(self) - self._short_term_debt(), 0.0) * solvent
                offered = np.minimum(spare, self._lines.asked_of(wanted))
                sweep.keep(self, self.system.calls.owed()[self.accounts] + repaid + offered)
                funding.request(self.accounts, wanted, wanted)
                funding.offer(self.accounts, offered)
            funding.pay_down(self.accounts, repaid)
            if wanted.any() or np.any(repaid * self.system.ledger.free()[self.accounts, CASH]):
                clock.call_at(clock.now, funding.match, Priority.CLOSING)

    def _solvent(self) -> Bools:
        return self.active & ~self.system.calls.in_default()[self.accounts]

    def _over_leverage(self) -> Floats:
        """Assets beyond its limit."""
        assets = self.assets
        excess = assets - self._limits * np.maximum(self.equity, 0.0)
        return excess * (excess > TOLERANCE * assets)

    def _over_var(self) -> Floats:
        """The share of its holdings that is beyond its limit."""
        limit = self.settings.var_limit
        return np.zeros(len(self)) if limit is None else limit.excess(self, self._scenarios)

    def _short_term_debt(self) -> Floats:
        return self._debt(self.system.contracts.drawable)

    def _emergency_debt(self) -> Floats:
        """Loans from other banks and from lenders of last resort, apart from what is called."""
        table, public = self.system.contracts, self.system.funding.last_resort
        rows = table.drawable & ((table.collateral == UNSECURED) | public[table.lender])
        return self._debt(rows, table.notional - table.due)

    def _to_repay(self) -> Floats:
        """Beyond its calls: emergency loans, and then repo while it is over its leverage limit."""
        called = self.system.calls.owed()[self.accounts]
        excess = np.minimum(self._over_leverage(), self._short_term_debt()) - called
        return np.maximum(self._emergency_debt(), excess)

    def _debt(self, rows: Bools, amounts: Floats | None = None) -> Floats:
        table = self.system.contracts
        owed = (table.notional if amounts is None else amounts) * rows
        return total(table.borrower, owed, len(self.system.accounts))[self.accounts]
