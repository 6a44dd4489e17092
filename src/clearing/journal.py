"""What happened, in order: events and trades, until the recorder takes them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from clearing.bookkeeping.ledger import Ledger
from clearing.clock import Clock
from clearing.liquidity import Liquidity
from instruments.arrays import Floats, Ints

NOBODY = -1


class Events(NamedTuple):
    """Events of one kind at one time. An amount or price that does not apply is NaN."""

    time: int
    kind: str
    institutions: Ints
    counterparties: Ints
    amounts: Floats
    reason: str
    asset: str | None
    prices: Floats


class Trades(NamedTuple):
    times: Ints
    asset: int
    prices: Floats
    quantities: Floats
    buyers: Ints
    sellers: Ints


class Journal:
    def __init__(self, clock: Clock, ledger: Ledger) -> None:
        self._clock = clock
        self.liquidity = Liquidity(ledger)
        self.events: list[Events] = []
        self.trades: list[Trades] = []

    @property
    def now(self) -> int:
        return self._clock.now

    def note(
        self,
        kind: str,
        institutions: ArrayLike = NOBODY,
        counterparties: ArrayLike = NOBODY,
        amounts: ArrayLike = np.nan,
        reason: str = "",
        asset: str | None = None,
        prices: ArrayLike = np.nan,
    ) -> None:
        """Record an event for each institution."""
        who = np.array(institutions, dtype=np.int64, ndmin=1)
        if count := len(who):
            other = np.full(count, counterparties, dtype=np.int64)
            amount, price = np.full(count, amounts, float), np.full(count, prices, float)
            self.events.append(Events(self.now, kind, who, other, amount, reason, asset, price))

    def note_by_pair(
        self, kind: str, institutions: Ints, counterparties: Ints, amounts: Floats, reason: str
    ) -> None:
        """Record one event for each pair of parties, with the sum of its amounts."""
        if len(institutions):
            width = int(counterparties.max()) + 1
            pairs, group = np.unique(institutions * width + counterparties, return_inverse=True)
            self.note(kind, pairs // width, pairs % width, np.bincount(group, amounts), reason)

    def warn(self, reason: str) -> None:
        """Record something that the user should know before trusting the run."""
        self.note("warning", reason=reason)

    def take(self) -> tuple[list[Events], list[Trades]]:
        taken = self.events, self.trades
        self.events, self.trades = [], []
        return taken
