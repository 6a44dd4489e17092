"""Collateral that is kept spare against a rise in yields."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.columns import ratio, total
from institutions.openings.draws import ShareDraw
from institutions.population import Population
from institutions.resolver.intentions import Intentions
from institutions.strategies.sponsors import Sponsor
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats, read_only
from instruments.margin_accounts import VariationMargin
from instruments.terms import ListedAssetName, Share, Terms
from instruments.view import MarketView

BASIS_POINT = 1e-4


class Cover(NamedTuple):
    spare: Floats
    """Cash, fund shares and the lending value of securities, less secured debt and margin due."""
    needed: Floats
    """What the buffer's rise in yields would take of that."""
    freed: float
    """What selling bonds worth 1 adds to the spare collateral: their haircut."""
    relieved: float
    """What it takes off the collateral needed."""


class CollateralBuffer(Terms):
    """What a fund keeps in hand to meet calls."""

    basis_points: float = Field(250.0, ge=0, le=5000)
    """The rise in the bond's yield whose calls it means to be able to meet without selling."""
    extra: ShareDraw = ShareDraw(low=0.1, high=0.4)
    """What it aims to hold on top, as a share of the collateral that this rise would take."""
    sells_below: Share = 0.5
    """It sells bonds while it has less than this share of that collateral."""
    pace: Share = 0.25
    """What it then sells in a step, as a share of the sale that would restore the buffer."""

    def cover(self, fund: Population[Any], bond: int) -> Cover:
        """At the best guess at today's prices, which margin calls will catch up with."""
        market = fund.system.market
        now = replace(market.view(), prices=read_only(market.references))
        curve = now.implied_curve(bond).shifted(self.basis_points * BASIS_POINT)
        security, prices = now.securities[bond], now.prices.copy()
        prices[bond] = security.value(security.price, replace(now, curve=curve))
        spare, stressed = _spare(fund, now), _spare(fund, replace(now, prices=read_only(prices)))
        haircut, fall = float(now.haircuts[bond]), float(1 - prices[bond] / now.prices[bond])
        return Cover(spare, np.maximum(spare - stressed, 0.0), haircut, (1 - haircut) * fall)

    def sales(self, cover: Cover) -> Floats:
        """The value of bonds to sell in this step."""
        lacking = (cover.needed - cover.spare) * (cover.spare < self.sells_below * cover.needed)
        return self.pace * ratio(lacking, np.array(cover.freed + cover.relieved))


class BufferKeeping(CollateralBuffer, CoreStrategy):
    """Keeps collateral spare against a rise in a bond's yield.

    When that runs short it asks its `sponsor`, if it has one, and it sells bonds meanwhile.
    """

    type = "collateral_buffer"

    bond: ListedAssetName
    """The long bond with which it hedges."""

    def open_assets(self, owner: Population[Any]) -> None:
        view, self._bond = owner.market_view(), owner.asset_index(self.bond)
        self._aim = 1 + self.extra.draw(owner.stream("buffer"), len(owner))
        bond, higher = view.securities[self._bond], replace(view, curve=view.curve.shifted(0.01))
        if bond.value(bond.price, higher) >= bond.value(bond.price, view):
            raise self._refusal("bond", f"{self.bond} does not fall as yields rise: name a bond")

    def beyond_aim(self, owner: Population[Any]) -> Floats:
        """The spare collateral that each has beyond what it aims to hold."""
        cover = self.cover(owner, self._bond)
        return cover.spare - self._aim * cover.needed

    def state_intentions(self, owner: Population[Any], intentions: Intentions) -> None:
        cover, market = self.cover(owner, self._bond), owner.system.market
        for sponsor in owner.parts_of(Sponsor):
            coming = sponsor.sponsorship.coming()
            left = sponsor.sponsorship.reserves() - coming
            asked = np.minimum(self._aim * cover.needed - cover.spare - coming, left)
            short = cover.spare + coming < cover.needed
            sponsor.sponsorship.request(asked * short, "its buffer is short")
        values = np.zeros((len(owner), len(market.names)))
        # Sales are reckoned at today's prices, and the resolver counts at the last close.
        marks = ratio(market.prices, market.references)[self._bond]
        values[:, self._bond] = self.sales(cover) * marks
        intentions.shed(values, "to restore its buffer")


def _spare(fund: Population[Any], market: MarketView) -> Floats:
    system, table = fund.system, fund.system.contracts
    count, usable = len(system.accounts), np.append(CASH, system.exchange.listed)
    lending = (market.prices * (1 - market.haircuts))[usable]
    secured = table.funded & (table.collateral != UNSECURED)
    in_funds = np.array([kind.residual or kind.fund_share for kind in table.types])[table.kind]
    margined = table.variation_margin | table.of_type(VariationMargin.type)
    value = np.zeros(len(table))
    for kind, rows in table.by_type(secured | margined):
        value[rows] = table.call(kind, "value", rows, market=market)
    owed = value + table.initial_margin * table.notional
    net = total(table.lender, value * margined, count) - total(table.borrower, owed, count)
    net += total(table.lender, table.value * in_funds, count)
    spare: Floats = system.ledger.positions[fund.accounts][:, usable] @ lending + net[fund.accounts]
    return spare
