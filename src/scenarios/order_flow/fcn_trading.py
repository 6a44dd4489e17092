"""Fundamentalist-chartist-noise traders, who come to the book one at a time."""

from collections import defaultdict, deque
from typing import Any

from pydantic import Field

from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import PopulationSettings
from institutions.strategy import CoreStrategy
from instruments.terms import ListedAssetName, Steps
from scenarios.order_flow.fcn import FcnRule


class FcnTrading(CoreStrategy):
    """The agents of Chiarella and Iori (2002). In each turn one, at random, sends one lot.

    The price that they go by is the last trade's; before any, the mid or else the opening price.
    """

    type = "fcn_trading"

    asset: ListedAssetName
    """The asset that it trades."""
    orders: int = Field(1000, ge=0, le=10**12)
    """How many orders the members send among them, in every `over` steps."""
    over: Steps = 1
    """The steps over which those orders are spread."""
    rule: FcnRule = FcnRule()

    def start(self, owner: Population[Any]) -> None:
        self._flow = _OrderFlow(self, owner)

    def trade(self, owner: Population[Any]) -> None:
        self._flow.trade(owner)


class _OrderFlow:
    """The traders' state. A plain class, since a model's attributes are slow for so many turns."""

    def __init__(self, terms: FcnTrading, owner: Population[Any]) -> None:
        self._terms = terms
        self._asset = owner.asset_index(terms.asset)
        self._access = owner.system.exchange.direct_access(self._asset)
        self._tick = self._access.venue.tick
        self._traders = terms.rule.draw(owner.stream("rules"), len(owner))
        self._accounts: list[int] = owner.accounts.tolist()
        self._arrivals, self._noise = owner.stream("arrivals"), owner.stream("noise")
        self._price = float(owner.system.ledger.prices[self._asset]) / self._tick
        longest = terms.rule.longest_horizon
        self._prices = deque([self._price] * longest, longest)
        """The price after each of the latest turns. Before the opening it was flat."""
        self._turn = 0
        self._lapsing: defaultdict[int, list[int]] = defaultdict(list)
        """Orders, by the last turn in which they can trade."""

    def trade(self, owner: Population[Any]) -> None:
        system = owner.system
        turns = self._terms.orders * system.clock.step // self._terms.over - self._turn
        self._members: list[int] = self._arrivals.integers(len(owner), size=turns).tolist()
        self._shocks: list[float] = self._noise.normal(0, self._terms.rule.noise, turns).tolist()
        self._fundamental = float(system.market.valuations[self._asset]) / self._tick
        self._access.book_turns(system.clock.through_session(turns), self._take_turn)

    def _take_turn(self, index: int) -> None:
        access, turn, member = self._access, self._turn, self._members[index]
        venue, trader = access.venue, self._traders[member]
        price, past = venue.last_trade or self._price, self._prices[-trader.horizon]
        side, limit = trader.order(price, past, self._fundamental, self._shocks[index])
        order_id = access.limit(self._accounts[member], side, limit, 1)
        self._lapsing[turn + trader.horizon].append(order_id)
        self._price = price = venue.last_trade or venue.mid or price
        self._prices.append(price)
        for order_id in self._lapsing.pop(turn, ()):
            access.book.cancel(order_id)
        self._turn = turn + 1


class FcnTraders(Preset):
    """The fundamentalist-chartist-noise agents of Chiarella and Iori (2002)."""

    type = "fcn_trader"
    Settings = PopulationSettings
    made_of = (FcnTrading,)
