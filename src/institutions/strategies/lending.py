"""Lending spare cash, and calling it in: as banks do to each other, and as money funds do."""

from typing import Any

import numpy as np

from clearing.bookkeeping.contract_table import UNSECURED
from clearing.bookkeeping.ledger import Ledger
from clearing.columns import ratio
from institutions.population import Population
from institutions.resolver.intentions import Intentions
from institutions.resolver.sources import Loans
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats, Ints
from instruments.terms import Amount, Share, Terms


def sound_ratios(ledger: Ledger, sound_capital: float, accustomed: float | None) -> Floats:
    """By account, the capital ratio below which it looks weak. Call it at the opening."""
    usual = np.maximum(ratio(ledger.capital(), ledger.balance_sheet().assets), 1e-9)
    return np.minimum(sound_capital, np.inf * usual if accustomed is None else accustomed * usual)


def weakness(ledger: Ledger, sound_capital: Floats) -> Floats:
    """By account: 0 with a sound ratio of capital to assets, rising to 1 with no capital."""
    sound = sound_capital * ledger.balance_sheet().assets
    return np.clip(1 - ratio(ledger.capital(), sound, 1.0), 0.0, 1.0)


class Hoarding(Terms):
    """How a lender recalls loans as banks weaken."""

    pace: Share = 0.1
    """The share of a loan that is recalled in a step, at the worst."""
    sound_capital: Share = 0.04
    """A bank is weak below this ratio of capital to assets."""


class InterbankLending(Hoarding, CoreStrategy):
    """Offers its spare cash, unsecured only to the sound. It recalls unsecured loans when it is
    short of cash, or when either party is weak."""

    type = "interbank_lending"

    lends: bool = True
    """Whether it makes new loans."""
    line_limit: Amount = 0.03
    """The most that it will have lent unsecured to one borrower, as a share of its assets."""
    accustomed: Share | None = None
    """A bank is also sound down to this share of its opening capital ratio."""

    def start(self, owner: Population[Any]) -> None:
        self._sound = sound_ratios(owner.system.ledger, self.sound_capital, self.accustomed)

    def lend(self, owner: Population[Any]) -> None:
        system, table = owner.system, owner.system.contracts
        if not (self.pace and len(rows := system.funding.callable(_unsecured(owner)))):
            return
        weak = weakness(system.ledger, self._sound)
        thirst = np.clip(1 - ratio(owner.spare_cash, owner.least_cash(), 1.0), 0.0, 1.0)
        own = np.maximum(weak[owner.accounts], thirst)[owner.member_of(table.lender[rows])]
        theirs = weak[table.borrower[rows]]
        amounts = self.pace * np.maximum(own, theirs) * (table.notional - table.due)[rows]
        for reason, part in (
            ("the lender is hoarding cash", own > theirs),
            ("the lender doubts the borrower", (own <= theirs) & (theirs > 0)),
        ):
            if part.any():
                system.funding.withdraw(rows[part], amounts[part], reason)

    def state_intentions(self, owner: Population[Any], intentions: Intentions) -> None:
        if not self.lends:
            return
        table, rows = owner.system.contracts, _unsecured(owner)
        weak = weakness(owner.system.ledger, self._sound)
        intentions.offer_cash(1 - weak[owner.accounts])
        limits = self.line_limit * owner.assets[owner.member_of(table.lender[rows])]
        room = (limits - table.notional[rows]) * (weak[table.borrower[rows]] == 0)
        owner.system.funding.cap(rows, room)


class MoneyMarketLending(CoreStrategy):
    """Offers all its cash beyond a minimum, and calls loans in to restore that minimum."""

    type = "money_market_lending"

    minimum_cash: Share = 0.05
    """Below this share of assets, net of redemptions, it stops lending and calls loans in."""
    max_recall: Share = 0.05
    """The share of its assets that it recalls in a step, beyond what redemptions force."""
    accustomed: Share | None = None
    """Lowers a member's minimum to at most this share of its opening ratio of cash."""

    def start(self, owner: Population[Any]) -> None:
        self._loans, table = Loans(owner), owner.system.contracts
        self._minimum: Floats | float = self.minimum_cash
        if not np.isin(np.append(table.lender, table.borrower), owner.accounts).any():
            self._warn_of_no_effect(owner, "nobody has a line from it: name it as a lender")
        short = owner.spare_cash < (1 - 1e-9) * self.minimum_cash * owner.assets
        if self.accustomed is not None:
            usual = self.accustomed * ratio(owner.spare_cash, owner.assets)
            self._minimum = np.minimum(self.minimum_cash, usual)
            self._name_eased(owner, short, "minimum_cash")
        elif np.any(short & (self._loans.available() > 0)):
            owner.system.journal.warn(
                f"{owner.key} opens below its minimum_cash, so it calls loans in with no shock"
            )

    def lend(self, owner: Population[Any]) -> None:
        if self._loans.is_empty():
            return
        assets, cash = owner.assets, owner.spare_cash + self._loans.coming() - owner.least_cash()
        most = np.maximum(self.max_recall * assets, -cash)
        if np.any((wanted := np.minimum(self._minimum * assets - cash, most)) > 0):
            self._loans.ask(wanted)

    def state_intentions(self, owner: Population[Any], intentions: Intentions) -> None:
        intentions.keep_cash(owner.least_cash() + self._minimum * owner.assets, borrow=False)
        intentions.offer_cash()


def _unsecured(owner: Population[Any]) -> Ints:
    rows, table = owner.claims, owner.system.contracts
    return np.extract((table.collateral[rows] == UNSECURED) & ~table.residual[rows], rows)
