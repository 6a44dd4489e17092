"""Quoting both sides of a market."""

from typing import Any

import numpy as np
from pydantic import Field

from clearing.columns import ratio
from institutions.constraints.var import VarLimit
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.terms import Amount, Share


class MarketMaking(CoreStrategy):
    """Quotes both sides around the last price, leaning against its inventory.

    It bids only for what its constraints leave room for, shared equally among its assets.
    """

    type = "market_making"

    half_spread: Share = 0.0003
    """The least distance from its centre to its best quotes."""
    volatility_spread: Amount = 0.25
    """It adds this multiple of the asset's volatility to that distance."""
    levels: int = Field(3, ge=1, le=100)
    """Quotes on each side, one half-spread apart."""
    quoted: Share = 0.5
    """The share of its remaining limit that it quotes on each side."""
    position_limit: Amount = 1.0
    """How far it lets inventory stray from the opening one, as a multiple of that."""
    var_limit: VarLimit = VarLimit(capital_share=0.03)
    """Applies to each asset's excess inventory, and tightens the position limit."""

    def start(self, owner: Population[Any]) -> None:
        self._inventory = owner.system.ledger.positions[owner.accounts]
        self._scenarios = owner.stream("risk")
        if not np.any(self._inventory[:, owner.system.exchange.listed] > 0):
            self._warn_of_no_effect(owner, "it opens with no asset that has a venue to quote in")

    def trade(self, owner: Population[Any]) -> None:
        market, ledger, listed = (
            owner.system.market,
            owner.system.ledger,
            owner.system.exchange.listed,
        )
        cash, steps = owner.spare_cash, np.arange(1, self.levels + 1)
        unit_risk = self.var_limit.risk(owner, np.diag(ledger.prices), self._scenarios)
        budget = self.var_limit.capital_share * np.maximum(owner.equity, 0.0)
        dealt_in = (self._inventory[:, listed] > 0).sum(axis=1)
        room = np.maximum(owner.room(), 0.0) / np.maximum(dealt_in, 1)
        for asset in listed:
            usual = self._inventory[:, asset]
            limit = np.minimum(self.position_limit * usual, ratio(budget, unit_risk[asset], np.inf))
            excess = ledger.positions[owner.accounts, asset] - usual
            if np.isfinite(room).any():
                limit = np.clip(excess + ratio(room, ledger.prices[asset]), 0.0, limit)
            half = self.half_spread + self.volatility_spread * market.volatility[asset]
            lean = np.clip(ratio(excess, limit), -self.levels, self.levels)
            centre = (market.references[asset] * (1 - half * lean))[:, None]
            bids = np.maximum(limit - excess, 0.0) * (cash > 0) * (room > 0)
            asks = np.maximum(limit + excess, 0.0)
            sizes = np.repeat(np.column_stack([bids, -asks]), self.levels, axis=1)
            prices = centre * (1 + half * np.append(-steps, steps))
            owner.send(asset, sizes * self.quoted / self.levels, prices, time_in_force="day")
