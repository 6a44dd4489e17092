"""Sample contracts of one type with varied terms, in the columns that the engine would use."""

import bisect
import datetime
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, get_args, get_origin

import numpy as np

from instruments.arrays import Floats
from instruments.contracts import Contract, Contracts
from instruments.view import MarketView
from marketsim.simulation import Simulation
from marketsim.testing.harness import (
    BORROWER,
    BYSTANDER,
    LENDER,
    SPARE_ASSET,
    Harness,
    Table,
    written,
)
from marketsim.testing.markets import InstitutionArrays, detached
from marketsim.testing.probe import Probe

NOTIONAL = 100.0
SHORT_TERM = 9
SHORT: Table = {"term": SHORT_TERM}
LONGEST = 100 * 252


def overrides(kind: type, method: str) -> bool:
    return next(each for each in kind.__mro__ if method in vars(each)) is not Contract


def varied(example: Contract, **changes: object) -> Contract | None:
    """The example with other terms, if its type allows them."""
    try:
        return example.model_validate(dict(example) | changes)
    except Exception:
        return None


class Samples:
    """A table of sample contracts, all of different sizes.

    Rows 0 and 1 have the example's terms, and each other row differs from them in one term.
    """

    def __init__(self, harness: Harness, example: Contract) -> None:
        self._harness, self.kind = harness, type(example)
        system = Simulation(harness.scenario()).system
        self._table, names = system.contracts, system.accounts.names
        self.named = [names.index(each) for each in harness.institutions if each in names]
        lender, borrower, bystander = map(names.index, (LENDER, BORROWER, BYSTANDER))
        self.opening = detached(system.market.view())
        self._rows: list[int] = []
        changes: list[Table] = []
        if self._strikes(example) and self._add(example, lender, borrower, report=True):
            self._add(example, bystander, lender)
            changes += [{}] * len(self)
            if example.term != SHORT_TERM and self._add(varied(example, **SHORT), lender, borrower):
                changes.append(SHORT)
            for name, value in self._changes(example):
                if self._add(varied(example, **{name: value}), lender, bystander):
                    changes.append({name: value})
        terms = self._table.terms(self.kind) if self._rows else {}
        self.columns = {name: column[self._rows] for name, column in terms.items()}
        self.columns["notional"] = NOTIONAL * (1 + np.arange(len(self)) / 2)
        if self.kind.residual and self._rows:
            institutions = self.opening.institutions
            shares = np.bincount(self.columns["borrower"], self.columns["notional"], len(names))
            issued = InstitutionArrays(
                institutions.failed,
                institutions.assets,
                institutions.capital,
                shares.astype(float),
                institutions.cash,
            )
            self.opening = detached(replace(self.opening, institutions=issued))
        self.given = [row for row, change in enumerate(changes) if not change]
        """The rows that have the example's terms."""
        self.chosen = {
            row: change
            for row, change in enumerate(changes)
            if change and self._makes_sense(row, change)
        }
        """The other rows that are worth trying, each with the term that was changed."""
        self.last_steps: dict[int, int] = {}
        """When each matures or ends, if the market never moves."""
        for row in (*self.given, *self.chosen):
            with harness.choosing(changes[row]):
                self.last_steps[row] = self._last_step(row)

    def __len__(self) -> int:
        return len(self._rows)

    def probe(self, method: str, rows: list[int], times: float = 1.0) -> Probe:
        """One method on some of the rows, with their notionals multiplied."""
        chosen = np.arange(len(self))[rows]
        columns = self.columns | {"notional": times * self.columns["notional"]}
        asked: list[Floats] = [columns["notional"][chosen] / 2] if method == "redeem" else []

        def call(market: MarketView) -> object:
            more = (each.copy() for each in asked)
            return getattr(self.kind, method)(Contracts(columns, chosen), *more, market)

        count = len(chosen)
        shape, what = ((2, count), "two arrays") if asked else ((count,), "an array")
        expected = f"{what} with one entry for each of its {count} contracts"
        return Probe(self._harness, method, call, shape, expected)

    def _strikes(self, example: Contract) -> bool:
        def call(market: MarketView) -> object:
            struck = example.model_copy(deep=True).struck(market)
            if type(struck) is not self.kind:
                return struck
            if any(value != value for _, value in struck):
                return np.nan
            return hash(repr(struck)) % 10**8

        probe = Probe(self._harness, "struck", call, (), "its terms, as self.model_copy(...) does")
        return bool(probe.survey({"at the opening": self.opening}))

    def _add(
        self, terms: Contract | None, lender: int, borrower: int, report: bool = False
    ) -> bool:
        first = len(self._table)
        try:
            if terms is not None:
                self._table.add(terms, lender, borrower)
        except Exception as error:
            # A fault in its value comes after the row is made, and the probes say more of it.
            if report and len(self._table) == first:
                said = re.sub(r"^.+?, line \d+: ", "", str(error))
                self._harness.report("", "terms", f"cannot be opened: {said}")
        self._rows += range(first, len(self._table))
        return len(self._table) > first

    def _makes_sense(self, row: int, change: Table) -> bool:
        """Whether a made-up term fits the others. A life shorter than one instalment does not."""
        ((name, value),) = change.items()
        offered = get_origin(self.kind.model_fields[name].annotation) is Literal
        if offered or isinstance(value, bool) or self._answers(row):
            return True
        if self._answers(0):
            self._harness.left_out.append(written(change))
        return False

    def _answers(self, row: int) -> bool:
        """Whether it can be valued at both ends of its life, in a market that never moves."""
        methods = [each for each in ("value", "flows", "margin") if overrides(self.kind, each)]
        with self._harness.rehearsal() as faults:
            last = self._last_step(row)
            for step in 0, 1, last if last < LONGEST else 1:
                for method in methods:
                    self.probe(method, [row]).ask(replace(self.opening, step=step), "")
        return not faults

    def _last_step(self, row: int) -> int:
        probe = self.probe("ends", [row])

        def over(step: int) -> bool:
            answer = probe.ask(replace(self.opening, step=step), f"in step {step}")
            return answer is not None and bool(answer[0])

        last = min(int(self.columns["matures"][row]), LONGEST)
        if self.kind.funded or not overrides(self.kind, "ends"):
            return last
        return bisect.bisect_left(range(last), True, lo=1, key=over)

    def _changes(self, example: Contract) -> Iterator[tuple[str, object]]:
        for name, field in self.kind.model_fields.items():
            value = getattr(example, name)
            if name in Contract.model_fields and name not in self._harness.terms:
                continue
            if get_origin(field.annotation) is Literal:
                others = [each for each in get_args(field.annotation) if each != value]
                yield from ((name, each) for each in others[:1])
            elif isinstance(value, bool):
                yield name, not value
            elif isinstance(value, int | float) and name != "term":
                yield name, value + 1 if isinstance(value, int) else 0.9 * value or 0.01
            elif isinstance(value, datetime.date):
                yield name, value + datetime.timedelta(30)
            elif value in self._harness.assets or value in self._harness.institutions:
                yield name, SPARE_ASSET if value in self._harness.assets else BORROWER
