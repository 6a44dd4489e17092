"""The one place where what a population's strategies and constraints want is netted."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from clearing.clock import Phase
from clearing.columns import ratio
from institutions.composition import Composition
from institutions.constraints.constraint import Constraint
from institutions.parts import Part, defines
from institutions.population import Population
from institutions.resolver.intentions import Intentions, Purchase
from institutions.resolver.liquidation import Liquidation
from institutions.resolver.pecking_order import FACILITIES
from institutions.resolver.raising import CashRaising
from institutions.resolver.shrinking import Shrinking
from institutions.strategies.sponsors import Sponsor
from institutions.strategy import Strategy
from instruments.arrays import Floats


class Resolver:
    """Borrows in the funding phase and sells in the trading phase. Arrays are by member."""

    def __init__(
        self, owner: Population[Any], composition: Composition, parts: Sequence[Part]
    ) -> None:
        self.owner, self._system = owner, owner.system
        self._sells_as_told = composition.setting("liquidation")
        self.liquidation: Liquidation = self._sells_as_told or Liquidation()
        self.raising = CashRaising(owner, composition, self.liquidation, self._not_by_recall)
        self._constraints = [part for part in parts if isinstance(part, Constraint)]
        self._strategies = strategies = [part for part in parts if isinstance(part, Strategy)]
        self._planners = [s for s in strategies if defines(s, "state_intentions", Strategy)]
        self._sponsor = next((each for each in strategies if isinstance(each, Sponsor)), None)
        self._intentions = self._no_intentions = Intentions(owner, self.liquidation)
        self._shrinking = Shrinking(owner, self.liquidation, [])
        self._shrinks = self._has_lifeline = False
        self._on_cash: list[Constraint] = []

    def start(self) -> None:
        acting = [each for each in self._constraints if each.acts]
        self._on_cash = [each for each in acting if np.any(each.relief(self.owner).cash)]
        on_size = [each for each in acting if not any(each is c for c in self._on_cash)]
        self._shrinking = Shrinking(self.owner, self.liquidation, on_size)
        self._shrinks = bool(on_size) and not any(s.keeps_to_room for s in self._strategies)
        lines = self._system.funding.lines(self.owner.accounts, FACILITIES["central_bank"])
        self._has_lifeline = "central_bank" in self.raising.order and len(lines) > 0
        if self._sponsor is not None:
            self.raising.sources["sponsor"] = self._sponsor.sponsorship
        for constraint in self._on_cash if not self.raising.order else ():
            raise constraint.refusal(
                f"{self.owner.key} has no source of cash with which to act on it: give it a "
                "pecking_order, or keep fail_below alone"
            )
        if self._sells_as_told and not (
            "sales" in self.raising.order or self._shrinks or self._planners
        ):
            self._system.journal.warn(
                f"populations.{self.owner.key}.liquidation has no effect: it sells for no "
                "constraint, and its pecking order has no sales"
            )

    def actions(self) -> dict[Phase, Callable[[Population[Any]], None]]:
        """What it does in each phase in which it may have work."""
        actions: dict[Phase, Callable[[Population[Any]], None]] = {}
        if self.raising.order:
            actions[Phase.MATURITIES] = self.raising.recall
        if self.raising.order or self._planners or self._shrinks or self._sponsor:
            actions |= {Phase.FUNDING: self._fund, Phase.TRADING: self._trade}
        if self._shrinks and self._shrinking.after_close:
            actions[Phase.AUDIT] = self._review
        return actions

    def room(self) -> Floats | float:
        return self._shrinking.room()

    def least_cash(self) -> Floats:
        cash, least = self.owner.spare_cash, np.zeros(len(self.owner))
        for constraint in self._on_cash:
            least = np.maximum(least, constraint.least_cash(self.owner, cash))
        return least

    def _is_idle(self) -> bool:
        if self._planners or self._on_cash or self._shrinks:
            return False
        calls = self._system.calls
        if calls and calls.owed()[self.owner.accounts].any():
            return False
        return not (self._has_lifeline and self._system.ledger.owed[self.owner.accounts].any())

    def _shortfall(self, cash: Floats, by_recall: bool = False, borrowed: bool = False) -> Floats:
        """Cash that it cannot do without, less what it has."""
        short = self._intentions.needed - cash
        for constraint in self._on_cash:
            if not by_recall or constraint.relief(self.owner).recalls:
                more = constraint.cash_shortfall(self.owner, borrowed) + self._intentions.needed
                short = np.maximum(short, more)
        return short

    def _not_by_recall(self) -> Floats | float:
        """The part of its shortfall for which no loan may be called in."""
        if all(each.relief(self.owner).recalls for each in self._on_cash):
            return 0.0
        cash = self.owner.spare_cash
        return self._shortfall(cash) - self._shortfall(cash, by_recall=True)

    def _fund(self, owner: Population[Any]) -> None:
        if self._sponsor is not None:
            self._sponsor.sponsorship.deliver()
        if self._is_idle():
            return
        self._intentions = intentions = Intentions(owner, self.liquidation)
        for strategy in self._planners:
            strategy.state_intentions(owner, intentions)
        funding, accounts, active = self._system.funding, owner.accounts, owner.active
        cash = owner.spare_cash
        short = self._shortfall(cash)
        bought = self._fit_purchases(short)
        # It refinances what it owes a lender of last resort as soon as it can.
        emergency = funding.last_resort_debt()[accounts] if self._has_lifeline else 0.0
        available = cash - intentions.needed
        spare = np.minimum(available - intentions.borrowed_up_to, -short)
        wanted = -spare
        if self._on_cash and short.max() > 0:
            wanted = np.maximum(wanted, self._shortfall(cash, borrowed=True))
        if self._shrinks:
            # It does not borrow, for mere comfort, what a constraint would then have it repay.
            room = np.maximum(self._shrinking.room(for_debt=True), 0.0)
            wanted = np.minimum(wanted, np.maximum(short, 0.0) + room)
        self.raising.borrow((emergency + wanted + bought) * active, short * active)

        repaid = np.clip(spare - bought, 0.0, emergency)
        if intentions.repaid_above is not None:
            beyond = np.minimum(available - bought - intentions.repaid_above, -short - bought)
            repaid = np.maximum(repaid, beyond)
        funding.pay_down(accounts, repaid * active)
        if intentions.offered is not None:
            surplus = np.minimum(available - intentions.kept, -short) - emergency - bought
            funding.offer(accounts, surplus * intentions.offered * active)

    def _fit_purchases(self, short: Floats) -> Floats | float:
        """Cut purchases to what the constraints allow, and return how much is borrowed for."""
        intentions = self._intentions
        if (trades := intentions.trades) is not None:
            intentions.shed(np.maximum(-trades, 0.0), "")
            amounts = np.maximum(trades, 0.0).sum(axis=1)
            intentions.purchases.append(
                Purchase(amounts, ratio(np.maximum(trades, 0.0), amounts[:, None]))
            )
        if not any(each.amounts.any() for each in intentions.purchases):
            intentions.purchases = []
            return 0.0
        forced = (values.any(axis=1) for reason, values in intentions.sales.items() if reason)
        free = (short <= 0) & self.owner.active & ~np.any(list(forced), axis=0)
        room, fitted = np.maximum(self.room(), 0.0) * np.ones(len(free)), []
        for purchase in intentions.purchases:
            fitted.append(purchase._replace(amounts=np.minimum(purchase.amounts, room) * free))
            room = room - fitted[-1].amounts
        intentions.purchases = fitted
        return sum((each.amounts for each in fitted if each.borrows), 0.0)

    def _trade(self, owner: Population[Any]) -> None:
        if self._is_idle():
            return
        intentions, cash = self._intentions, owner.spare_cash
        short, sales = self._shortfall(cash), dict(intentions.sales)
        if self._shrinks:
            sales |= self._shrinking.act(-short, after_close=False)
        self.liquidation.sell(owner, self.raising.left_to_sales(short * owner.active), sales)
        if intentions.purchases:
            self._buy(-short)
        self._intentions = self._no_intentions

    def _buy(self, cash: Floats) -> None:
        owner, market, cash = self.owner, self._system.market, np.maximum(cash, 0.0)
        for amounts, weights, premium, _ in self._intentions.purchases:
            spent = np.minimum(amounts, cash)
            values, cash = spent[:, None] * weights, cash - spent
            for asset in np.flatnonzero(values.any(axis=0)).tolist():
                if premium is None:
                    owner.send(asset, ratio(values[:, asset], market.prices[asset]))
                else:
                    limit = market.references[asset] * (1 + premium)
                    owner.send(asset, ratio(values[:, asset], limit), limit)

    def _review(self, owner: Population[Any]) -> None:
        sales = self._shrinking.act(owner.spare_cash, after_close=True)
        self.liquidation.sell(owner, np.zeros(len(owner)), sales)
