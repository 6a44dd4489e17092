"""Drawing the opening balance sheets of hedge funds and money funds."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.ledger import TOLERANCE
from clearing.columns import ratio, total
from institutions.openings.contracts import balancing_debt, funders
from institutions.openings.draws import ShareDraw, SizeDraw
from institutions.openings.repo import RepoFunding
from institutions.openings.tables import open_contracts
from institutions.parts import Opening
from institutions.population import Population
from institutions.strategies.leverage import mean_haircut
from instruments.fund_shares import FundShare
from instruments.loans import MoneyFundShare
from instruments.terms import ListedAssetName, PopulationName, Positive, Range, Rate, Share, Terms


class HedgeFundOpening(Terms):
    """Portfolios and leverage to draw."""

    size: SizeDraw
    weights: Annotated[dict[ListedAssetName, Positive], Field(min_length=1)]
    """Dirichlet parameters of the portfolio: small ones make funds specialise."""
    leverage: Range = Field([1.5, 15.0])
    """Holdings over equity, log-uniform between these."""
    most_of_capacity: Share = 0.8
    """Leverage is at most this share of what haircuts allow."""


class LeveragedPortfolio(HedgeFundOpening, Opening):
    """A drawn portfolio, financed by repo at a drawn leverage."""

    type = "leveraged_portfolio"

    repo: RepoFunding | None = None

    def open_assets(self, owner: Population[Any]) -> None:
        sizes, names = self.size.draw(owner.stream("size"), len(owner)), sorted(self.weights)
        weights = owner.stream("weights").dirichlet([self.weights[n] for n in names], len(owner))
        for name, weight in zip(names, weights.T, strict=True):
            owner.endow(name, weight * sizes / owner.system.ledger.prices[owner.asset_index(name)])

    def open_borrowing(self, owner: Population[Any]) -> None:
        if self.repo is not None:
            haircut, (low, high) = mean_haircut(owner, owner.tradable), np.log(self.leverage)
            drawn = np.exp(owner.stream("leverage").uniform(low, high, len(owner)))
            capital = np.maximum(1 / drawn, ratio(haircut, np.array(self.most_of_capacity), 1.0))
            self.repo.open(owner, np.clip((1 - capital) / (1 - haircut), 0.0, 1.0))


class MoneyFundOpening(Terms):
    """A fund's size follows from its holdings, and the repos that borrowers have opened with it."""

    cash: float = Field(0.15, ge=0, lt=1)
    """Share of assets."""
    cash_scatter: Share = 0.0
    """Each fund's share of cash is drawn evenly from this far either side."""
    shares: FundShare | None = None
    """Terms of shares that float with all its net assets. They replace shares at par, to which
    `capital`, `spread` and `grace` apply."""
    capital: ShareDraw = ShareDraw(low=0.02, high=0.05)
    """What it and its sponsor can lose before breaking the buck, as a share of assets."""
    investors: PopulationName | None = None
    """Who holds its shares; by default, outsiders."""
    spread: Rate = 0.0
    """Interest a year above the policy rate."""
    grace: float = Field(5.0, ge=0, le=10**4)
    """Steps allowed for paying a redemption."""

    @model_validator(mode="after")
    def _cash_is_a_share(self) -> Self:
        if not self.cash_scatter <= self.cash < 1 - self.cash_scatter:
            raise ValueError("cash_scatter takes cash below 0, or up to 1: lower it")
        return self


class FundBalanceSheet(MoneyFundOpening, Opening):
    """A money fund's cash, and the shares that finance all that it holds."""

    type = "fund_balance_sheet"

    def open_capital(self, owner: Population[Any]) -> None:
        cash = self.cash + self.cash_scatter * owner.stream("cash").uniform(-1, 1, len(owner))
        owner.endow("cash", owner.assets * cash / (1 - cash))
        terms = self.shares or MoneyFundShare(spread=self.spread, grace=self.grace)
        capital = self.capital.draw(owner.stream("capital"), len(owner))
        shares = balancing_debt(owner, capital * (not terms.residual))
        investors = funders(owner, self.investors)
        open_contracts(owner.system, terms, investors, owner.accounts, shares, drawable=False)


class OutsideShares(Opening):
    """The rest of the world holds shares for the net assets that no other holder has."""

    type = "outside_shares"

    shares: FundShare = FundShare(grace=2.0)
    """The terms of those shares."""
    issuers_only: bool = False
    """Whether to leave out the members that have issued no shares to anybody."""

    def close_books(self, owner: Population[Any]) -> None:
        system, table = owner.system, owner.system.contracts
        issued = total(table.borrower, table.notional * table.residual, len(system.accounts))
        issued, worth = issued[owner.accounts], owner.equity
        rounding = TOLERANCE * owner.assets
        if lines := [
            f"{system.accounts.names[owner.accounts[i]]} has net assets of {worth[i]:.6g}, and its "
            f"listed shares come to {issued[i]:.6g}"
            for i in np.flatnonzero((issued > 0) & (issued > worth + rounding))[:10]
        ]:
            raise self._refusal(
                "", f"{'; '.join(lines)}: lower its fund_share contracts, or add to what it holds"
            )
        rest = (worth - issued > rounding) & ((issued > 0) | (not self.issuers_only))
        self._outside = float(ratio((worth - issued)[rest].sum(), worth[rest | (issued > 0)].sum()))
        open_contracts(system, self.shares, OUTSIDE, owner.accounts[rest], (worth - issued)[rest])

    def assumptions(self, owner: Population[Any]) -> list[str]:
        said = f"Shares in {owner.key} that no listed institution holds belong to outside investors"
        return [f"{said} ({self._outside:.0%} of them)."] * bool(self._outside)
