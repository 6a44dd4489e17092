"""How much initial margin, and how large a default fund."""

from collections import deque

import numpy as np

from clearing.bookkeeping.batch import CASH
from clearing.columns import ratio
from clearing.market_data.sensitivities import sensitivities, stressed
from institutions.ccp.cleared_book import ClearedBook
from institutions.risk.var_kernels import historical_risk, monte_carlo_risk, normal_risk
from instruments.arrays import Floats, Ints


class RiskModel:
    """Arrays have one entry a member, and are as `measure` last left them."""

    def __init__(self, book: ClearedBook, random: np.random.Generator) -> None:
        self._book, self._system = book, book.system
        self._margin, self._fund = book.rules.margin, book.rules.fund
        market = book.system.market
        self._covariance, self._returns = market.covariance, market.returns.copy()
        # Drawn once, so that margin moves with the market and not with the draws.
        self._normals = random.standard_normal((self._margin.draws, len(market.names)))
        self._scenarios = self._stress_scenarios()
        self._needs: deque[float] = deque(maxlen=self._fund.lookback)
        self._warned: set[int] = set()
        self.margins: Floats = np.zeros(len(book.members))
        self._shares: Floats = self.margins

    def measure(self) -> None:
        book, table, market = self._book, self._system.contracts, self._system.market
        if self._system.channels.haircuts:
            self._covariance, self._returns = market.covariance, market.returns
        live = book.live(book.legs)
        legs, (moving, rows, assets, held) = np.flatnonzero(live), sensitivities(table, live)
        exposures = np.zeros((len(self._system.accounts), len(market.names)))
        np.add.at(exposures, (book.parties(rows), assets), book.sides(rows) * held)
        exposures, unmoved = exposures[book.members], np.setdiff1d(legs, moving)
        size = np.abs(exposures).sum(axis=1)
        size += book.by_member(unmoved, book.sides(unmoved) * table.notional[unmoved])
        risk = self._value_at_risk(exposures) * np.sqrt(self._margin.period)
        self.margins = np.maximum(risk, self._margin.floor * size) * book.surviving
        seen = rows[np.abs(held) * np.diag(self._covariance)[assets] > 0]
        self._warn_of(np.setdiff1d(legs, seen))

        gains = [book.by_member(*each) for each in stressed(table, live, self._scenarios)]
        losses = np.maximum(-np.array(gains), 0.0) * book.surviving
        uncovered = np.sort(np.maximum(losses - self.margins, 0.0), axis=1)
        self._needs.append(float(uncovered[:, -self._fund.cover :].sum(axis=1).max()))
        keys = self.margins, losses.max(axis=0), book.surviving.astype(np.float64)
        self._shares = next((each for each in keys if each.any()), self.margins)

    def contributions(self) -> Floats:
        """The fund, shared in proportion to margin; failing that, to stress losses, or equally."""
        size = max(self._fund.minimum, *self._needs)
        return size * ratio(self._shares, self._shares.sum(keepdims=True))

    def _value_at_risk(self, exposures: Floats) -> Floats:
        method, confidence = self._margin.method, self._margin.confidence
        if method == "historical":
            return historical_risk(self._returns, exposures, confidence)[0]
        if method == "monte_carlo":
            return monte_carlo_risk(self._covariance, exposures, confidence, self._normals)[0]
        return normal_risk(self._covariance, exposures, confidence)[0]

    def _stress_scenarios(self) -> Floats:
        names = self._system.market.names
        if self._fund.stress:
            moves = np.array([[each.get(n, 0.0) for n in names] for each in self._fund.stress])
        else:
            rises = self._fund.move * np.vstack([np.eye(len(names))[1:], np.ones(len(names))])
            moves = np.vstack([rises, -rises])
        moves[:, CASH] = 0.0
        return np.unique(moves, axis=0)

    def _warn_of(self, unseen: Ints) -> None:
        table, name = self._system.contracts, self._system.accounts.names[self._book.house]
        for kind in sorted(set(table.kind[unseen].tolist()) - self._warned):
            self._warned.add(kind)
            reason = (
                f"{name} clears a {table.types[kind].type} with no risk that VaR can see, so only "
                "margin.floor margins it: tie its value to the price of an asset with volatility"
            )
            self._system.journal.warn(reason)
