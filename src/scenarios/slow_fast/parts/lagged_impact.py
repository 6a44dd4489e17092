"""A venue that deals at the last close, and whose next close answers the net flow."""

from typing import Any

from clearing.market_data.market import VANISHING
from clearing.venues.queue import QueueVenue
from clearing.venues.venue import Close
from instruments.terms import Positive, Terms


class LaggedImpactSettings(Terms):
    liquidity: Positive
    """Net purchases, as a share of what institutions hold, that would double the price."""


class LaggedImpact(QueueVenue[LaggedImpactSettings]):
    """The linear impact of Corsi, Marmi and Lillo (2016). The rest of the world fills everything.

    A step's return is that of traders' valuation, plus net purchases over liquidity times
    capitalisation. Capitalisation is institutions' holdings before those purchases, at the price
    before the move that they answer. Impact is permanent.
    """

    type = "lagged_impact"
    Settings = LaggedImpactSettings
    deals_at_once = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._earlier = float(self.market.prices[self.asset])
        self._dealt = 0.0

    def absorb(self, units: float) -> None:
        self._dealt += units

    def close(self) -> Close:
        market, asset = self.market, self.asset
        last = float(market.prices[asset])
        # What was dealt at once is on the ledger already, and queued orders are not yet.
        held = -float(market.outside_holdings[asset]) - self._dealt
        queued = self._fill_from_outside(last) if len(self._waiting.ids) else 0.0
        bought, self._dealt = self._dealt + queued, 0.0
        capacity, self._earlier = self.settings.liquidity * held * self._earlier, last
        price = float(market.references[asset])
        if capacity <= 0:
            return Close(price)
        impact = bought * last / capacity
        return Close(max(price + last * impact, VANISHING * last), depth=capacity)
