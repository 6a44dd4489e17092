"""Sales that the seller had no choice in: why, and how they are recorded."""

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.ledger import Ledger
from clearing.columns import total
from clearing.journal import NOBODY, Journal, Trades
from clearing.trading.delivery import sell_privately
from instruments.arrays import Floats, Ints


class FireSales:
    def __init__(self, ledger: Ledger, journal: Journal) -> None:
        self._ledger, self._journal = ledger, journal
        self._codes = {"": 0}

    def code(self, reason: str) -> int:
        """The number that an order carries for a reason: 0 for none, in an ordinary trade."""
        return self._codes.setdefault(reason, len(self._codes))

    def note(self, trades: Trades, codes: Ints) -> None:
        """Record the forced part of these trades, at one mean price for each seller and reason."""
        count, name = len(self._ledger.accounts), self._ledger.assets[trades.asset]
        for reason, code in self._codes.items():
            if code and (part := codes == code).any():
                who, quantities = trades.sellers[part], trades.quantities[part]
                units = total(who, quantities, count)
                sellers = np.flatnonzero(units)
                money = total(who, quantities * trades.prices[part], count)[sellers]
                prices = money / units[sellers]
                self._journal.note("fire_sale", sellers, NOBODY, money, reason, name, prices)

    def sell_outside(
        self, asset: int, sellers: Ints, sizes: Floats, price: float, reason: str
    ) -> None:
        """Sell to the rest of the world, away from the venue, so that its price does not move."""
        ledger, journal = self._ledger, self._journal
        sell_privately(ledger, journal, asset, sellers, sizes, OUTSIDE, price, "fire sales", True)
        sold, name = sizes > 0, ledger.assets[asset]
        journal.note("fire_sale", sellers[sold], OUTSIDE, sizes[sold] * price, reason, name, price)
