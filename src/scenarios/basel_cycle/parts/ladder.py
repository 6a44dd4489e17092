"""A demand schedule, written out as limit orders."""

import math
from functools import cached_property

import numpy as np
from pydantic import Field

from clearing.columns import ratio
from clearing.venues.schedules import Schedule
from instruments.arrays import Floats
from instruments.terms import Terms

_DOUBLING = 0.01
"""Gaps widen with the distance from the centre, by the finest gap for each so much in logs."""


class Ladder(Terms):
    """Rungs lie close where the price is likely to end, and far apart where only a crash goes."""

    spacing: float = Field(0.001, ge=1e-6, le=0.1)
    """The gap between rungs beside the last price, in logs. Every gap shrinks with it."""
    reach: float = Field(2.0, gt=0, le=10)
    """How far the ladder runs on each side, in logs."""

    @cached_property
    def _multiples(self) -> Floats:
        span = math.log1p(self.reach / _DOUBLING)
        rungs = math.ceil(span * _DOUBLING / self.spacing)
        above = _DOUBLING * np.expm1(np.linspace(0.0, span, rungs + 1))
        return np.exp(np.concatenate((-above[:0:-1], above)))

    def orders(self, schedule: Schedule, centre: float, lot: float = 0.0) -> tuple[Floats, Floats]:
        """Quantities and limits, a row for each member, with the keenest bid and ask first.

        At any price, the orders that would trade add up to the schedule's demand at a price less
        than a gap away. Limit orders cannot buy more as the price rises, nor sell more as it
        falls: where a schedule would, they stay at its demand nearer the centre.
        """
        prices, middle = centre * self._multiples, len(self._multiples) // 2
        demand = np.array([schedule.at(price).units for price in prices.tolist()]).T
        demand[:, middle:] = np.minimum.accumulate(demand[:, middle:], axis=1)
        demand[:, middle::-1] = np.maximum.accumulate(demand[:, middle::-1], axis=1)

        # An order stands in the middle of the part of its gap over which demand has its sign.
        buying = np.clip(ratio(demand[:, :-1], -np.diff(demand)), 0.0, 1.0)
        low, gaps, edge = prices[:-1], np.diff(prices), np.ones((len(demand), 1))
        bid_limits = np.hstack((low + gaps * buying / 2, edge * prices[-1]))[:, ::-1]
        ask_limits = np.hstack((edge * prices[0], low + gaps * (1 + buying) / 2))
        bids = _increments(np.maximum(demand[:, ::-1], 0.0), lot)
        asks = _increments(np.maximum(-demand, 0.0), lot)
        return np.hstack((bids, -asks)), np.hstack((bid_limits, ask_limits))


def _increments(totals: Floats, lot: float) -> Floats:
    """The steps between running totals. Rounding the totals keeps small steps from vanishing."""
    if not lot:
        return np.diff(totals, prepend=0.0)
    lots = np.diff(np.floor(totals / lot), prepend=0.0)
    # The venue rounds down, and a product of floats can fall just short of a whole lot.
    sizes: Floats = (lots + 0.25 * (lots > 0)) * lot
    return sizes
