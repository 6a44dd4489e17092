"""Dealing with what a failure leaves behind: one rule for taking over, and one for unwinding."""

from typing import Any, Protocol

import numpy as np

from clearing.system import System
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats, Ints
from instruments.terms import Share, Terms


class Takeover:
    """A rule for taking over. It says what there is to unwind, and who sends the orders."""

    reason_to_sell: str
    reason_to_recall = ""

    def before_close_out(self, accounts: Ints) -> None:
        pass

    def after_close_out(self, accounts: Ints) -> None:
        pass

    def holdings(self) -> Floats:
        """The units to be rid of, by seller and asset."""
        raise NotImplementedError

    def loans(self) -> tuple[Ints, Floats | float]:
        """The loans to call in, and the least that is worth calling of each."""
        return np.zeros(0, dtype=np.int64), 0.0

    def send(self, asset: int, units: Floats, limit: float) -> None:
        """Offer these units, by seller."""
        raise NotImplementedError


class TakenBy(Takeover):
    """What a population holds beyond `kept` is to be unwound, through its own orders."""

    def __init__(self, owner: Population[Any], reason: str, kept: Floats | float = 0.0) -> None:
        self._owner, self.reason_to_sell, self._kept = owner, reason, kept

    def holdings(self) -> Floats:
        return self._owner.system.ledger.positions[self._owner.accounts] - self._kept

    def send(self, asset: int, units: Floats, limit: float) -> None:
        self._owner.send(asset, -units, limit, forced=self.reason_to_sell)


class UnwindingRule(Protocol):
    max_discount: float
    recall: float

    def offers(self, held: Floats) -> Floats:
        """Units to sell now, given units held, both by seller and asset."""


class Unwind(Terms):
    """How it sells what it has taken over."""

    pace: Share = 0.05
    """The share of its largest holding so far that it sells in a step."""
    max_discount: Share = 0.1
    """It accepts no bid further than this below the reference price."""


class Gradually:
    """Unwinding by an `Unwind`, and by calling in the share `recall` of each loan in a step."""

    def __init__(self, terms: Unwind, recall: float = 0.0) -> None:
        self._pace, self.max_discount, self.recall = terms.pace, terms.max_discount, recall
        self._peak: Floats | float = 0.0

    def offers(self, held: Floats) -> Floats:
        held = np.maximum(held, 0.0)
        self._peak = np.where(held > 0, np.maximum(self._peak, held), 0.0)
        offers: Floats = np.minimum(self._pace * self._peak, held)
        return offers


class Administrator:
    """Unwinds what its rule for taking over has left it with, a little in every step."""

    def __init__(self, system: System, takeover: Takeover, unwinding: UnwindingRule) -> None:
        self._system, self._takeover, self._unwinding = system, takeover, unwinding

    def call_in_loans(self) -> None:
        rows, least = self._takeover.loans()
        if self._unwinding.recall and len(rows):
            amounts = self._unwinding.recall * self._system.contracts.notional[rows]
            reason = self._takeover.reason_to_recall
            self._system.funding.withdraw(rows, np.maximum(amounts, least), reason)

    def sell(self) -> None:
        offers = self._unwinding.offers(self._takeover.holdings())
        offered, references = np.count_nonzero(offers, axis=0), self._system.market.references
        for asset in self._system.exchange.listed.tolist():
            if offered[asset]:
                limit = references[asset] * (1 - self._unwinding.max_discount)
                self._takeover.send(asset, offers[:, asset], limit)


class CollateralUnwinding(Unwind, CoreStrategy):
    """Sells whatever it holds beyond its opening holdings, such as seized collateral."""

    type = "collateral_unwinding"

    def start(self, owner: Population[Any]) -> None:
        self._own = own = owner.system.ledger.positions[owner.accounts]
        self._was_selling = False
        seized = TakenBy(owner, "it is seized collateral", kept=own)
        self._administrator = Administrator(owner.system, seized, Gradually(self))

    def trade(self, owner: Population[Any]) -> None:
        selling = np.count_nonzero(
            (owner.system.ledger.positions[owner.accounts] > self._own)[:, 1:]
        )
        if selling or self._was_selling:
            self._administrator.sell()
        self._was_selling = bool(selling)
