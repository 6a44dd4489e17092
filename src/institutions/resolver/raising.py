"""Going down a pecking order, as far as a need for cash requires."""

from collections.abc import Callable
from typing import Any

import numpy as np

from clearing.bookkeeping.ledger import TOLERANCE
from clearing.clock import Phase, Priority
from clearing.credit.funding import NOT_USED
from institutions.composition import Composition
from institutions.population import Population
from institutions.resolver.liquidation import Liquidation
from institutions.resolver.pecking_order import AUTOMATIC, FACILITIES, Source
from institutions.resolver.sources import CashSource, FundShares, Loans
from instruments.arrays import Floats


class CashRaising:
    """One population's sources of cash, in its order. Arrays are by member."""

    def __init__(
        self,
        owner: Population[Any],
        composition: Composition,
        liquidation: Liquidation,
        not_by_recall: Callable[[], Floats | float],
    ) -> None:
        self.owner, self._system, self.liquidation = owner, owner.system, liquidation
        self._not_by_recall, order = not_by_recall, composition.pecking_order
        self.has_order, self.order = (
            order is not None,
            [s for s in order or () if s not in AUTOMATIC],
        )
        self.sources: dict[Source, CashSource] = {"fund_shares": FundShares(owner)}
        self.sources["loans"] = Loans(owner)
        self.order_is_chosen = composition.setting("pecking_order") is not None
        """Whether the scenario has set it. It then binds strategies that borrow by themselves."""
        tried = [source for source in self.order if source in FACILITIES]
        for source, facility in FACILITIES.items() if self.order_is_chosen else ():
            rank = tried.index(source) if source in tried else NOT_USED
            self._system.funding.ranks[owner.accounts, facility] = rank

    def recall(self, owner: Population[Any]) -> None:
        """Before loans roll over, and funds deal: ask back what it already knows that it needs."""
        if not self._system.calls:
            return
        needs = None
        for name in self.order:
            if name in FACILITIES or name == "sales":
                return
            if name != "sponsor" and not self.sources[name].is_empty():
                needs = -owner.spare_cash * owner.active if needs is None else needs
                if needs.max() > 0:
                    needs = needs - self.sources[name].provide(needs)

    def borrow(self, wanted: Floats, urgent: Floats) -> None:
        """Draw on the sources that come before borrowing, and ask lenders for the rest."""
        funding, accounts = self._system.funding, self.owner.accounts
        last = max((i for i, name in enumerate(self.order) if name in FACILITIES), default=-1)
        pressed, waiting, held_back = urgent.max() > 0, False, None
        for index, name in enumerate(self.order if pressed else ()):
            if name in FACILITIES:
                waiting = True
                if held_back is not None:
                    funding.hold_back(accounts, FACILITIES[name], held_back)
            elif name != "sales" and (name not in self.sources or self.sources[name].is_empty()):
                continue
            elif not (waiting := waiting or name == "sales"):
                counted = self._provide(name, urgent)
                wanted, urgent = wanted - counted, urgent - counted
            elif index < last:
                # It is drawn on once the lenders have answered, so for now it is only counted on.
                so_far = self._capacity(name) + (0.0 if held_back is None else held_back)
                held_back = np.minimum(so_far, np.maximum(urgent, 0.0))
        if last >= 0 or not self.has_order:
            funding.request(accounts, wanted, urgent)

    def left_to_sales(self, needs: Floats) -> Floats:
        """Go down the order with what lenders have left unmet, and return what sales must raise."""
        owner, calls, for_sale = self.owner, self._system.calls, np.zeros(len(needs))
        if not (calls or needs.max() > 0):
            return for_sale
        sources = [s for s in self.order if s in self.sources and not self.sources[s].is_empty()]
        for name in self.order:
            if not needs.max() > 0:
                break
            if name == "sales":
                for_sale = needs
                if sources and self.order.index(sources[-1]) > self.order.index(name):
                    needs = needs - self.liquidation.capacity(owner)
            elif name in sources:
                needs = needs - self._provide(name, needs)
        floor = np.maximum(for_sale, 0.0) * (1 + TOLERANCE)
        if sources and calls and "sales" in self.order and np.any(self._due_today() > floor):
            clock = self._system.clock
            clock.call_at(clock.now, self._sell_for_today, Priority.LAST)
        return for_sale

    def _provide(self, name: Source, needs: Floats) -> Floats:
        return self.sources[name].provide(
            needs - self._not_by_recall() if name == "loans" else needs
        )

    def _capacity(self, name: Source) -> Floats:
        if name == "sales":
            return self.liquidation.capacity(self.owner)
        return self.sources[name].in_time() + self.sources[name].available()

    def _due_today(self) -> Floats:
        """What it must pay before tomorrow, beyond its cash."""
        system, accounts = self._system, self.owner.accounts
        owed = system.calls.owed(by=system.clock.time_of(Phase.AUDIT))
        return (owed - system.ledger.spendable())[accounts]

    def _sell_for_today(self) -> None:
        """It is the last chance to sell for today's calls, so a mere promise no longer counts."""
        self._system.calls.collect()
        self.liquidation.sell(self.owner, np.maximum(self._due_today(), 0.0), {})
