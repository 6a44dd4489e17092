"""Banks."""

import numpy as np
from pydantic import Field

from clearing.columns import ratio, total
from clearing.contract_table import UNSECURED
from institutions.opening import ShareDraw, SizeDraw, balancing_debt, choose, open_contracts, savers
from institutions.policies.hoarding import Hoarding, weakness
from institutions.policies.limits import LeverageLimit, LiquidityLimit, VarLimit
from institutions.policies.liquidation import Liquidation
from institutions.policies.repo_funding import RepoFunding
from institutions.population import Population, TakerSettings
from instruments.arrays import Floats, Ints
from instruments.loans import INSURED, SENIOR, Deposit, InterbankLoan, SubordinatedDebt
from instruments.terms import Amount, AssetName, PopulationName, Rate, Share, Terms


class BankOpening(Terms):
    """Balance sheets to draw. Shares are of total assets."""

    size: SizeDraw
    cash: Share = 0.04
    holdings: dict[AssetName, ShareDraw] = Field({})
    remainder: AssetName = "cash"
    """The asset that makes up the rest, usually loans."""
    interbank: Share = 0.0
    """Lent to other banks, which are chosen by size."""
    interbank_borrowers: int = Field(5, ge=1, le=100)
    interbank_spread: Rate = 0.0
    capital: ShareDraw = ShareDraw(low=0.05, high=0.1)
    subordinated: Share = 0.0
    subordinated_spread: Rate = 0.0
    depositors: PopulationName | None = None
    """Who holds the deposits that make up the rest of the funding; by default, outsiders."""
    insured: Share = 0.75
    """Share of deposits that is insured, and ranks first."""
    deposit_spread: Rate = 0.0
    grace: float = Field(2.0, ge=0, le=10**4)
    """Steps allowed for repaying deposits and interbank loans."""


class BankSettings(TakerSettings):
    opening: BankOpening | None = None
    repo: RepoFunding | None = None
    var_limit: VarLimit | None = None
    leverage_limit: LeverageLimit = LeverageLimit()
    adjustment: Share = 0.05
    """The share of any excess over those two limits that it sells in a step."""
    liquidity: LiquidityLimit = LiquidityLimit()
    hoarding: Hoarding = Hoarding()
    line_limit: Amount = 0.03
    """The most that it will have lent to one borrower by new lending, as a share of its assets."""
    liquidation: Liquidation = Liquidation()


class Banks(Population[BankSettings]):
    """Hold loans and securities within VaR, leverage and liquidity limits; lend to each other."""

    type = "bank"
    Settings = BankSettings
    systemic = True

    def open_assets(self) -> None:
        super().open_assets()
        if (opening := self.settings.opening) is None:
            return
        prices = self.system.ledger.prices
        self._sizes = opening.size.draw(self.stream("size"), len(self))
        shares = {
            name: draw.draw(self.stream(f"holding {name}"), len(self))
            for name, draw in opening.holdings.items()
        }
        cash = np.full(len(self), opening.cash)
        rest = 1 - cash - opening.interbank - sum(shares.values(), np.zeros(len(self)))
        for name, share in [("cash", cash), *shares.items(), (opening.remainder, rest)]:
            self.endow(name, np.maximum(share, 0.0) * self._sizes / prices[self.asset_index(name)])

    def open_borrowing(self) -> None:
        if self.settings.repo is not None:
            self.settings.repo.open(self)
        if (opening := self.settings.opening) is not None and opening.interbank:
            random, each = self.stream("interbank"), opening.interbank_borrowers
            lenders, borrowers = choose(random, self.accounts, self.accounts, self._sizes, each)
            members = self.member_of(lenders)
            amounts = opening.interbank * self._sizes[members] / np.bincount(members)[members]
            terms = InterbankLoan(spread=opening.interbank_spread, grace=opening.grace)
            open_contracts(self.system, terms, lenders, borrowers, amounts)

    def open_capital(self) -> None:
        if (opening := self.settings.opening) is None:
            return
        debt = balancing_debt(self, opening.capital.draw(self.stream("capital"), len(self)))
        junior = np.minimum(opening.subordinated * self.assets, debt)
        deposits, depositors = debt - junior, savers(self, opening.depositors)
        bonds = SubordinatedDebt(spread=opening.subordinated_spread)
        open_contracts(
            self.system, bonds, savers(self, None), self.accounts, junior, drawable=False
        )
        for rank, share in ((INSURED, opening.insured), (SENIOR, 1 - opening.insured)):
            terms = Deposit(seniority=rank, spread=opening.deposit_spread, grace=opening.grace)
            amounts = share * deposits
            open_contracts(self.system, terms, depositors, self.accounts, amounts, drawable=False)

    def start(self) -> None:
        self._scenarios = self.stream("risk")

    def lend(self) -> None:
        least = self.settings.liquidity.minimum * self.assets
        thirst = np.clip(1 - ratio(self.spare_cash, least, 1.0), 0.0, 1.0)
        rows = self.system.funding.callable(self._unsecured_claims())
        self.settings.hoarding.recall(self, rows, thirst)

    def fund(self) -> None:
        funding, table, terms = self.system.funding, self.system.contracts, self.settings
        assets, cash = self.assets, self.spare_cash * self.active
        spare = (cash - terms.liquidity.target * assets) * self.active
        emergency = self._emergency_debt()
        urgent = (terms.liquidity.minimum * assets - cash) * self.active
        funding.request(self.accounts, emergency - spare, urgent)
        flush = cash > terms.liquidity.surplus * terms.liquidity.target * assets
        repaid = np.where(flush, spare, np.clip(spare, 0.0, emergency))
        funding.pay_down(self.accounts, repaid)

        weak = weakness(self.system.ledger, terms.hoarding.sound_capital)
        funding.offer(self.accounts, (spare - emergency) * (1 - weak[self.accounts]))
        rows = self._unsecured_claims()
        limits = terms.line_limit * assets[self.member_of(table.lender[rows])]
        funding.cap(rows, (limits - table.notional[rows]) * (weak[table.borrower[rows]] == 0))

    def trade(self) -> None:
        terms, held = self.settings, np.maximum(self.tradable, 0.0)
        shrink = terms.adjustment * np.minimum(terms.leverage_limit.excess(self), held.sum(axis=1))
        excess = {"over its leverage limit": terms.liquidation.spread(self, held, shrink)}
        if terms.var_limit is not None:
            share = terms.var_limit.excess(self, self._scenarios)
            excess["over its VaR limit"] = terms.adjustment * share[:, None] * held
        shortfall = terms.liquidity.minimum * self.assets - self.spare_cash
        terms.liquidation.sell(self, shortfall, excess)

    def _unsecured_claims(self) -> Ints:
        rows = self.claims
        return np.extract(self.system.contracts.collateral[rows] == UNSECURED, rows)

    def _emergency_debt(self) -> Floats:
        """What each owes lenders of last resort, which it refinances as soon as it can."""
        table, count = self.system.contracts, len(self.system.accounts)
        public = self.system.funding.last_resort[table.lender] & table.drawable
        return total(table.borrower[public], table.notional[public], count)[self.accounts]
