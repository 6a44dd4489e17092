"""Declaring failures. What follows one is up to the regime: close-out, or write-downs."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from clearing.bookkeeping.accounts import Permission
from clearing.bookkeeping.ledger import Ledger
from clearing.channels import Channels
from clearing.clock import Clock
from clearing.credit.calls import Calls
from clearing.failure.estates import Estates
from clearing.journal import Journal
from instruments.arrays import Bools, Floats, Ints

SCRIPTED = "scripted"


class Failure(NamedTuple):
    step: int
    account: int
    cause: str
    """insolvent, illiquid (it missed a call while it had equity), breach or scripted."""
    reason: str
    equity: float


class Minimum(NamedTuple):
    """A requirement whose breach closes an institution."""

    accounts: Ints
    breached: Callable[[], Bools]
    reason: str


class CloseOutParty(Protocol):
    """Somebody who steps in around a close-out: an administrator, a guarantor, a broker."""

    def before_close_out(self, accounts: Ints) -> None: ...

    def after_close_out(self, accounts: Ints) -> None: ...


class FailureRegime:
    """What the regimes share: the tests of failure, and the record of who has failed."""

    closes_out: ClassVar[bool]
    """Whether a failed firm's contracts end, and its estate is paid out."""

    def __init__(
        self,
        clock: Clock,
        ledger: Ledger,
        calls: Calls,
        journal: Journal,
        channels: Channels,
        freeze: Callable[[Ints], None],
    ) -> None:
        self._clock, self._ledger, self._calls = clock, ledger, calls
        self._journal, self._channels, self._freeze = journal, channels, freeze
        self.estates = Estates(clock, ledger, journal)
        self.parties: list[CloseOutParty] = []
        self.failures: list[Failure] = []
        self.bailed_in: Bools = np.zeros(len(ledger.accounts), dtype=bool)
        self.least_capital: Floats = np.zeros(len(ledger.accounts))
        """Each account's minimum ratio of capital to assets, for a clearing rule to apply."""
        self.minimums: list[Minimum] = []

    @property
    def impaired(self) -> Bools:
        """The borrowers whose debts are valued here, and not by their own type."""
        raise NotImplementedError

    def start(self) -> None:
        """Take note of the opening balance sheets."""

    def insolvent(self) -> Bools:
        """Who owes something, and has no equity."""
        return (self._ledger.capital() <= 0) & (self._ledger.balance_sheet().liabilities > 0)

    def in_breach(self) -> Bools:
        breach = np.zeros(len(self._ledger.accounts), dtype=bool)
        for minimum in self.minimums:
            breach[minimum.accounts] |= minimum.breached()
        return breach

    def declare_failures(self, insolvent: Bools) -> None:
        """Fail the insolvent who may not have negative equity, and those who breach a minimum."""
        ruined = insolvent & ~self._ledger.accounts.may(Permission.NEGATIVE_EQUITY)
        if np.count_nonzero(ruined):
            self.declare(np.flatnonzero(ruined), "insolvent", "losses used up its equity")
        for minimum in self.minimums:
            self.declare(minimum.accounts[minimum.breached()], "breach", minimum.reason)

    def declare(self, accounts: Ints, cause: str, reason: str = "") -> None:
        """Fail these accounts now. Their contracts are closed out in the defaults phase."""
        ledger = self._ledger
        accounts = accounts[~ledger.accounts.failed[accounts]]
        if not len(accounts):
            return
        self._freeze(accounts)
        self._calls.drop(accounts)
        ledger.accounts.failed[accounts] = True
        equity = self._ledger.capital()[accounts]
        reason = f"{cause}: {reason}" if reason else cause
        self._journal.note("failure", accounts, amounts=equity, reason=reason)
        self.failures += [
            Failure(self._clock.step, account, cause, reason, amount)
            for account, amount in zip(accounts.tolist(), equity.tolist(), strict=True)
        ]

    def declare_missed_calls(self) -> None:
        insolvent = self.insolvent()
        for call, accounts in self._calls.take_missed():
            self.declare(accounts[insolvent[accounts]], "insolvent", f"missed a {call}")
            self.declare(accounts[~insolvent[accounts]], "illiquid", f"missed a {call}")

    def resolve(self) -> None:
        """In the defaults phase: find who has failed, and pass their losses on."""
        raise NotImplementedError
