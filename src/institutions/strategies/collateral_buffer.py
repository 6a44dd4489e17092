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
from instruments.arrays import Floats, Ints, read_only
from instruments.margin_accounts import VariationMargin
from instruments.terms import ListedAssetName, Share, Terms
from instruments.view import MarketView

BASIS_POINT = 1e-4


class Cover(NamedTuple):
    spare: Floats
    """Cash, fund shares and the lending value of securities, less secured debt and margin due."""
    needed: Floats
    """What the buffer's rise in yields would take of that."""
    freed: Floats | float
    """What selling bonds worth 1 adds to the spare collateral: their haircut."""
    relieved: Floats | float
    """What it takes off the collateral needed."""


class CollateralBuffer(Terms):
    """What a fund keeps in hand to meet calls."""

    basis_points: float = Field(250.0, ge=0, le=5000)
    """The rise in yields whose calls it means to be able to meet without selling."""
    extra: ShareDraw = ShareDraw(low=0.1, high=0.4)
    """What it aims to hold on top, as a share of the collateral that this rise would take."""
    sells_below: Share = 0.5
    """It sells bonds while it has less than this share of that collateral."""
    pace: Share = 0.25
    """What it then sells in a step, as a share of the sale that would restore the buffer."""
    accustomed: Share | None = None
    """Lowers a member's buffer to at most this share of the one that it opens with, so that real
    balance sheets rest until they are shocked. A buffer that `opens_full` needs no easing."""
    opens_full: bool = False
    """Whether a member that would open with less than it aims for is first given the cash that it
    lacks. This tries a larger buffer on given balance sheets."""

    def sales(self, cover: Cover) -> Floats:
        """The value of bonds to sell in this step."""
        lacking = (cover.needed - cover.spare) * (cover.spare < self.sells_below * cover.needed)
        return self.pace * ratio(lacking, np.array(cover.freed + cover.relieved))


class BufferKeeping(CollateralBuffer, CoreStrategy):
    """Keeps collateral spare against a rise in yields.

    When that runs short it asks its `sponsor`, if it has one, and it sells bonds meanwhile.
    """

    type = "collateral_buffer"

    bond: ListedAssetName | None = None
    """The long bond with which it hedges. By default, whatever bonds it holds, and no other
    security then counts as collateral."""

    def open_assets(self, owner: Population[Any]) -> None:
        self._aim = 1 + self.extra.draw(owner.stream("buffer"), len(owner))
        self._easing: Floats | float = 1.0
        self._bonds = np.flatnonzero(_falls(owner.market_view(), 0.01) > 0)
        self._bond = None if self.bond is None else owner.asset_index(self.bond)
        if self._bond is not None and self._bond not in self._bonds:
            raise self._refusal("bond", f"{self.bond} does not fall as yields rise: name a bond")

    def close_books(self, owner: Population[Any]) -> None:
        if self.opens_full:
            self._added = np.maximum(-self.beyond_aim(owner), 0.0)
            owner.endow("cash", self._added)

    def start(self, owner: Population[Any]) -> None:
        cover = self.cover(owner)
        chosen = self.opens_full or self.basis_points != CollateralBuffer().basis_points
        if chosen and self.basis_points and not cover.needed.any():
            self._warn_of_no_effect(owner, "a rise in yields would take none of its collateral")
        if self.accustomed is None or self.opens_full:
            return
        self._easing = np.clip(ratio(self.accustomed * cover.spare, cover.needed, 1.0), 0.0, 1.0)
        self._name_eased(owner, cover.spare < cover.needed, f"{self.basis_points:g}bp buffer")

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        return {"pension_cash_added": float(self._added.sum())} if self.opens_full else {}

    def beyond_aim(self, owner: Population[Any]) -> Floats:
        """The spare collateral that each has beyond what it aims to hold."""
        cover = self.cover(owner)
        return cover.spare - self._aim * cover.needed

    def cover(self, fund: Population[Any]) -> Cover:
        """At the best guess at today's prices, which margin calls will catch up with."""
        market, rise = fund.system.market, self.basis_points * BASIS_POINT
        now = replace(market.view(), prices=read_only(market.references))
        freed: Floats | float
        relieved: Floats | float
        if (bond := self._bond) is None:
            falls, usable, mix = _falls(now, rise), self._bonds, self._mix(fund)
            after = replace(now, prices=read_only(now.prices * (1 - falls)))
            after = replace(after, curve=now.curve.shifted(rise))
            freed = (mix * now.haircuts).sum(axis=1)
            relieved = (mix * (1 - now.haircuts) * falls).sum(axis=1)
        else:
            curve = now.implied_curve(bond).shifted(rise)
            security, prices = now.securities[bond], now.prices.copy()
            prices[bond] = security.value(security.price, replace(now, curve=curve))
            after, usable = replace(now, prices=read_only(prices)), fund.system.exchange.listed
            freed = float(now.haircuts[bond])
            relieved = (1 - freed) * float(1 - prices[bond] / now.prices[bond])
        spare, stressed = _spare(fund, now, usable), _spare(fund, after, usable)
        needed = self._easing * np.maximum(spare - stressed, 0.0)
        if bond is None:
            # Other securities are no buffer, but they do answer for the debt that they secure.
            others = np.setdiff1d(np.arange(CASH + 1, len(now.prices)), usable)
            pledged = fund.system.ledger.pledged[fund.accounts][:, others]
            spare = spare + pledged @ (now.prices * (1 - now.haircuts))[others]
        return Cover(spare, needed, freed, self._easing * relieved)

    def state_intentions(self, owner: Population[Any], intentions: Intentions) -> None:
        cover, market = self.cover(owner), owner.system.market
        for sponsor in owner.parts_of(Sponsor):
            coming = sponsor.sponsorship.coming()
            left = sponsor.sponsorship.reserves() - coming
            asked = np.minimum(self._aim * cover.needed - cover.spare - coming, left)
            short = cover.spare + coming < cover.needed
            sponsor.sponsorship.request(asked * short, "its buffer is short")
        # Sales are reckoned at today's prices, and the resolver counts at the last close.
        marks = ratio(market.prices, market.references)
        values = self.sales(cover)[:, None] * marks * self._mix(owner)
        intentions.shed(values, "to restore its buffer")

    def _mix(self, fund: Population[Any]) -> Floats:
        """How each member divides a sale among the assets."""
        mix = np.zeros((len(fund), len(fund.system.market.names)))
        if self._bond is not None:
            mix[:, self._bond] = 1.0
            return mix
        mix[:, self._bonds] = np.maximum(fund.tradable[:, self._bonds], 0.0)
        return ratio(mix, mix.sum(axis=1)[:, None])


def _falls(market: MarketView, rise: float) -> Floats:
    """The share of its value that each asset would lose if the whole curve rose."""
    higher = replace(market, curve=market.curve.shifted(rise))
    before, after = (
        np.array([each.value(each.price, view) for each in market.securities])
        for view in (market, higher)
    )
    return 1 - ratio(after, before, 1.0)


def _spare(fund: Population[Any], market: MarketView, collateral: Ints) -> Floats:
    system, table = fund.system, fund.system.contracts
    count, usable = len(system.accounts), np.append(CASH, collateral)
    lending = (market.prices * (1 - market.haircuts))[usable]
    secured = table.collateral != UNSECURED
    in_funds = np.array([kind.residual or kind.fund_share for kind in table.types])[table.kind]
    margined = table.variation_margin | table.of_type(VariationMargin.type)
    value = np.zeros(len(table))
    for kind, rows in table.by_type(secured | margined):
        value[rows] = table.call(kind, "value", rows, market=market)
    # A derivative that is only secured takes collateral when it loses, and brings none if it gains.
    value = np.where(margined, value, np.maximum(value, 0.0))
    owed = value + table.initial_margin * table.notional
    net = total(table.lender, value * margined, count) - total(table.borrower, owed, count)
    net += total(table.lender, table.value * in_funds, count)
    spare: Floats = system.ledger.positions[fund.accounts][:, usable] @ lending + net[fund.accounts]
    return spare
