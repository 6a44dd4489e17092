"""The lender of last resort, and the buyer of last resort."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from clearing.bookkeeping.accounts import Permission
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.loans import CentralBankLoan
from instruments.terms import Amount, AssetName, ListedAssetName, PopulationName, Rate, Share


class _CentralBanking(CoreStrategy):
    """Its owner's overdraft is the money that it has created."""

    needs_permissions = Permission.OVERDRAFT | Permission.NEGATIVE_EQUITY
    needs_one_member = at_public_cost = raises_own_cash = True


class LastResortLending(_CentralBanking):
    """Lends to the solvent, against collateral, at a penalty rate, for urgent needs alone."""

    type = "last_resort_lending"
    policy_switches = ("lending",)

    lending: bool = True
    """Whether it lends. A policy event can switch this."""
    borrowers: list[PopulationName] = Field([])
    """The populations that it lends to."""
    collateral: dict[AssetName, Share] = Field({})
    """The assets that it lends against, each with its haircut."""
    at_par: bool = False
    """Whether it values that collateral at face value, whatever its price."""
    penalty: Rate = 0.03
    """Interest a year above the policy rate."""
    grace: float = Field(2.0, ge=0, le=10**4)
    """Steps allowed for meeting its margin calls."""

    @model_validator(mode="after")
    def _lendable(self) -> Self:
        if 1 in self.collateral.values():
            raise ValueError("a haircut of 1 lends nothing: leave that asset out of collateral")
        return self

    @property
    def has_lent(self) -> bool:
        return bool(self._owner.system.funding.has_lent[self._owner.accounts[0]])

    def open_borrowing(self, owner: Population[Any]) -> None:
        self._owner = owner
        owner.system.funding.last_resort[owner.accounts] = True
        terms = {"at_par": self.at_par, "spread": self.penalty, "grace": self.grace}
        for key in sorted(set(self.borrowers) - {owner.key}):
            for asset, haircut in sorted(self.collateral.items()):
                loan = CentralBankLoan.model_validate(
                    {"collateral": asset, "haircut": haircut} | terms
                )
                owner.system.contracts.add(loan, owner.accounts[0], owner.populations[key])

    def fund(self, owner: Population[Any]) -> None:
        system, lending = owner.system, owner.switched_on["lending"]
        system.funding.offer(owner.accounts, np.inf if lending else 0.0)
        if lending:
            rows = owner.claims
            insolvent = system.defaults.insolvent()[system.contracts.borrower[rows]]
            system.funding.cap(rows[insolvent], 0.0)


class AssetPurchases(_CentralBanking):
    """Bids for assets a little below their fundamentals, within a budget."""

    type = "asset_purchases"
    policy_switches = ("purchases",)

    purchases: bool = False
    """Whether it buys assets. A policy event can switch this."""
    buys: list[ListedAssetName] = Field([])
    """The assets that it buys."""
    discount: Share = 0.03
    """It bids this far below the fundamental."""
    daily_purchases: Amount = 0.0
    """The most that it spends on each asset in a step."""
    budget: Amount = 0.0
    """The most that it spends in all."""
    purchase_steps: int | None = Field(None, ge=1)
    """The most steps in which it offers to buy."""

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        if self.purchases and not (self.buys and self.budget and self.daily_purchases):
            raise ValueError("purchases need `buys`, `budget` and `daily_purchases`: add them")
        return self

    @property
    def spent(self) -> float:
        return self._spent

    def start(self, owner: Population[Any]) -> None:
        self._spent, self._steps_buying = 0.0, 0

    def trade(self, owner: Population[Any]) -> None:
        if not owner.switched_on["purchases"] or self._steps_buying == self.purchase_steps:
            return
        if not (self.buys and self.budget and self.daily_purchases):
            self._warn_of_no_effect(owner, "give it `buys`, `budget` and `daily_purchases`")
        self._steps_buying += 1
        assets = sorted({owner.asset_index(name) for name in self.buys})
        for asset in assets:
            money = min(self.daily_purchases, (self.budget - self._spent) / len(assets))
            price = float(owner.system.market.fundamentals[asset]) * (1 - self.discount)
            if money > 0 and price > 0:
                owner.send(asset, money / price, price, time_in_force="day")

    def review(self, owner: Population[Any]) -> None:
        if self._steps_buying:
            self._spent += float(np.maximum(owner.bought()[1], 0.0).sum())
