"""Running a population's parts: who acts in each phase, and in what order."""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np
import simpy

from clearing.clock import Phase, Priority
from clearing.journal import Trades
from institutions.composition import Composition
from institutions.constraints.constraint import Constraint
from institutions.parts import Observer, Opening, Part, defines
from institutions.population import Population
from institutions.resolver.resolver import Resolver
from institutions.strategy import CoreStrategy, Fill, Strategy

Process = Generator[simpy.Event, None, None]
Tabled = Callable[[Callable[[], Any]], Any]
_HOOKS = {
    Phase.MATURITIES: "lend",
    Phase.FUNDING: "fund",
    Phase.TRADING: "trade",
    Phase.AUDIT: "review",
}


class Assembly:
    """One run's copies of a population's parts, with its resolver."""

    def __init__(self, owner: Population[Any], composition: Composition) -> None:
        self.owner, self._last = owner, {}
        self.parts = []
        for name, part, written in composition.entries:
            table = f".{part.in_section}.{name}" * (written is not None)
            self.parts.append(own := part.attached(owner, name, f"populations.{owner.key}{table}"))
            if isinstance(own, Strategy) and own.acts_last:
                self._last[name] = own
        self._first = [part for part in self.parts if not getattr(part, "acts_last", False)]
        self.resolver = Resolver(owner, composition, self.parts)
        owner.equip(self.parts, composition.switches, self.resolver.room, self.resolver.least_cash)
        if (systemic := composition.setting("systemic")) is not None:
            owner.systemic = systemic  # type: ignore[misc]
        if any(part.at_public_cost for part in self.parts):
            owner.public = True  # type: ignore[misc]

    def open(self, stage: str, tabled: Tabled) -> None:
        """Take one of the three stages of the opening balance sheet.

        What settings and openings add goes through `tabled`, since a table could list it instead.
        What a behaviour adds, as a clearing house does its margin, follows from its own rules.
        """
        own = getattr(self.owner, stage)
        if defines(self.owner, stage, Population):
            own()
        else:
            tabled(own)
        for part in self.parts:
            if isinstance(part, Opening) and defines(part, stage, Part):
                tabled(partial(getattr(part, stage), self.owner))
            else:
                getattr(part, stage)(self.owner)

    def close_books(self) -> None:
        # Openings come last, so that shares are issued for whatever a strategy has added too.
        for part in sorted(self.parts, key=lambda each: isinstance(each, Opening)):
            if isinstance(part, Opening | CoreStrategy):
                part.close_books(self.owner)

    def start(self) -> None:
        self.owner.start()
        for part in self._first:
            if not isinstance(part, Observer):
                part.start(self.owner)
        for constraint in self.owner.parts_of(Constraint):
            constraint.install(self.owner)
        self.resolver.start()
        for observer in self.owner.parts_of(Observer):
            observer.start(self.owner)

    def start_last(self) -> None:
        """Start the strategies that act after all populations."""
        env = self.owner.system.clock.env
        for strategy in self._last.values():
            strategy.start(self.owner)
        if self._last:
            env.process(self._act_last())
        if told := [s for s in self.owner.parts_of(Strategy) if defines(s, "on_fill", Strategy)]:
            env.process(self._report_fills(told))

    def start_processes(self) -> None:
        """Start what acts in its own turn: its type's hooks, if it has any, and then its parts."""
        owner, env = self.owner, self.owner.system.clock.env
        if not any(defines(owner, hook, Population) for hook in (*_HOOKS.values(), "process")):
            env.process(self._act("timing"))
            return
        env.process(owner.process())
        if self._first or self.resolver.actions():
            env.process(self._act("timing of parts"))

    def assumptions(self) -> list[str]:
        openings = self.owner.parts_of(Opening)
        return [said for each in openings for said in each.assumptions(self.owner)]

    def figures(self) -> list[tuple[object, object]]:
        """Each author of summary figures, with what it gives."""
        owner = self.owner
        parts: list[Observer | Strategy] = [*owner.parts_of(Observer), *owner.parts_of(Strategy)]
        return [(owner, owner.figures()), *((part, part.figures(owner)) for part in parts)]

    def _act(self, purpose: str) -> Process:
        owner, clock = self.owner, self.owner.system.clock
        staggered, timing = owner.settings.sends_between[1] > 0, owner.stream(purpose)
        lend, fund, trade, review = (self._actions(phase) for phase in _HOOKS)
        while lend or fund or trade or review:
            yield clock.next(Phase.MATURITIES)
            for action in lend:
                action(owner)
            yield clock.next(Phase.FUNDING)
            for action in fund:
                action(owner)
            yield clock.next(Phase.TRADING)
            if staggered:
                owner.time_orders(timing)
            for action in trade:
                action(owner)
            if staggered:
                owner.time_orders(None)
            yield clock.next(Phase.AUDIT)
            for action in review:
                action(owner)

    def _actions(self, phase: Phase) -> list[Callable[[Population[Any]], None]]:
        """The resolver comes first where it borrows and sells, and observers always come last."""
        hook, resolver = _HOOKS[phase], self.resolver.actions().get(phase)
        strategies = [each for each in self._first if isinstance(each, Strategy)]
        actions = [getattr(each, hook) for each in strategies if defines(each, hook, Strategy)]
        if resolver is not None:
            actions.insert(0 if phase in (Phase.FUNDING, Phase.TRADING) else len(actions), resolver)
        for each in self.owner.parts_of(Constraint) if phase is Phase.TRADING else ():
            actions[:0] = [each.count_step] * (each.acts and each.pace == 1 and each._is_written)
        observers = self.owner.parts_of(Observer)
        return actions + [each.observe for each in observers if phase in each.watches]

    def _act_last(self) -> Process:
        owner, clock = self.owner, self.owner.system.clock
        timing = {key: owner.stream(f"timing of strategy {key}") for key in self._last}
        while True:
            for phase, hook in _HOOKS.items():
                yield clock.next(phase)
                # To the back of this moment's queue, and so behind every population.
                yield clock.at(clock.now)
                for key, strategy in self._last.items():
                    if phase is Phase.TRADING:
                        owner.time_orders(timing[key])
                    getattr(strategy, hook)(owner)
                if phase is Phase.TRADING:
                    owner.time_orders(None)

    def _report_fills(self, strategies: list[Strategy]) -> Process:
        clock, journal = self.owner.system.clock, self.owner.system.journal
        trades, seen = journal.trades, 0
        while True:
            for phase in Phase:
                yield clock.next(phase, Priority.DEADLINES)
                new = trades[seen:]
                # Each audit takes the journal's list away, with whatever came after the last look.
                if trades is not journal.trades:
                    trades = journal.trades
                    new += trades
                seen = len(trades)
                for fill in sorted(fill for each in new for fill in self._fills(each)):
                    for strategy in strategies:
                        strategy.on_fill(self.owner, fill)

    def _fills(self, trades: Trades) -> list[Fill]:
        owner, fills = self.owner, []
        asset = owner.system.market.names[trades.asset]
        for accounts, sign in ((trades.buyers, 1), (trades.sellers, -1)):
            ours = np.isin(accounts, owner.accounts)
            columns = trades.times, owner.member_of(accounts), trades.quantities, trades.prices
            for time, member, units, price in zip(
                *(c[ours].tolist() for c in columns), strict=True
            ):
                fills.append(Fill(time, member, asset, sign * units, price))
        return fills
