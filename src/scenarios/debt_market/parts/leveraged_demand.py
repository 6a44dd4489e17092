"""The demand of traders who choose a portfolio by their forecast and a debt by their equity."""

import math
from typing import NamedTuple

import numba
import numpy as np
from pydantic import Field

from clearing.credit.limits import Forbearance
from clearing.jit import kernel
from clearing.venues.schedules import Demand, Schedule
from instruments.arrays import Bools, Floats, Ints
from instruments.terms import Share, Terms
from scenarios.debt_market.parts.forecasts import ERROR, GAP, LEVEL, SLOPE, SWING, TILT

# The rows of the kernel's table. The forecasts come first.
_UNITS, _CASH, _DEBT, _RATE, _ACTIVE, _MOST, _BELOW, _SLOWED, _SUPPORTED, _UP, _DOWN = range(6, 17)
_ROOM, _OTHER_DEBT = 17, 18
_SMALLEST_ERROR = 1e-12


class Appetite(Terms):
    """How much risk and debt a trader wants."""

    risk_aversion: float = Field(4.0, gt=0, le=10**6)
    """The share of the balance sheet in the asset is the forecast over this times its error."""
    most_short: Share = 1.0
    """The largest short position, as a share of the balance sheet."""
    target_leverage: float = Field(25.0, ge=0, le=10**4)
    """Debt over expected equity."""
    credit_friction: Share = 0.0
    """The share of an agreed change in debt that does not happen in the step."""


class Positions(NamedTuple):
    """The members' balance sheets before they trade."""

    units: Floats
    cash: Floats
    debt: Floats
    debt_rates: Floats
    """For one step."""
    active: Bools


class Supply(NamedTuple):
    """The credit on offer to each member."""

    most_leverage: Floats
    """The most debt for each unit of equity."""
    room: Floats | float
    """The most that its line will add."""
    other_debt: Floats | float
    """What it owes elsewhere, which does not change as it trades."""
    forbearance: Forbearance


class Decisions(NamedTuple):
    demand: Demand
    forecasts: Floats
    supported: Bools


class LeveragedDemand(Schedule):
    """The trial price moves forecasts, equity, the credit on offer, and who is ruined.

    With `rolled_over`, the lender may refuse new credit but takes none back.
    """

    def __init__(
        self,
        accounts: Ints,
        lines: Ints,
        appetite: Appetite,
        forecasts: Floats,
        positions: Positions,
        supply: Supply,
        cash_rate: float = 0.0,
        rolled_over: bool = False,
    ) -> None:
        self.accounts, self.lines = accounts, lines
        self._table = table = np.empty((_OTHER_DEBT + 1, len(accounts)))
        table[:_UNITS] = forecasts
        table[_UNITS], table[_CASH], table[_DEBT], table[_RATE], table[_ACTIVE] = positions
        table[_MOST], table[_ROOM], table[_OTHER_DEBT], promise = supply
        table[_BELOW], table[_SLOWED] = promise.below[accounts], promise.friction[accounts]
        table[_SUPPORTED] = promise.supported[accounts]
        # Taken once here, these leave the search with no exponential for each member.
        level, swing = forecasts[LEVEL], forecasts[SWING]
        table[_UP], table[_DOWN] = np.exp(level + swing), np.exp(level - swing)
        self._constants = np.array(
            [
                appetite.risk_aversion,
                appetite.most_short,
                appetite.target_leverage,
                appetite.credit_friction,
                cash_rate,
                forecasts[SLOPE].min(),
                rolled_over,
            ]
        )

    def excess(self, price: float) -> float:
        return _excess(self._table, self._constants, price)

    def at(self, price: float) -> Demand:
        return self.decisions(price).demand

    def decisions(self, price: float) -> Decisions:
        units, borrowing, ruined, forecasts, supported = _decide(
            self._table, self._constants, price
        )
        return Decisions(Demand(units, borrowing, ruined), forecasts, supported)


@kernel
def _excess(table: Floats, constants: Floats, price: float) -> float:
    shared, orders = _shared(constants, price), np.empty(table.shape[1])
    for each in range(len(orders)):
        orders[each] = _decide_one(table, each, shared)[0]
    return float(orders.sum())


@kernel
def _decide(
    table: Floats, constants: Floats, price: float
) -> tuple[Floats, Floats, Bools, Floats, Bools]:
    shared, count = _shared(constants, price), table.shape[1]
    orders, borrowing, forecasts = np.empty(count), np.empty(count), np.empty(count)
    ruined, supported = np.empty(count, np.bool_), np.empty(count, np.bool_)
    for each in range(count):
        orders[each], borrowing[each], ruined[each] = _decide_one(table, each, shared)[:3]
    # Apart, because a loop that fills too many arrays is not vectorised.
    for each in range(count):
        forecasts[each], supported[each] = _decide_one(table, each, shared)[3:]
    return orders, borrowing, ruined, forecasts, supported


@kernel
def _shared(constants: Floats, price: float) -> tuple[float, ...]:
    """What is the same for every member."""
    aversion, most_short, leverage, friction, cash_rate, slope, rolled_over = constants
    log_price, safe_return = math.log(price), math.log1p(cash_rate)
    # All who revert to a valuation do so at one speed.
    reverted = price * math.exp(slope * log_price)
    terms = aversion, most_short, leverage, friction, cash_rate, rolled_over
    return (*terms, safe_return, price, log_price, reverted)


# Inlined, with no checks for division by zero and no early exit, it runs on several at once.
@numba.njit(forceinline=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _decide_one(
    table: Floats, each: int, shared: tuple[float, ...]
) -> tuple[float, float, bool, float, bool]:
    """A member's order and borrowing, whether it is ruined, its forecast, and its support."""
    aversion, most_short, leverage, friction, cash_rate, rolled_over = shared[:6]
    safe_return, price, log_price, reverted = shared[6:]
    units, cash, debt = table[_UNITS, each], table[_CASH, each], table[_DEBT, each]
    other = table[_OTHER_DEBT, each]
    equity = units * price + cash - debt - other

    trend = table[GAP, each] + table[TILT, each] * price
    signal = 1.0 if trend > 0 else -1.0 if trend < 0 else 0.0
    forecast = table[LEVEL, each] + table[SLOPE, each] * log_price + table[SWING, each] * signal
    up, down = table[_UP, each], table[_DOWN, each]
    charted = price * (up if trend > 0 else down if trend < 0 else 1.0)
    expected = reverted * up if table[SLOPE, each] else charted
    share = (forecast - safe_return) / (aversion * max(table[ERROR, each], _SMALLEST_ERROR))
    share = min(max(share, -most_short), 1.0)

    rate, worth = table[_RATE, each], expected * units + cash * (1 + cash_rate)
    wanted = max(0.0, leverage * (worth - debt - other) / (1 + leverage * rate) - other)
    supply = max(min(equity * table[_MOST, each], debt + table[_ROOM, each]), rolled_over * debt)
    change = min(wanted, supply) - debt
    cut = supply < table[_BELOW, each] * debt
    helped = (supply <= wanted) & (cut | (table[_SUPPORTED, each] > 0))
    change *= 1 - max(friction, table[_SLOWED, each] * (helped & (change < 0)))
    size = max(0.0, worth + change - rate * (debt + change))
    order = share * size / expected - units

    if not table[_ACTIVE, each]:
        return 0.0, 0.0, False, 0.0, False
    if equity <= 0:
        return -units, 0.0, True, 0.0, False
    return order, change, False, forecast, helped
