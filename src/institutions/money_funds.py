"""Money funds."""

import numpy as np
from pydantic import Field

from clearing.columns import pro_rata, total
from institutions.opening import ShareDraw, balancing_debt, open_contracts, savers
from institutions.policies.liquidation import Liquidation
from institutions.policies.unwind import Unwind, Unwinding
from institutions.population import Population, TakerSettings
from instruments.arrays import Floats
from instruments.loans import MoneyFundShare
from instruments.terms import PopulationName, Rate, Share, Terms


class MoneyFundOpening(Terms):
    """A fund's size follows from the repos that borrowers have opened with it."""

    cash: float = Field(0.15, ge=0, lt=1)
    """Share of assets."""
    capital: ShareDraw = ShareDraw(low=0.02, high=0.05)
    """What it and its sponsor can lose before breaking the buck, as a share of assets."""
    investors: PopulationName | None = None
    """Who holds its shares; by default, outsiders."""
    spread: Rate = 0.0
    grace: float = Field(5.0, ge=0, le=10**4)
    """Steps allowed for paying a redemption."""


class MoneyFundSettings(TakerSettings):
    opening: MoneyFundOpening | None = None
    minimum_cash: Share = 0.05
    """Below this share of assets, net of redemptions, it stops lending and calls loans in."""
    max_recall: Share = 0.05
    """The share of its assets that it recalls in a step, beyond what redemptions force."""
    unwind: Unwind = Unwind()
    """How it sells collateral that it has seized."""
    liquidation: Liquidation = Liquidation()
    """How it sells when its cash and the loans that it has called will not meet redemptions."""


class MoneyFunds(Population[MoneyFundSettings]):
    """Lend by repo, and stop rolling over when redemptions drain their cash."""

    type = "money_fund"
    Settings = MoneyFundSettings
    systemic = True

    def open_capital(self) -> None:
        if (opening := self.settings.opening) is None:
            return
        self.endow("cash", self.assets * opening.cash / (1 - opening.cash))
        shares = balancing_debt(self, opening.capital.draw(self.stream("capital"), len(self)))
        terms = MoneyFundShare(spread=opening.spread, grace=opening.grace)
        investors = savers(self, opening.investors)
        open_contracts(self.system, terms, investors, self.accounts, shares, drawable=False)

    def start(self) -> None:
        self._unwinding = Unwinding(self.settings.unwind)
        self._own = self.system.ledger.positions[self.accounts]

    def lend(self) -> None:
        system, table, terms = self.system, self.system.contracts, self.settings
        assets, cash = self.assets, self._expected_cash()
        wanted = np.minimum(
            terms.minimum_cash * assets - cash, np.maximum(terms.max_recall * assets, -cash)
        )
        if np.any(wanted > 0):
            rows = system.funding.callable(self.claims)
            members = self.member_of(table.lender[rows])
            amounts = pro_rata(members, (table.notional - table.due)[rows], wanted)
            system.funding.withdraw(rows, amounts, "the lender is short of cash")

    def fund(self) -> None:
        spare = self.spare_cash - self.settings.minimum_cash * self.assets
        self.system.funding.offer(self.accounts, spare)
        short = -self._expected_cash() * self.active
        self.system.funding.request(self.accounts, short, short)

    def trade(self) -> None:
        self.settings.liquidation.sell(self, -self._expected_cash(), {})
        self._unwinding.sell(self, "it is seized collateral", keep=self._own)

    def _expected_cash(self) -> Floats:
        table, rows = self.system.contracts, self.claims
        return self.spare_cash + total(
            self.member_of(table.lender[rows]), table.due[rows], len(self)
        )
