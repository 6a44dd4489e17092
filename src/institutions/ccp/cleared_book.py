"""The contracts to which a central counterparty is a party."""

import numpy as np

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.contract_table import UNSECURED
from clearing.columns import total
from clearing.system import System
from institutions.ccp.rules import Rulebook
from instruments.arrays import Bools, Floats, Ints
from instruments.contracts import NO_ONE
from instruments.margin_accounts import VariationMargin


class ClearedBook:
    """Each cleared contract is two legs, with the house between its parties."""

    def __init__(self, system: System, house: int, by_rule: Ints, rules: Rulebook) -> None:
        self.system, self.house, self._by_rule, self.rules = system, house, by_rule, rules
        table = system.contracts
        named = table.clearing_house == house
        parties = np.setdiff1d(np.append(table.lender[named], table.borrower[named]), OUTSIDE)
        self.members: Ints = np.union1d(by_rule, parties)
        self.legs: Ints = self.members[:0]
        """Rows of the contract table, in order. Those that have ended stay."""
        self._paid: Floats = np.zeros(0)
        """What each leg has paid its lender, less what it was worth when it was opened."""

    @property
    def surviving(self) -> Bools:
        return ~self.system.accounts.failed[self.members]

    def of_cleared_type(self) -> Bools:
        table = self.system.contracts
        named: Bools = np.any([table.of_type(name) for name in self.rules.clears], axis=0)
        return named & ~table.funded

    def live(self, rows: Ints) -> Bools:
        """Those of these rows that have not ended, as a column of the contract table."""
        chosen = np.zeros(len(self.system.contracts), dtype=bool)
        chosen[rows] = self.system.contracts.live[rows]
        return chosen

    def parties(self, rows: Ints) -> Ints:
        """Who faces the house in each contract."""
        table = self.system.contracts
        return np.where(table.lender[rows] == self.house, table.borrower[rows], table.lender[rows])

    def sides(self, rows: Ints) -> Floats:
        """1 where the house's counterparty is the lender, and -1 where it is the borrower."""
        return np.where(self.system.contracts.lender[rows] == self.house, -1.0, 1.0)

    def by_member(self, rows: Ints, amounts: Floats) -> Floats:
        """Amounts as each contract's lender sees them, netted as each member does."""
        count = len(self.system.accounts)
        return total(self.parties(rows), self.sides(rows) * amounts, count)[self.members]

    def gains(self, rows: Ints) -> Floats:
        """What each of these legs has gained its lender so far, in value and in payments."""
        return self.system.contracts.value[rows] + self._paid[np.searchsorted(self.legs, rows)]

    def members_gains(self) -> Floats:
        return self.by_member(self.legs, self.gains(self.legs))

    def novate(self) -> None:
        """Step into the contracts that name it, and those that its rules have it clear."""
        table, ledger = self.system.contracts, self.system.ledger
        members = self._by_rule[~self.system.accounts.failed[self._by_rule]]
        between = np.isin(table.lender, members) & np.isin(table.borrower, members)
        ruled = self.of_cleared_type() & between & (table.clearing_house == NO_ONE)
        rows = np.flatnonzero((ruled | (table.clearing_house == self.house)) & (table.notional > 0))
        if not len(rows):
            return
        lenders, borrowers = table.lender[rows], table.borrower[rows]
        legs = np.append(table.copy(rows, lenders, self.house), table.copy(rows, self.house))
        # The rulebook's margin takes the place of whatever the parties had agreed.
        table.amend(legs, variation_margin=True, grace=self.rules.grace, cure=0.0)
        table.amend(legs, collateral=UNSECURED, initial_margin=0.0, clearing_house=NO_ONE)
        notional = table.notional[rows]
        batch = ledger.batch("novation").resize(rows, -notional).pledge(rows, -table.pledged[rows])
        ledger.commit(batch.resize(legs, np.tile(notional, 2)))
        table.end(rows)
        self._enter(legs)
        reason = f"cleared by {self.system.accounts.names[self.house]}"
        parties = np.append(lenders, borrowers), np.append(borrowers, lenders)
        self.system.journal.note_by_pair("novation", *parties, np.tile(notional, 2), reason)

    def count_flows(self) -> None:
        """Call it once the step's flows are paid, and before expired contracts are ended."""
        table, live = self.system.contracts, self.live(self.legs)
        expiring = live & (table.matures <= self.system.clock.step)
        self._paid += (table.ask("flows", live) + table.ask("value", expiring))[self.legs]

    def replace(self, defaulter: int) -> tuple[Ints, float]:
        """Put the rest of the world in a defaulter's place, as if it had been margined up to now.

        Returns the new legs, and what the old ones were worth to the house.
        """
        table, ledger = self.system.contracts, self.system.ledger
        rows = self.legs[table.live[self.legs] & (self.parties(self.legs) == defaulter)]
        lends, notional = self.sides(rows) > 0, table.notional[rows]
        legs = table.copy(
            rows, *np.where(lends, [[OUTSIDE], [self.house]], [[self.house], [OUTSIDE]])
        )
        worth = -float(self.sides(rows) @ table.value[rows])
        loser, winner = np.array([[OUTSIDE], [self.house]])[:: 1 if worth > 0 else -1]
        posted = table.between(VariationMargin(), loser, winner)
        self._paid[np.searchsorted(self.legs, rows)] += table.value[rows]
        batch = ledger.batch("close-out").resize(rows, -notional).resize(legs, notional)
        ledger.commit(batch.resize(posted, abs(worth)))
        table.end(rows)
        self._enter(legs)
        return legs, worth

    def _enter(self, legs: Ints) -> None:
        self.legs = np.append(self.legs, legs)
        self._paid = np.append(self._paid, -self.system.contracts.value[legs])
