"""The sources of cash that are neither borrowing nor selling: fund shares, loans and a sponsor."""

from typing import Any

import numpy as np

from clearing.clock import NEVER, Phase, Priority
from clearing.columns import pro_rata, ratio, total
from institutions.population import Population
from instruments.arrays import Floats, Ints

SHORT_OF_CASH = "the lender is short of cash"


class CashSource:
    """Cash that a member can ask for, and that may take time to come. Arrays are by member."""

    def __init__(self, owner: Population[Any]) -> None:
        self._owner, self._system, self.accounts = owner, owner.system, owner.accounts

    def is_empty(self) -> bool:
        return False

    def coming(self) -> Floats:
        """What has been asked for and has not arrived."""
        raise NotImplementedError

    def in_time(self) -> Floats:
        """The part of that which is due before the member's own first deadline."""
        raise NotImplementedError

    def available(self) -> Floats:
        """What more it could ask for."""
        raise NotImplementedError

    def ask(self, amounts: Floats) -> None:
        raise NotImplementedError

    def obstacle(self, member: int) -> str:
        """Why a member that is about to fail has had no more from it."""
        raise NotImplementedError

    def provide(self, needs: Floats) -> Floats:
        """Ask for whatever of these needs is not coming, and return what can be counted on."""
        if not needs.max() > 0:
            return np.zeros(len(needs))
        if (lacking := needs - self.coming()).max() > 0:
            self.ask(np.maximum(lacking, 0.0))
        return np.minimum(self.in_time(), np.maximum(needs, 0.0))


class Loans(CashSource):
    """Its deposits and loans that are on demand, overnight or maturing."""

    _in_funds, _version = False, -1

    def is_empty(self) -> bool:
        return not len(self._rows)

    def coming(self) -> Floats:
        due = self._system.contracts.due[self._rows]
        return self._by_member(self._rows, due * self._dealing(self._rows, due)[1])

    def in_time(self) -> Floats:
        system, table, rows = self._system, self._system.contracts, self._rows
        queue, first = system.calls.repayments, system.calls.first_deadlines()
        late = queue.amounts * (queue.deadlines > first[queue.payees])
        dealt, prices = self._dealing(rows, table.due[rows])
        due = dealt - total(queue.keys, late, len(table))[rows]
        # Shares that wait for tomorrow's dealing are too late for a call that is due today.
        tomorrow = system.clock.time_of(Phase.MARGIN, system.clock.step + 1)
        waiting = table.residual[rows] & (first[table.lender[rows]] < tomorrow)
        waiting &= system.calls.dealt_in[table.borrower[rows]] == system.clock.step
        return self._by_member(rows, np.maximum(due, 0.0) * prices * ~waiting)

    def available(self) -> Floats:
        rows, uncalled, prices = self._callable()
        return self._by_member(rows, uncalled * prices)

    def ask(self, amounts: Floats) -> None:
        table, (rows, uncalled, prices) = self._system.contracts, self._callable()
        money = pro_rata(self._owner.member_of(table.lender[rows]), uncalled * prices, amounts)
        self._system.funding.withdraw(rows, ratio(money, prices), SHORT_OF_CASH)

    def obstacle(self, member: int) -> str:
        table, rows = self._system.contracts, self._rows
        if self._by_member(rows, (table.due * ~table.residual)[rows])[member] > 0:
            return "what it has asked back has not been paid in time"
        if not self._by_member(rows, table.value[rows])[member] > 0:
            return "it has none left" if member in self._owner.member_of(table.lender[rows]) else ""
        if not self._system.channels.funding_withdrawal:
            return "the channel of funding withdrawal is switched off"
        return "the rest are not yet due, or are behind a gate, or their borrowers have failed"

    @property
    def _rows(self) -> Ints:
        system, table = self._system, self._system.contracts
        if self._version != table.version:
            rows = system.graph.claims_of(self._owner.accounts)
            kinds = np.array([kind.residual or kind.fund_share for kind in table.types])
            # What a fund owes for shares that it has dealt counts with the shares.
            in_funds = np.isin(table.pair[rows], table.pair[rows[kinds[table.kind[rows]]]])
            self._known: Ints = rows[table.funded[rows] & (in_funds == self._in_funds)]
            self._version = table.version
        return self._known

    def _callable(self) -> tuple[Ints, Floats, Floats]:
        """The contracts that it can call, how much more of each, and what a unit would fetch."""
        system, table = self._system, self._system.contracts
        rows = system.funding.callable(self._rows)
        able = ~system.accounts.failed[table.lender[rows]] & system.channels.funding_withdrawal
        if system.calls.after_hours:
            # One who has not paid what it was asked for earlier has no cash now.
            able &= system.calls.owed()[table.borrower[rows]] == 0
            able &= (
                ~table.residual[rows]
                | (system.calls.dealt_in < system.clock.step)[table.borrower[rows]]
            )
        rows = rows[able]
        dealt, prices = self._dealing(rows, table.notional[rows])
        return rows, np.maximum(dealt - table.due[rows], 0.0), prices

    def _dealing(self, rows: Ints, asked: Floats) -> tuple[Floats, Floats]:
        """How much of these requests a gate would let through, and at what price after a swing."""
        table, dealt, prices = self._system.contracts, asked.copy(), np.ones(len(rows))
        shares = table.residual[rows] & (asked > 0)
        for code in set(table.kind[rows[shares]].tolist()):
            part = shares & (table.kind[rows] == code)
            dealt[part], money = table.call(table.types[code], "redeem", rows[part], asked[part])
            prices[part] = np.where(money > 0, ratio(money, dealt[part]), table.price[rows[part]])
        return dealt, prices

    def _by_member(self, rows: Ints, amounts: Floats) -> Floats:
        members = self._owner.member_of(self._system.contracts.lender[rows])
        return total(members, amounts, len(self._owner))


class FundShares(Loans):
    """Its shares in funds. A fund deals when it is asked, unless it has a gate and has dealt."""

    _in_funds = True

    def ask(self, amounts: Floats) -> None:
        super().ask(amounts)
        system, clock = self._system, self._system.clock
        if system.calls.after_hours:
            system.deal_shares()
        elif clock.now > clock.time_of(Phase.MARGIN):
            # Once everyone who acts at this moment has asked.
            clock.call_at(clock.now, self._deal, Priority.DEADLINES)

    def _deal(self) -> None:
        self._system.deal_shares()
        self._system.calls.collect()


class Sponsorship(CashSource):
    """The state of a `sponsor`: what each member has asked of it, and when that will come."""

    def __init__(self, owner: Population[Any], waits: Floats) -> None:
        super().__init__(owner)
        self._waits = waits
        self._requests: list[tuple[Floats, Floats]] = []
        """The step in which each member's money arrives, and its amount."""

    def reserves(self) -> Floats:
        """What the sponsor can still give each member."""
        raise NotImplementedError

    def pay(self, amounts: Floats) -> None:
        raise NotImplementedError

    def coming(self) -> Floats:
        return sum((amounts for _, amounts in self._requests), np.zeros(len(self._owner)))

    def in_time(self) -> Floats:
        last = self._last_useful_step()
        timely = (amounts * (at <= last) for at, amounts in self._requests)
        return sum(timely, np.zeros(len(self._owner)))

    def available(self) -> Floats:
        quick = self._owner.system.clock.step + self._waits <= self._last_useful_step()
        return np.where(quick, np.maximum(self.reserves() - self.coming(), 0.0), 0.0)

    def ask(self, amounts: Floats) -> None:
        self.request(np.minimum(amounts, self.available()), "it is short of cash")

    def provide(self, needs: Floats) -> Floats:
        before = self._owner.spare_cash
        counted = super().provide(needs)
        return counted + (self._owner.spare_cash - before)

    def request(self, amounts: Floats, why: str) -> None:
        """Ask for a top-up, however long it takes."""
        owner, system = self._owner, self._owner.system
        if (asking := (amounts > 0) & owner.active).any():
            self._requests.append((system.clock.step + self._waits, amounts * asking))
            system.journal.note(
                "top_up_request", owner.accounts[asking], amounts=amounts[asking], reason=why
            )
            if not self._waits.all():
                self.deliver()

    def deliver(self) -> None:
        """Pay the top-ups whose time has come."""
        step, none = self._owner.system.clock.step, np.zeros(len(self._owner))
        due = sum((amounts * (at <= step) for at, amounts in self._requests), none)
        self._requests = [
            (at, amounts * (at > step)) for at, amounts in self._requests if at.max() > step
        ]
        if due.any():
            self.pay(due * self._owner.active)

    def obstacle(self, member: int) -> str:
        if self.coming()[member] > 0 or (self._waits[member] and self.reserves()[member] > 0):
            return "its money takes too long to come"
        return "it has given all that it can"

    def _last_useful_step(self) -> Ints:
        system = self._owner.system
        first = system.calls.first_deadlines()[self._owner.accounts]
        return np.where(first == NEVER, NEVER, first // system.clock.step_length)
