"""Writing each step into the result tables."""

import numpy as np
import polars as pl

from clearing.bookkeeping.accounts import OUTSIDE, OUTSIDE_NAME
from clearing.bookkeeping.batch import CASH
from clearing.bookkeeping.ledger import DUST, TOLERANCE
from clearing.columns import total
from clearing.journal import Events, Trades
from clearing.liquidity import Tally
from instruments.arrays import Floats
from marketsim.results.liquidity import LiquidityTotals
from marketsim.results.tables import SCHEMAS, Labels, Spool, TableBuffer
from marketsim.script.stage import Stage

_BOOK_BANDS = np.array([0.01, 0.02, 0.05, 0.1, 0.2])


class Recorder:
    """Fills a run's tables with all events and trades, and with snapshots of the state.

    A snapshot is taken once in `every` steps, and in the last step.
    """

    def __init__(self, stage: Stage, every: int) -> None:
        self._system, self._every = stage.system, every
        accounts = stage.system.accounts
        # Names come first, so that an account's number is its label.
        self._labels = labels = Labels(accounts.names)
        self.spool = Spool()
        self._tables = {name: TableBuffer(name, labels, self.spool) for name in SCHEMAS}
        self._assets = np.array([labels.code(name) for name in stage.system.market.names])
        self._kinds = np.array([labels.code(kind) for kind in accounts.kinds])
        self._populations = np.full(len(accounts), labels.code(OUTSIDE_NAME))
        for key, members in stage.groups.items():
            self._populations[members] = labels.code(key)
        self._pnl: dict[str, Floats] = {}
        self._liquidity = LiquidityTotals(len(accounts))
        self._volume = np.zeros(len(self._assets))

    def record(
        self, pnl: dict[str, Floats], events: list[Events], trades: list[Trades], liquidity: Tally
    ) -> None:
        step = self._system.clock.step
        self._record_events(step, events)
        self._record_trades(step, trades)
        self._liquidity.add(liquidity)
        if step:
            for cause, amounts in pnl.items():
                self._pnl[cause] = self._pnl.get(cause, 0.0) + amounts
        if step % self._every == 0 or self._system.stopped:
            self._record_prices(step)
            self._record_books(step)
            self._record_accounts(step)
            self._record_exposures(step)
            self._record_pnl(step)
            if self._liquidity:
                self._record_liquidity(step)

    def finish(self) -> dict[str, pl.LazyFrame]:
        return {name: table.finish() for name, table in self._tables.items()}

    def _record_events(self, step: int, events: list[Events]) -> None:
        code = self._labels.code
        for event in events:
            self._tables["events"].add(
                len(event.institutions),
                step=step,
                time=event.time,
                kind=code(event.kind),
                institution=event.institutions,
                counterparty=event.counterparties,
                amount=event.amounts,
                reason=code(event.reason),
                asset=code(event.asset),
                price=event.prices,
            )

    def _record_trades(self, step: int, trades: list[Trades]) -> None:
        if not trades:
            return
        assets = np.concatenate([np.full(len(each.times), each.asset) for each in trades])
        times = np.concatenate([each.times for each in trades])
        quantities = np.concatenate([each.quantities for each in trades])
        self._volume += total(assets, quantities, len(self._volume))
        order = np.argsort(times, kind="stable")
        self._tables["trades"].add(
            len(order),
            step=step,
            time=times[order],
            asset=self._assets[assets[order]],
            price=np.concatenate([each.prices for each in trades])[order],
            quantity=quantities[order],
            buyer=np.concatenate([each.buyers for each in trades])[order],
            seller=np.concatenate([each.sellers for each in trades])[order],
        )

    def _record_prices(self, step: int) -> None:
        market, securities = self._system.market, np.arange(CASH + 1, len(self._assets))
        self._tables["prices"].add(
            len(securities),
            step=step,
            time=self._system.clock.now,
            asset=self._assets[securities],
            price=market.prices[securities],
            fundamental=market.fundamentals[securities],
            spread=market.spread[securities],
            depth=np.where(np.isfinite(market.depth), market.depth, np.nan)[securities],
            volatility=market.volatility[securities],
            haircut=market.haircuts[securities],
            volume=self._volume[securities],
        )
        self._volume[:] = 0.0

    def _record_books(self, step: int) -> None:
        for asset, venue in self._system.exchange.venues.items():
            if venue.resting is not None:
                close = self._system.market.prices[asset]
                reach = close * _BOOK_BANDS[:, None] * (1 + 1e-9)
                bids, asks = (
                    (np.abs(side[:, 0] - close) <= reach) @ side.prod(axis=1)
                    for side in venue.resting
                )
                columns = {"within": _BOOK_BANDS, "bids": bids, "asks": asks}
                self._tables["book"].add(len(bids), step=step, asset=self._assets[asset], **columns)

    def _record_accounts(self, step: int) -> None:
        ledger, code = self._system.ledger, self._labels.code
        sheet, count = ledger.balance_sheet(), len(ledger.accounts)
        status = np.where(ledger.accounts.failed, code("failed"), code("active"))
        if (late := self._system.calls.in_default()).any():
            status[late] = code("defaulted")
        status[OUTSIDE] = code("outside")
        self._tables["balance_sheets"].add(
            count,
            step=step,
            institution=np.arange(count),
            kind=self._kinds,
            assets=sheet.assets,
            liabilities=sheet.liabilities,
            equity=sheet.equity,
            status=status,
            population=self._populations,
        )
        shown = ledger.positions != 0
        shown[:, CASH] = True
        accounts, assets = np.nonzero(shown)
        self._tables["positions"].add(
            len(accounts),
            step=step,
            institution=accounts,
            asset=self._assets[assets],
            quantity=ledger.positions[shown],
            pledged=ledger.pledged[shown],
        )

    def _record_exposures(self, step: int) -> None:
        table = self._system.contracts
        rows = np.flatnonzero(table.value)
        keys = table.pair[rows] * len(table.types) + table.kind[rows]
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        instruments = np.array([self._labels.code(kind.type) for kind in table.types])
        self._tables["exposures"].add(
            len(first),
            step=step,
            lender=table.lender[rows[first]],
            borrower=table.borrower[rows[first]],
            instrument=instruments[table.kind[rows[first]]],
            amount=total(group, table.value[rows], len(first)),
        )

    def _record_pnl(self, step: int) -> None:
        # An exchange of equal values leaves rounding error, which is not a profit.
        noise = 1e-3 * DUST * self._system.ledger.size
        for cause in sorted(self._pnl):
            accounts = np.flatnonzero(np.abs(self._pnl[cause]) > noise)
            self._tables["pnl"].add(
                len(accounts),
                step=step,
                institution=accounts,
                cause=self._labels.code(cause),
                amount=self._pnl[cause][accounts],
            )
        self._pnl = {}

    def _record_liquidity(self, step: int) -> None:
        totals, code = self._liquidity, self._labels.code
        noise = TOLERANCE * self._system.ledger.size
        for side, category, accounts, amounts in totals.rows(noise):
            self._tables["liquidity"].add(
                len(accounts),
                step=step,
                institution=accounts,
                side=code(side),
                category=code(category),
                amount=amounts,
            )
        if (refused := totals.refused(noise)) is not None:
            accounts = np.flatnonzero(refused[0] + refused[1])
            self._tables["repo_refused"].add(
                len(accounts),
                step=step,
                institution=accounts,
                not_renewed=refused[0][accounts],
                not_granted=refused[1][accounts],
            )
        self._liquidity = LiquidityTotals(len(noise))
