"""Figures of pension funds, and of the yield that they hedge."""

from dataclasses import replace
from typing import Any

import numpy as np

from clearing.bookkeeping.batch import CASH
from clearing.columns import total
from institutions.parts import Observer
from institutions.population import Population
from institutions.strategies.collateral_buffer import BASIS_POINT, BufferKeeping
from institutions.strategies.sponsors import Sponsor
from instruments.arrays import Floats, read_only


class PensionFigures(Observer):
    """Top-ups, the surplus once prices recover, and how far the bond's yield has risen."""

    type = "pension_figures"

    def start(self, owner: Population[Any]) -> None:
        bond = self._watched(owner, BufferKeeping).bond
        self._owner, self._bond = owner, owner.asset_index(bond or "cash")
        self._peak_rise = self._scripted_rise = 0.0

    def observe(self, owner: Population[Any]) -> None:
        if self._bond == CASH:
            return
        view = owner.market_view()
        bond = view.securities[self._bond]
        on_the_curve = bond.value(bond.price, view)
        self._peak_rise = max(self._peak_rise, self._yield_rise(view.prices[self._bond]))
        self._scripted_rise = max(self._scripted_rise, self._yield_rise(on_the_curve))

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        paid = (float(each.sponsorship.paid.sum()) for each in owner.parts_of(Sponsor))
        figures = {
            "pension_top_ups": sum(paid, 0.0),
            "pension_surplus_at_fundamentals": float(self._surplus_at_fundamentals().sum()),
        }
        # Figures add up over populations, so only the first gives those of the market.
        hedged = (peer for peer in self.peers if self._watched(peer, BufferKeeping).bond)
        if next(hedged, None) is owner:
            figures["scripted_yield_rise_bp"] = self._scripted_rise
            figures["peak_yield_rise_bp"] = self._peak_rise
        return figures

    def _surplus_at_fundamentals(self) -> Floats:
        """Equity once prices recover. Until they do, a fund that has lost its hedge looks rich.

        As in the run's final equity, what is left in a failed fund's estate does not count.
        """
        system, table = self._owner.system, self._owner.system.contracts
        view = system.market.view()
        calm, gains = replace(view, prices=view.fundamentals), np.zeros(len(table))
        for kind, rows in table.by_type(~table.funded):
            gains[rows] = table.call(kind, "value", rows, market=calm) - table.value[rows]
        count = len(system.accounts)
        net = total(table.lender, gains, count) - total(table.borrower, gains, count)
        net += system.ledger.positions @ (view.fundamentals - view.prices)
        surplus = self._owner.equity + net[self._owner.accounts]
        return np.where(self._owner.active, surplus, 0.0)

    def _yield_rise(self, price: float) -> float:
        """Basis points by which the opening curve must shift to give the bond this price."""
        view = self._owner.system.market.view()
        prices = view.prices.copy()
        prices[self._bond] = price
        view = replace(view, curve=view.opening_curve, prices=read_only(prices))
        shift = view.implied_curve(self._bond).yields[0] - view.curve.yields[0]
        return round(float(shift) / BASIS_POINT, 6)
