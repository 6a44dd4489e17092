"""Three ways of deciding whether to buy (1), hold (0) or sell (-1)."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from instruments.arrays import Floats
from instruments.terms import Amount, Share, ShareRange, Steps, Terms
from scenarios.repo_run.parts.indicators import indicators
from scenarios.repo_run.parts.rule_trees import Breeding, decide


class Noise(Terms):
    """Decides by chance."""

    weight: Amount = 1.0
    """How common this kind of trader is, beside the others."""
    buy: Share = 0.4
    """The chance that it buys in a step."""
    sell: Share = 0.4
    """The chance that it sells in a step."""

    @model_validator(mode="after")
    def _probabilities(self) -> Self:
        if self.buy + self.sell > 1:
            raise ValueError("buy and sell are probabilities: lower them until they sum to 1")
        return self

    def signals(self, random: np.random.Generator, count: int) -> Floats:
        draws = random.random(count)
        return 1.0 * (draws < self.buy) - (draws >= 1 - self.sell)


class Fundamental(Terms):
    """Trades against the price when it is further from the value than its own threshold."""

    weight: Amount = 1.0
    """How common this kind of trader is, beside the others."""
    threshold: ShareRange = Field([0.1, 0.5])
    """As a share of the value, uniform between these."""

    def signals(self, thresholds: Floats, price: float, value: float) -> Floats:
        gap = 1 - price / value
        signals: Floats = np.sign(gap) * (abs(gap) > thresholds)
        return signals


class Technical(Terms):
    """Follows the best of its own rules over the indicators, which it breeds on recent prices."""

    weight: Amount = 1.0
    """How common this kind of trader is, beside the others."""
    windows: list[Annotated[int, Field(ge=3, le=1000)]] = Field([5, 10, 20], min_length=1)
    """The lengths over which a rule may measure an indicator."""
    horizon: int = Field(5, ge=1, le=1000)
    """Steps ahead that a rule forecasts."""
    move: Share = 0.01
    """The right forecast is to buy before a rise of more than this, or sell before such a fall."""
    memory: int = Field(100, ge=1, le=10**4)
    """Steps on which rules are judged."""
    learns_every: Steps = 20
    """Steps between rounds of breeding."""
    breeding: Breeding = Breeding()


class Chartists:
    """The state of `Technical` traders: the prices that they remember, and their rules."""

    def __init__(
        self,
        terms: Technical,
        count: int,
        random: np.random.Generator,
        price: float,
        volatility: float,
    ) -> None:
        self._terms, self._random, self._steps = terms, random, 0
        # Nothing traded before the opening, so the first lessons are drawn from a random walk.
        length = terms.memory + terms.horizon + 2 * max(terms.windows)
        walk = np.cumsum(random.normal(0.0, volatility, length))
        self._prices = price * np.exp(walk - walk[-1])
        self.rules = terms.breeding.sow(random, count, self._features(terms.memory))

    def observe(self, price: float) -> None:
        self._prices = np.append(self._prices[1:], price)

    def signals(self) -> Floats:
        """This step's decisions, after learning if that is due."""
        if self._steps % self._terms.learns_every == 0:
            self._learn()
        self._steps += 1
        return decide(self.rules[:, 0], self._features(1))[:, 0]

    def _learn(self) -> None:
        terms = self._terms
        prices = self._prices[-terms.memory - terms.horizon :]
        change = prices[terms.horizon :] / prices[: terms.memory] - 1
        answers = np.sign(change) * (np.abs(change) > terms.move)
        features = self._features(len(prices))[: terms.memory]
        self.rules = terms.breeding.evolve(self._random, self.rules, features, answers)

    def _features(self, days: int) -> Floats:
        return np.hstack([indicators(self._prices, each, days) for each in self._terms.windows])
