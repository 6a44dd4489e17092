"""Banks that hold several stocks, and size their balance sheets by the risk that they perceive."""

from statistics import NormalDist
from typing import Any, Literal

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from institutions.openings.contracts import funders
from institutions.openings.tables import open_contracts
from institutions.parts import Observer
from institutions.policies.credit_line import CreditLine
from institutions.policies.leverage import LeveragePolicy, resizing, wanted_size
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import PopulationSettings
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.loans import Deposit, Loan
from instruments.terms import Amount, PopulationName, Positive, Share, Terms
from scenarios.leverage_cycle.parts.covariance import MovingCovariance
from scenarios.leverage_cycle.parts.portfolio import Mandate, Portfolio
from scenarios.leverage_cycle.parts.portfolio_choice import PortfolioChoice
from scenarios.leverage_cycle.parts.weighted_demand import Credit

_SHORTEST_MEMORY = 0.99
"""At a weight of 1 the mean is the latest return, and so no risk is ever seen."""


class Diversity(Terms):
    """Standard deviations of logs among the members, whose mean stays the population's value."""

    riskiness: Amount = Field(0.0, le=3)
    """Of their riskiness."""
    memory: Amount = Field(0.0, le=3)
    """Of the memory in their estimates of risk."""


class PortfolioTargeting(CoreStrategy):
    """The banks of Aymanns and Farmer (2015). They fix weights and borrowing before prices.

    One whose target leverage is below 1 deposits the rest of its equity with the rest of the world.
    """

    type = "portfolio_targeting"
    # One that sells out to repay may be short by the rounding that the search leaves.
    needs_permissions = Permission.OVERDRAFT
    policy_switches = ("active",)
    raises_own_cash = keeps_to_room = asks_last_resort = True

    equity: Positive = 23.0
    """Opening equity of all members together, in equal parts."""
    opening_leverage: Positive = 5.0
    """Assets over equity. Each member's is in proportion to its riskiness."""
    lender: PopulationName | None = None
    """Who lends to it; by default the rest of the world, without limit."""
    active: bool = True
    """Whether it borrows and repays to meet its target. If not, its debt never changes."""
    leverage: LeveragePolicy = LeveragePolicy()
    memory: Share = Field(0.1, le=_SHORTEST_MEMORY)
    """The weight of the latest return in its estimate of the covariance."""
    opening_variance: Positive = 0.0012
    """Its first estimate for each stock, with no correlation."""
    risk_of: Literal["stocks", "assets"] = "stocks"
    """Whether its variance is that of a unit held in stocks, or of a unit of all its assets."""
    mandate: Mandate = Mandate()
    choice: PortfolioChoice = PortfolioChoice()
    diversity: Diversity = Diversity()

    @property
    def alphas(self) -> Floats:
        return self._alphas

    @property
    def memories(self) -> Floats:
        return self._memories

    @property
    def market_cleared(self) -> bool:
        return self._portfolio.cleared

    def open_assets(self, owner: Population[Any]) -> None:
        self._owner = owner
        if len(owner) == 1 and self.diversity != Diversity():
            reason = f"diversity has no effect on one bank: raise the number of {owner.key}"
            owner.system.journal.warn(reason)
        riskiness = self._multiples(self.diversity.riskiness)
        self._alphas = self.leverage.alpha * riskiness
        # Shuffled, so that the riskiest banks do not also have the shortest memories.
        memories = owner.stream("memories").permutation(self._multiples(self.diversity.memory))
        self._memories: Floats = np.minimum(self.memory * memories, _SHORTEST_MEMORY)
        self._portfolio = Portfolio(owner, self.mandate)
        sizes = self.equity / len(owner) * self.opening_leverage * riskiness
        self._portfolio.open(sizes)
        self._opening_debt = sizes - self.equity / len(owner)

    def open_capital(self, owner: Population[Any]) -> None:
        system, debt = owner.system, self._opening_debt
        lenders = funders(owner, self.lender)
        loans = open_contracts(system, Loan(), lenders, owner.accounts, np.maximum(debt, 0.0))
        deposits = open_contracts(
            system, Deposit(), owner.accounts, OUTSIDE, np.maximum(-debt, 0.0)
        )
        self._lines = np.append(loans, deposits)
        self._line = CreditLine(owner, loans)

    def start(self, owner: Population[Any]) -> None:
        variance = self.opening_variance
        self._covariance = MovingCovariance(self._memories, variance, self._portfolio.prices)

    def lend(self, owner: Population[Any]) -> None:
        self._portfolio.pay_out()

    def trade(self, owner: Population[Any]) -> None:
        portfolio, covariance = self._portfolio, self._covariance
        shares = self.choice.shares(portfolio.yields, covariance.matrices)
        invested = 1.0 if self.risk_of == "stocks" else 1 - self.mandate.cash_weight
        variances = covariance.variances(invested * shares)[covariance.used_by]
        balances = owner.system.contracts.notional[self._lines] * np.tile(owner.active, 2)
        change = np.minimum(owner.room(), np.zeros(len(owner)))
        if owner.switched_on["active"]:
            held = portfolio.cash + portfolio.units @ portfolio.prices
            target = self.leverage.target(variances, self._alphas)
            change = resizing(wanted_size(target, owner.equity, held, owner.room()), held, 1.0, 1.0)
        # It draws down its deposit before it borrows, and what it borrows must be granted.
        change, deposits = change * owner.active, balances[len(owner) :]
        asked = np.maximum(change - deposits, np.minimum(change, 0.0).clip(-self._line.debt()))
        credit = Credit(self._lines, balances, change - (asked - self._line.arrange(asked)))
        portfolio.rebalance(shares[covariance.used_by], credit)

    def review(self, owner: Population[Any]) -> None:
        self._portfolio.learn()
        self._covariance.observe(self._portfolio.prices)

    def _multiples(self, log_sd: float) -> Floats:
        """Evenly spaced quantiles of a lognormal, scaled to a mean of 1."""
        if not log_sd:
            return np.ones(len(self._owner))
        levels = (np.arange(len(self._owner)) + 0.5) / len(self._owner)
        multiples: Floats = np.exp([log_sd * NormalDist().inv_cdf(level) for level in levels])
        return multiples / float(multiples.mean())


class CollapseWatch(Observer):
    """Finds a systemic event: the banks' market cannot clear, or the last of them has failed."""

    type = "collapse_watch"

    stops_run: bool = True
    """Whether the run ends when its market cannot clear, or its last member fails."""

    def start(self, owner: Population[Any]) -> None:
        self._banks, self._collapsed = self._watched(owner, PortfolioTargeting), False

    def observe(self, owner: Population[Any]) -> None:
        if not (self._banks.market_cleared and owner.active.any()):
            self._collapsed = True
            owner.system.stopped |= self.stops_run

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        return {"systemic": self._collapsed or owner.system.diverged}


class PortfolioBanks(Preset):
    """The banks of Aymanns and Farmer (2015). They fix weights and borrowing before prices."""

    type = "portfolio_bank"
    Settings = PopulationSettings
    made_of = (PortfolioTargeting, CollapseWatch)
    systemic = True
