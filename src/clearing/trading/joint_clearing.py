"""The search for prices at which several Walrasian venues clear together."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from clearing.trading.basket_demand import Basket, BasketTrade
from clearing.venues.tatonnement import PRECISION
from clearing.venues.venue import Close
from clearing.venues.walrasian import Trial, Walrasian
from instruments.arrays import Floats
from instruments.errors import InputError

_MOST_NEWTON_STEPS = 30
_MOST_ROUNDS = 1_000
_RUNAWAY = 1e100
"""Unlimited credit can lift prices for ever. To avoid overflow, none clears above this."""


class JointClearing:
    """One step's clearing of the assets that baskets tie together. All clear, or none does.

    Baskets alone are solved by Newton's method, which takes one step where spending is linear in
    prices. Limit orders make demand jump, so with them, or if Newton's method fails, the venues
    clear in turn at each other's prices until none moves.
    """

    def __init__(
        self, baskets: Sequence[Basket], venues: Mapping[int, Walrasian], prices: Floats
    ) -> None:
        assets = np.array(sorted(venues))
        self._venues = [venues[asset] for asset in assets.tolist()]
        self._baskets = [(each, np.searchsorted(assets, each.assets)) for each in baskets]
        self._last = prices[assets]

    def close(self) -> tuple[dict[int, Close], list[BasketTrade]]:
        """Close every venue: its close by asset, and the baskets' trades if there are prices."""
        trials = self._search()
        while trials is not None and any(
            venue.revise(trial.clearing) for venue, trial in zip(self._venues, trials, strict=True)
        ):
            trials = self._search()
        if trials is None or any(trial.clearing.price > _RUNAWAY for trial in trials):
            return {venue.asset: venue.conclude(None) for venue in self._venues}, []
        prices = np.array([trial.clearing.price for trial in trials])
        closes = {
            venue.asset: venue.conclude(trial, jointly=True)
            for venue, trial in zip(self._venues, trials, strict=True)
        }
        return closes, [BasketTrade(each, each.at(prices[at])) for each, at in self._baskets]

    def _search(self) -> list[Trial] | None:
        if all(venue.is_idle for venue in self._venues) and (found := self._newton()) is not None:
            return [Trial.idle(price) for price in found.tolist()]
        return self._take_turns()

    def _newton(self) -> Floats | None:
        prices = self._last
        spent = self._spending(prices)
        for _ in range(_MOST_NEWTON_STEPS):
            slopes = np.zeros((len(prices), len(prices)))
            for basket, at in self._baskets:
                slopes[at[:, None], at] += basket.slopes(prices[at])
            try:
                prices = prices - np.linalg.solve(slopes, spent)
            except np.linalg.LinAlgError:
                return None
            if not ((prices > 0) & np.isfinite(prices)).all():
                return None
            spent = self._spending(prices)
            if (np.abs(spent) <= 0.1 * PRECISION * (np.abs(slopes) @ prices)).all():
                reach = [venue.settings.reach for venue in self._venues]
                return prices if (np.abs(np.log(prices / self._last)) <= reach).all() else None
        return None

    def _take_turns(self) -> list[Trial] | None:
        prices = self._last.copy()
        for _ in range(_MOST_ROUNDS):
            before, trials = prices.copy(), []
            for index, venue in enumerate(self._venues):
                if (trial := venue.trial(partial(self._excess, prices, index))) is None:
                    return None
                prices[index] = trial.clearing.price
                trials.append(trial)
            if (np.abs(prices - before) <= PRECISION * prices).all():
                return trials
        return None

    def _excess(self, others: Floats, index: int, price: float) -> float:
        prices = others.copy()
        prices[index] = price
        return float(self._spending(prices)[index]) / price

    def _spending(self, prices: Floats) -> Floats:
        spent = np.zeros(len(prices))
        for basket, at in self._baskets:
            spent[at] += basket.spending(prices[at])
        if not np.isfinite(spent).all():
            venue = self._venues[int(np.argmin(np.isfinite(spent)))]
            raise InputError(
                f"step {venue.clock.step}: a basket's demand for "
                f"{venue.market.names[venue.asset]} is not a number"
            )
        return spent
