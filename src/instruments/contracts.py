"""The interface that a type of contract implements."""

from collections.abc import Mapping
from functools import lru_cache
from inspect import getattr_static
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from instruments.arrays import Bools, Floats, Ints
from instruments.errors import unknown
from instruments.terms import AssetName, Rate, Share, Terms
from instruments.view import MarketView

NO_ONE = -1
"""In a column of assets or institutions, a term that is not set."""


class Contracts:
    """Contracts of one type, as columns. Each read is a copy, so a type can change nothing.

    `contracts["strike"]` is the column of a term. A term that names an asset or an institution
    holds its index in the market's arrays, as `contracts["lender"]` and `["borrower"]` do.
    """

    def __init__(self, columns: Mapping[str, NDArray[Any]], rows: Ints) -> None:
        self._columns = columns
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, term: str) -> NDArray[Any]:
        if term not in self._columns:
            raise KeyError(unknown("term", term, self._columns))
        return self._columns[term][self._rows]

    @property
    def notional(self) -> Floats:
        """Each contract's amount."""
        return self["notional"]


class Contract(Terms):
    """A type of contract between a lender (its holder) and a borrower.

    The fields are its terms: numbers, booleans, text, dates, or names of assets or institutions.
    The class methods take many contracts at once, and return
    one amount of money for each, as the lender sees it.
    """

    type: ClassVar[str]
    """The name by which a scenario asks for it."""
    funded: ClassVar[bool] = False
    """True if the notional is lent, and so is owed back."""
    credit_line: ClassVar[bool] = False
    """True if, by default, the borrower may ask for more and repay early."""
    residual: ClassVar[bool] = False
    """True of a funded share in the borrower's net assets. It is capital, and is paid back only
    through `redeem`."""
    fund_share: ClassVar[bool] = False
    """True of a claim that a pecking order counts among fund shares, though it is held at par."""
    counts_units: ClassVar[bool] = False
    """True if the notional is a number of units, so that a table's amount of money must be divided
    by the opening value of one."""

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
    """The asset that secures it, if any. For a type with a `margin` of its own, cash by default."""
    haircut: float | None = Field(None, ge=0, lt=1)
    """A fixed haircut on the collateral. By default, the market's at the last roll-over."""
    at_par: bool = False
    """Whether collateral counts at face value. In a default it still fetches its market price."""
    variation_margin: bool = False
    """Whether its value is covered in cash every step, by whichever side is losing."""
    initial_margin: Share = 0.0
    """Collateral that the borrower pledges whatever the value, as a share of the notional."""

    @model_validator(mode="before")
    @classmethod
    def _own_margin_is_cash(cls, data: Any) -> Any:
        """Default the collateral to cash if a type overrides `margin`, or it would go unused."""
        if isinstance(data, dict) and cls._overrides("margin"):
            unset = cls.model_fields["collateral"].default is None
            return {"collateral": "cash"} | data if unset else data
        return data

    @classmethod
    @lru_cache(maxsize=1024)
    def _overrides(cls, method: str) -> bool:
        return getattr_static(cls, method) is not getattr_static(Contract, method)

    @model_validator(mode="after")
    def _margined(self) -> Self:
        if self.initial_margin and self.collateral is None:
            raise ValueError('initial_margin needs an asset to pledge: add collateral = "cash"')
        if self.at_par and self.collateral is None:
            raise ValueError("at_par says how collateral is valued: name an asset in `collateral`")
        if self.variation_margin and self.funded:
            raise ValueError("a loan has no variation_margin: secure it with `collateral`")
        return self

    def struck(self, market: MarketView) -> Self:
        """These terms as a contract opens, with whatever is set at the market filled in."""
        return self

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
        uncovered = np.maximum(cls.value(contracts, market), 0.0) * ~contracts["variation_margin"]
        needed: Floats = uncovered + contracts["initial_margin"] * contracts.notional
        return needed

    @classmethod
    def ends(cls, contracts: Contracts, market: MarketView) -> Bools:
        """Whether each contract ends in this step, before its `term`, and pays its value.

        It is not called for loans.
        """
        return np.zeros(len(contracts), dtype=bool)

    @classmethod
    def redeem(
        cls, contracts: Contracts, asked: Floats, market: MarketView
    ) -> tuple[Floats, Floats]:
        """Of a residual type: how much of the notional asked back is redeemed now, and for what."""
        return asked, cls.value(contracts, market) * asked / contracts.notional

    @classmethod
    def close_out(cls, contracts: Contracts, market: MarketView) -> Floats:
        """The lender's claim if a default ends it now; negative if the borrower's."""
        return cls.value(contracts, market)
