"""Between institutions and venues: orders are covered on the way in, and fills are settled."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import Ledger
from clearing.channels import Channels
from clearing.journal import Journal, Trades
from clearing.market_data.market import Market
from clearing.trading.basket_demand import Basket, BasketTrade
from clearing.trading.blocks import deliver_block
from clearing.trading.budgets import affordable, affordable_block
from clearing.trading.delivery import deliver
from clearing.trading.direct_access import DirectAccess
from clearing.trading.fill_watch import FillWatch
from clearing.trading.fire_sales import FireSales
from clearing.trading.joint_clearing import JointClearing
from clearing.trading.joint_delivery import JointDelivery
from clearing.trading.working_orders import WorkingOrders
from clearing.venues.book_venue import BookVenue
from clearing.venues.venue import NO_ORDER, Orders, Venue
from clearing.venues.walrasian import Walrasian
from instruments.arrays import Floats, Ints
from instruments.errors import InputError


class Exchange:
    """Cash or units are set aside for every order, so that no fill can fail to settle."""

    def __init__(
        self,
        ledger: Ledger,
        market: Market,
        journal: Journal,
        channels: Channels,
        venues: Mapping[int, Venue[Any]],
    ) -> None:
        self._ledger, self._market = ledger, market
        self._journal, self._channels = journal, channels
        self.venues = dict(venues)
        self.listed: Ints = np.array(sorted(venues), dtype=np.int64)
        """The assets that have a venue."""
        self._working = {asset: WorkingOrders() for asset in venues}
        self._fire_sales = FireSales(ledger, journal)
        self._baskets: list[Basket] = []
        self._joined: dict[int, Walrasian] = {}
        self._direct: dict[int, DirectAccess] = {}
        self.orders_sent = 0
        self.watch = FillWatch(*ledger.positions.shape)

    def venue(self, asset: int) -> Venue[Any]:
        if asset not in self.venues:
            name = self._ledger.assets[asset]
            raise InputError(
                f"{name} has no venue, so it cannot be traded: set assets.{name}.venue"
            )
        return self.venues[asset]

    def after_quotes(self, asset: int, arrivals: Ints) -> Ints:
        return self.venue(asset).after_quotes(arrivals)

    def submit(self, asset: int, orders: Orders, followed: bool = False) -> Ints:
        """Send orders, each cut to what its sender can pay for or deliver, first order first.

        Returns each order's id, or `NO_ORDER` where nothing went to the venue. `watch` counts the
        fills of `followed` orders one by one.
        """
        venue, accounts = self.venue(asset), orders.accounts
        if not (np.isfinite(orders.quantities).all() and np.isfinite(orders.limits).all()):
            raise InputError(
                f"an order of {self._ledger.accounts.names[accounts[0]]}'s population for "
                f"{self._ledger.assets[asset]} has a quantity or limit that is not a number"
            )
        for access in self._direct.values():
            access.hand_over()
        buys = orders.quantities > 0
        limits = venue.round_limits(np.maximum(orders.limits, 0.0), orders.quantities)
        sizes = venue.round_sizes(
            affordable(self._ledger, asset, accounts, orders.quantities, limits)
        )
        if asset in self._market.redeemed:
            return np.full(len(sizes), NO_ORDER)
        if orders.forced and not self._channels.price_impact:
            price = float(self._market.fundamentals[asset])
            self._fire_sales.sell_outside(
                asset, accounts[~buys], sizes[~buys], price, orders.forced
            )
            sizes = sizes * buys
        sent = sizes > 0
        ids = np.where(sent, self.orders_sent + np.cumsum(sent) - 1, NO_ORDER)
        if orders.immediate and not followed:
            # A forced sale that is not sent has been made elsewhere, or is under one lot.
            self.watch.tried[accounts[sent if orders.forced else orders.quantities != 0], asset] = 1
        if sent.any():
            accounts, buys, sizes, limits = accounts[sent], buys[sent], sizes[sent], limits[sent]
            quantities = np.where(buys, sizes, -sizes)
            self.orders_sent += len(sizes)
            self.cover(asset, ids[sent], accounts, quantities, limits, orders.forced)
            if followed:
                self.watch.follow(ids[sent])
            arrivals = orders.arrivals[sent]
            venue.submit(
                ids[sent],
                replace(
                    orders,
                    accounts=accounts,
                    quantities=quantities,
                    limits=limits,
                    arrivals=arrivals,
                ),
            )
        return ids

    def trade_block(self, accounts: Ints, assets: Ints, units: Floats, private: bool) -> None:
        """Trade with the rest of the world at the marks, within what each can pay or deliver.

        `units` has a row an account and a column an asset. Unless the trade is `private`, the
        venues must be ones that deal at once, and the net flow moves their next prices.
        """
        for access in self._direct.values():
            access.hand_over()
        units = affordable_block(self._ledger, accounts, assets, units)
        deliver_block(self._ledger, self._journal, accounts, assets, units)
        if not private and self._channels.price_impact:
            for asset, net in zip(assets.tolist(), units.sum(axis=0).tolist(), strict=True):
                self.venues[asset].absorb(net)

    def cover(
        self,
        asset: int,
        ids: Ints,
        accounts: Ints,
        quantities: Floats,
        limits: Floats,
        forced: str = "",
    ) -> None:
        """Set aside what new orders need, which must be within their senders' budgets."""
        reason = self._fire_sales.code(forced)
        self._working[asset].add(ids, accounts, quantities, limits, reason)
        buys = quantities > 0
        needed = np.where(buys, quantities * limits, -quantities)
        self._ledger.reserve(accounts, np.where(buys, CASH, asset), needed)

    def direct_access(self, asset: int) -> DirectAccess:
        """Where to take turns at an asset's book, order by order."""
        if not isinstance(venue := self.venue(asset), BookVenue):
            name = self._ledger.assets[asset]
            raise InputError(
                f"{name} is traded order by order, which a venue of type {venue.type} does not "
                f'allow: set assets.{name}.venue.type = "book"'
            )
        if asset not in self._direct:
            self._direct[asset] = DirectAccess(self, venue, self._ledger)
        return self._direct[asset]

    def venue_for_schedules(self, asset: int) -> Venue[Any]:
        """Where to post demand schedules for an asset. They are settled with its orders."""
        if not (venue := self.venue(asset)).takes_schedules:
            name = self._ledger.assets[asset]
            raise InputError(
                f"{name} is traded by demand schedules, which a venue of type {venue.type} does "
                f'not take: set assets.{name}.venue.type = "walrasian"'
            )
        return venue

    def post_basket(self, basket: Basket) -> None:
        """Enter demand for several assets. Their venues then clear together, in this step."""
        for asset in basket.assets.tolist():
            if not isinstance(venue := self.venue(asset), Walrasian):
                name = self._ledger.assets[asset]
                raise InputError(
                    f"{name} is cleared together with other assets, which a venue of type "
                    f'{venue.type} cannot do: make its venue "walrasian"'
                )
            self._joined[asset] = venue
        self._baskets.append(basket)

    def cancel(self, asset: int, ids: Ints) -> None:
        self.venue(asset).cancel(ids)
        self._settle(asset)

    def cancel_all(self, asset: int) -> None:
        if asset in self.venues and len(self._working[asset]):
            self.cancel(asset, self._working[asset].ids)

    def amend(self, asset: int, order_id: int, size: float, limit: float) -> bool:
        """Change a resting order. False if it is gone, or if its sender cannot cover the change."""
        venue, working = self.venue(asset), self._working[asset]
        self._settle(asset)
        index = np.flatnonzero(working.ids == order_id)
        if not len(index):
            return False
        account, buys = working.accounts[index], working.buys[index]
        side, cell = np.where(buys, 1.0, -1.0), np.where(buys, CASH, asset)
        limits = venue.round_limits(np.array([limit], dtype=np.float64), side)
        sizes = venue.round_sizes(np.array([size], dtype=np.float64))
        self._ledger.reserve(account, cell, -working.cover[index])
        covered = 0 < sizes[0] <= affordable(self._ledger, asset, account, side * sizes, limits)[0]
        amended = bool(covered) and venue.amend(order_id, sizes[0], limits[0])
        if amended:
            working.sizes[index], working.limits[index] = sizes, limits
        self._ledger.reserve(account, cell, working.cover[index])
        return amended

    def withdraw_orders(self, accounts: Ints) -> None:
        """Cancel every order of these accounts, and settle what has been filled."""
        for asset, working in self._working.items():
            if len(ids := working.ids[np.isin(working.accounts, accounts)]):
                self.cancel(asset, ids)

    def has_orders(self, account: int) -> bool:
        return any(account in working.accounts for working in self._working.values())

    def waiting(self, asset: int) -> Ints:
        """The sender of each order in an asset that is resting, or is still on its way."""
        return self._working[asset].accounts

    def forced_sales(self) -> Floats:
        """Units by account and asset that are up for forced sale, and not yet settled."""
        units = np.zeros(self._ledger.positions.shape)
        for asset, working in self._working.items():
            if np.count_nonzero(working.reasons):
                selling = working.sizes * ((working.reasons > 0) & ~working.buys)
                np.add.at(units[:, asset], working.accounts, selling)
        return units

    def is_busy(self) -> bool:
        return any(len(working) for working in self._working.values())

    def open(self) -> None:
        for venue in self.venues.values():
            venue.open()

    def settle(self) -> None:
        for asset in self.venues:
            self._settle(asset)

    def close(self) -> Ints:
        """Close the venues, settle, and mark every asset: at its fundamental if it has no venue.

        Returns the accounts whose demand schedules said that the price ruins them.
        """
        prices = self._ledger.prices.copy()
        spread, depth = np.zeros(len(prices)), np.full(len(prices), np.inf)
        for asset, venue in self.venues.items():
            if asset not in self._joined:
                prices[asset], spread[asset], depth[asset] = venue.close()
        ruined = self._close_together(prices) if self._baskets else []
        for asset in self.venues:
            ruined += self._deliver_jointly([asset], [])
        self.settle()
        self._market.follow(prices)
        closes, prices = prices, self._market.valuations
        prices[self.listed] = closes[self.listed]
        for asset in self._market.redeemed:
            prices[asset] = self._market.fundamentals[asset]
        for asset, price in enumerate(prices.tolist()[CASH + 1 :], CASH + 1):
            self._ledger.mark(asset, price)
        self._market.close(spread, depth)
        return np.array(sorted(set(ruined)), dtype=np.int64)

    def cover_needed(self) -> Floats:
        """What the venues' open orders need set aside, by account and asset."""
        self.settle()
        needed = np.zeros(self._ledger.positions.shape)
        for asset, working in self._working.items():
            if not len(working):
                continue
            cover = working.cover_for(self.venues[asset].remaining(working.ids))
            np.add.at(needed, (working.accounts, working.covered_in(asset)), cover)
        return needed

    def _settle(self, asset: int) -> None:
        for access in self._direct.values():
            access.hand_over()
        if not len(self._working[asset]):
            return
        trades, reasons = self._take_trades(asset)
        if len(reasons):
            forced = reasons > 0 if reasons.any() else None
            deliver(self._ledger, self._journal, trades, "trading", forced)
            self._journal.trades.append(trades)
            self._fire_sales.note(trades, reasons)

    def _close_together(self, prices: Floats) -> list[int]:
        """Close and settle the venues that baskets join, and write their prices into `prices`."""
        closes, trades = JointClearing(self._baskets, self._joined, self._ledger.prices).close()
        self._baskets, self._joined = [], {}
        prices[list(closes)] = [close.price for close in closes.values()]
        return self._deliver_jointly(list(closes), trades)

    def _deliver_jointly(self, assets: list[int], baskets: list[BasketTrade]) -> list[int]:
        """Settle what these venues have cleared in one batch, and return whom that ruins."""
        taken = {asset: self.venues[asset].take_clearing() for asset in assets}
        clearings = {asset: each for asset, each in taken.items() if each is not None}
        if not clearings:
            return []
        prices = {asset: clearing.price for asset, clearing in clearings.items()}
        delivery = JointDelivery(self._ledger, self._journal, prices)
        for trade in baskets:
            delivery.add_basket(trade)
        for asset, clearing in clearings.items():
            if len(self._working[asset]):
                trades, reasons = self._take_trades(asset)
                delivery.add_orders(trades, reasons)
                self._fire_sales.note(trades, reasons)
            delivery.add_clearing(asset, clearing)
        return delivery.commit()

    def _take_trades(self, asset: int) -> tuple[Trades, Ints]:
        """Take a venue's fills, and free what was set aside for the orders that are done."""
        venue, working = self.venues[asset], self._working[asset]
        trades, reasons = working.trades(asset, fills := venue.take_fills())
        self.watch.record(trades, fills)
        sizes = venue.remaining(working.ids)
        change = working.cover_for(sizes) - working.cover
        self._ledger.reserve(working.accounts, working.covered_in(asset), change)
        working.resize(sizes)
        return trades, reasons
