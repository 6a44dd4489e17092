"""The interface of a venue: it matches orders and sets a price, and never touches the ledger."""

from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from clearing.clock import Clock
from clearing.journal import Journal
from clearing.market_data.market import Market
from clearing.venues.schedules import Authority, Clearing, Schedule
from instruments.arrays import Floats, Ints
from instruments.terms import Terms

TimeInForce = Literal["day", "gtc", "ioc", "fok"]
NO_ORDER = -1
"""In a fill, the rest of the world."""
QUOTING = 0.02
"""The first part of the trading session, in which market makers post the day's quotes."""


@dataclass(frozen=True, slots=True)
class Orders:
    """Orders for one asset. A positive quantity buys, and a negative one sells."""

    accounts: Ints
    quantities: Floats
    limits: Floats
    arrivals: Ints
    """When each reaches the venue."""
    time_in_force: TimeInForce = "ioc"
    expires: int | None = None
    forced: str = ""
    """Why the seller has no choice; empty for an ordinary trade."""

    @property
    def immediate(self) -> bool:
        """Whether they are cancelled as far as they cannot be filled on arrival."""
        return self.time_in_force in ("ioc", "fok")


class Fills(NamedTuple):
    """A venue's trades, as columns. Takers and makers are order ids, and quantities are
    positive."""

    times: Ints
    prices: Floats
    quantities: Floats
    takers: Ints
    makers: Ints

    @classmethod
    def none(cls) -> "Fills":
        """No trades."""
        ids = np.zeros(0, dtype=np.int64)
        return cls(ids, np.zeros(0), np.zeros(0), ids, ids)


class Close(NamedTuple):
    """How a venue's step ended: the price at which its asset is marked."""

    price: float
    spread: float = 0.0
    """As a share of the price."""
    depth: float = np.inf
    """Money value of sales that would, at the bids' slope, take the price to zero."""


SettingsT = TypeVar("SettingsT", bound=Terms)


class Venue(Generic[SettingsT]):
    """The market in one asset. The exchange has checked that every order can be paid for."""

    type: ClassVar[str]
    """The name by which a scenario asks for it."""
    Settings: ClassVar[Any] = Terms
    """The class of its settings, which a scenario's table fills in."""

    lot = 0.0
    """The smallest quantity that can be traded."""
    tick = 0.0
    """The step between the prices that it accepts; 0 if it accepts any."""
    takes_schedules: ClassVar[bool] = False
    """Whether it defines `post` and `admit`."""
    deals_at_once: ClassVar[bool] = False
    """Whether the rest of the world takes any amount at the last mark. It defines `absorb`."""
    cleared = True
    """False if the last close found no price, and so nothing traded."""
    resting: tuple[Floats, Floats] | None = None
    """If it has a book: the bids and the asks at the last close, as rows of price and quantity."""

    def __init__(
        self, settings: SettingsT, asset: int, clock: Clock, market: Market, journal: Journal
    ) -> None:
        self.settings, self.asset = settings, asset
        self.clock, self.market, self.journal = clock, market, journal

    def round_limits(self, limits: Floats, quantities: Floats) -> Floats:
        """The nearest prices that the venue accepts and that are no worse for the trader."""
        return limits

    def round_sizes(self, sizes: Floats) -> Floats:
        """The largest sizes that the venue accepts, up to these."""
        return sizes

    def standing_price(self) -> float | None:
        """The price at which it will trade in this step, if that is known before any order."""
        return None

    def after_quotes(self, arrivals: Ints) -> Ints:
        """When orders that are due so early must arrive, to meet the day's other orders."""
        return arrivals

    def open(self) -> None:
        """Begin a step's trading."""

    def submit(self, ids: Ints, orders: Orders) -> None:
        """Take orders, which the exchange has given these ids."""
        raise NotImplementedError

    def post(self, schedule: Schedule) -> None:
        """Enter a demand schedule for the next clearing."""
        raise NotImplementedError

    def admit(self, authority: Authority) -> None:
        """Show every clearing to an authority before it is final."""
        raise NotImplementedError

    def absorb(self, units: float) -> None:
        """Learn of net purchases that were dealt at once, and have settled."""
        raise NotImplementedError

    def cancel(self, ids: Ints) -> None:
        """Remove orders, some of which may be gone already."""
        raise NotImplementedError

    def amend(self, order_id: int, size: float, limit: float) -> bool:
        """Change a resting order, or return False."""
        return False

    def remaining(self, ids: Ints) -> Floats:
        """The size that each order might still trade."""
        raise NotImplementedError

    def take_fills(self) -> Fills:
        """The fills since this was last called."""
        raise NotImplementedError

    def take_clearing(self) -> Clearing | None:
        """What the schedules did at the close. The fills are then part of it, at its price."""
        return None

    def close(self) -> Close:
        """End the step's trading, and name the price at which holdings are marked."""
        raise NotImplementedError
