"""Calling in unsecured loans when either party is weak."""

from typing import Any

import numpy as np

from clearing.columns import ratio
from clearing.ledger import Ledger
from institutions.population import Population
from instruments.arrays import Floats, Ints
from instruments.terms import Share, Terms


def weakness(ledger: Ledger, sound_capital: float) -> Floats:
    """By account: 0 with a sound ratio of capital to assets, rising to 1 with no capital."""
    sheet = ledger.balance_sheet()
    return np.clip(1 - ratio(sheet.equity, sound_capital * sheet.assets, 1.0), 0.0, 1.0)


class Hoarding(Terms):
    pace: Share = 0.1
    """The share of a loan that is recalled in a step, at the worst."""
    sound_capital: Share = 0.04
    """A bank is weak below this ratio of capital to assets."""

    def recall(self, lender: Population[Any], rows: Ints, thirst: Floats) -> None:
        """`thirst` is how short of cash each member is, from 0 to 1."""
        system, table = lender.system, lender.system.contracts
        weak = weakness(system.ledger, self.sound_capital)
        own = np.maximum(weak[lender.accounts], thirst)[lender.member_of(table.lender[rows])]
        theirs = weak[table.borrower[rows]]
        amounts = self.pace * np.maximum(own, theirs) * (table.notional - table.due)[rows]
        for reason, part in (
            ("the lender is hoarding cash", own > theirs),
            ("the lender doubts the borrower", (own <= theirs) & (theirs > 0)),
        ):
            if part.any():
                system.funding.withdraw(rows[part], amounts[part], reason)
