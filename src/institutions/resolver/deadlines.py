"""The last try at raising cash before a deadline passes, and the record of why it failed."""

from collections.abc import Sequence

import numpy as np

from clearing.bookkeeping.ledger import TOLERANCE
from clearing.credit.funding import REFUSALS, Facility
from clearing.system import System
from institutions.resolver.pecking_order import DEFAULT_ORDER, FACILITIES, Source
from institutions.resolver.resolver import Resolver
from instruments.arrays import Bools, Floats

_NAMES: dict[Source, str] = {
    "fund_shares": "fund shares",
    "loans": "loans that it has made",
    "repo": "repo",
    "unsecured": "unsecured borrowing",
    "sponsor": "a sponsor",
    "sales": "sales",
    "central_bank": "the central bank",
}
_NO_LINE = {
    Facility.SECURED: "it has no repo line",
    Facility.UNSECURED: "it has no unsecured line",
    Facility.LAST_RESORT: "no central bank lends to it",
}


class LastTry:
    """Whoever is about to miss a call goes down its pecking order once more. Markets have shut.

    A loan that is recalled now is paid if its borrower has the cash or can raise it in the same
    way. If not, that borrower has until the next cut-off.
    """

    def __init__(self, system: System, resolvers: Sequence[Resolver]) -> None:
        self._system, self._resolvers = system, resolvers

    def __call__(self) -> None:
        system, calls = self._system, self._system.calls
        self._earlier = calls.owed() - calls.owed(by=system.clock.now)
        tried = np.zeros(len(system.accounts), dtype=bool)
        calls.after_hours = True
        while (pressed := (self._needs() > 0) & ~tried).any():
            tried |= pressed
            self._go_down_the_order(pressed)
        calls.after_hours = False
        if len(late := calls.overdue()):
            overdue = np.isin(np.arange(len(tried)), late) & ~system.defaults.insolvent()
            for resolver in self._resolvers:
                self._note_obstacles(resolver, overdue)

    def _needs(self) -> Floats:
        """By account, what is overdue or has just been recalled, beyond its cash."""
        system = self._system
        needs = system.calls.owed() - self._earlier - system.ledger.spendable()
        return np.where(needs > TOLERANCE * system.ledger.size, needs, 0.0)

    def _go_down_the_order(self, pressed: Bools) -> None:
        resolvers = [each for each in self._resolvers if pressed[each.owner.accounts].any()]
        for turn in range(max((len(each.order) for each in resolvers), default=0)):
            needs = self._needs() * pressed
            if not needs.any():
                return
            loans = np.zeros((len(Facility), len(needs)))
            for resolver in resolvers:
                accounts = resolver.owner.accounts
                name = resolver.order[turn] if turn < len(resolver.order) else "sales"
                if name in FACILITIES:
                    loans[FACILITIES[name], accounts] = needs[accounts]
                elif name in resolver.sources and not resolver.sources[name].is_empty():
                    resolver.sources[name].ask(needs[accounts])
            for facility in Facility:
                if loans[facility].any():
                    self._system.funding.borrow_now(loans[facility], facility)
            self._system.calls.collect()

    def _note_obstacles(self, resolver: Resolver, overdue: Bools) -> None:
        system, owner = self._system, resolver.owner
        owed = system.calls.owed(by=system.clock.now)
        for member in np.flatnonzero(overdue[owner.accounts]).tolist():
            account = int(owner.accounts[member])
            said = [f"{_NAMES[s]}: {self._obstacle(resolver, s, member)}" for s in resolver.order]
            unused = [_NAMES[s] for s in DEFAULT_ORDER if s in _NAMES and s not in resolver.order]
            if not resolver.raises_cash:
                said = ["other sources: it has no pecking_order, so only its own rules raise cash"]
            elif unused:
                said.append(f"{', '.join(unused)}: its pecking order leaves that out")
            for reason in ("cash and free collateral: they are used up", *said):
                system.journal.note(
                    "source_exhausted", account, amounts=owed[account], reason=reason
                )

    def _obstacle(self, resolver: Resolver, name: Source, member: int) -> str:
        owner, funding = resolver.owner, self._system.funding
        if name in FACILITIES:
            if not len(lines := funding.lines(owner.accounts[[member]], FACILITIES[name])):
                return _NO_LINE[FACILITIES[name]]
            return ", or ".join(REFUSALS[code] for code in np.unique(funding.refusals(lines)))
        if name == "sales":
            return resolver.liquidation.obstacle(owner, member)
        return (
            resolver.sources[name].obstacle(member) if name in resolver.sources else "it has none"
        )
