"""Banks that borrow and repay to keep to a leverage target, which moves with perceived risk."""

import math
from array import array
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import Permission
from clearing.bookkeeping.batch import CASH
from clearing.clock import Phase, Priority
from clearing.columns import pro_rata
from institutions.openings.contracts import funders
from institutions.openings.tables import open_contracts
from institutions.parts import Observer
from institutions.policies.credit_line import CreditLine
from institutions.policies.leverage import LeveragePolicy, resizing, wanted_size
from institutions.population import Population
from institutions.preset import Preset
from institutions.settings import TakerSettings
from institutions.strategy import CoreStrategy
from instruments.arrays import Floats
from instruments.loans import Deposit, Loan
from instruments.terms import Amount, ListedAssetName, PopulationName, Positive
from scenarios.basel_cycle.parts.fixed_weight import FixedWeight
from scenarios.basel_cycle.parts.ladder import Ladder
from scenarios.basel_cycle.parts.realised_risk import equity_returns, realised_shortfall
from scenarios.basel_cycle.parts.schedule_desk import ScheduleDesk


class Decision(NamedTuple):
    target: float
    equity: Floats
    units: Floats
    debt: Floats
    """What each wants to owe, less what it wants to lend."""


class BaselTargeting(CoreStrategy):
    """The bank of Aymanns, Caccioli, Farmer and Tan (2016). It opens on both of its targets.

    It decides at the last close's price, and does not fail: its shareholder recapitalises it.
    """

    type = "basel_targeting"
    needs_permissions = Permission.OVERDRAFT | Permission.SHORT | Permission.NEGATIVE_EQUITY
    raises_own_cash = keeps_to_room = asks_last_resort = True

    asset: ListedAssetName
    """The asset that it trades."""
    equity: Positive = 2.27
    """What each opens with, and steers back to."""
    weight: float = Field(0.3, gt=0, le=1)
    """The share of its assets that it keeps in the asset. The rest is cash."""
    leverage_policy: LeveragePolicy = LeveragePolicy()
    speed: Amount = 9.5
    """The rate a year at which it closes the gap to its target balance sheet."""
    speed_down: Amount | None = None
    """That rate when it must shrink, if it differs."""
    equity_speed: Amount = 10.0
    """The rate a year at which dividends and new capital close the gap to its target equity."""
    forgetting: Amount = 0.5
    """The rate a year at which its estimate of the variance forgets old returns."""
    horizon: Positive = 0.1
    """Years. A step's return is scaled to this before it is squared."""
    opening_variance: Amount = 0.001
    """Its first estimate of the variance."""
    shareholder: PopulationName | None = None
    """Who takes its dividends and provides new capital; by default the rest of the world."""
    lender: PopulationName | None = None
    """Who lends to it, within its own limits; by default the rest of the world, without any."""
    ladder: Ladder = Ladder()
    """How it bids on a venue that takes only orders."""

    @property
    def variance(self) -> float:
        """Perceived risk, which all members share."""
        return self._variance

    @property
    def target_leverage(self) -> float:
        return float(self.leverage_policy.target(self._variance))

    @property
    def decision(self) -> Decision:
        """What it chose this morning."""
        return self._decision

    @property
    def market_cleared(self) -> bool:
        return self._desk.cleared

    def open_assets(self, owner: Population[Any]) -> None:
        self._owner, self._asset = owner, owner.asset_index(self.asset)
        self._price = self._last_price = float(owner.system.ledger.prices[self._asset])
        self._variance = self.opening_variance
        assets = self.target_leverage * self.equity
        owner.endow(self._asset, self.weight * assets / self._price)
        owner.endow(CASH, (1 - self.weight) * assets)

    def open_capital(self, owner: Population[Any]) -> None:
        system, lenders, debt = (
            owner.system,
            funders(owner, self.lender),
            owner.equity - self.equity,
        )
        owed, placed = np.maximum(debt, 0.0), np.maximum(-debt, 0.0)
        self._line = CreditLine(
            owner, open_contracts(system, Loan(), lenders, owner.accounts, owed)
        )
        # A target below 1 makes it a net lender, and a contract's notional cannot be negative.
        self._deposits = open_contracts(system, Deposit(), owner.accounts, lenders, placed)

    def start(self, owner: Population[Any]) -> None:
        step = owner.system.clock.year_fraction
        if self.forgetting * step > 1:
            problem = f"{self.forgetting:g} a year is more than all of the past in one step"
            raise self._refusal("forgetting", f"{problem}: use at most {1 / step:g}")
        self._shareholders = funders(owner, self.shareholder)
        self._desk = ScheduleDesk(owner, self._asset, self.ladder)

    def fund(self, owner: Population[Any]) -> None:
        clock, (units, cash) = owner.system.clock, self._desk.holdings()
        placed, step = owner.system.contracts.notional[self._deposits], clock.year_fraction
        assets, debt = units * self._price + cash, self._line.debt() - placed
        equity, target = assets - debt, self.target_leverage
        down = self.speed if self.speed_down is None else self.speed_down
        wanted = wanted_size(target, equity, assets, owner.room())
        debt = debt + resizing(wanted, assets, step * self.speed, step * down)
        self._decision = Decision(target, equity, units, debt)
        # Once lenders have made their offers, and its calls are paid.
        clock.call_at(clock.now, self._refinance, Priority.DEADLINES)

    def trade(self, owner: Population[Any]) -> None:
        if not owner.system.diverged:
            held = self._desk.holdings()
            self._desk.post(FixedWeight(owner.accounts, self.weight, *held, owner.active))

    def review(self, owner: Population[Any]) -> None:
        step = owner.system.clock.year_fraction
        # As in the paper, a return enters the estimate a step after it is seen.
        change = math.log(self._price / self._last_price) * self.horizon / step
        self._variance += step * self.forgetting * (change**2 - self._variance)
        self._last_price, self._price = self._price, float(owner.system.ledger.prices[self._asset])

    def _refinance(self) -> None:
        owner, system, ledger = self._owner, self._owner.system, self._owner.system.ledger
        if system.diverged:
            return
        (_, equity, _, debt), active = self._decision, owner.active
        batch, placed = ledger.batch("borrowing"), system.contracts.notional[self._deposits]
        if np.count_nonzero(placing := (np.maximum(-debt, 0.0) - placed) * active):
            batch.lend(self._deposits, system.funding.grant(self._deposits, placing))
        self._line.post((np.maximum(debt, 0.0) - self._line.debt()) * active, batch)
        capital = system.clock.year_fraction * self.equity_speed * (self.equity - equity) * active
        if not ledger.may_go_negative[:, CASH][self._shareholders].all():
            # A shareholder gives what it has left, since it may be the lender too.
            ledger.commit(batch)
            given = pro_rata(self._shareholders, np.maximum(capital, 0.0), ledger.spendable())
            batch, capital = ledger.batch("borrowing"), given + np.minimum(capital, 0.0)
        batch.transfer(self._shareholders, owner.accounts, CASH, capital, "dividends and capital")
        ledger.commit(batch)


class BaselWatch(Observer):
    """A Basel bank's mean target and realised shortfall. It also finds a divergence."""

    type = "basel_watch"
    watches = (Phase.FUNDING, Phase.AUDIT)

    shortfall_quantile: float = Field(0.05, gt=0, le=1)
    """The share of steps, the worst, over which its realised shortfall is measured."""
    runaway: float = Field(1000.0, gt=1, le=10**6)
    """It has diverged, and acts no more, once no price clears its market, or the price is this
    factor from the fundamental, or it wants this multiple of the market's opening size as debt."""
    stops_run: bool = True
    """Whether the run then ends."""

    def start(self, owner: Population[Any]) -> None:
        self._bank = self._watched(owner, BaselTargeting)
        self._asset, market = owner.asset_index(self._bank.asset), owner.system.market
        self._price = float(market.prices[self._asset])
        self._targets, self._equities, self._gains = array("d"), array("d"), array("d")
        size = abs(market.outstanding[self._asset]) * self._price + owner.assets.sum()
        self._most_debt = self.runaway * size

    def observe(self, owner: Population[Any]) -> None:
        system, (target, equity, units, debt) = owner.system, self._bank.decision
        if len(self._targets) == len(self._gains):
            self._targets.append(target)
            self._equities.append(float(equity.sum()))
            if np.abs(debt).max() > self._most_debt:
                why = f"{owner.key} wanted {self.runaway:,g} times the market's size as debt"
                system.diverge(why, self.stops_run)
            return
        price, name = float(system.ledger.prices[self._asset]), self._bank.asset
        self._gains.append(float(units.sum()) * (price - self._price))
        self._price = price
        # A book always closes at some price, so there a collapse shows only in how far it goes.
        strayed = abs(math.log(price / system.market.fundamentals[self._asset]))
        if not self._bank.market_cleared:
            system.diverge(f"no price clears the market in {name}", self.stops_run)
        elif strayed > math.log(self.runaway):
            why = f"{name} is a factor of {self.runaway:,g} from its fundamental"
            system.diverge(why, self.stops_run)

    def figures(self, owner: Population[Any]) -> dict[str, float]:
        equity = np.array(self._equities)
        returns = equity_returns(equity, np.array(self._gains))
        shortfall = realised_shortfall(returns, self.shortfall_quantile)
        figures = {
            f"mean_target_leverage_{owner.key}": float(np.mean(self._targets)),
            f"steps_without_equity_{owner.key}": int(np.sum(equity <= 0)),
        }
        if math.isfinite(shortfall):
            figures[f"realised_shortfall_{owner.key}"] = shortfall
        return figures


class BaselBanks(Preset):
    """The bank of Aymanns, Caccioli, Farmer and Tan (2016). It opens on both of its targets.

    It decides at the last close's price, and does not fail: its shareholder recapitalises it.
    """

    type = "basel_bank"
    Settings = TakerSettings
    made_of = (BaselTargeting, BaselWatch)
    systemic = True
