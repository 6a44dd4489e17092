"""Brokers that hedge their clients' derivatives in the market."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import DUST
from clearing.columns import ratio
from institutions.openings.tables import open_contracts
from institutions.policies.credit_line import CreditLine
from institutions.population import Population
from institutions.settings import SharePerMember
from institutions.strategies.stranded_hedges import StrandedHedge
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats, Ints
from instruments.loans import Loan
from instruments.terms import Share, listed

Delays = Annotated[
    list[Annotated[int, Field(ge=0, le=10**9)]], BeforeValidator(listed), Field(min_length=1)
]


class ClientHedging(CoreStrategy):
    """Holds what offsets its contracts' sensitivities, and sells it when the client fails.

    Each sees only its own contracts. The rest of the world finances the hedge at the policy rate,
    so a broker's opening cash is its capital.
    """

    type = "client_hedging"
    needs_permissions = Permission.SHORT
    policy_switches = ("jointly",)
    raises_own_cash = asks_last_resort = True

    delay: Delays = Field([0])
    """Trading sessions that it lets pass after a client fails. One for all, or one for each."""
    pace: SharePerMember = Field([0.25])
    """The share of that client's hedge that it then sells in a step, written like delay."""
    jointly: bool = False
    """Whether all start together instead, at `joint_pace`. A policy event can switch this."""
    joint_pace: Share = 0.05
    """The share of the hedge that each sells in a step when they act together."""
    max_discount: Share = 0.25
    """It trades no further than this from the reference price."""
    band: Share = 0.02
    """It adjusts the hedge of its working clients when that is out by more than this share."""

    def check_members(self, count: int) -> None:
        for key, length in (("delay", len(self.delay)), ("pace", len(self.pace))):
            if length not in (1, count):
                raise ValueError(
                    f"{key} lists {length} but count is {count}: give one for each member, "
                    "or one for all"
                )

    def open_capital(self, owner: Population[Any]) -> None:
        self._owner, system = owner, owner.system
        self._own = system.ledger.positions[owner.accounts]
        hedge = self._hedge()
        for asset in system.exchange.listed.tolist():
            owner.endow(asset, hedge[:, asset])
        cost = hedge @ system.ledger.prices
        owner.endow(CASH, np.maximum(-cost, 0.0))
        debt = np.maximum(cost, 0.0)
        rows = open_contracts(system, Loan(), OUTSIDE, owner.accounts, debt, drawable=False)
        self._line = CreditLine(owner, rows)

    def start(self, owner: Population[Any]) -> None:
        self._opening_cash = owner.spare_cash
        self._delay = np.broadcast_to(self.delay, len(owner))
        self._pace = np.broadcast_to(self.pace, len(owner))
        self._lots = np.zeros(len(owner.system.ledger.prices))
        for asset, venue in owner.system.exchange.venues.items():
            self._lots[asset] = venue.lot
        self._stranded: list[StrandedHedge] = []
        self._new: list[StrandedHedge] = []
        self._offers: list[Floats] = []
        """For each hedge that was stranded when trading began, the units offered."""
        owner.system.defaults.parties.append(self)

    def before_close_out(self, accounts: Ints) -> None:
        table, working = self._owner.system.contracts, self._owner.accounts[self._owner.active]
        brokers = np.append(table.lender, table.borrower)
        clients = np.append(table.borrower, table.lender)
        hit = np.tile(table.live & ~table.funded, 2)
        hit &= np.isin(brokers, working) & np.isin(clients, accounts)
        pairs = sorted(set(zip(brokers[hit].tolist(), clients[hit].tolist(), strict=True)))
        found = (StrandedHedge.of(self._owner.system, *pair) for pair in pairs)
        self._new = [hedge for hedge in found if hedge.units.any()]

    def after_close_out(self, accounts: Ints) -> None:
        for hedge in self._new:
            hedge.keep_margin()
        self._stranded += self._new

    def fund(self, owner: Population[Any]) -> None:
        self._borrow(self._opening_cash - owner.spare_cash)

    def trade(self, owner: Population[Any]) -> None:
        self._stranded = [each for each in self._stranded if owner.active[self._member(each)]]
        self._offers = [self._offer(each) for each in self._stranded]
        offered, left = np.zeros((2, *self._own.shape))
        for hedge, offer in zip(self._stranded, self._offers, strict=True):
            offered[self._member(hedge)] += offer
            left[self._member(hedge)] += hedge.left
        self._offered = offered
        wanted = self._hedge()
        gap = self._own + wanted + left - owner.system.ledger.positions[owner.accounts]
        # One purpose to an asset in a step, so that every fill is known to be one or the other.
        gap *= (np.abs(gap) > self.band * np.abs(wanted)) & (offered == 0)
        gap[:, CASH] = 0.0
        references, reach = owner.system.market.references, self.max_discount
        bought, room = np.maximum(gap, 0.0) @ references, np.maximum(owner.room(), 0.0)
        gap = np.where(gap > 0, gap * ratio(np.minimum(bought, room), bought)[:, None], gap)
        bill = np.maximum(gap - offered, 0.0) @ references * (1 + reach)
        self._borrow(np.maximum(bill - owner.spare_cash, 0.0))
        for units, reason in ((-offered, "it hedged a client that has failed"), (gap, "")):
            for asset in owner.system.exchange.listed.tolist():
                if units[:, asset].any():
                    limits = references[asset] * (1 + reach * np.sign(units[:, asset]))
                    owner.send(asset, units[:, asset], limits, forced=reason)

    def review(self, owner: Population[Any]) -> None:
        if not self._offers:
            return
        sold, prices = self._sales()
        filled = np.clip(ratio(sold * np.sign(self._offered), np.abs(self._offered)), 0.0, 1.0)
        for hedge, offer in zip(list(self._stranded), self._offers, strict=False):
            if owner.active[member := self._member(hedge)]:
                hedge.book(offer * filled[member], prices[member])
                if np.all(np.abs(hedge.left) <= self._lots + 1e-9 * np.abs(hedge.units)):
                    self._borrow(hedge.held * (np.arange(len(owner)) == member))
                    if owner.system.ledger.spendable()[hedge.broker] < hedge.held * (1 - DUST):
                        continue
                    hedge.settle()
                    self._stranded = [each for each in self._stranded if each is not hedge]

    def _hedge(self) -> Floats:
        """The units of each traded asset that offset each member's contracts."""
        system, units = self._owner.system, np.zeros_like(self._own)
        traded, prices = system.exchange.listed, system.ledger.prices
        units[:, traded] = -system.sensitivities()[self._owner.accounts][:, traded] / prices[traded]
        return units

    def _offer(self, hedge: StrandedHedge) -> Floats:
        member, waited = self._member(hedge), self._owner.system.clock.step - hedge.step
        pace = self._pace[member] * (waited > self._delay[member])
        if self._owner.switched_on["jointly"]:
            pace = self.joint_pace
        most = pace * np.abs(hedge.units)
        # Rounded down to whole lots, the sales would leave a scrap for one more step.
        most = np.maximum(most, np.ceil(ratio(most, self._lots) - 1e-6) * self._lots)
        offer: Floats = np.clip(hedge.left, -most, most)
        return offer

    def _sales(self) -> tuple[Floats, Floats]:
        """The step's net sales in units and their mean prices, by member and asset."""
        units, money = self._owner.bought()
        return -units, ratio(np.abs(money), np.abs(units))

    def _borrow(self, amounts: Floats) -> None:
        """Draw on the financing, or repay it."""
        self._line.post(np.maximum(amounts, -self._line.drawn) * self._owner.active)

    def _member(self, hedge: StrandedHedge) -> int:
        return hedge.broker - int(self._owner.accounts[0])
