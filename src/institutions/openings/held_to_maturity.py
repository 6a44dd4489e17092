"""Carrying securities at amortised cost."""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.clock import Phase, Priority
from clearing.system import System
from institutions.openings.tables import open_varied_contracts
from institutions.population import Population
from instruments.arrays import Floats, Ints
from instruments.held_to_maturity import HeldToMaturity


def carry_at_cost(
    system: System, accounts: Ints, assets: Ints, units: Floats, costs: Floats | None = None
) -> Ints:
    """Open held-to-maturity books. `costs` are a unit's, and by default its opening price."""
    if not len(accounts):
        return accounts
    held, which = np.unique(assets, return_inverse=True)
    market, above = system.market, np.zeros(len(units))
    if costs is not None:
        usual = np.array([market.securities[each].amortised_cost(market.view()) for each in held])
        above = costs - usual[which]
    terms = [HeldToMaturity(asset=market.names[each]) for each in held]
    return open_varied_contracts(system, terms, which, accounts, OUTSIDE, units, above_price=above)


def carry_shares_at_cost(owner: Population[Any]) -> Ints:
    """The books that a population's setting `held_to_maturity` asks for."""
    system, rows = owner.system, [owner.accounts[:0]]
    for name, shares in sorted(owner.settings.held_to_maturity.items()):
        asset = owner.asset_index(name)
        units = np.maximum(system.ledger.positions[owner.accounts, asset], 0.0) * shares
        if np.any(shares) and not system.ledger.positions[owner.accounts, asset].any():
            system.journal.warn(
                f"populations.{owner.key}.held_to_maturity.{name} has no effect: it is a share "
                f"of the opening holding, and {owner.key} opens with no {name}"
            )
        rows.append(carry_at_cost(system, owner.accounts, np.full(len(owner), asset), units))
    return np.concatenate(rows)


class CarriedAtCost:
    """Held-to-maturity books. They are sold last, and a sale realises the loss."""

    def __init__(self, system: System, rows: Ints) -> None:
        self._system, self._rows = system, rows
        self._assets = system.contracts.terms(HeldToMaturity)["asset"][rows]

    def process(self) -> Generator[simpy.Event, None, None]:
        clock = self._system.clock
        while True:
            for phase in (Phase.SETTLEMENT, Phase.DEFAULTS):
                yield clock.next(
                    phase, Priority.CLOSING if phase is Phase.SETTLEMENT else Priority.OPENING
                )
                self._realise()

    def _realise(self) -> None:
        ledger, table, rows = self._system.ledger, self._system.contracts, self._rows
        held = np.maximum(ledger.positions[table.lender[rows], self._assets], 0.0)
        if (sold := np.maximum(table.notional[rows] - held, 0.0)).any():
            ledger.commit(ledger.batch("sales of securities held to maturity").resize(rows, -sold))
