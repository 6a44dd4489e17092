"""Running a stress scenario, and following each bank's losses through the ledger."""

from typing import NamedTuple

import numpy as np
import polars as pl

from clearing.clock import Phase
from clearing.failure.estates import CREDITORS_CAUSE, ESTATES_CAUSE
from clearing.failure.regime import SCRIPTED
from clearing.failure.write_downs import WriteDowns
from marketsim.results.stress_data import CHANNELS
from marketsim.run_result import Result
from marketsim.scenario.scenario import Scenario
from marketsim.script.event import Process
from marketsim.simulation import Simulation


class Cascade(NamedTuple):
    """The outcome of one stress scenario: the engine's run, and each bank's fate."""

    run: Result
    banks: pl.DataFrame
    """A row for each bank, as in results.csv."""
    at_rest: bool


def run_cascade(scenario: Scenario) -> Cascade:
    simulation = Simulation(scenario)
    watcher = _Watcher(simulation)
    simulation.env.process(watcher.process())
    run = simulation.run()
    return Cascade(run, watcher.table(), simulation.system.is_at_rest())


class _Watcher:
    """A SimPy process that records each bank's losses by channel, and when and how it fails."""

    def __init__(self, simulation: Simulation) -> None:
        self._system = system = simulation.system
        assert isinstance(system.defaults, WriteDowns)
        self._defaults = system.defaults
        count = len(system.accounts)
        self._before = self._system.ledger.capital()
        self._doomed = (self._before <= 0) | self._defaults.in_breach()
        self._losses = {channel: np.zeros(count) for channel in CHANNELS}
        self._rounds, self._steps = np.zeros((2, count), dtype=np.int64)
        self._channels = np.full(count, None, dtype=object)
        self._round = 0

    def process(self) -> Process:
        while True:
            yield self._system.clock.next(Phase.AUDIT)
            self._book_losses()
            self._note_failures()

    def table(self) -> pl.DataFrame:
        failed = self._system.accounts.failed
        columns = {
            "bank": self._system.accounts.names,
            "equity_before": self._before,
            "equity_after": self._system.ledger.capital(),
            "failed": failed,
            "round": self._rounds,
            "channel": pl.Series(self._channels.tolist(), dtype=pl.String),
            **{f"loss_{channel}": lost + 0.0 for channel, lost in self._losses.items()},
            "step": self._steps,
        }
        timing = (pl.when("failed").then(name).alias(name) for name in ("round", "step"))
        return pl.DataFrame(columns).with_columns(timing).slice(1)

    def _book_losses(self) -> None:
        # Nothing is sold in the first step, so what prices do in it is the shock.
        other = "shock" if self._system.clock.step == 1 else "fire_sales"
        for cause, profit in self._system.ledger.pnl.items():
            if cause != ESTATES_CAUSE:
                self._losses["interbank" if cause == CREDITORS_CAUSE else other] -= profit

    def _note_failures(self) -> None:
        """Record the round and the channel of this step's failures.

        Each step begins a round, and so does each further wave of failure within it.
        """
        step = self._system.clock.step
        new = np.flatnonzero(self._system.accounts.failed & (self._steps == 0))
        waves = self._defaults.waves[new]
        order = np.searchsorted(np.union1d([0], waves), waves)
        self._steps[new], self._rounds[new] = step, self._round + 1 + order
        self._round += 1 + int(order.max(initial=0))
        by_sales = self._losses["fire_sales"][new] > self._losses["interbank"][new]
        self._channels[new] = np.where(by_sales, "fire_sales", "interbank")
        if step == 1:
            self._channels[new[waves == 0]] = "shock"
            self._channels[new[self._doomed[new]]] = "before_shock"
            self._channels[[f.account for f in self._defaults.failures if f.cause == SCRIPTED]] = (
                "forced"
            )
