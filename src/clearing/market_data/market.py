"""What everyone knows about the assets: fundamentals, risk, liquidity, haircuts and the rate."""

import datetime
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import is_
from types import MappingProxyType

import numpy as np
from pydantic import Field

from clearing.clock import Clock
from clearing.market_data import linked_prices
from clearing.market_data.haircuts import HaircutRule
from clearing.market_data.news import News
from clearing.market_data.sale_probability import SaleProbability
from clearing.market_data.volatility import update_covariance
from clearing.streams import stream
from instruments.arrays import Floats, Ints, read_only
from instruments.curve import CurvePoints, YieldCurve
from instruments.errors import InputError, where_defined
from instruments.securities import Cash, Security
from instruments.terms import Date, Rate, Share, Terms
from instruments.view import Institutions, MarketView

VANISHING = 1e-12
"""A worthless asset keeps this share of a usual price, so that returns and ratios stay defined."""


class MarketSettings(Terms):
    rate: Rate = 0.0
    """The opening policy rate, a year."""
    curve: CurvePoints | None = None
    """The opening yield curve. By default, flat at the policy rate."""
    start: Date = datetime.date(2025, 1, 1)
    """The date of step 0, from which coupons and maturities are counted."""
    news: bool = True
    """Whether each asset's `volatility` moves it at random. If not, that only measures its risk."""
    volatility_decay: Share = 0.94
    """Weight of the past in the EWMA covariance of returns."""
    liquidity_decay: Share = 0.8
    """Weight of the past in the smoothed spread and depth."""
    history: int = Field(250, ge=2, le=10**5)
    """Steps of returns kept for historical VaR. Those before the opening are drawn."""
    sale_horizon: int = Field(3, ge=1, le=10**4)
    """Steps of orders from which the probability of a sale is measured."""


@dataclass(frozen=True)
class Asset:
    security: Security
    haircut: HaircutRule = field(default_factory=HaircutRule)


class Market:
    """Arrays with one entry an asset, cash first. Prices are the ledger's marks."""

    def __init__(
        self, clock: Clock, seed: int, assets: Mapping[str, Asset], settings: MarketSettings
    ) -> None:
        listed = {"cash": Asset(Cash(), HaircutRule(base=0.0)), **assets}
        self._clock, self.settings = clock, settings
        self.names = list(listed)
        self.index = MappingProxyType({name: index for index, name in enumerate(listed)})
        """Each asset's index in the arrays, by name."""
        self.securities = tuple(asset.security for asset in listed.values())
        self._rules = [asset.haircut for asset in listed.values()]
        self.rate = settings.rate
        points = settings.curve or CurvePoints.model_construct(years=[0.0], yields=[self.rate])
        self.curve = self._opening_curve = YieldCurve.through(points.years, points.yields)

        self.prices: Floats = np.array([each.price for each in self.securities])
        """Each asset's last mark."""
        self.worth = self.prices.copy()
        """The level that news reverts to, and that fundamental shocks move."""
        self.fundamentals = self.prices.copy()
        self.added_spreads: dict[int, float] = {}
        """By asset, what is added to the curve on which it alone is valued."""
        self.value_factors: dict[int, float] = {}
        """By asset, what its value is multiplied by. Its worth, and so a bond's payments, stay."""
        self.sentiment = np.zeros(len(listed))
        """Log of traders' valuation over the fundamental, which price shocks move."""
        self.sentiment_decay = np.ones(len(listed))
        securities = dict(zip(listed, self.securities, strict=True))
        self._news = News(seed, securities, clock.year_fraction)

        self.covariance: Floats = np.diag(self._news.size**2)
        self.volatility = self._news.size.copy()
        past = [stream(seed, "asset", name, "past") for name in listed]
        self.returns = np.column_stack([each.normal(size=settings.history) for each in past])
        self.returns *= self._news.size
        """The latest returns, in no order."""
        self.spread = np.zeros(len(listed))
        """Bid-ask spread over the price, at the last close."""
        self.depth = np.full(len(listed), np.inf)
        """Smoothed money value of sales that would, at the bids' slope, take the price to zero."""
        self._smooth_spread = np.zeros(len(listed))
        self.sale_probability = SaleProbability(len(listed), settings.sale_horizon)
        self.outstanding = np.zeros(len(listed))
        """Units that institutions held at the opening."""
        self.outside_holdings: Floats = np.zeros(len(listed))
        """The rest of the world's units now, on the ledger: minus what institutions hold."""
        self.base_haircuts = np.array([rule.base for rule in self._rules])
        self.haircuts = self.base_haircuts.copy()
        self.redeemed: set[int] = set()
        """The assets that have paid all that they ever will, and so are traded no more."""
        self._last_close = self.prices.copy()
        self._last_valuations = self.prices.copy()
        self._paid = np.zeros(len(listed))
        self._all: Ints = np.arange(len(listed))
        self._least = VANISHING * self.prices
        self._linked = linked_prices.may_be_linked(self.securities)
        self._traded = np.zeros(len(listed), dtype=bool)
        self._view: MarketView | None = None
        self._viewed: tuple[object, ...] = ()

    def open(self, institutions: Institutions, traded: Collection[str]) -> None:
        """Price each asset as its type values it. From then on, venues price the `traded` ones."""
        self.institutions = institutions
        self.fundamentals = self._values(self._all, self.view())
        if len(linked := self._linked):
            values = partial(self._linked_values, self.prices)
            # A value that is drawn at random would never settle, and would look like a circle.
            first, second = (values(linked, self.fundamentals) for _ in range(2))
            self._linked = linked[first == second]
            opening = self.fundamentals.copy()
            linked_prices.settle(values, self._linked, self.fundamentals)
        self._traded[[self.index[name] for name in traded]] = True
        if len(linked):
            self._refuse_circle(self.fundamentals, opening)
        for asset in np.flatnonzero(self.fundamentals <= VANISHING * self.worth):
            raise InputError(
                f"assets.{self.names[asset]}: is worth nothing at the opening, on "
                f"{self.settings.start}: mend its terms, or set market.start"
            )
        self._last_close, self._last_valuations = self.fundamentals.copy(), self.fundamentals.copy()

    @property
    def valuations(self) -> Floats:
        """What traders think each asset is worth."""
        return self.fundamentals * np.exp(self.sentiment)

    @property
    def references(self) -> Floats:
        """The last close, moved by the change in valuations since: the best guess at a price."""
        return self._last_close * (self.valuations / self._last_valuations)

    def view(self) -> MarketView:
        # A view follows changes within its arrays, so it lasts until one of them is replaced.
        shown = self.prices, self.fundamentals, self.worth, self.volatility, self.haircuts
        parts = self.rate, self.curve, *shown
        view = self._view
        if not (view and view.step == self._clock.step and all(map(is_, parts, self._viewed))):
            self._view = view = self._new_view()
            self._viewed = parts
        return view

    def _new_view(self) -> MarketView:
        return MarketView(
            step=self._clock.step,
            year_fraction=self._clock.year_fraction,
            start=self.settings.start,
            rate=self.rate,
            opening_rate=self.settings.rate,
            curve=self.curve,
            opening_curve=self._opening_curve,
            assets=self.index,
            securities=self.securities,
            worth=read_only(self.worth),
            institutions=self.institutions,
            prices=read_only(self.prices),
            fundamentals=read_only(self.fundamentals),
            volatility=read_only(self.volatility),
            haircuts=read_only(self.haircuts),
        )

    def draw_news(self) -> None:
        if self.settings.news:
            self._news.draw()
        self.sentiment *= self.sentiment_decay
        self.revalue()

    def revalue(self) -> None:
        """Bring fundamentals up to date with news, shocks and the rate."""
        self.fundamentals = self._values(self._all, self.view())
        self.follow(self.prices)

    def follow(self, prices: Floats) -> None:
        """Bring the securities that are priced from others up to date with the venues' prices."""
        if len(self._linked):
            fundamentals = self.fundamentals.copy()
            values = partial(self._linked_values, prices)
            if not linked_prices.settle(values, self._linked, fundamentals):
                self._refuse_circle(prices, self.fundamentals)
            self.fundamentals = fundamentals

    def incomes(self) -> Floats:
        """What a unit of each asset pays in this step."""
        view, values = self.view(), self.fundamentals.tolist()
        paid = [each.income(v, view) for each, v in zip(self.securities, values, strict=True)]
        return self._checked("income", self.securities, paid)

    def go_ex(self, incomes: Floats) -> Iterator[tuple[int, float]]:
        """The assets whose price included what they have just paid, with their new prices."""
        for asset, security in enumerate(self.securities):
            if incomes[asset] and security.accrues:
                self._paid[asset] += incomes[asset]
                if self.fundamentals[asset] <= VANISHING * security.price < incomes[asset]:
                    self.redeemed.add(asset)
                # In proportion, so that no discount takes it below zero and nothing outlasts it.
                left = self.fundamentals[asset] / (self.fundamentals[asset] + incomes[asset])
                yield asset, self.prices[asset] * left

    def update_haircuts(self) -> None:
        columns = (
            self.haircuts,
            self.base_haircuts,
            self.volatility,
            self._news.size,
            self._smooth_spread,
            self.sale_probability.by_asset,
        )
        rows = zip(self._rules, *(column.tolist() for column in columns), strict=True)
        self.haircuts[:] = [rule.next(*state) for rule, *state in rows]

    def close(self, spread: Floats, depth: Floats) -> None:
        """Learn from the step's closing prices, spreads and depth."""
        returns = (self.prices + self._paid) / self._last_close - 1
        self._paid[:] = 0.0
        self.covariance = update_covariance(
            self.covariance, returns, self.settings.volatility_decay
        )
        if not self.settings.news:
            # The news that is not drawn still counts, or risk would drain away in a calm run.
            self.covariance += np.diag((1 - self.settings.volatility_decay) * self._news.size**2)
        self.volatility = np.sqrt(self.covariance.diagonal())
        self.returns[self._clock.step % len(self.returns)] = returns
        decay = self.settings.liquidity_decay
        self.spread = spread
        self._smooth_spread = decay * self._smooth_spread + (1 - decay) * spread
        self.depth = np.array(
            [
                decay * old + (1 - decay) * new if math.isfinite(old + new) else new
                for old, new in zip(self.depth.tolist(), depth.tolist(), strict=True)
            ]
        )
        self._last_close = self.prices.copy()
        self._last_valuations = self.valuations

    def _values(self, assets: Ints, view: MarketView) -> Floats:
        securities = [self.securities[each] for each in assets.tolist()]
        worth = (self.worth * self._news.factors())[assets].tolist()
        if self.added_spreads:
            views = (self._with_spread(each, view) for each in assets.tolist())
            found = [each.value(w, v) for each, w, v in zip(securities, worth, views, strict=True)]
        else:
            found = [each.value(w, view) for each, w in zip(securities, worth, strict=True)]
        values = self._checked("value", securities, found)
        if self.value_factors:
            values *= [self.value_factors.get(each, 1.0) for each in assets.tolist()]
        return np.maximum(values, self._least[assets])

    def _with_spread(self, asset: int, view: MarketView) -> MarketView:
        spread = self.added_spreads.get(asset)
        return replace(view, curve=view.curve.shifted(spread)) if spread else view

    def _linked_values(self, prices: Floats, assets: Ints, fundamentals: Floats) -> Floats:
        """An asset that has no venue is shown at the price at which it is about to be marked."""
        marks = np.where(self._traded, prices, fundamentals * np.exp(self.sentiment))
        view = replace(self.view(), prices=read_only(marks), fundamentals=read_only(fundamentals))
        return self._values(assets, view)

    def _refuse_circle(self, prices: Floats, fundamentals: Floats) -> None:
        values = partial(self._linked_values, prices)
        if circle := linked_prices.circle(values, self._linked, fundamentals):
            first, *rest = (self.names[each] for each in circle)
            chain = ", which is priced from ".join([*rest, first]) if rest else "itself"
            raise InputError(
                f"assets.{first}: is priced from {chain}, so it has no one value: price one of "
                "these from its own `worth`, or from an asset outside the circle"
            )

    def _checked(self, method: str, securities: Sequence[Security], answers: list[float]) -> Floats:
        for security, answer in zip(securities, answers, strict=True):
            if not (isinstance(answer, float | int | np.number) and math.isfinite(answer)):
                kind = type(security)
                raise InputError(
                    f"{where_defined(getattr(kind, method))}: in step {self._clock.step}, "
                    f"{kind.__name__}.{method} must return one finite number, not {answer!r}"
                )
        return np.array(answers, dtype=np.float64)
