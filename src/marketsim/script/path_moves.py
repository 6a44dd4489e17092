"""What each kind of driver does to a run in a step.

Each makes only the step's own change, so that paths add to each other and to other events.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearing.columns import pro_rata, total
from clearing.market_data.market import VANISHING
from instruments.arrays import Bools, Floats, Ints
from instruments.curve import YieldCurve
from instruments.loans import Receivable
from marketsim.formatting import plural
from marketsim.inputs.drivers import Driver
from marketsim.script.market_events import rate_sensitive, renewed_in_run
from marketsim.script.stage import Stage

HIGHEST_HAIRCUT = 0.999
"""At 1, no amount of collateral would cover a loan."""


class Course(NamedTuple):
    """One driver's values, without gaps, from step 0."""

    steps: Floats
    values: Floats

    @classmethod
    def of(cls, steps: Floats, values: Sequence[float | None]) -> "Course":
        numbers = np.array(values, dtype=np.float64)
        given = ~np.isnan(numbers) & (steps > 0)
        return cls(np.append(0.0, steps[given]), np.append(0.0, numbers[given]))

    @property
    def furthest(self) -> float:
        """The value that is furthest from zero."""
        return float(self.values[np.abs(self.values).argmax()])

    def at(self, step: int) -> float:
        return float(np.interp(step, self.steps, self.values))

    def change(self, step: int) -> float:
        return self.at(step) - self.at(step - 1)


class Move:
    """Leads one thing along its course. `step` counts from the start of the path."""

    def advance(self, step: int) -> None:
        raise NotImplementedError

    def is_waiting(self) -> bool:
        """Whether it has more to do after the last row."""
        return False


def moves_of(stage: Stage, courses: Mapping[Driver, Course], wait: bool) -> list[Move]:
    # Sorted, so that the order of a table's columns changes no result.
    drivers = sorted(courses, key=lambda each: (each.kind, each.years, each.subject))
    # A yield that stays at zero pins the curve, as long as another moves.
    kinds = {each.kind for each in drivers if courses[each].furthest}
    moving: dict[str, dict[Driver, Course]] = {"haircut": {}, "outflow": {}}
    for each in drivers:
        if courses[each].furthest or (each.kind == "yield" and "yield" in kinds):
            moving.setdefault(each.kind, {})[each] = courses[each]
        else:
            stage.system.journal.warn(f"the path {each} is zero throughout, and does nothing")
    return [
        _Values(stage, *(moving.get(kind, {}) for kind in ("yield", "spread", "price"))),
        *(_Haircut(stage, *each, wait) for each in moving["haircut"].items()),
        *(_Outflow(stage, *each) for each in moving["outflow"].items()),
    ]


class _Values(Move):
    """Yields, spreads and prices, which share one revaluation of the assets."""

    def __init__(self, stage: Stage, *courses: Mapping[Driver, Course]) -> None:
        self._stage, (self._yields, self._spreads, self._prices) = stage, courses
        self._years = [each.years for each in self._yields]
        self._unfelt = bool(self._yields)
        last = max((each.steps[-1] for each in self._yields.values()), default=0)
        self._last = min(math.ceil(last), stage.last_step - stage.system.clock.step + 1)
        warn = stage.system.journal.warn
        for driver in self._spreads:
            if not self._is_discounted(driver.subject):
                warn(
                    f"the path {driver} does nothing, since the value of {driver.subject} does "
                    f"not depend on discounting: use price.{driver.subject}"
                )
        for driver, course in self._prices.items():
            if course.values.min() < -1:
                warn(f"the path {driver} is scaled below -100%, and stops there")

    def advance(self, step: int) -> None:
        market = self._stage.system.market
        stale = self._shift_curve(step)
        for driver, course in self._spreads.items():
            if change := course.change(step):
                asset, stale = market.index[driver.subject], True
                market.added_spreads[asset] = market.added_spreads.get(asset, 0.0) + change
        for driver, course in self._prices.items():
            now, before = (max(1 + course.at(each), VANISHING) for each in (step, step - 1))
            if now != before:
                asset, stale = market.index[driver.subject], True
                market.value_factors[asset] = market.value_factors.get(asset, 1.0) * now / before
        if stale:
            market.revalue()

    def _shift_curve(self, step: int) -> bool:
        """Returns whether the assets have yet to be valued on the new curve."""
        system, market = self._stage.system, self._stage.system.market
        changes = [each.change(step) for each in self._yields.values()]
        before = rate_sensitive(system) if self._unfelt and any(changes) else None
        if any(changes):
            market.curve = market.curve.shifted(YieldCurve.through(self._years, changes))
        if before is not None:
            market.revalue()
            self._unfelt = np.array_equal(before, rate_sensitive(system))
        if self._unfelt and step == self._last:
            system.journal.warn(
                "the paths of yields change the value of no asset or contract: use a bond with "
                "such a maturity, or a `rate` event, which also moves the interest on loans"
            )
        return any(changes) and before is None

    def _is_discounted(self, name: str) -> bool:
        view = self._stage.system.market.view()
        security = view.securities[view.assets[name]]
        higher = replace(view, curve=view.curve.shifted(0.01))
        return security.value(security.price, higher) != security.value(security.price, view)


class _Haircut(Move):
    """The market's haircut on an asset, and that of each private contract that it secures.

    What each has been given so far is kept, since a limit or a loan's term can hold some back.
    """

    def __init__(self, stage: Stage, driver: Driver, course: Course, wait: bool) -> None:
        self._stage, self._driver, self._course, self._wait = stage, driver, course, wait
        self._asset = stage.system.market.index[driver.subject]
        self._given_market, self._given = np.zeros(2), np.zeros(0)
        self._behind = self._was_cut = False
        table, rows = stage.system.contracts, self._rows()
        if not len(rows):
            self._warn(
                "reaches no contract, since none but a lender of last resort's has that asset "
                "as its `collateral`"
                if np.any(table.live & (table.collateral == self._asset))
                else "reaches no contract, since none has that asset as its `collateral`"
            )
        locked = table.funded & (table.notional > 0) & ~renewed_in_run(stage)
        if wait and (count := int(locked[rows].sum())):
            self._warn(
                f"does not reach {plural(count, 'loan')} that will not roll over before the run "
                "ends: remove `wait_for_roll_over`"
            )

    def advance(self, step: int) -> None:
        market, table = self._stage.system.market, self._stage.system.contracts
        asset, wanted = self._asset, self._course.at(step)
        old = np.array([market.haircuts[asset], market.base_haircuts[asset]])
        new = self._within_limits(old, wanted - self._given_market)
        market.haircuts[asset], market.base_haircuts[asset] = new
        self._given_market += new - old
        # A contract that is struck on the way has the haircuts of its day already.
        fresh = np.full(len(table) - len(self._given), self._course.at(step - 1))
        self._given, rows = np.append(self._given, fresh), self._rows()
        if self._wait:
            # The others take the market's haircut as they roll over.
            rows = rows[table.fixed_haircut[rows]]
            reset = self._is_reset(rows)
            waiting = rows[~reset & renewed_in_run(self._stage)[rows]]
            self._behind = not np.allclose(self._given[waiting], wanted, rtol=0, atol=1e-12)
            rows = rows[reset]
        new = self._within_limits(old := table.haircut[rows], wanted - self._given[rows])
        table.amend(rows, haircut=new)
        self._given[rows] += new - old

    def is_waiting(self) -> bool:
        return self._behind

    def _rows(self) -> Ints:
        system, table = self._stage.system, self._stage.system.contracts
        rows = np.flatnonzero(table.live & (table.collateral == self._asset))
        # A lender of last resort sets its own haircuts, as a matter of policy.
        return rows[~system.funding.last_resort[table.lender[rows]]]

    def _is_reset(self, rows: Ints) -> Bools:
        """Which have no term to wait for, or begin a new one in this step."""
        table, step = self._stage.system.contracts, self._stage.system.clock.step
        term, matures = table.term[rows], table.matures[rows]
        free = ~table.funded[rows] | (table.notional[rows] == 0) | (term == 0)
        reset: Bools = free | (matures <= step) | (matures - term == step)
        return reset

    def _within_limits(self, haircuts: Floats, changes: Floats) -> Floats:
        wanted = haircuts + changes
        kept: Floats = np.clip(wanted, 0.0, np.maximum(haircuts, HIGHEST_HAIRCUT))
        if not self._was_cut and np.any(np.abs(kept - wanted) > 1e-12):
            self._was_cut = True
            self._warn(f"would take a haircut outside 0 to {HIGHEST_HAIRCUT:.1%}, and stops there")
        return kept

    def _warn(self, what: str) -> None:
        self._stage.system.journal.warn(f"the path {self._driver} {what}")


class _Outflow(Move):
    """Holders ask back a share of what was in issue at the opening, pro rata to what they have."""

    def __init__(self, stage: Stage, driver: Driver, course: Course) -> None:
        self._stage, self._course = stage, course
        system, table = stage.system, stage.system.contracts
        self._accounts, count = stage.accounts_of(driver.subject), len(system.accounts)
        opening = stage.log.opening_notional
        rows = np.flatnonzero(np.isin(table.borrower[: len(opening)], self._accounts))
        shares = rows[self._are_shares(rows)]
        self._is_fund = total(table.borrower[shares], opening[shares], count) > 0
        rows = self._withdrawable(rows)
        self._opening = total(table.borrower[rows], opening[rows], count)
        if not self._opening.any():
            system.journal.warn(
                f"the path {driver} finds nothing to withdraw, since {driver.subject} opens with "
                "no fund shares and no debt that is repayable on demand"
            )
        if course.furthest > 1:
            system.journal.warn(f"the path {driver} is scaled above 100%, and stops there")

    def advance(self, step: int) -> None:
        now, before = (min(self._course.at(each), 1.0) for each in (step, step - 1))
        if now > before:
            system, table = self._stage.system, self._stage.system.contracts
            rows = self._withdrawable(system.graph.debts_of(self._accounts))
            left = np.maximum(table.notional[rows] - table.due[rows], 0.0)
            amounts = pro_rata(table.borrower[rows], left, (now - before) * self._opening)
            system.calls.call_repayment(rows, amounts, "a scripted outflow")

    def _are_shares(self, rows: Ints) -> Bools:
        table = self._stage.system.contracts
        kinds = np.array([each.residual or each.fund_share for each in table.types])
        shares: Bools = kinds[table.kind[rows]]
        return shares

    def _withdrawable(self, rows: Ints) -> Ints:
        system, table = self._stage.system, self._stage.system.contracts
        on_demand = table.funded[rows] & (table.term[rows] == 0)
        # A claim is a payment that has been asked for already.
        on_demand &= table.kind[rows] != table.types.index(Receivable)
        on_demand &= ~system.funding.last_resort[table.lender[rows]]
        chosen = np.where(self._is_fund[table.borrower[rows]], self._are_shares(rows), on_demand)
        return np.extract(chosen, rows)
