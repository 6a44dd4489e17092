"""Calling one method of an instrument in many markets, and checking its answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from instruments.arrays import Floats
from instruments.view import MarketView
from marketsim.testing.harness import Harness
from marketsim.testing.markets import contents, detached


@dataclass(frozen=True)
class Probe:
    """One method of the type under test, with the shape that its answer must have."""

    harness: Harness
    method: str
    call: Callable[[MarketView], object]
    shape: tuple[int, ...]
    expected: str
    """The shape in words."""

    def ask(self, market: MarketView, when: str) -> Floats | None:
        """The method's answer in a market. If that is unusable, report a fault and return None."""
        try:
            answer = self.call(market)
        except Exception as error:
            self.harness.report_error(self.method, error, when)
            return None
        try:
            numbers = np.asarray(answer)
        except ValueError:
            numbers = np.array(None)
        if numbers.dtype.kind not in "biuf" or numbers.shape != self.shape:
            shown = " ".join(repr(answer).split())[:80]
            self.report("shape", f"must return {self.expected}, but returns {shown} {when}")
        elif not np.isfinite(numbers).all():
            what = "NaN" if np.isnan(numbers).any() else "an infinite value"
            self.report(what, f"returns {what} {when}")
        else:
            return numbers.astype(np.float64)
        return None

    def survey(self, markets: Mapping[str, MarketView]) -> dict[str, Floats]:
        """The method's answer in each market. Empty if asking again gives other answers."""
        self.harness.memory.restore()
        answers = {}
        for when, market in markets.items():
            own = detached(market)
            before = contents(own)
            answer = self.ask(own, when)
            if contents(own) != before:
                self.report("input", "changes its input, which it may only read: work on a copy")
            if answer is not None:
                answers[when] = answer
        # Once with the memory of every other market, and once with none.
        for forget in False, True:
            for when in reversed(answers):
                if forget:
                    self.harness.memory.restore()
                again = self.ask(detached(markets[when]), when)
                if again is not None and not same(again, answers[when]):
                    self.report(
                        "state",
                        f"gives two answers to one question {when}, so it keeps state or draws "
                        "random numbers: use only the terms and the market",
                    )
                    return {}
        return answers

    def report(self, topic: str, text: str) -> None:
        self.harness.report(self.method, topic, text)


def same(one: Floats, other: Floats) -> bool:
    return bool(np.allclose(one, other, rtol=1e-9, atol=1e-9))
