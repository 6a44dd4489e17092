"""Carrying securities at amortised cost."""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.clock import Phase, Priority
from institutions.openings.contracts import open_contracts
from institutions.population import Population
from instruments.held_to_maturity import HeldToMaturity


class CarriedAtCost:
    """A population's held-to-maturity books. They are sold last, and a sale realises the loss."""

    def __init__(self, owner: Population[Any]) -> None:
        self._system = system = owner.system
        rows, assets = [], []
        for name, shares in sorted(owner.settings.held_to_maturity.items()):
            asset = owner.asset_index(name)
            units = np.maximum(system.ledger.positions[owner.accounts, asset], 0.0) * shares
            if np.any(shares) and not system.ledger.positions[owner.accounts, asset].any():
                system.journal.warn(
                    f"populations.{owner.key}.held_to_maturity.{name} has no effect: it is a share "
                    f"of the opening holding, and {owner.key} opens with no {name}"
                )
            terms = HeldToMaturity(asset=name)
            rows.append(open_contracts(system, terms, owner.accounts, OUTSIDE, units))
            assets.append(np.full(len(owner), asset))
        self._rows, self._assets = np.concatenate(rows), np.concatenate(assets)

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
