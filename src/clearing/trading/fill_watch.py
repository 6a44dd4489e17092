"""Whose orders come to nothing, so that the user can be told."""

import numpy as np

from clearing.journal import Trades
from clearing.venues.venue import Fills
from instruments.arrays import Bools, Ints


class FillWatch:
    """Arrays are by account and asset."""

    def __init__(self, accounts: int, assets: int) -> None:
        self.tried: Bools = np.zeros((accounts, assets), dtype=bool)
        """Who has sent an order that cannot wait."""
        self.traded: Bools = np.zeros((accounts, assets), dtype=bool)
        self.filled: dict[int, float] = {}
        """The units filled so far, of the orders that are followed one by one."""

    def follow(self, ids: Ints) -> None:
        self.filled |= dict.fromkeys(ids.tolist(), 0.0)

    def record(self, trades: Trades, fills: Fills) -> None:
        self.traded[trades.buyers, trades.asset] = self.traded[trades.sellers, trades.asset] = True
        if self.filled:
            ids, units = np.append(fills.takers, fills.makers), np.tile(fills.quantities, 2)
            ours = np.isin(ids, list(self.filled))
            for order, amount in zip(ids[ours].tolist(), units[ours].tolist(), strict=True):
                self.filled[order] += amount
