"""A regulator's rule that lets banks take more risk as prices fall, and less as they rise."""

from pydantic import Field

from instruments.terms import Share, Terms


class RiskinessRule(Terms):
    """How a regulator moves the riskiness alpha against the trend of prices."""

    aggressiveness: float = Field(0.0, ge=-1e3, le=1e3)
    """How far a step lowers alpha for each unit of the trend. At 0 alpha stays where it is."""
    memory: Share = 0.2
    """The weight of the latest log return in the trend."""
    relaxation: Share = 0.5
    """The share of the gap to its usual value that alpha closes in a step."""


class Riskiness:
    """The state of a `RiskinessRule`. Nothing keeps alpha above zero."""

    def __init__(self, rule: RiskinessRule, usual: float) -> None:
        self._rule, self._usual = rule, usual
        self.alpha, self.trend = usual, 0.0

    def observe(self, log_return: float) -> None:
        rule = self._rule
        self.alpha += (
            rule.relaxation * (self._usual - self.alpha) - rule.aggressiveness * self.trend
        )
        self.trend += rule.memory * (log_return - self.trend)
