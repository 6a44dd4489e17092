"""Debts: contracts whose notional is lent and owed back."""

from functools import lru_cache
from inspect import getattr_static

from pydantic import Field

from instruments.arrays import Floats
from instruments.contracts import Contract, Contracts
from instruments.terms import AssetName
from instruments.view import MarketView

INSURED, SENIOR, SUBORDINATED = 0, 1, 2


class Loan(Contract):
    """A debt held at par, with interest paid every step."""

    type = "loan"
    funded = True

    @classmethod
    def value(cls, contracts: Contracts, market: MarketView) -> Floats:
        return contracts.notional

    @classmethod
    def flows(cls, contracts: Contracts, market: MarketView) -> Floats:
        interest: Floats = contracts.notional * contracts["rate"] * market.year_fraction
        return interest


@lru_cache(maxsize=1024)
def is_worth_notional(kind: type[Contract]) -> bool:
    return getattr_static(kind, "value") is getattr_static(Loan, "value")


class Deposit(Loan):
    """A bank's debt to its customers, repayable on demand. Seniority 0 makes it insured."""

    type = "deposit"


class MoneyFundShare(Loan):
    """A share redeemable at par. A fund that can no longer cover them has broken the buck."""

    type = "money_fund_share"
    fund_share = True


class InterbankLoan(Loan):
    """An unsecured loan between banks, overnight by default."""

    type = "interbank_loan"
    credit_line = True

    term: int = Field(1, ge=0, le=10**9)


class SubordinatedDebt(Loan):
    """Debt that bears losses before all other."""

    type = "subordinated_debt"

    seniority: int = Field(SUBORDINATED, ge=0, le=9)
    term: int = Field(2520, ge=0, le=10**9)


class Repo(Loan):
    """A loan against securities, overnight by default, margined daily.

    The haircut is (value of collateral - cash lent) / value of collateral. The securities stay
    on the borrower's balance sheet, pledged.
    """

    type = "repo"
    credit_line = True

    term: int = Field(1, ge=0, le=10**9)
    collateral: AssetName


class CentralBankLoan(Repo):
    """A repo with the lender of last resort."""

    type = "central_bank_loan"


class Receivable(Loan):
    """An unsecured sum owed, without interest: a missed payment, or a claim on an estate."""

    type = "claim"

    @classmethod
    def flows(cls, contracts: Contracts, market: MarketView) -> Floats:
        return 0.0 * contracts.notional
