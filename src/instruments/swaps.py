"""Swaps. The borrower is the client, which pledges any initial margin."""

import datetime
from collections.abc import Iterator
from typing import Literal, NamedTuple, Self

import numpy as np

from instruments.arrays import Bools, Floats, Ints
from instruments.contracts import NO_ONE, Contract, Contracts
from instruments.curve import YieldCurve
from instruments.day_counts import DAYS_A_YEAR, Coupons, DayCount, Frequency, Roll, coupons, roll
from instruments.terms import AssetName, Date, Maturity, Positive, Rate
from instruments.view import MarketView

Party = Literal["lender", "borrower"]


class _Legs(NamedTuple):
    """The swaps that share a schedule and a curve."""

    rows: Ints
    fixed: Coupons
    benchmark: int


class InterestRateSwap(Contract):
    """Fixed coupons against the curve's overnight rate, which is paid every step."""

    type = "interest_rate_swap"

    variation_margin: bool = True
    maturity: Maturity
    """A date, or years from when it is struck."""
    fixed_payer: Party
    """Who pays the fixed coupons."""
    fixed_rate: Rate | None = None
    """By default, the rate at which it is worth nothing when it is struck."""
    frequency: Frequency = 1
    """Fixed payments a year."""
    day_count: DayCount = "act/365f"
    """The convention by which the fixed coupon accrues."""
    end_of_month: bool = True
    """If it matures on a month's last day, whether every coupon falls on a month's last day."""
    benchmark: AssetName | None = None
    """A bond whose market price shifts the curve for this swap, and through which VaR sees it."""
    effective: Date | None = None
    """When the first fixed coupon began to accrue. By default, when it is struck."""

    def struck(self, market: MarketView) -> Self:
        dates = roll(self.maturity, market.date, self.end_of_month)
        maturity, effective = dates.maturity, self.effective or market.date
        if not effective <= market.date < maturity:
            raise ValueError(
                f"it runs from {effective} to {maturity}, and today is {market.date}: mend its "
                "dates, or set market.start"
            )
        rate = self.fixed_rate
        if rate is None:
            fixed = coupons(market.start, dates, self.frequency, self.day_count, effective)
            benchmark = NO_ONE if self.benchmark is None else market.assets[self.benchmark]
            annuity, floating = _legs(fixed, _curve(benchmark, market), market)
            rate = floating / annuity if annuity else 0.0
        terms = dates._asdict() | {"effective": effective, "fixed_rate": rate}
        return self.model_copy(update=terms)

    @classmethod
    def value(cls, contracts: Contracts, market: MarketView) -> Floats:
        annuity, floating = np.zeros((2, len(contracts)))
        curves = {each: _curve(each, market) for each in set(contracts["benchmark"].tolist())}
        for rows, fixed, benchmark in _alike(contracts, market):
            annuity[rows], floating[rows] = _legs(fixed, curves[benchmark], market)
        return _received(contracts, contracts["fixed_rate"] * annuity - floating)

    @classmethod
    def flows(cls, contracts: Contracts, market: MarketView) -> Floats:
        accrued, overrun = np.zeros((2, len(contracts)))
        for rows, fixed, _ in _alike(contracts, market):
            accrued[rows] = fixed.accruals[market.falls_due(fixed.days)].sum()
            overrun[rows] = max(market.days - fixed.days[-1], 0.0) / DAYS_A_YEAR
        # A swap that matures within a step pays for that part of the step alone.
        years = np.maximum(market.year_fraction - overrun, 0.0)
        floating = np.expm1(market.curve.zero_rate(0.0) * years)
        return _received(contracts, contracts["fixed_rate"] * accrued - floating)

    @classmethod
    def ends(cls, contracts: Contracts, market: MarketView) -> Bools:
        over: Bools = contracts["maturity"] <= np.datetime64(market.date)
        return over


class TotalReturnSwap(Contract):
    """One side gets an asset's gains, losses and income, and pays interest on the notional.

    The interest is the policy rate plus `spread`. The notional is money, at the strike.
    """

    type = "total_return_swap"

    variation_margin: bool = True
    underlying: AssetName
    """The asset whose return is paid."""
    receiver: Party = "borrower"
    """Who gets the asset's return."""
    strike: Positive | None = None
    """The price from which the return is counted. By default, the price when it is struck."""

    def struck(self, market: MarketView) -> Self:
        price = float(market.prices[market.assets[self.underlying]])
        return self.model_copy(update={"strike": self.strike or price})

    @classmethod
    def value(cls, contracts: Contracts, market: MarketView) -> Floats:
        gain = market.prices[contracts["underlying"]] / contracts["strike"] - 1
        return _to_lender(contracts, "receiver", gain)

    @classmethod
    def flows(cls, contracts: Contracts, market: MarketView) -> Floats:
        assets, which = np.unique(contracts["underlying"], return_inverse=True)
        values = market.fundamentals.tolist()
        income = [market.securities[a].income(values[a], market) for a in assets]
        interest = (market.rate + contracts["spread"]) * market.year_fraction
        earned = np.array(income)[which] / contracts["strike"]
        return _to_lender(contracts, "receiver", earned - interest)


def _to_lender(contracts: Contracts, party: str, amounts: Floats) -> Floats:
    """The lender's amounts, from what the side named by the term `party` gets per unit."""
    return contracts.notional * np.where(contracts[party] == "lender", amounts, -amounts)


def _received(contracts: Contracts, fixed_less_floating: Floats) -> Floats:
    return _to_lender(contracts, "fixed_payer", -fixed_less_floating)


def _curve(benchmark: int, market: MarketView) -> YieldCurve:
    return market.curve if benchmark == NO_ONE else market.implied_curve(benchmark)


def _legs(fixed: Coupons, curve: YieldCurve, market: MarketView) -> tuple[float, float]:
    """The values of a fixed rate of 1 and of the floating leg, for a notional of 1."""
    years = market.years_to(fixed.days)
    factors = curve.discount(years)
    return float((fixed.accruals * (years > 0)) @ factors), 1 - float(factors[-1])


def _alike(contracts: Contracts, market: MarketView) -> Iterator[_Legs]:
    names = ("maturity", "end_of_month", "frequency", "day_count", "effective", "benchmark")
    terms = [contracts[name] for name in names]
    order = np.lexsort(terms)
    terms = [column[order] for column in terms]
    changes = np.flatnonzero(np.any([column[1:] != column[:-1] for column in terms], axis=0)) + 1
    firsts = np.append(0, changes)[: len(order)]
    kinds = zip(*(column[firsts].tolist() for column in terms), strict=True)
    for rows, kind in zip(np.split(order, changes), kinds, strict=False):
        maturity, end_of_month, frequency, day_count, effective, benchmark = kind
        assert isinstance(maturity, datetime.date)
        fixed = coupons(market.start, Roll(maturity, end_of_month), frequency, day_count, effective)
        yield _Legs(rows, fixed, benchmark)
