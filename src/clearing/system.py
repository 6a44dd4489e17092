"""The financial system: the ledger and everything that posts to it, wired together."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE, Accounts
from clearing.bookkeeping.auditor import Auditor
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.contract_table import ContractTable
from clearing.bookkeeping.graph import ExposureGraph
from clearing.bookkeeping.ledger import DUST, Ledger
from clearing.channels import Channels
from clearing.clock import Clock
from clearing.credit.accruals import accrue_unpaid, pay_flows
from clearing.credit.calls import Calls
from clearing.credit.funding import Funding
from clearing.failure.close_out import CloseOut
from clearing.failure.write_downs import WriteDowns
from clearing.institutions_view import InstitutionsView
from clearing.journal import Journal
from clearing.market_data.market import Market
from clearing.market_data.sensitivities import by_account
from clearing.network.rules import ClearingRule
from clearing.trading.exchange import Exchange
from clearing.venues.venue import Venue
from instruments.arrays import Floats, Ints
from instruments.contracts import Contract
from instruments.terms import Terms

_MOST_ROUNDS = 200


class System:
    """What institutions and scripted events act on. The loop calls its methods, phase by phase."""

    def __init__(
        self,
        clock: Clock,
        seed: int,
        accounts: Accounts,
        market: Market,
        venues: Mapping[str, tuple[type[Venue[Any]], Terms]],
        channels: Channels,
        rule: ClearingRule | None = None,
    ) -> None:
        self.clock, self.seed, self.accounts = clock, seed, accounts
        self.market, self.channels = market, channels
        market.open(institutions := InstitutionsView(accounts), venues)
        self.contracts = ContractTable(market.view, accounts.names)
        prices = market.fundamentals
        self.ledger = ledger = Ledger(clock, accounts, self.contracts, market.names, prices)
        self.journal = journal = Journal(clock, ledger)
        market.prices, market.outside_holdings = ledger.prices, ledger.positions[OUTSIDE]
        self.graph = ExposureGraph(accounts, self.contracts)
        opened = {
            market.index[name]: venue(settings, market.index[name], clock, market, journal)
            for name, (venue, settings) in venues.items()
        }
        self.exchange = Exchange(ledger, market, journal, channels, opened)
        self.calls = Calls(clock, ledger, journal, self._enforce_deadline)
        self.funding = Funding(clock, ledger, self.graph, self.calls, journal, channels)
        parts = clock, ledger, self.calls, journal, channels, self.exchange.withdraw_orders
        self.defaults = CloseOut(*parts) if rule is None else WriteDowns(rule, *parts)
        institutions.open(ledger, self.calls)
        self.before_missed_calls: Callable[[], None] = lambda: None
        """A last try at raising cash, for those who are about to miss a deadline."""
        self.stopped = False
        """Set it to end the run with this step."""
        self.diverged = False
        self._auditor = Auditor(ledger)
        self._sensitivities = (-1, -1), ledger.positions

    def pay_flows(self) -> None:
        pay_flows(self.ledger, self.market, self.calls, self.journal)
        closing = self.accounts.failed & ~self.defaults.estates.opened
        if np.count_nonzero(closing) and self.defaults.closes_out:
            accrue_unpaid(self.ledger, closing)
        for asset in self.market.redeemed:
            self.exchange.cancel_all(asset)

    def mark(self) -> None:
        """Update haircuts, and value what needs no trading to price it."""
        if self.channels.haircuts:
            self.market.update_haircuts()
        self.funding.fix_haircuts()
        for asset, venue in self.exchange.venues.items():
            if (price := venue.standing_price()) is not None and asset not in self.market.redeemed:
                self.ledger.mark(asset, price)
        self.market.follow(self.ledger.prices)
        if len(self.exchange.venues) < len(self.market.names) - 1:
            for asset, value in enumerate(self.market.valuations.tolist()):
                if asset != CASH and asset not in self.exchange.venues:
                    self.ledger.mark(asset, value)
        self.value_contracts()

    def settle(self) -> None:
        if len(ruined := self.exchange.close()):
            self.defaults.declare(ruined, "insolvent", "the clearing price used up its equity")
        self.value_contracts()
        self.calls.collect()

    def audit(self) -> dict[str, Floats]:
        """Check the books, and return the step's profit and loss by cause."""
        return self._auditor.audit(self.clock.step, self.exchange.cover_needed())

    def diverge(self, why: str, stop: bool = True) -> None:
        """Record that the run has left the range in which its figures mean anything."""
        if not self.diverged:
            self.journal.warn(f"the run diverged in step {self.clock.step:,}: {why}")
        self.diverged = True
        self.stopped |= stop

    def is_at_rest(self) -> bool:
        """Whether no order is working, no call is open, and no estate has anything to sell."""
        ledger, listed = self.ledger, self.exchange.listed
        unsold = ledger.positions[self.defaults.estates.opened][:, listed] > 0
        return not (self.exchange.is_busy() or self.calls.owed().any() or unsold.any())

    def sensitivities(self) -> Floats:
        """Each account's contracts as the holdings that move as they do, in money by asset."""
        moment = self.clock.now, self.contracts.version
        if self._sensitivities[0] != moment:
            self._sensitivities = moment, by_account(self.contracts, len(self.accounts))
        return self._sensitivities[1]

    def value_contracts(self) -> None:
        table = self.contracts
        moving = table.live & ~(table.worth_notional & (table.price == 1))
        if not np.count_nonzero(moving):
            return
        moving &= ~(self.defaults.impaired[table.borrower] & table.funded)
        # Shares in net assets come last, since everything else changes those.
        valued = sorted(table.by_type(moving), key=lambda each: each[0].residual)
        self._reprice(valued)
        shares = [each for each in valued if each[0].residual]
        if shares and np.isin(table.lender[table.residual], table.borrower[table.residual]).any():
            # Funds hold each other's shares: each round carries a change one holder further.
            for _ in range(_MOST_ROUNDS):
                before = table.price.copy()
                self._reprice(shares)
                if np.allclose(table.price, before, rtol=DUST, atol=0.0):
                    break

    def call_margin(self) -> None:
        """Deal redemptions at the morning's values, and call for margin."""
        self.deal_shares()
        self.calls.call_margin()

    def deal_shares(self) -> None:
        """Turn the fund shares that have been asked back into calls on their funds."""
        if np.count_nonzero(self.contracts.residual):
            self.calls.call_redemptions()
            self.value_contracts()

    def _reprice(self, valued: list[tuple[type[Contract], Ints]]) -> None:
        for kind, rows in valued:
            prices = self.contracts.unit_values(kind, rows)
            self.ledger.reprice(rows, prices, f"value of {kind.type}")

    def _enforce_deadline(self) -> None:
        self.exchange.settle()
        self.calls.collect()
        if len(late := self.calls.overdue()):
            # Cash that is set aside for orders can still save them.
            self.exchange.withdraw_orders(late)
            self.calls.collect()
            self.before_missed_calls()
            self.defaults.declare_missed_calls()
