"""The assumptions that turn the European Banking Authority's tables into balance sheets."""

from typing import Annotated, Literal

from pydantic import Field

from instruments.terms import Share, Terms


class EbaOptions(Terms):
    """Assumptions that fill the gaps in the EBA's tables. Each is reported with the result."""

    period: int | None = None
    """The reporting date to read, such as 201512. Needed only if the exposures have several."""
    scenario: str = "adverse"
    """The scenario of the impairment table: adverse or baseline."""
    years: Annotated[list[int], Field(min_length=1)] | None = None
    """The years whose impairments add up to the shock. By default, the table's first year."""
    excess: Literal["keep", "scale", "grow", "refuse"] = "keep"
    """Where exposure classes exceed total assets: keep both as reported, scale the classes down
    to the total, grow the total and the liabilities to the classes, or refuse the table."""
    interbank_share: Share = 1.0
    """The share of claims on institutions that is on banks in the sample. The rest is external."""
    interbank_liabilities: Literal["own_claims", "by_size"] = "own_claims"
    """Each bank owes as much as it has lent in the sample, or a part of all those claims in
    proportion to its liabilities."""
    cash_share: Share = 0.05
    """Cash, as a share of total assets."""
    short_term_share: Share = 0.5
    """Short-term debt, as a share of total liabilities."""
    marketable: Literal["by_country", "pooled", "none"] = "by_country"
    """Sovereign bonds can be sold in a market for each country, in one market, or not at all."""
    countries: list[str] = Field(default=["DE", "ES", "FR", "GB", "IT", "JP", "US"])
    """The issuers with a market of their own. All other sovereign bonds share one."""
    turnover_year: int | None = None
    """The year of the turnover table to use. By default, that of the reporting date."""
    daily_volatility: Annotated[float, Field(gt=0, lt=1)] = 0.005
    """The standard deviation of each bond's daily return."""
