"""Settling a joint clearing: every asset's trades, and the credit that goes with them, at once."""

import numpy as np

from clearing.basket_demand import BasketTrade
from clearing.batch import CASH
from clearing.collateral import release
from clearing.columns import ratio
from clearing.journal import NOBODY, Journal, Trades
from clearing.ledger import Ledger
from clearing.pairing import pair_off
from clearing.schedules import Clearing, Demand
from instruments.arrays import Floats, Ints


class BasketDelivery:
    """Gathers what was traded at a set of prices, and commits it in one batch."""

    def __init__(self, ledger: Ledger, journal: Journal, prices: Floats) -> None:
        self._ledger, self._journal, self._prices = ledger, journal, prices
        self._batch = ledger.batch("trading")
        self._units, self._forced = np.zeros((2, *ledger.positions.shape))
        self._ruined: list[int] = []

    def add_basket(self, trade: BasketTrade) -> None:
        basket = trade.basket
        self._add(basket.accounts, basket.assets, basket.lines, trade.demand)

    def add_clearing(self, asset: int, clearing: Clearing, ordered: Floats, forced: Floats) -> None:
        """Add one venue's own schedules, and by account what its orders bought or had to sell."""
        self._units[:, asset] += ordered
        self._forced[:, asset] += forced
        for schedule, demand in zip(clearing.schedules, clearing.demands, strict=True):
            column = demand._replace(units=demand.units[:, None])
            self._add(schedule.accounts, np.array([asset]), schedule.lines, column)

    def commit(self) -> Ints:
        """Returns the accounts that default in it."""
        ledger, batch, prices = self._ledger, self._batch, self._prices
        bought, sold = np.maximum(self._units, 0.0), np.maximum(-self._units, 0.0)
        # The longer side is trimmed, so the rounding that the search leaves is never delivered.
        demand, supply = bought.sum(axis=0), sold.sum(axis=0)
        traded = np.minimum(demand, supply)
        bought, sold = bought * ratio(traded, demand), sold * ratio(traded, supply)
        everyone, assets = np.arange(len(bought)), np.flatnonzero(traded).tolist()
        chosen = bought - sold + self._forced
        for cause, units in (("fire sales", -self._forced), ("trading", chosen)):
            if units.any():
                # Paid asset by asset: net payments can be as small as their own rounding.
                batch.post(everyone[:, None], np.arange(len(prices)), units, cause)
                batch.post(everyone[:, None], CASH, -units * prices, cause)
        if ledger.pledged.any():
            for asset in assets:
                leaving = sold[:, asset] - bought[:, asset]
                release(ledger, batch, asset, leaving, np.full(len(everyone), prices[asset]))
        ledger.commit(batch)
        for asset in assets:
            buyers, sellers, sizes = pair_off(bought[:, asset], sold[:, asset])
            times, paid = np.full(len(sizes), self._journal.now), np.full(len(sizes), prices[asset])
            self._journal.trades.append(Trades(times, asset, paid, sizes, buyers, sellers))
        return np.array(self._ruined, dtype=np.int64)

    def _add(self, accounts: Ints, assets: Ints, lines: Ints, demand: Demand) -> None:
        np.add.at(self._units, (accounts[:, None], assets), demand.units)
        if demand.borrowing.any():
            self._batch.lend(lines, demand.borrowing)
        if not demand.defaults.any():
            return
        ruined, sales = accounts[demand.defaults], np.maximum(-demand.units[demand.defaults], 0.0)
        self._ruined += ruined.tolist()
        np.add.at(self._forced, (ruined[:, None], assets), sales)
        for asset, sold in zip(assets.tolist(), sales.T, strict=True):
            name, price = self._ledger.assets[asset], self._prices[asset]
            sellers, proceeds = ruined[sold > 0], sold[sold > 0] * price
            self._journal.note("fire_sale", sellers, NOBODY, proceeds, "it is ruined", name, price)
