"""Banks that borrow and repay to keep to a leverage target, which moves with perceived risk."""

import math
from array import array

import numpy as np
from pydantic import Field

from clearing.bookkeeping.accounts import Permission
from clearing.bookkeeping.batch import CASH
from institutions.opening import funders, open_contracts
from institutions.policies.fixed_weight import FixedWeight
from institutions.policies.ladder import Ladder
from institutions.policies.leverage import LeveragePolicy
from institutions.population import Population
from institutions.risk.realised_risk import equity_returns, realised_shortfall
from institutions.schedule_desk import ScheduleDesk
from institutions.settings import TakerSettings
from instruments.arrays import Floats
from instruments.errors import InputError
from instruments.loans import Deposit, Loan
from instruments.terms import Amount, ListedAssetName, PopulationName, Positive


class BaselBankSettings(TakerSettings):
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
    """Who lends whatever it asks; by default the rest of the world."""
    ladder: Ladder = Ladder()
    """How it bids on a venue that takes only orders."""
    shortfall_quantile: float = Field(0.05, gt=0, le=1)
    """The share of steps, the worst, over which its realised shortfall is measured."""
    runaway: float = Field(1000.0, gt=1, le=10**6)
    """It has diverged, and acts no more, once no price clears its market, or the price is this
    factor from the fundamental, or it wants this multiple of the market's opening size as debt."""
    stops_run: bool = True
    """Whether the run then ends."""


class BaselBanks(Population[BaselBankSettings]):
    """The bank of Aymanns, Caccioli, Farmer and Tan (2016). It opens on both of its targets.

    It decides at the last close's price, and does not fail: its shareholder recapitalises it.
    """

    type = "basel_bank"
    Settings = BaselBankSettings
    permissions = Permission.OVERDRAFT | Permission.SHORT | Permission.NEGATIVE_EQUITY
    systemic = True

    def open_assets(self) -> None:
        super().open_assets()
        terms = self.settings
        self._asset = self.asset_index(terms.asset)
        self._price = self._last_price = float(self.system.ledger.prices[self._asset])
        self.variance = terms.opening_variance
        """Perceived risk, which all members share."""
        assets = self.target_leverage * terms.equity
        self.endow(self._asset, terms.weight * assets / self._price)
        self.endow(CASH, (1 - terms.weight) * assets)

    def open_capital(self) -> None:
        lenders = funders(self, self.settings.lender)
        debt = self.equity - self.settings.equity
        owed, placed = np.maximum(debt, 0.0), np.maximum(-debt, 0.0)
        self._loans = open_contracts(self.system, Loan(), lenders, self.accounts, owed)
        # A target below 1 makes it a net lender, and a contract's notional cannot be negative.
        self._deposits = open_contracts(self.system, Deposit(), self.accounts, lenders, placed)

    def start(self) -> None:
        terms, system = self.settings, self.system
        if terms.forgetting * system.clock.year_fraction > 1:
            raise InputError(
                f"populations.{self.key}.forgetting: {terms.forgetting:g} a year is more than all "
                f"of the past in one step: use at most {1 / system.clock.year_fraction:g}"
            )
        self._shareholders = funders(self, terms.shareholder)
        self._desk = ScheduleDesk(self, self._asset, terms.ladder)
        self._targets, self._equities, self._gains = array("d"), array("d"), array("d")
        self._diverged = False
        market = abs(system.market.outstanding[self._asset]) * self._price + self.assets.sum()
        self._most_debt = terms.runaway * market

    @property
    def target_leverage(self) -> float:
        return float(self.settings.leverage_policy.target(self.variance))

    def fund(self) -> None:
        terms, ledger = self.settings, self.system.ledger
        step, notional = self.system.clock.year_fraction, ledger.contracts.notional
        self._units, cash = self._holdings()
        owed, placed = notional[self._loans], notional[self._deposits]
        assets, debt = self._units * self._price + cash, owed - placed
        equity, target = assets - debt, self.target_leverage
        self._targets.append(target)
        self._equities.append(float(equity.sum()))

        gap = target * equity - assets
        down = terms.speed if terms.speed_down is None else terms.speed_down
        debt = debt + step * np.where(gap < 0, down, terms.speed) * gap
        if np.any(np.abs(debt) > self._most_debt):
            self._diverge(f"{self.key} wanted {terms.runaway:,g} times the market's size as debt")
        if self._diverged:
            return
        capital = step * terms.equity_speed * (terms.equity - equity) * self.active
        batch = ledger.batch("borrowing")
        batch.lend(self._loans, (np.maximum(debt, 0.0) - owed) * self.active)
        if (placing := (np.maximum(-debt, 0.0) - placed) * self.active).any():
            batch.lend(self._deposits, placing)
        batch.transfer(self._shareholders, self.accounts, CASH, capital, "dividends and capital")
        ledger.commit(batch)

    def trade(self) -> None:
        if not self._diverged:
            weight = self.settings.weight
            self._desk.post(FixedWeight(self.accounts, weight, *self._holdings(), self.active))

    def review(self) -> None:
        terms, system = self.settings, self.system
        step, price = system.clock.year_fraction, float(system.ledger.prices[self._asset])
        self._gains.append(float(self._units.sum()) * (price - self._price))
        # As in the paper, a return enters the estimate a step after it is seen.
        change = math.log(self._price / self._last_price) * terms.horizon / step
        self.variance += step * terms.forgetting * (change**2 - self.variance)
        self._last_price, self._price = self._price, price
        # A book always closes at some price, so there a collapse shows only in how far it goes.
        strayed = abs(math.log(price / system.market.fundamentals[self._asset]))
        if not self._desk.cleared:
            self._diverge(f"no price clears the market in {terms.asset}")
        elif strayed > math.log(terms.runaway):
            self._diverge(f"{terms.asset} is a factor of {terms.runaway:,g} from its fundamental")

    def figures(self) -> dict[str, float]:
        equity = np.array(self._equities)
        returns = equity_returns(equity, np.array(self._gains))
        shortfall = realised_shortfall(returns, self.settings.shortfall_quantile)
        figures = {
            f"mean_target_leverage_{self.key}": float(np.mean(self._targets)),
            f"steps_without_equity_{self.key}": int(np.sum(equity <= 0)),
        }
        if math.isfinite(shortfall):
            figures[f"realised_shortfall_{self.key}"] = shortfall
        return figures

    def _diverge(self, why: str) -> None:
        self._diverged = True
        self.system.diverge(why, self.settings.stops_run)

    def _holdings(self) -> tuple[Floats, Floats]:
        held = self.system.ledger.positions[self.accounts]
        return held[:, self._asset], held[:, CASH]
