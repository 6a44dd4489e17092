"""Banks' opening balance sheets: drawn, or completed from the user's own."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from clearing.columns import total
from institutions.openings.contracts import balancing_debt, choose, funders
from institutions.openings.draws import ShareDraw, SizeDraw
from institutions.openings.repo import RepoFunding
from institutions.openings.tables import open_contracts
from institutions.parts import Opening
from institutions.population import Population
from instruments.arrays import Floats
from instruments.loans import INSURED, SENIOR, Deposit, InterbankLoan, Loan, SubordinatedDebt
from instruments.terms import AssetName, PopulationName, Rate, Share, Terms


class BankOpening(Terms):
    """Shares are of total assets. Given tables replace the size, holdings, capital and network."""

    size: SizeDraw = SizeDraw(mean=1000)
    cash: Share = 0.04
    """The share held as cash."""
    holdings: dict[AssetName, ShareDraw] = Field({})
    """The share in each security."""
    remainder: AssetName = "cash"
    """The asset that makes up the rest, usually loans."""
    interbank: Share = 0.0
    """Lent to other banks, which are chosen by size."""
    interbank_borrowers: int = Field(5, ge=1, le=100)
    """How many banks each lends to."""
    interbank_spread: Rate = 0.0
    """Interest a year on those loans, above the policy rate."""
    capital: ShareDraw = ShareDraw(low=0.05, high=0.1)
    subordinated: Share = 0.0
    """The share funded by subordinated debt."""
    subordinated_spread: Rate = 0.0
    """Interest a year on that debt, above the policy rate."""
    depositors: PopulationName | None = None
    """Who holds the deposits that make up the rest of the funding; by default, outsiders."""
    insured: Share = 0.75
    """Share of deposits that is insured, and ranks first."""
    deposit_spread: Rate = 0.0
    """Interest a year on deposits, above the policy rate."""
    grace: float = Field(2.0, ge=0, le=10**4)
    """Steps allowed for repaying deposits and interbank loans."""
    repayable: bool = False
    """Whether a bank may choose to repay its uninsured deposits, which are its short-term debt."""

    @model_validator(mode="after")
    def _within_total(self) -> Self:
        most = self.cash + self.interbank + sum(each.high for each in self.holdings.values())
        if most > 1 + 1e-9:
            raise ValueError(
                f"cash, interbank and holdings can reach {most:g} of assets: lower them"
            )
        return self


class BankBalanceSheet(BankOpening, Opening):
    """A bank's holdings, interbank loans, deposits and capital. Shares are of total assets."""

    type = "bank_balance_sheet"

    repo: RepoFunding | None = None

    def open_assets(self, owner: Population[Any]) -> None:
        if owner.given is not None:
            return
        prices, sizes = owner.system.ledger.prices, self._sizes(owner)
        shares = {
            name: self.holdings[name].draw(owner.stream(f"holding {name}"), len(owner))
            for name in sorted(self.holdings)
        }
        cash = np.full(len(owner), self.cash)
        rest = 1 - cash - self.interbank - sum(shares.values(), np.zeros(len(owner)))
        for name, share in [("cash", cash), *shares.items(), (self.remainder, rest)]:
            owner.endow(name, np.maximum(share, 0.0) * sizes / prices[owner.asset_index(name)])

    def open_borrowing(self, owner: Population[Any]) -> None:
        given, accounts = owner.given, owner.accounts
        if given is not None:
            lenders, borrowers, amounts = (
                accounts[given.lenders],
                accounts[given.borrowers],
                given.loans,
            )
        else:
            random, sizes = owner.stream("interbank"), self._sizes(owner) * self.interbank
            lenders, borrowers = choose(random, accounts, accounts, sizes, self.interbank_borrowers)
            members = owner.member_of(lenders)
            amounts = sizes[members] / np.bincount(members)[members]
        terms = InterbankLoan(spread=self.interbank_spread, grace=self.grace)
        # Lines that a bank could repay at will would count as its short-term debt.
        open_contracts(
            owner.system, terms, lenders, borrowers, amounts, drawable=not self.repayable
        )
        if self.repo is not None:
            most = None
            if given is not None:
                most = (
                    owner.equity - given.equity
                    if given.short_term_debt is None
                    else given.short_term_debt
                )
            self.repo.open(owner, most=most)

    def open_capital(self, owner: Population[Any]) -> None:
        system, given, accounts = owner.system, owner.given, owner.accounts
        if given is None:
            debt = balancing_debt(owner, self.capital.draw(owner.stream("capital"), len(owner)))
        else:
            debt = owner.equity - given.equity
            debt = debt * (debt > 1e-13 * owner.assets)
        junior = np.minimum(self.subordinated * owner.assets, debt)
        deposits = debt - junior
        uninsured = (1 - self.insured) * deposits
        if given is not None and given.short_term_debt is not None:
            table = system.contracts
            repos = total(
                table.borrower, table.notional * (table.pledged > 0), len(system.accounts)
            )
            uninsured = np.clip(given.short_term_debt - repos[accounts], 0.0, deposits)
        if self.subordinated:
            bonds = SubordinatedDebt(spread=self.subordinated_spread)
            open_contracts(system, bonds, funders(owner, None), accounts, junior, drawable=False)
        for rank, amounts in ((INSURED, deposits - uninsured), (SENIOR, uninsured)):
            terms = Deposit(seniority=rank, spread=self.deposit_spread, grace=self.grace)
            depositors, drawable = (
                funders(owner, self.depositors),
                self.repayable and rank == SENIOR,
            )
            open_contracts(system, terms, depositors, accounts, amounts, drawable=drawable)

    def assumptions(self, owner: Population[Any]) -> list[str]:
        if owner.given is None or self.repayable:
            return []
        table, owed = owner.system.contracts, {}
        for kind, rows in table.by_type(np.isin(table.borrower, owner.accounts)):
            if amount := table.notional[rows].sum():
                owed[kind.type] = amount
        parts = ", ".join(
            f"{amount / sum(owed.values()):.1%} {name}" for name, amount in owed.items()
        )
        uninsured = f"Of deposits, {1 - self.insured:.0%} is uninsured."
        if owner.given.short_term_debt is not None:
            uninsured = "Short-term debt that is not repo is uninsured deposits."
        said = [f"The scenario divides the banks' debts into {parts}. {uninsured}"]
        if accustomed := getattr(owner.settings, "accustomed", None):
            said.append(
                f"Limits are eased so that no bank opens using more than {accustomed:.0%} of "
                "them, and each keeps to its opening share of cash."
            )
        return said

    def _sizes(self, owner: Population[Any]) -> Floats:
        return self.size.draw(owner.stream("size"), len(owner))


class CapitalRatio(Opening):
    """Outsiders lend whatever leaves each member with a drawn ratio of equity to assets."""

    type = "capital_ratio"

    capital: ShareDraw

    def open_capital(self, owner: Population[Any]) -> None:
        debt = balancing_debt(owner, self.capital.draw(owner.stream("capital"), len(owner)))
        lenders = funders(owner, None)
        open_contracts(owner.system, Loan(), lenders, owner.accounts, debt, drawable=False)
