"""Opening balance sheets of banks that buy a risky asset with repo."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.batch import CASH
from clearing.columns import ratio, total
from clearing.credit.collateral import lending_values
from clearing.venues.pairing import pair_off
from institutions.openings.draws import ParetoDraw
from institutions.openings.tables import open_contracts
from institutions.population import Population
from instruments.arrays import Floats
from instruments.loans import SENIOR, Deposit, Repo
from instruments.terms import PopulationName, Share, Terms


class RepoBankOpening(Terms):
    """Own funds are capital and deposits. Repo fills a random part of the room left above them."""

    capital: ParetoDraw
    deposits: ParetoDraw = ParetoDraw(least=1)
    """As a multiple of capital, as far as the leverage limit allows."""
    risky: Share = 0.5
    """The share of own funds in the risky asset. All that repo raises goes there too."""
    stock: Share = 0.05
    """The share of own funds in the stock."""
    lenders: PopulationName
    """The population that lends by repo."""
    tranches: int = Field(3, ge=1, le=100)
    """Equal parts of a bank's repo, each placed with lenders drawn afresh."""
    cure: float = Field(0.0, ge=0, le=10**4)
    """Steps in default before an unpaid margin call is bankruptcy."""
    cash_margin: bool = True
    """With false, a bank may answer a margin call by pledging more of the risky asset."""

    @model_validator(mode="after")
    def _within_own_funds(self) -> Self:
        if self.risky + self.stock > 1:
            raise ValueError("risky and stock are shares of own funds: lower them to a sum of 1")
        return self

    def open_own_funds(
        self, banks: Population[Any], limits: Floats, risky: int, stock: int
    ) -> None:
        capital = self.capital.draw(banks.stream("capital"), len(banks))
        multiple = np.minimum(self.deposits.draw(banks.stream("deposits"), len(banks)), limits - 1)
        funds, prices = (1 + multiple) * capital, banks.system.ledger.prices
        rest = max(1 - self.risky - self.stock, 0.0)
        for asset, share in ((risky, self.risky), (stock, self.stock), (CASH, rest)):
            banks.endow(asset, share * funds / prices[asset])
        terms, deposits = Deposit(seniority=SENIOR), multiple * capital
        open_contracts(banks.system, terms, OUTSIDE, banks.accounts, deposits, drawable=False)

    def open_repos(self, banks: Population[Any], limits: Floats, risky: int) -> None:
        """Every lender lends the same share of its cash, and all of it if that is too little."""
        ledger, table, random = banks.system.ledger, banks.system.contracts, banks.stream("repo")
        lenders = banks.populations[self.lenders]
        room = np.maximum(limits * banks.equity - banks.assets, 0.0)
        wanted, cash = random.random(len(banks)) * room, ledger.free()[lenders, CASH]
        if not (volume := min(wanted.sum(), cash.sum())):
            return
        wanted, cash = (each * (volume / each.sum() / self.tranches) for each in (wanted, cash))
        terms = Repo(collateral=ledger.assets[risky], cure=self.cure, cash_margin=self.cash_margin)
        for _ in range(self.tranches):
            takers, givers = random.permutation(len(banks)), random.permutation(len(lenders))
            taker, giver, amounts = pair_off(wanted[takers], cash[givers])
            borrowers, creditors = banks.accounts[takers[taker]], lenders[givers[giver]]
            rows = table.add(terms, creditors, borrowers)
            batch = ledger.batch("opening").lend(rows, amounts)
            batch.transfer(borrowers, OUTSIDE, CASH, amounts)
            ledger.commit(batch.transfer(OUTSIDE, borrowers, risky, amounts / ledger.prices[risky]))
            # Under an opening haircut, the bank's own units make up the difference if they can.
            units = ratio(amounts, lending_values(table, rows, ledger.prices))
            needed = total(borrowers, units, len(ledger.accounts))
            units *= ratio(np.minimum(ledger.free()[:, risky], needed), needed)[borrowers]
            ledger.commit(ledger.batch("opening").pledge(rows, units))
