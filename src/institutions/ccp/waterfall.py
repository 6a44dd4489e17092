"""Who bears a defaulter's loss, in order."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import TOLERANCE
from institutions.ccp.cleared_book import ClearedBook
from institutions.ccp.member_accounts import MemberAccounts
from instruments.arrays import Floats, Ints
from instruments.loans import SUBORDINATED, Receivable


class Layer(NamedTuple):
    name: str
    """The kind of its events, and part of the name of its figure."""
    cause: str


MARGIN = Layer("defaulter_margin", "defaulters' margin")
CONTRIBUTION = Layer("defaulter_fund", "defaulters' fund contributions")
OWN = Layer("own_resources", "the CCP's own resources")
FUND = Layer("survivors_fund", "survivors' fund contributions")
ASSESSMENTS = Layer("assessments", "assessments")
HAIRCUTS = Layer("gains_haircut", "haircuts of gains")
SHARED = OWN, FUND, ASSESSMENTS, HAIRCUTS
LAYERS = MARGIN, CONTRIBUTION, *SHARED
RECOVERIES = "recoveries"


@dataclass
class Period:
    """From a default until the book is hedged and the assessments are in. Caps span it."""

    contributions: Floats
    gains: Floats
    """Members' gains when all variation margin was last paid."""
    borne: dict[Layer, Floats]
    """By member, less refunds. Own resources have one entry."""


class Waterfall:
    def __init__(self, book: ClearedBook, accounts: MemberAccounts, own_resources: float) -> None:
        self._book, self._accounts, self._system = book, accounts, book.system
        self._own = own_resources
        self.used = dict.fromkeys(LAYERS, 0.0)
        """What each layer has absorbed, before any recovery from an estate."""

    def begin(self, gains: Floats) -> Period:
        borne = {layer: np.zeros(len(self._bearers(layer))) for layer in SHARED}
        return Period(self._system.contracts.notional[self._accounts.fund], gains, borne)

    def draw_on_defaulter(
        self, defaulter: int, held: Ints, before: float, loss: float, sizes: Floats
    ) -> None:
        """Move a defaulter's own two layers from one loss to another. A gain is the estate's."""
        ledger, starts = self._system.ledger, np.array([0.0, sizes[0]])
        drawn = np.clip(loss - starts, 0.0, sizes) - np.clip(before - starts, 0.0, sizes)
        batch = ledger.batch("close-out").resize(held[0], min(before, 0.0) - min(loss, 0.0))
        for layer, row, amount in zip((MARGIN, CONTRIBUTION), held, drawn.tolist(), strict=True):
            batch.resize(row, -amount, layer.cause)
            self.used[layer] = max(self.used[layer] + amount, 0.0)
            self._note(layer, np.array([defaulter]), np.array([amount]))
        ledger.commit(batch)

    def absorb(self, period: Period, loss: float) -> float:
        """Share out a loss, each layer pro rata and in full before the next. Returns the rest."""
        ledger, house = self._system.ledger, self._book.house
        for layer in SHARED:
            room = self._room(period, layer)
            taken = min(loss, float(room.sum()))
            if taken <= TOLERANCE * ledger.size[house]:
                continue
            amounts, batch = room * (taken / room.sum()), ledger.batch(layer.cause)
            if layer is OWN:
                self._own -= taken
                # It has already lost this much: the entry only names the cause.
                ledger.commit(batch.post(house, CASH, -taken).post(house, CASH, taken, "close-out"))
            elif layer is FUND:
                ledger.commit(batch.resize(self._accounts.fund, -amounts))
            else:
                ledger.commit(batch.resize(self._accounts.assessed, amounts))
            self._note(layer, self._bearers(layer), amounts)
            if layer in (ASSESSMENTS, HAIRCUTS):
                self._system.calls.call_repayment(self._accounts.assessed, amounts, layer.cause)
            period.borne[layer] += amounts
            self.used[layer] += taken
            loss -= taken
        return loss if loss > TOLERANCE * ledger.size[house] else 0.0

    def refund(self, period: Period, amount: float, *, recovered: bool) -> None:
        """Give back, last layer first, what an estate has paid or what a loss has shrunk by."""
        ledger, house = self._system.ledger, self._book.house
        for layer in reversed(SHARED):
            borne, bearers = period.borne[layer], self._bearers(layer)
            given = min(amount, float(borne.sum()))
            if given <= TOLERANCE * ledger.size[house]:
                continue
            amounts, cause = borne * (given / borne.sum()), RECOVERIES if recovered else layer.cause
            period.borne[layer] = borne - amounts
            amount -= given
            if recovered:
                reason = f"a defaulter's estate makes good {layer.cause}"
                self._system.journal.note(
                    "recovery", bearers[amounts > 0], amounts=amounts[amounts > 0], reason=reason
                )
            else:
                self.used[layer] = max(self.used[layer] - given, 0.0)
                self._note(layer, bearers, -amounts)
            batch = ledger.batch(cause)
            if layer is OWN:
                self._own += given
                if not recovered:
                    ledger.commit(
                        batch.post(house, CASH, given).post(house, CASH, -given, "close-out")
                    )
                continue
            if layer is FUND and not recovered:
                # Back into the fund, which must bear the next loss before any assessment does.
                restored = amounts * self._book.surviving
                ledger.commit(batch.resize(self._accounts.fund, restored))
                amounts = amounts - restored
            self._accounts.pay(bearers, amounts, cause, f"a refund of {layer.cause}")

    def promise_refunds(self, period: Period) -> None:
        """A failed house passes nothing on, so what members have borne becomes its last debt."""
        table, ledger, book = self._system.contracts, self._system.ledger, self._book
        borne = np.zeros(len(book.members))
        for layer in (FUND, ASSESSMENTS, HAIRCUTS):
            borne, period.borne[layer] = borne + period.borne[layer], np.zeros(len(borne))
        members = book.members[borne > 0]
        last = Receivable(seniority=SUBORDINATED + 1)
        rows = table.between(last, members, np.full(len(members), book.house))
        ledger.commit(ledger.batch(RECOVERIES).resize(rows, borne[borne > 0]))

    def _room(self, period: Period, layer: Layer) -> Floats:
        book, rules = self._book, self._book.rules
        if layer is OWN:
            return np.array([self._own])
        if layer is FUND:
            room = self._system.contracts.notional[self._accounts.fund]
        elif layer is ASSESSMENTS:
            room = rules.assessments * period.contributions - period.borne[layer]
        else:
            room = rules.gains_haircut * (book.members_gains() - period.gains) - period.borne[layer]
        return np.maximum(room, 0.0) * book.surviving

    def _bearers(self, layer: Layer) -> Ints:
        return np.array([self._book.house]) if layer is OWN else self._book.members

    def _note(self, layer: Layer, bearers: Ints, amounts: Floats) -> None:
        """One event for each bearer, and one for the house. A negative amount is given back."""
        journal, house, real = self._system.journal, self._book.house, amounts != 0
        if real.any():
            verb = "a default's loss falls on" if amounts.sum() > 0 else "a smaller loss frees"
            reason = f"{verb} {layer.cause}"
            journal.note(layer.name, bearers[real], house, amounts[real], reason)
            if layer is not OWN:
                journal.note("waterfall", house, amounts=amounts.sum(), reason=reason)
