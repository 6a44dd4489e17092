"""The interface that a type of contract implements."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from instruments.arrays import Floats, Ints
from instruments.terms import AssetName, Rate, Terms
from instruments.view import MarketView


class Contracts:
    """Contracts of one type, as columns. Each read is a copy, so a type can change nothing.

    `contracts["strike"]` is the column of a term. A term that names an asset holds the
    asset's place in the market's arrays.
    """

    def __init__(self, columns: Mapping[str, NDArray[Any]], rows: Ints) -> None:
        self._columns = columns
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, term: str) -> NDArray[Any]:
        return self._columns[term][self._rows]

    @property
    def notional(self) -> Floats:
        return self["notional"]


class Contract(Terms):
    """A type of contract between a lender (its holder) and a borrower.

    The fields are its terms: numbers, booleans or asset names. The methods take many contracts
    at once and return one amount of money for each, as the lender sees it.
    """

    type: ClassVar[str]
    funded: ClassVar[bool] = False
    """True if the notional is lent, and so is owed back."""
    credit_line: ClassVar[bool] = False
    """True if, by default, the borrower may ask for more and repay early."""

    seniority: int = Field(1, ge=0, le=9)
    """Rank of an unsecured claim on a failed borrower: 0 is paid first."""
    term: int = Field(0, ge=0, le=10**9)
    """Steps until it matures; 0 if it has no end, and a loan is then repayable on demand."""
    rolls_over: bool = True
    """Whether a loan is renewed at maturity, unless its lender refuses."""
    grace: float = Field(0.0, ge=0, le=10**4)
    """Steps allowed for meeting a call, after the cut-off of the step in which it is made."""
    cure: float = Field(0.0, ge=0, le=10**4)
    """Further steps in which a borrower that has missed a call is in default, but may still pay."""
    cash_margin: bool = False
    """Whether margin is paid in cash alone: collateral is then neither added nor handed back."""
    spread: Rate = 0.0
    """Interest a year above the policy rate. Their sum is fixed until the next roll-over."""
    collateral: AssetName | None = None
    """The asset that secures it, if any."""
    haircut: float | None = Field(None, ge=0, lt=1)
    """A fixed haircut on the collateral. By default, the market's at the last roll-over."""

    @classmethod
    def value(cls, contracts: Contracts, market: MarketView) -> Floats:
        """What it is worth."""
        raise NotImplementedError(f"{cls.__name__} must define value(contracts, market)")

    @classmethod
    def flows(cls, contracts: Contracts, market: MarketView) -> Floats:
        """Cash that the borrower owes the lender in this step; negative if the reverse."""
        return np.zeros(len(contracts))

    @classmethod
    def margin(cls, contracts: Contracts, market: MarketView) -> Floats:
        """The collateral that the borrower must pledge, valued after the haircut."""
        return np.maximum(cls.value(contracts, market), 0.0)

    @classmethod
    def close_out(cls, contracts: Contracts, market: MarketView) -> Floats:
        """The lender's claim if a default ends it now; negative if the borrower's."""
        return cls.value(contracts, market)
