"""Institutions of one kind: their accounts, and what their parts can read and do."""

import builtins
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import simpy
from numpy.typing import ArrayLike

from clearing.bookkeeping.accounts import Permission
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.portfolio import held_by
from clearing.clock import Phase
from clearing.columns import total
from clearing.streams import stream
from clearing.system import System
from clearing.venues.venue import QUOTING, Orders, TimeInForce, Venue
from institutions.openings.given import BalanceSheets
from institutions.openings.tables import open_holdings
from institutions.parts import Part, PartT
from institutions.settings import PopulationSettings
from instruments.arrays import Bools, Floats, Ints
from instruments.contracts import Contracts
from instruments.errors import InputError, unknown
from instruments.view import MarketView

COLLAR = 0.1
"""An order without a limit trades no further than this from the reference price."""

SettingsT = TypeVar("SettingsT", bound=PopulationSettings)


class Population(Generic[SettingsT]):
    """A type of institution. Subclass it, give it a `type`, and override the steps that it takes.

    On its own it holds what it is given and decides nothing, until a scenario gives it constraints
    or strategies. Arrays have one entry a member.
    """

    type: ClassVar[str] = "passive"
    """The name by which a scenario asks for it."""
    Settings: ClassVar[Any] = PopulationSettings
    """The class of its settings, which a scenario's table fills in."""
    permissions: ClassVar[Permission] = Permission.NONE
    """What every population of this type is allowed."""
    systemic: ClassVar[bool] = False
    """Whether its equity counts in the system's loss, as that of banks and funds does."""
    public: ClassVar[bool] = False
    """Whether its losses fall on the taxpayer."""
    switches: ClassVar[tuple[str, ...]] = ()
    """Its boolean settings that a scripted event may turn on or off."""

    def __init__(
        self, key: str, settings: SettingsT, system: System, populations: Mapping[str, Ints]
    ) -> None:
        self.key, self.settings, self.system = key, settings, system
        self.populations = populations
        """The accounts of every population, by key."""
        self.accounts = populations[key]
        """Each member's account in the ledger."""
        self.switched_on = {name: bool(getattr(settings, name)) for name in self.switches}
        self.given: BalanceSheets | None = None
        """Its opening balance sheets, if they come from the user's tables."""
        self._timing = self.stream("timing")
        self.__at_once = np.zeros(len(self), dtype=np.int64)
        self._delays: Ints = self.__at_once
        self._claims = -1, self.accounts[:0]
        self.__parts: Sequence[Part] = ()

    def __len__(self) -> int:
        return len(self.accounts)

    def equip(
        self,
        parts: Sequence[Part],
        switches: dict[str, bool],
        room: Callable[[], Floats | float],
        least_cash: Callable[[], Floats],
    ) -> None:
        """Give it this run's parts, and the means to ask its resolver."""
        self.__parts, self.__room, self.__least_cash = parts, room, least_cash
        self.switched_on = switches

    def parts_of(self, kind: "builtins.type[PartT]") -> list[PartT]:
        return [part for part in self.__parts if isinstance(part, kind)]

    def open_assets(self) -> None:
        """First stage of the opening balance sheet: what the members hold."""
        terms, prices = self.settings, self.system.ledger.prices
        if self.given is not None:
            held = {self.asset_index(name): money for name, money in self.given.holdings.items()}
            open_holdings(self.system, *((self.accounts, a, held[a] / prices[a]) for a in held))
        for asset, amounts in [("cash", terms.cash), *terms.holdings.items()]:
            self.endow(asset, np.array(amounts) / (len(self) if terms.shared else 1))

    def open_borrowing(self) -> None:
        """Second stage: contracts with others, whose holdings are now known."""

    def open_capital(self) -> None:
        """Last stage: whatever funding balances the books."""

    def start(self) -> None:
        """Read targets off the finished opening balance sheets."""

    def lend(self) -> None:
        """In the maturities phase: decide what to roll over."""

    def fund(self) -> None:
        """In the funding phase: ask for loans, and offer them."""

    def trade(self) -> None:
        """In the trading phase: send orders."""

    def review(self) -> None:
        """After the step's defaults: act on the close. Orders wait for the next step's trading."""

    def figures(self) -> dict[str, float]:
        """What it adds to the run's summary. Figures of one name add up over populations.

        A figure that is true or false is true if it is for any of them.
        """
        return {}

    def process(self) -> Generator[simpy.Event, None, None]:
        """The population's SimPy process. Override it to act at other times."""
        clock = self.system.clock
        at_once, staggered = self._delays, self.settings.sends_between[1] > 0
        while True:
            yield clock.next(Phase.MATURITIES)
            self.lend()
            yield clock.next(Phase.FUNDING)
            self.fund()
            yield clock.next(Phase.TRADING)
            if staggered:
                self.time_orders(self._timing)
            self.trade()
            self._delays = at_once
            yield clock.next(Phase.AUDIT)
            self.review()

    def stream(self, purpose: str) -> np.random.Generator:
        """A new random stream of this population's own. Keep it: each call starts it afresh."""
        return stream(self.system.seed, "population", self.key, purpose)

    def time_orders(self, random: np.random.Generator | None) -> None:
        """Draw the moments of the session at which members send; with None, they send at once."""
        if random is None:
            self._delays = self.__at_once
            return
        clock, (earliest, latest) = self.system.clock, self.settings.sends_between
        session = clock.time_of(Phase.SETTLEMENT) - clock.time_of(Phase.TRADING)
        moments = random.uniform(earliest, latest, len(self))
        self._delays = (moments * (session - 1)).astype(np.int64)

    @property
    def active(self) -> Bools:
        """Which members have not failed."""
        return ~self.system.accounts.failed[self.accounts]

    @property
    def assets(self) -> Floats:
        """Each member's total assets."""
        return self.system.ledger.balance_sheet().assets[self.accounts]

    @property
    def equity(self) -> Floats:
        """With any shares that the members have issued as contracts."""
        return self.system.ledger.capital()[self.accounts]

    @property
    def spare_cash(self) -> Floats:
        """Cash less open calls; negative if the calls exceed it."""
        ledger, calls, mine = self.system.ledger, self.system.calls, (self.accounts, CASH)
        free = np.maximum(
            ledger.positions[mine] - ledger.pledged[mine] - ledger.reserved[mine], 0.0
        )
        spare: Floats = free - calls.owed()[self.accounts] if calls else free
        return spare

    @property
    def tradable(self) -> Floats:
        """The value of holdings that have a venue, by member and asset."""
        ledger, listed = self.system.ledger, self.system.exchange.listed
        prices = np.zeros(len(ledger.prices))
        prices[listed] = ledger.prices[listed]
        return ledger.positions[self.accounts] * prices

    @property
    def at_risk(self) -> Floats:
        """What VaR measures: tradable holdings, and the holdings that contracts behave like.

        A holding that has no venue counts only as far as it offsets those contracts.
        """
        ledger, tradable = self.system.ledger, self.tradable
        contracts = self.system.sensitivities()[self.accounts]
        if not contracts.any():
            return tradable
        others = ledger.positions[self.accounts] * ledger.prices - tradable
        offset = np.clip(others, np.minimum(-contracts, 0.0), np.maximum(-contracts, 0.0))
        at_risk: Floats = tradable + contracts + offset
        return at_risk

    def room(self) -> Floats | float:
        """The assets that its constraints let each member add; negative for what it should shed."""
        return self.__room()

    def least_cash(self) -> Floats:
        """The cash, net of calls, that its constraints have each member keep."""
        return self.__least_cash()

    def contracts(self, type: str | None = None) -> Contracts:
        """The open contracts in which a member is the lender or the borrower, as columns.

        With a `type`, those alone, and their own terms too. The further columns are `value`, `row`
        (for `withdraw`), and `member` with `side`, which is 1 if it lends and -1 if it borrows.
        """
        return held_by(self.system.contracts, self.accounts, type)

    def sensitivities(self) -> Floats:
        """Its contracts as the holdings that would move as they do: money, by member and asset."""
        return self.system.sensitivities()[self.accounts]

    def market_view(self) -> MarketView:
        """What everyone can know now: prices, fundamentals, the yield curve and haircuts."""
        return self.system.market.view()

    def venue(self, asset: str | int) -> Venue[Any]:
        """Where an asset trades, for its `tick` and its `lot`."""
        return self.system.exchange.venue(self.asset_index(asset))

    def bought(self) -> tuple[Floats, Floats]:
        """The step's settled purchases less sales, in units and in money, by member and asset."""
        count = len(self.system.accounts)
        units, money = np.zeros((2, count, len(self.system.market.names)))
        for _, asset, prices, sizes, buyers, sellers in self.system.journal.trades:
            for sums, amounts in ((units, sizes), (money, sizes * prices)):
                sums[:, asset] += total(buyers, amounts, count) - total(sellers, amounts, count)
        return units[self.accounts], money[self.accounts]

    @property
    def claims(self) -> Ints:
        """The contracts under which its working members lend, or could."""
        table = self.system.contracts
        if self._claims[0] != table.version:
            self._claims = table.version, self.system.graph.claims_of(self.accounts)
        rows = self._claims[1]
        return rows[~self.system.accounts.failed[table.lender[rows]]]

    def member_of(self, accounts: Ints) -> Ints:
        return accounts - int(self.accounts[0])

    def asset_index(self, asset: str | int) -> int:
        """An asset's index in the market's arrays."""
        index = self.system.market.index
        if not isinstance(asset, str):
            return int(asset)
        if asset not in index:
            raise InputError(f"populations.{self.key}: {unknown('asset', asset, index)}")
        return index[asset]

    def endow(self, asset: str | int, units: ArrayLike) -> None:
        """Add to opening holdings, at the rest of the world's expense."""
        open_holdings(self.system, (self.accounts, self.asset_index(asset), units))

    def send(
        self,
        asset: str | int,
        quantities: ArrayLike,
        limits: ArrayLike | None = None,
        *,
        time_in_force: TimeInForce = "ioc",
        expires: int | None = None,
        forced: str = "",
    ) -> Ints:
        """Send an order for each member: units to buy, or to sell if negative. Returns their ids.

        For several orders each, give a row a member. Failed members send nothing. An order that
        cannot wait, and would be among the first of the day, reaches a book once its quotes are in.
        """
        index, exchange = self.asset_index(asset), self.system.exchange
        orders = self.orders_for(index, quantities, limits, time_in_force, expires, forced)
        if orders.immediate and not self._has_chosen_moment():
            orders = replace(orders, arrivals=exchange.after_quotes(index, orders.arrivals))
        ids = exchange.submit(index, orders)
        return ids.reshape(len(self), -1) if np.ndim(quantities) == 2 else ids

    def orders_for(
        self,
        asset: str | int,
        quantities: ArrayLike,
        limits: ArrayLike | None,
        time_in_force: TimeInForce,
        expires: int | None = None,
        forced: str = "",
    ) -> Orders:
        """The orders that `send` would send, as columns, arriving after the members' latency."""
        index = self.asset_index(asset)
        wanted = np.asarray(quantities, dtype=np.float64)
        shape = (len(self), wanted.shape[1] if wanted.ndim == 2 else 1)
        rows = wanted if wanted.ndim == 2 else wanted.reshape(-1, 1)
        units = np.broadcast_to(rows, shape) * self.active[:, None]
        if limits is None:
            prices = self.system.market.references[index] * (1 + COLLAR * np.sign(units))
        else:
            given = np.asarray(limits, dtype=np.float64)
            prices = np.broadcast_to(given if given.ndim == 2 else given.reshape(-1, 1), shape)
        arrivals = self.system.clock.now + self.settings.latency + self._delays
        return Orders(
            np.repeat(self.accounts, shape[1]),
            units.ravel(),
            prices.ravel(),
            np.repeat(arrivals, shape[1]),
            time_in_force,
            expires,
            forced,
        )

    def _has_chosen_moment(self) -> bool:
        """Whether it is sending at a time of its own choice, and not merely as early as it can."""
        clock = self.system.clock
        if (now := clock.now) == (opens := clock.time_of(Phase.TRADING)):
            return self.settings.sends_between[1] >= QUOTING
        return opens < now < clock.time_of(Phase.SETTLEMENT)
