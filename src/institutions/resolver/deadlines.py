"""The last try at raising cash before a deadline passes, and the record of why it failed."""

from collections.abc import Sequence

import numpy as np

from clearing.bookkeeping.ledger import TOLERANCE
from clearing.credit.funding import REFUSALS, Facility
from clearing.system import System
from institutions.resolver.pecking_order import FACILITIES, Source
from institutions.resolver.raising import CashRaising
from institutions.resolver.sources import CashSource
from instruments.arrays import Bools, Floats

_MOST_ROUNDS = 50
_NAMES: dict[Source, str] = {
    "fund_shares": "fund shares",
    "loans": "loans to recall",
    "repo": "repo lines",
    "unsecured": "unsecured lines",
    "sponsor": "a sponsor",
    "sales": "sales",
    "central_bank": "a central bank",
}


class LastTry:
    """Whoever is about to miss a call goes down its pecking order once more. Markets have shut.

    A loan that is recalled now is paid if its borrower has the cash or can raise it in the same
    way. If not, that borrower has until the next cut-off.
    """

    def __init__(self, system: System, firms: Sequence[CashRaising]) -> None:
        self._system, self._firms = system, firms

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
            for firm in self._firms:
                self._note_obstacles(firm, overdue)

    def _needs(self) -> Floats:
        """By account, what is overdue or has just been recalled, beyond its cash."""
        system = self._system
        needs = system.calls.owed() - self._earlier - system.ledger.spendable()
        return np.where(needs > TOLERANCE * system.ledger.size, needs, 0.0)

    def _go_down_the_order(self, pressed: Bools) -> None:
        firms = [each for each in self._firms if pressed[each.owner.accounts].any()]
        for turn in range(max((len(each.order) for each in firms), default=0)):
            needs = self._needs() * pressed
            if not needs.any():
                return
            loans, asking = np.zeros((len(Facility), len(needs))), []
            for firm in firms:
                accounts = firm.owner.accounts
                name = firm.order[turn] if turn < len(firm.order) else "sales"
                if name in FACILITIES:
                    loans[FACILITIES[name], accounts] = needs[accounts]
                elif name in firm.sources and not firm.sources[name].is_empty():
                    asking.append(firm.sources[name])
            for facility in Facility:
                if loans[facility].any():
                    self._system.funding.borrow_now(loans[facility], facility)
            self._system.calls.collect()
            self._ask(asking, pressed)

    def _ask(self, sources: list[CashSource], pressed: Bools) -> None:
        """What one debtor cannot pay is asked of the others, until none is left to ask."""
        for _ in range(_MOST_ROUNDS):
            needs = self._needs() * pressed
            sources = [e for e in sources if np.any(e.available()[needs[e.accounts] > 0])]
            if not sources:
                return
            for source in sources:
                source.ask(needs[source.accounts])
            self._system.calls.collect()

    def _note_obstacles(self, firm: CashRaising, overdue: Bools) -> None:
        system, owner = self._system, firm.owner
        owed = system.calls.owed(by=system.clock.now)
        for member in np.flatnonzero(overdue[owner.accounts]).tolist():
            account = int(owner.accounts[member])
            stopped = {name: self._obstacle(firm, name, member) for name in firm.order}
            said = [f"{_NAMES[name]}: {why}" for name, why in stopped.items() if why]
            for why, names in (
                ("it has none", [_NAMES[name] for name, why in stopped.items() if not why]),
                ("not in its pecking order", [e for n, e in _NAMES.items() if n not in stopped]),
            ):
                said += [f"{', '.join(names)}: {why}"] * bool(names)
            if not firm.has_order:
                said = [
                    f"{_NAMES[name]}: {why}"
                    for name in FACILITIES
                    if (why := self._obstacle(firm, name, member))
                ] + ["other sources: it has no pecking_order, so only its own rules raise cash"]
            for reason in ("cash and free collateral: they are used up", *said):
                system.journal.note(
                    "source_exhausted", account, amounts=owed[account], reason=reason
                )

    def _obstacle(self, firm: CashRaising, name: Source, member: int) -> str:
        """Empty if the member has no such source."""
        owner, funding = firm.owner, self._system.funding
        if name in FACILITIES:
            lines = funding.lines(owner.accounts[[member]], FACILITIES[name])
            return ", or ".join(REFUSALS[code] for code in np.unique(funding.refusals(lines)))
        if name == "sales":
            return firm.liquidation.obstacle(owner, member)
        return firm.sources[name].obstacle(member) if name in firm.sources else ""
