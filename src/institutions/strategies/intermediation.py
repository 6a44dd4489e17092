"""What a bank does for its clients within limits of its own: financing them, and making markets."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from clearing.bookkeeping.contract_table import UNSECURED
from clearing.clock import Phase
from clearing.columns import pro_rata, ratio, total
from clearing.venues.book_venue import BookVenue
from clearing.venues.outside_investors import OutsideInvestors
from clearing.venues.venue import Orders
from institutions.population import Population
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats, Ints
from instruments.held_to_maturity import HeldToMaturity
from instruments.terms import Amount, Share, Terms

_EDGES = 1e-4 * np.array([0, 0.3, 0.6, 1.2, 2.5, 5, 10, 20, 40, 70, 150, 300, 600, 1000])
"""A dealer has one quote between each two of these distances from the price."""
_RECOVERED = 0.999


class OwnLimit(Terms):
    assumed: bool = False
    """Whether it only fills a gap in a system's tables. With its usual terms, it then draws no
    warning where it has nothing to act on."""

    def _is_chosen(self) -> bool:
        terms = (each for each in type(self).model_fields.items() if each[0] != "assumed")
        return not self.assumed or any(getattr(self, key) != each.default for key, each in terms)


class RepoLimit(OwnLimit):
    """A ceiling on its secured lending, which moves in proportion to its capital."""

    headroom: Amount = 0.25
    """How far the ceiling opens above its secured loans, as a share of its capital."""
    pace: Share = 0.5
    """The share of any excess over the ceiling that it declines to renew in a step."""


class RepoRationing(RepoLimit, CoreStrategy):
    """Lends more on its repo lines, and renews them, only within a ceiling and its constraints.

    Each line gets a part of what is left, in proportion to its opening size.
    """

    type = "repo_rationing"

    def start(self, owner: Population[Any]) -> None:
        table, rows = owner.system.contracts, owner.claims
        self._rows = rows = rows[table.funded[rows] & (table.collateral[rows] != UNSECURED)]
        self._lenders = lenders = owner.member_of(table.lender[rows])
        sizes, is_line = table.notional[rows], table.drawable[rows]
        self._multiple = ratio(total(lenders, sizes, len(owner)), owner.equity) + self.headroom
        # An undrawn line counts as an average drawn one.
        drawn, count = sizes * is_line, len(owner)
        usual = ratio(total(lenders, drawn, count), total(lenders, np.sign(drawn), count), 1.0)
        weights = np.where(sizes > 0, sizes, usual[lenders]) * is_line
        self._shares = ratio(weights, total(lenders, weights, len(owner))[lenders])
        if self._is_chosen() and not len(rows):
            self._warn_of_no_effect(owner, "nobody has a secured line from it")

    def lend(self, owner: Population[Any]) -> None:
        if not len(self._rows) or not (excess := self.pace * -self._room(owner)).max() > 0:
            return
        funding, table = owner.system.funding, owner.system.contracts
        rows = funding.callable(self._rows)
        uncalled, lenders = (table.notional - table.due)[rows], owner.member_of(table.lender[rows])
        amounts = pro_rata(lenders, uncalled, excess * owner.active)
        funding.withdraw(rows, amounts, "the lender is over its limit for repo")

    def fund(self, owner: Population[Any]) -> None:
        if not len(self._rows):
            return
        funding, table = owner.system.funding, owner.system.contracts
        room = np.maximum(self._room(owner), 0.0)
        funding.cap(self._rows, room[self._lenders] * self._shares)
        # A lender has one budget for all its lines, and what this adds to it is for repo alone.
        offered = funding.offered(owner.accounts)
        unsecured = owner.claims[table.collateral[owner.claims] == UNSECURED]
        funding.cap(unsecured, offered[owner.member_of(table.lender[unsecured])])
        funding.offer(owner.accounts, np.minimum(room, _free_cash(owner)) * owner.active - offered)

    def _room(self, owner: Population[Any]) -> Floats:
        table = owner.system.contracts
        book = total(self._lenders, (table.notional - table.due)[self._rows], len(owner))
        room: Floats = self._multiple * np.maximum(owner.equity, 0.0) - book
        return np.minimum(room, owner.room())


class InventoryLimit(OwnLimit):
    """How much a bank takes on as a market maker."""

    capital_share: Amount = 0.1
    """The most that it adds to its holdings in all assets together, as a share of its capital."""
    depth_share: Amount = Field(0.2, le=100)
    """What all the dealers in an asset add to its depth, as a share of that, while they can."""
    dealers: int = Field(10, ge=1, le=10**4)
    """How many members deal in each asset: those with the most capital."""
    unwind: Share = 0.1
    """The share of what it has taken on that it sells in a step, once the price has recovered."""


class _Desk(NamedTuple):
    asset: int
    members: Ints
    investors: OutsideInvestors


class Warehousing(InventoryLimit, CoreStrategy):
    """Quotes beside the outside investors, and so takes on what others sell, up to a limit.

    It deals in the assets that have a `depth`, and that it holds or takes as collateral.
    """

    type = "warehousing"

    def start(self, owner: Population[Any]) -> None:
        system, table = owner.system, owner.system.contracts
        dealt = system.ledger.positions[owner.accounts] > 0
        rows = owner.claims[table.collateral[owner.claims] != UNSECURED]
        dealt[owner.member_of(table.lender[rows]), table.collateral[rows]] = True
        self._limits = self.capital_share * np.maximum(owner.equity, 0.0)
        largest, self._desks = np.argsort(-self._limits, kind="stable"), []
        self._markets = np.zeros(len(owner))
        for asset, venue in system.exchange.venues.items():
            members = largest[dealt[largest, asset] & (self._limits[largest] > 0)][: self.dealers]
            if isinstance(venue, BookVenue) and venue.outside is not None and len(members):
                venue.outside.dealers_capacity += float(self._limits[members].sum())
                self._desks.append(_Desk(asset, members, venue.outside))
                self._markets[members] += venue.settings.depth or 0.0
        self._taken = {desk.asset: np.zeros(len(desk.members)) for desk in self._desks}
        self._orders: list[tuple[_Desk, Ints]] = []
        if self._is_chosen() and self.capital_share and not self._desks:
            why = "it neither holds nor lends against an asset that has a `depth`"
            self._warn_of_no_effect(owner, why)

    @property
    def capacity(self) -> float:
        """What its dealers could take on at the opening."""
        return float(self._limits[self._markets > 0].sum())

    def used(self, owner: Population[Any]) -> Floats:
        """The value of what each member has taken on, and still holds."""
        used, prices = np.zeros(len(owner)), owner.system.ledger.prices
        for asset, members, _ in self._desks:
            used[members] += np.maximum(self._taken[asset], 0.0) * prices[asset]
        return used

    def trade(self, owner: Population[Any]) -> None:
        if not self._desks:
            return
        system, market = owner.system, owner.system.market
        limits = self.capital_share * np.maximum(owner.equity, 0.0) * owner.active
        room = np.minimum(np.minimum(limits - self.used(owner), owner.room()), _free_cash(owner))
        # A bank that is itself a forced seller does not bid.
        room = np.maximum(room, 0.0) * ~system.exchange.forced_sales()[owner.accounts].any(axis=1)
        free, valuations = _for_sale(owner), market.valuations
        for desk in self._desks:
            asset, members, investors = desk
            venue = system.exchange.venues[asset]
            price = investors.price * venue.tick
            part = venue.settings.depth / self._markets[members]
            shares = self.depth_share * self._limits[members] / investors.dealers_capacity
            reach = shares[:, None] * investors.lots * venue.lot * _EDGES
            held = free[members, asset] * owner.active[members]
            unwound = np.clip(self.unwind * self._taken[asset], 0.0, held)
            spare = ratio(limits[members] * part, np.array(price)) + self._taken[asset]
            most = ratio(room[members] * part, np.array(price)), np.clip(spare, 0.0, held - unwound)
            bids, asks = (np.diff(np.minimum(reach, each[:, None])) for each in most)
            distances = (_EDGES[1:] + _EDGES[:-1]) / 2
            quotes = price * (1 + np.append(-distances, distances))
            back = np.array([_RECOVERED * max(price, valuations[asset])])
            # It sells back once every dealer's quotes have lapsed, or they would pass it around.
            last = system.clock.time_of(Phase.SETTLEMENT) - 1
            quoted = _orders(owner, members, np.hstack([bids, -asks]), quotes)
            sold = _orders(owner, members, -unwound[:, None], back)
            sent = (
                replace(quoted, expires=last - 1),
                replace(sold, time_in_force="ioc", arrivals=np.full(len(members), last)),
            )
            ids = [system.exchange.submit(asset, each, followed=True) for each in sent]
            self._orders.append((desk, np.column_stack([ids[0].reshape(len(members), -1), ids[1]])))

    def review(self, owner: Population[Any]) -> None:
        filled = owner.system.exchange.watch.filled
        for desk, ids in self._orders:
            units = np.array([filled.pop(each, 0.0) for each in ids.ravel().tolist()])
            bought, sold = np.split(units.reshape(ids.shape), [len(_EDGES) - 1], axis=1)
            self._taken[desk.asset] += bought.sum(axis=1) - sold.sum(axis=1)
        self._orders = []
        positions = owner.system.ledger.positions
        for asset, members, _ in self._desks:
            held = positions[owner.accounts[members], asset]
            self._taken[asset] = np.minimum(self._taken[asset], np.maximum(held, 0.0))


def _orders(owner: Population[Any], members: Ints, sizes: Floats, prices: Floats) -> Orders:
    """`sizes` has a row for each member, and a column for each price."""
    accounts, now = np.repeat(owner.accounts[members], len(prices)), owner.system.clock.now
    return Orders(
        accounts, sizes.ravel(), np.tile(prices, len(sizes)), np.full(sizes.size, now), "day"
    )


def _for_sale(owner: Population[Any]) -> Floats:
    """Units by member and asset that are neither pledged nor held to maturity."""
    ledger, table = owner.system.ledger, owner.system.contracts
    units = ledger.positions[owner.accounts]
    if len(rows := owner.claims[table.of_type(HeldToMaturity.type)[owner.claims]]):
        cells = owner.member_of(table.lender[rows]), table.terms(HeldToMaturity)["asset"][rows]
        np.subtract.at(units, cells, table.notional[rows])
    return np.maximum(np.minimum(units, ledger.free()[owner.accounts]), 0.0)


def _free_cash(owner: Population[Any]) -> Floats:
    return np.maximum(owner.spare_cash - owner.least_cash(), 0.0)
