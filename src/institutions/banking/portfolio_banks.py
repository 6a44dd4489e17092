"""Banks that hold several stocks, and size their balance sheets by the risk that they perceive."""

from statistics import NormalDist
from typing import Literal

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE, Permission
from institutions.opening import funders, open_contracts
from institutions.policies.covariance import MovingCovariance
from institutions.policies.leverage import LeveragePolicy
from institutions.policies.portfolio import Mandate, Portfolio
from institutions.policies.portfolio_choice import PortfolioChoice
from institutions.policies.weighted_demand import Credit
from institutions.population import Population
from institutions.settings import PopulationSettings
from instruments.arrays import Floats
from instruments.loans import Deposit, Loan
from instruments.terms import Amount, PopulationName, Positive, Share, Terms

_SHORTEST_MEMORY = 0.99
"""At a weight of 1 the mean is the latest return, and so no risk is ever seen."""


class Diversity(Terms):
    """Standard deviations of logs among the members, whose mean stays the population's value."""

    riskiness: Amount = Field(0.0, le=3)
    """Of their riskiness."""
    memory: Amount = Field(0.0, le=3)
    """Of the memory in their estimates of risk."""


class PortfolioBankSettings(PopulationSettings):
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
    stops_run: bool = True
    """Whether the run ends when its market cannot clear, or its last member fails."""


class PortfolioBanks(Population[PortfolioBankSettings]):
    """The banks of Aymanns and Farmer (2015). They fix weights and borrowing before prices.

    One whose target leverage is below 1 deposits the rest of its equity with the rest of the world.
    """

    type = "portfolio_bank"
    Settings = PortfolioBankSettings
    # One that sells out to repay may be short by the rounding that the search leaves.
    permissions = Permission.OVERDRAFT
    systemic = True
    switches = ("active",)

    def open_assets(self) -> None:
        super().open_assets()
        terms = self.settings
        if len(self) == 1 and terms.diversity != Diversity():
            reason = f"diversity has no effect on one bank: raise the number of {self.key}"
            self.system.journal.warn(reason)
        riskiness = self._multiples(terms.diversity.riskiness)
        self.alphas = terms.leverage.alpha * riskiness
        # Shuffled, so that the riskiest banks do not also have the shortest memories.
        memories = self.stream("memories").permutation(self._multiples(terms.diversity.memory))
        self.memories = np.minimum(terms.memory * memories, _SHORTEST_MEMORY)
        self.portfolio = Portfolio(self, terms.mandate)
        sizes = terms.equity / len(self) * terms.opening_leverage * riskiness
        self.portfolio.open(sizes)
        self._opening_debt = sizes - terms.equity / len(self)

    def open_capital(self) -> None:
        system, debt = self.system, self._opening_debt
        lenders = funders(self, self.settings.lender)
        loans = open_contracts(system, Loan(), lenders, self.accounts, np.maximum(debt, 0.0))
        deposits = open_contracts(system, Deposit(), self.accounts, OUTSIDE, np.maximum(-debt, 0.0))
        self._lines = np.append(loans, deposits)
        system.funding.terms.negotiated[self.accounts] = True

    def start(self) -> None:
        variance = self.settings.opening_variance
        self.covariance = MovingCovariance(self.memories, variance, self.portfolio.prices)
        self._collapsed = False

    def lend(self) -> None:
        self.portfolio.pay_out()

    def trade(self) -> None:
        terms, portfolio, covariance = self.settings, self.portfolio, self.covariance
        shares = terms.choice.shares(portfolio.yields, covariance.matrices)
        invested = 1.0 if terms.risk_of == "stocks" else 1 - terms.mandate.cash_weight
        variances = covariance.variances(invested * shares)[covariance.used_by]
        change = np.zeros(len(self))
        if self.switched_on["active"]:
            held = portfolio.cash + portfolio.units @ portfolio.prices
            change = terms.leverage.target(variances, self.alphas) * self.equity - held
        balances = self.system.contracts.notional[self._lines] * np.tile(self.active, 2)
        credit = Credit(self._lines, balances, change * self.active)
        portfolio.rebalance(shares[covariance.used_by], credit)

    def review(self) -> None:
        self.portfolio.learn()
        self.covariance.observe(self.portfolio.prices)
        if not (self.portfolio.cleared and self.active.any()):
            self._collapsed = True
            self.system.stopped |= self.settings.stops_run

    def figures(self) -> dict[str, float]:
        return {"systemic": self._collapsed or self.system.diverged}

    def _multiples(self, log_sd: float) -> Floats:
        """Evenly spaced quantiles of a lognormal, scaled to a mean of 1."""
        if not log_sd:
            return np.ones(len(self))
        levels = (np.arange(len(self)) + 0.5) / len(self)
        multiples: Floats = np.exp([log_sd * NormalDist().inv_cdf(level) for level in levels])
        return multiples / float(multiples.mean())
