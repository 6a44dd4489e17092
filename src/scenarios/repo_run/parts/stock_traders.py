"""Unleveraged funds that trade one stock."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from institutions.constraints.var import VarLimit
from institutions.openings.draws import ParetoDraw
from institutions.population import COLLAR, Population
from institutions.preset import Preset
from institutions.settings import TakerSettings
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.terms import ListedAssetName, Share
from scenarios.repo_run.parts.cash_sweep import CashSweep
from scenarios.repo_run.parts.signals import Chartists, Fundamental, Noise, Technical
from scenarios.repo_run.parts.var_excess import over_var


class SignalTrading(CoreStrategy):
    """Noise, fundamental and technical traders, numbered in that order."""

    type = "signal_trading"

    asset: ListedAssetName
    """The asset that it trades."""
    capital: ParetoDraw | None = None
    """Opening net asset value."""
    invested: Share = 0.5
    """The share of it that opens in the stock."""
    order_size: Share = 0.1
    """The share of its shares that a seller offers, or of its liquid funds that a buyer bids."""
    noise: Noise = Noise()
    fundamental: Fundamental = Fundamental()
    technical: Technical = Technical()
    var_limit: VarLimit | None = None
    """Over it, a fund sells the excess whatever its signal."""
    sweep: CashSweep | None = None

    @model_validator(mode="after")
    def _some_kind(self) -> Self:
        if not self.noise.weight + self.fundamental.weight + self.technical.weight:
            raise ValueError("give noise, fundamental or technical traders a weight above 0")
        return self

    def open_assets(self, owner: Population[Any]) -> None:
        self._owner, self._asset = owner, owner.asset_index(self.asset)
        if self.capital is not None:
            capital = self.capital.draw(owner.stream("capital"), len(owner))
            owner.endow("cash", (1 - self.invested) * capital)
            owner.endow(self._asset, self.invested * capital / self._price)

    def open_capital(self, owner: Population[Any]) -> None:
        if self.sweep is not None:
            self.sweep.open(owner)

    def start(self, owner: Population[Any]) -> None:
        weights = np.cumsum([self.noise.weight, self.fundamental.weight, self.technical.weight])
        ends = np.rint(len(owner) * weights / weights[-1]).astype(np.int64)
        self._noisy, fundamental, technical = np.diff(ends, prepend=0).tolist()
        self._chance, self._scenarios = owner.stream("noise"), owner.stream("risk")
        low, high = self.fundamental.threshold
        self._thresholds = owner.stream("thresholds").uniform(low, high, fundamental)
        volatility = float(owner.system.market.volatility[self._asset])
        self._chartists = None
        if technical:
            random = owner.stream("rules")
            self._chartists = Chartists(self.technical, technical, random, self._price, volatility)

    def fund(self, owner: Population[Any]) -> None:
        signals = self._signals()
        sold = self.order_size * (signals < 0)
        if self.var_limit is not None:
            sold = np.maximum(sold, over_var(self.var_limit, owner, self._scenarios))
        liquid = owner.spare_cash if self.sweep is None else self.sweep.liquid(owner)
        bids = self.order_size * np.maximum(liquid, 0.0) * ((signals > 0) & (sold == 0))
        bids = np.minimum(bids, np.maximum(owner.room(), 0.0))
        held = owner.system.ledger.positions[owner.accounts, self._asset]
        self._orders = bids / self._price - sold * np.maximum(held, 0.0)
        if self.sweep is not None:
            self.sweep.keep(owner, (1 + COLLAR) * bids)

    def trade(self, owner: Population[Any]) -> None:
        limits = np.where(self._orders > 0, (1 + COLLAR) * self._price, 0.0)
        owner.send(self._asset, self._orders, limits)

    def review(self, owner: Population[Any]) -> None:
        if self._chartists is not None:
            self._chartists.observe(self._price)

    @property
    def _price(self) -> float:
        return float(self._owner.system.ledger.prices[self._asset])

    def _signals(self) -> Floats:
        value = float(self._owner.system.market.valuations[self._asset])
        return np.concatenate(
            (
                self.noise.signals(self._chance, self._noisy),
                self.fundamental.signals(self._thresholds, self._price, value),
                np.zeros(0) if self._chartists is None else self._chartists.signals(),
            )
        )


class StockTraders(Preset):
    """Noise, fundamental and technical traders, numbered in that order."""

    type = "stock_trader"
    Settings = TakerSettings
    made_of = (SignalTrading,)
    systemic = True
