"""Borrowing against securities from a few regular lenders."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.columns import ratio
from institutions.openings.contracts import choose
from institutions.openings.draws import ShareDraw
from institutions.openings.tables import open_contracts, pledge
from institutions.parts import Opening
from institutions.population import Population
from instruments.arrays import Floats
from instruments.loans import Repo
from instruments.terms import PopulationName, Rate, Share, Steps, Terms


class RepoFunding(Terms):
    """Each member has a line with each of its lenders, for every tradable asset that it holds."""

    lenders: PopulationName
    """The population that lends by repo."""
    relationships: int = Field(3, ge=1, le=100)
    """Lenders to each member."""
    used: ShareDraw = ShareDraw(low=0.6, high=0.9)
    """Opening debt as a share of what the holdings could borrow, unless leverage sets it."""
    term_share: Share = 0.0
    """Share of the relationships that are term repo. The rest are overnight."""
    term: Steps = 20
    """Steps to the maturity of term repo."""
    spread: Rate = 0.0
    """Interest a year above the policy rate."""
    grace: float = Field(2.0, ge=0, le=10**4)
    """Steps allowed for meeting a call, after the cut-off of the step in which it is made."""

    def open(
        self, borrowers: Population[Any], used: Floats | None = None, most: Floats | None = None
    ) -> None:
        """`used` replaces the drawn share of capacity, and `most` caps each member's debt."""
        system, random = borrowers.system, borrowers.stream("repo")
        table, ledger = system.contracts, system.ledger
        lenders = borrowers.populations[self.lenders]
        debtors, creditors = choose(
            random, borrowers.accounts, lenders, np.ones(len(lenders)), self.relationships
        )
        members = borrowers.member_of(debtors)
        shares = self.used.draw(random, len(borrowers)) if used is None else used
        if most is not None:
            capacity = borrowers.tradable @ (1 - system.market.haircuts)
            shares = np.minimum(shares, ratio(most, capacity))
        split = ratio(shares, np.bincount(members, minlength=len(borrowers)).astype(float))[members]
        term = np.where(random.random(len(debtors)) < self.term_share, self.term, 1)
        first_maturity = random.integers(1, term + 1)
        for asset in system.exchange.listed.tolist():
            units = ledger.free()[debtors, asset]
            held = units > 0
            terms = Repo(collateral=ledger.assets[asset], spread=self.spread, grace=self.grace)
            pledged, parties = (units * split)[held], (creditors[held], debtors[held])
            debt = pledged * ((1 - system.market.haircuts[asset]) * ledger.prices[asset])
            rows = open_contracts(system, terms, *parties, debt, term=term[held])
            table.amend(rows, matures=first_maturity[held])
            pledge(system, rows, pledged)


class RepoLines(RepoFunding, Opening):
    """Repo lines with a few regular lenders, for every tradable asset that it holds."""

    type = "repo_lines"

    def open_borrowing(self, owner: Population[Any]) -> None:
        self.open(owner)
