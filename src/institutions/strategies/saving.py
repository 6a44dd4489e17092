"""Those who can take their money back at any time: depositors, and funds' investors."""

from collections import deque
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import OUTSIDE
from clearing.bookkeeping.contract_table import ContractTable
from clearing.columns import grand_total, ratio, total
from institutions.population import Population
from institutions.strategies.lending import sound_ratios, weakness
from institutions.strategy import CoreStrategy
from instruments.arrays import Bools, Floats, Ints
from instruments.loans import INSURED
from instruments.terms import Amount, AssetName, Share


class Saving(CoreStrategy):
    """Moves each balance towards a share of its opening size, and returns when fear passes."""

    reason: ClassVar[str]

    pace: Share = 0.1
    """The share of the gap to its wanted balance that it closes in a step."""

    def start(self, owner: Population[Any]) -> None:
        self._owner, self._rows = owner, self._savings(owner)
        if not len(self._rows):
            self._warn_of_no_effect(owner, "it opens with no deposits or shares")
        self._opening = owner.system.contracts.notional[self._rows]
        self._taken = np.zeros(len(self._rows))

    def _savings(self, owner: Population[Any]) -> Ints:
        return owner.claims

    def flight(self, rows: Ints) -> Floats:
        """The share of each opening balance that it now wants out."""
        raise NotImplementedError

    def lend(self, owner: Population[Any]) -> None:
        system, table, rows = owner.system, owner.system.contracts, self._rows
        wanted_out = self.flight(rows) * self._opening
        if not system.channels.funding_withdrawal:
            return
        # Counting its own withdrawals keeps it from undoing a scripted one.
        change = self.pace * (wanted_out - self._taken)
        change *= np.isin(rows, system.funding.callable(rows)) & table.live[rows]
        self._taken += change
        if (leaving := change > 0).any():
            self._withdraw(rows[leaving], change[leaving])
        if (returning := change < 0).any():
            self._return(rows[returning], -change[returning])

    def _withdraw(self, rows: Ints, amounts: Floats) -> None:
        self._owner.system.funding.withdraw(rows, amounts, self.reason)

    def _return(self, rows: Ints, amounts: Floats) -> None:
        """Shares are bought at their value, once any request held at a gate has been dropped."""
        table = self._owner.system.contracts
        shares = table.residual[rows]
        dropped = np.minimum(amounts, table.due[rows]) * shares
        table.call_in(rows, -dropped)
        prices = np.where(shares, table.price[rows], 1.0)
        self._owner.system.funding.place(rows, (amounts - dropped) * prices)


def uninsured(table: ContractTable, rows: Ints) -> Bools:
    """Which of these deposits would bear a loss."""
    exposed: Bools = (table.seniority[rows] != INSURED) & ~table.guaranteed[rows]
    return exposed


class DepositFlight(Saving):
    """Withdraws uninsured deposits from weak banks."""

    type = "deposit_flight"
    reason = "depositors doubt the bank"

    sound_capital: Share = 0.04
    """Uninsured deposits leave in proportion as a bank's capital ratio falls below this."""
    accustomed: Share | None = None
    """Or below this share of the bank's opening ratio, if that is lower."""

    def start(self, owner: Population[Any]) -> None:
        super().start(owner)
        self._sound = sound_ratios(owner.system.ledger, self.sound_capital, self.accustomed)

    def flight(self, rows: Ints) -> Floats:
        table = self._owner.system.contracts
        weak = weakness(self._owner.system.ledger, self._sound)
        flight: Floats = weak[table.borrower[rows]] * uninsured(table, rows)
        return flight


class FundFlight(Saving):
    """Redeems money fund shares when prices fall and institutions fail."""

    type = "fund_flight"
    reason = "investors are redeeming"

    watches: AssetName
    """The asset whose fall frightens them."""
    memory: int = Field(60, ge=1, le=10**5)
    """Steps in the average from which that fall is measured."""
    tolerance: Share = 0.02
    """The fall that they ignore."""
    failure_decay: Share = 0.97
    """The share of the alarm over failures that lasts to the next step."""
    sensitivity: Amount = 1.5
    """Redemptions wanted for each unit of alarm: that fall plus the failed share of assets."""
    discernment: Share = 0.5
    """How far redemptions follow each fund's own lending against the watched asset, and
    its holding too if its shares float."""
    most: Share = 0.5
    """The largest share that they want to redeem."""

    def start(self, owner: Population[Any]) -> None:
        super().start(owner)
        self._watched = owner.asset_index(self.watches)
        price = float(owner.system.ledger.prices[self._watched])
        self._prices = deque([price] * self.memory, self.memory)
        sheet = owner.system.ledger.balance_sheet()
        indebted = sheet.assets * (sheet.liabilities > 0)
        indebted[OUTSIDE] = 0.0
        self._weights = indebted / (grand_total(indebted) or 1.0)
        self._failed_share = self._alarm = 0.0

    def flight(self, rows: Ints) -> Floats:
        system, table = self._owner.system, self._owner.system.contracts
        price = float(system.ledger.prices[self._watched])
        self._prices.append(price)
        fall = max(0.0, 1 - price * len(self._prices) / sum(self._prices) - self.tolerance)
        failed_share = grand_total(self._weights[system.accounts.failed])
        self._alarm = self.failure_decay * self._alarm + failed_share - self._failed_share
        self._failed_share = failed_share

        watched, funds = table.collateral == self._watched, table.borrower[rows]
        lent = total(table.lender[watched], table.notional[watched], len(system.accounts))[funds]
        lent += system.ledger.positions[funds, self._watched] * price * table.residual[rows]
        assets = system.ledger.balance_sheet().assets[funds]
        exposure = ratio(ratio(lent, assets), ratio(lent.sum(), assets.sum()), 1.0)
        alarm = (fall + self._alarm) * (1 + self.discernment * (exposure - 1))
        return np.minimum(self.sensitivity * alarm, self.most)


class OutsideRedemptions(Saving):
    """Has the rest of the world redeem its shares in this fund, as their value falls."""

    type = "outside_redemptions"
    reason = "investors are redeeming after losses"

    pace: Share = 0.2
    """The share of what they still mean to redeem that they ask for in a step."""
    sensitivity: Amount = 1.0
    """The share of their opening holding that they redeem, for each unit of the deepest fall in a
    share's value: at 1, a fall of 5% beyond the `tolerance` brings redemptions of 5%."""
    tolerance: Share = 0.0025
    """The fall that they ignore."""

    def _savings(self, owner: Population[Any]) -> Ints:
        table, rows = owner.system.contracts, owner.system.graph.debts_of(owner.accounts)
        rows = np.extract(table.residual[rows] & (table.lender[rows] == OUTSIDE), rows)
        self._high, self._deepest = table.price[rows], np.zeros(len(rows))
        return rows

    def _warn_of_no_effect(self, owner: Population[Any], why: str) -> None:
        # Other institutions may own a whole fund, which matters only if its terms were chosen.
        chosen = any(value != type(self).model_fields[key].default for key, value in self)
        table = owner.system.contracts
        is_fund = table.residual[owner.system.graph.debts_of(owner.accounts)].any()
        if chosen or (self._is_written and not is_fund):
            super()._warn_of_no_effect(owner, "the rest of the world holds none of its shares")

    def flight(self, rows: Ints) -> Floats:
        values = self._owner.system.contracts.price[rows]
        self._high = np.maximum(self._high, values)
        fall = 1 - ratio(values, self._high, 1.0) - self.tolerance
        self._deepest = np.maximum(self._deepest, fall)
        return np.minimum(self.sensitivity * self._deepest, 1.0)
