"""What to sell, and how hard, when there is no choice."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from clearing.bookkeeping.ledger import DUST
from clearing.columns import ratio
from clearing.credit.collateral import freed_by_sale, spare_collateral, under_water
from instruments.arrays import Floats
from instruments.terms import AssetName, Share, Terms

if TYPE_CHECKING:
    from institutions.population import Population

_FOR_CASH = "to raise cash"
_NEARLY = 1 + 1e-9


class Liquidation(Terms):
    """How it sells when it must."""

    order: list[AssetName] = Field([])
    """Assets to sell first, in this order. The others are sold pro rata."""
    buffer: float = Field(1.25, ge=1, le=100)
    """It sells this multiple of a cash shortfall, since prices will give way."""
    max_discount: Share = 0.1
    """It accepts no bid further than this below the reference price."""
    daily_limit: Share = 1.0
    """The share of its holdings that it can sell in a step."""

    def sell(self, seller: "Population[Any]", shortfall: Floats, excess: dict[str, Floats]) -> None:
        """Raise the shortfall in cash, and sell any further value that a limit wants shed.

        `excess` maps each reason for shedding to values by member and asset.
        """
        # Whoever has borrowed exactly its need is left short by a rounding error.
        shortfall = shortfall * (shortfall > DUST * seller.system.ledger.size[seller.accounts])
        if not (excess or shortfall.any()):
            return
        held = np.maximum(seller.tradable, 0.0)
        room, sold = self.daily_limit * held, np.zeros_like(held)
        if shortfall.any():
            values = self._to_raise(seller, held, shortfall)
            under_way = seller.system.exchange.forced_sales()[seller.accounts]
            if under_way.any():
                # Those orders were rounded down to whole lots.
                for asset, venue in seller.system.exchange.venues.items():
                    under_way[:, asset] += venue.lot * (under_way[:, asset] > 0)
                values = (
                    np.minimum(values, room) - under_way * seller.system.ledger.prices * _NEARLY
                )
            excess = {_FOR_CASH: values, **excess}
        market, venues = seller.system.market, seller.system.exchange.venues
        for reason, values in excess.items():
            values = np.maximum(np.minimum(values, room) - sold, 0.0)
            sold += values
            for asset in np.flatnonzero(values.any(axis=0)).tolist():
                units = ratio(values[:, asset], market.prices[asset])
                if reason == _FOR_CASH:
                    # Rounded down to nothing, a small sale would let a small call be fatal.
                    units = np.maximum(units, (units > 0) * venues[asset].lot)
                limit = market.references[asset] * (1 - self.max_discount)
                seller.send(asset, -units, limit, forced=reason)

    def spread(self, seller: "Population[Any]", held: Floats, amounts: Floats) -> Floats:
        """Split a sale of so much value across holdings."""
        values, left = np.zeros_like(held), np.maximum(amounts, 0.0)
        for asset in map(seller.asset_index, dict.fromkeys(self.order)):
            values[:, asset] = np.minimum(left, held[:, asset])
            left = left - values[:, asset]
        rest = held - values
        return values + rest * np.minimum(ratio(left, rest.sum(axis=1)), 1.0)[:, None]

    def capacity(self, seller: "Population[Any]") -> Floats:
        """The largest shortfall that one step's sales can be counted on to meet."""
        held = self.daily_limit * np.maximum(seller.tradable, 0.0)
        spare, pledged = _saleable(seller, held)
        raised: Floats = spare.sum(axis=1) + _freed(seller, _above_water(seller, pledged))
        return raised / self.buffer

    def obstacle(self, seller: "Population[Any]", member: int) -> str:
        """Why a member that is about to fail has sold no more."""
        if not np.any(seller.tradable[member] > 0):
            return "it holds nothing that a venue trades"
        spare, _ = _saleable(seller, np.maximum(seller.tradable, 0.0))
        sold = np.any(seller.bought()[0][member] < 0)
        if not spare[member].any():
            return "what it holds is pledged, so that its sales freed only the haircut"
        if sold:
            return "its sales raised too little, within its limits on price and on volume"
        return "nobody bought within its price limit, or the call came after its orders"

    def _to_raise(self, seller: "Population[Any]", held: Floats, shortfall: Floats) -> Floats:
        spare, _ = _saleable(seller, held)
        needed = self.buffer * np.maximum(shortfall, 0.0)
        first = self.spread(seller, spare, needed)
        # A sale of pledged units repays their debt, and so frees only the haircut.
        rest, left = _above_water(seller, held - first), np.maximum(needed - spare.sum(axis=1), 0.0)
        yields = np.maximum(ratio(_freed(seller, rest), rest.sum(axis=1)), 1e-9)
        return first + self.spread(seller, rest, left / yields)


def _saleable(seller: "Population[Any]", held: Floats) -> tuple[Floats, Floats]:
    """Of these values, those whose proceeds it keeps, and those that are pledged."""
    ledger = seller.system.ledger
    spare = np.minimum(spare_collateral(ledger)[seller.accounts] * ledger.prices, held)
    return spare, held - spare


def _above_water(seller: "Population[Any]", values: Floats) -> Floats:
    ledger = seller.system.ledger
    left: Floats = values - np.minimum(under_water(ledger)[seller.accounts] * ledger.prices, values)
    return left


def _freed(seller: "Population[Any]", pledged: Floats) -> Floats:
    """The cash that selling these pledged values would leave."""
    system = seller.system
    shares = freed_by_sale(system.ledger, seller.accounts, system.market.haircuts)
    freed: Floats = (pledged * shares).sum(axis=1)
    return freed
