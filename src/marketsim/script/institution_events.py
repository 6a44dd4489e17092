"""Scripted events that strike institutions, or act for them."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from clearing.bookkeeping.accounts import OUTSIDE, OUTSIDE_NAME
from clearing.bookkeeping.batch import CASH
from clearing.columns import pro_rata
from clearing.failure.regime import SCRIPTED
from clearing.journal import NOBODY
from clearing.venues.venue import NO_ORDER, Orders
from instruments.arrays import Bools
from instruments.terms import (
    LARGEST_AMOUNT,
    Amount,
    ContractName,
    InstitutionName,
    ListedAssetName,
    PopulationName,
    Positive,
    Share,
)
from marketsim.script.event import Event
from marketsim.script.stage import SentOrder, Stage


class Withdrawal(Event):
    """Lenders ask for part of their money back. Term loans that are not maturing stay.

    So does a lender of last resort, unless it or its instrument is named.
    """

    type = "withdrawal"

    institution: InstitutionName
    """The borrower."""
    share: Share
    """The share of each loan that is asked for."""
    instrument: ContractName | None = None
    """Only contracts of this type."""
    lender: InstitutionName | None = None
    """Only this lender."""

    def _is_nil(self, stage: Stage) -> bool:
        return not self.share

    def apply(self, stage: Stage) -> None:
        system, table = stage.system, stage.system.contracts
        borrowers = stage.accounts_of(self.institution)
        rows = system.funding.callable(system.graph.debts_of(borrowers))
        if self.instrument is not None:
            rows = rows[table.of_type(self.instrument)[rows]]
        if self.lender is not None:
            rows = rows[np.isin(table.lender[rows], stage.accounts_of(self.lender))]
        if self.lender is None and self.instrument is None:
            rows = rows[~system.funding.last_resort[table.lender[rows]]]
        if not len(rows):
            system.journal.warn(
                f"a withdrawal from {self.institution} finds no loan that can be called"
            )
        amounts = self.share * table.notional[rows]
        reason = f"{self.share * 100:.4g}% of {self.instrument or 'funding'} is withdrawn"
        money = amounts * table.price[rows]
        called = np.bincount(table.borrower[rows], money, len(system.accounts))[borrowers]
        system.journal.note(SCRIPTED, borrowers, NOBODY, called, reason)
        system.calls.call_repayment(rows, amounts, "a scripted withdrawal")


class Default(Event):
    """An institution fails, whatever its books say. Creditors get what its estate is worth."""

    type = "default"

    institution: InstitutionName
    """Who fails. If it is a population, all its members do."""

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        if self.institution == OUTSIDE_NAME:
            raise ValueError("the rest of the world cannot fail: name an institution")
        return self

    def apply(self, stage: Stage) -> None:
        accounts = stage.accounts_of(self.institution)
        stage.system.journal.note(SCRIPTED, accounts, reason="it is put into default")
        stage.system.defaults.declare(accounts, SCRIPTED)


class PolicyChange(Event):
    """An authority's policy is switched on or off."""

    type = "policy"
    is_shock = False

    population: PopulationName
    """The authority."""
    policy: str
    """The switch: lending or purchases for a central bank, resolving for a resolution authority."""
    on: bool = True
    """Whether it is switched on, or off."""

    def apply(self, stage: Stage) -> None:
        if (population := stage.populations.get(self.population)) is not None:
            population.switched_on[self.policy] = self.on
            reason = f"{self.policy} is switched {'on' if self.on else 'off'}"
            stage.system.journal.note(SCRIPTED, population.accounts, reason=reason)


class Transfer(Event):
    """Cash is paid for nothing in return, as far as the payer has it: a rescue, or a fine."""

    type = "transfer"
    is_shock = False

    source: InstitutionName = OUTSIDE_NAME
    """Who pays."""
    target: InstitutionName = OUTSIDE_NAME
    """Who is paid."""
    amount: Amount
    """What each source pays each target."""

    @model_validator(mode="after")
    def _between_two(self) -> Self:
        if self.source == self.target:
            raise ValueError("name who is paid in `target`, or who pays in `source`")
        return self

    def apply(self, stage: Stage) -> None:
        ledger = stage.system.ledger
        payers, payees = stage.accounts_of(self.source), stage.accounts_of(self.target)
        sources, targets = np.repeat(payers, len(payees)), np.tile(payees, len(payers))
        paid = pro_rata(sources, np.full(len(sources), self.amount), ledger.spendable())
        ledger.commit(ledger.batch("capital flows").transfer(sources, targets, CASH, paid))
        for party, other, sign in ((targets, sources, 1), (sources, targets, -1)):
            inside = party != OUTSIDE
            reason = "it is given cash" if sign > 0 else "it pays cash away"
            stage.system.journal.note(SCRIPTED, party[inside], other[inside], paid[inside], reason)


class CutLine(Event):
    """A lending relationship ends: nothing more is lent, and nothing is rolled over."""

    type = "cut_line"

    lender: InstitutionName
    """Who stops lending."""
    borrower: InstitutionName
    """Who is cut off."""

    def apply(self, stage: Stage) -> None:
        system, table = stage.system, stage.system.contracts
        rows = system.graph.cut(stage.accounts_of(self.lender), stage.accounts_of(self.borrower))
        parties = table.borrower[rows], table.lender[rows]
        system.journal.note_by_pair(SCRIPTED, *parties, table.notional[rows], "its line is cut")
        on_demand = rows[table.term[rows] == 0]
        system.funding.withdraw(on_demand, table.notional[on_demand], "the line has been cut")
        if not len(rows):
            system.journal.warn(f"there is no line from {self.lender} to {self.borrower} to cut")


class Order(Event):
    """An institution sends an order, which arrives after its population's latency.

    The run warns if it is never filled, or if an order that cannot wait is filled only in part.
    """

    type = "order"

    institution: InstitutionName
    """Who sends it."""
    asset: ListedAssetName
    """What it trades."""
    quantity: float = Field(ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT)
    """Units to buy, or to sell if negative."""
    limit: Positive | None = None
    """The worst price that it accepts. By default, 10% from the reference price."""
    time_in_force: Literal["day", "gtc", "ioc", "fok"] = "ioc"
    """For the day, good till cancelled, immediate or cancel, or fill or kill."""

    @model_validator(mode="after")
    def _can_trade(self) -> Self:
        if self.institution == OUTSIDE_NAME:
            raise ValueError("the rest of the world sends no orders: name an institution")
        return self

    def _is_nil(self, stage: Stage) -> bool:
        return not self.quantity

    def apply(self, stage: Stage) -> None:
        system, senders = stage.system, stage.accounts_of(self.institution)
        reason = f"it sends an order to {'buy' if self.quantity > 0 else 'sell'} {self.asset}"
        system.journal.note(SCRIPTED, senders, NOBODY, abs(self.quantity), reason, self.asset)
        for population in stage.populations.values():
            if self.quantity and (members := np.isin(population.accounts, senders)).any():
                order = population.orders_for(
                    self.asset, self.quantity * members, self.limit, self.time_in_force
                )
                self._send(stage, order, members)

    def _send(self, stage: Stage, orders: Orders, members: Bools) -> None:
        system, asset = stage.system, stage.system.market.index[self.asset]
        if self.time is None and orders.immediate:
            orders = replace(orders, arrivals=system.exchange.after_quotes(asset, orders.arrivals))
        ids = system.exchange.submit(asset, orders, followed=True)[members]
        if np.any(ids == NO_ORDER):
            repaid = asset in system.market.redeemed
            why = "is for an asset that has been repaid" if repaid else "cannot be covered"
            if not repaid and abs(self.quantity) < system.exchange.venues[asset].lot:
                why = f"is for less than one lot of {self.asset}"
            system.journal.warn(f"an order of {self.institution} {why}, and is not sent")
        if len(ids := ids[ids != NO_ORDER]):
            what = self.institution, self.asset, abs(self.quantity) * len(ids), ids
            stage.log.orders.append(SentOrder(system.clock.step, *what, not orders.immediate))
