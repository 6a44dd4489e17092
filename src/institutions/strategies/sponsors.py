"""Somebody who gives an institution cash when it asks: a pension scheme, a parent, an owner."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from clearing.bookkeeping.batch import CASH
from clearing.columns import pro_rata
from clearing.journal import NOBODY
from clearing.trading.delivery import sell_privately
from institutions.population import Population
from institutions.resolver.sources import Sponsorship
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.terms import Amount, AssetName, InstitutionName


class Sponsor(CoreStrategy):
    """Gives its owner the `sponsor` of the pecking order: cash on request, after a delay."""

    type = "sponsor"

    institution: InstitutionName = OUTSIDE_NAME
    """Who pays, as far as it has the cash."""
    asset: AssetName | None = None
    """A holding without a venue, which the sponsor buys at its mark. Otherwise it gives capital."""
    most: Amount | None = None
    """The most that it pays each member in the whole run."""
    steps: Annotated[list[Amount], Field(min_length=2, max_length=2)] = Field([1.0, 1.0])
    """Steps from asking to being paid: drawn between these for each member, and rounded."""

    def open_assets(self, owner: Population[Any]) -> None:
        system, name = owner.system, self.institution
        group = owner.populations.get(name)
        payers = [system.accounts.names.index(name)] if group is None else group.tolist()
        if len(payers) != 1 or payers[0] in owner.accounts:
            raise self._refusal("institution", "name one institution outside its own population")
        if len(owner.parts_of(Sponsor)) > 1:
            raise self._refusal("", "a population has one sponsor: remove the other")
        if self.asset is not None and owner.asset_index(self.asset) in (0, *system.exchange.listed):
            term = "asset" if self._is_written else "other_assets"
            problem = f"{self.asset} can be spent at once: name an asset without a venue"
            raise self._refusal(term, problem)
        waits = np.rint(
            owner.stream("top-ups").uniform(min(self.steps), max(self.steps), len(owner))
        )
        self._state = _TopUps(self, owner, np.maximum(waits, min(self.steps) > 0), payers[0])

    @property
    def sponsorship(self) -> "_TopUps":
        return self._state


class _TopUps(Sponsorship):
    def __init__(self, terms: Sponsor, owner: Population[Any], waits: Floats, payer: int) -> None:
        super().__init__(owner, waits)
        self._terms, self._payer = terms, payer
        self._asset = None if terms.asset is None else owner.asset_index(terms.asset)
        self.paid = np.zeros(len(owner))

    def reserves(self) -> Floats:
        owner, ledger = self._owner, self._owner.system.ledger
        left = (np.inf if self._terms.most is None else self._terms.most) - self.paid
        if self._asset is not None:
            held = ledger.free()[owner.accounts, self._asset] * ledger.prices[self._asset]
            left = np.minimum(left, held)
        cash = ledger.spendable()[self._payer] if not ledger.accounts.failed[self._payer] else 0.0
        reserves: Floats = np.clip(left, 0.0, cash)
        return reserves

    def pay(self, amounts: Floats) -> None:
        owner, payer, asset = self._owner, self._payer, self._asset
        ledger, journal = owner.system.ledger, owner.system.journal
        amounts = np.minimum(amounts, self.reserves())
        amounts = pro_rata(np.full(len(owner), payer), amounts, ledger.spendable())
        if not amounts.any():
            return
        if asset is None:
            reason = f"from {self._terms.institution}"
            batch = ledger.batch("capital flows").transfer(payer, owner.accounts, CASH, amounts)
            ledger.commit(batch)
        else:
            reason, price = f"raised from the scheme's {self._terms.asset}", ledger.prices[asset]
            units = np.minimum(amounts / price, ledger.free()[owner.accounts, asset])
            sell_privately(ledger, journal, asset, owner.accounts, units, payer, price, "top-ups")
        journal.note("top_up", owner.accounts[amounts > 0], NOBODY, amounts[amounts > 0], reason)
        journal.liquidity.note("sponsor", owner.accounts, amounts)
        self.paid += amounts
