"""What a step is, in the units of a calendar or a clock."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class TimeAxis:
    """The unit of a report's time axis, and how many of that unit a step lasts."""

    unit: str = "step"
    per_step: float = 1.0

    @classmethod
    def of(cls, scenario: Mapping[str, Any]) -> "TimeAxis":
        """The axis for a scenario. With the default 24 hours, `steps_per_year` sets the unit."""
        hours, per_year = scenario["step_hours"], scenario["steps_per_year"]
        if hours == 24:
            if 240 <= per_year <= 366:
                return cls("day" if per_year >= 360 else "trading day")
            named = {1: "step", 4: "quarter", 12: "month", 52: "week"}
            return cls(named[per_year]) if per_year in named else cls("model year", 1 / per_year)
        span = hours * scenario["steps"]
        if span > 240 or hours > 24:
            return cls("week") if hours == 168 else cls("day", hours / 24)
        if span > 3:
            return cls("hour", hours)
        return cls("minute", hours * 60) if span > 0.05 else cls("second", hours * 3600)

    @property
    def title(self) -> str:
        if self.per_step == 1:
            return f"Time ({self.unit}s)"
        if self.per_step < 1 and abs(1 / self.per_step - round(1 / self.per_step)) < 1e-6:
            return f"Time ({self.unit}s, of {round(1 / self.per_step):,} steps each)"
        return f"Time ({self.unit}s; a step is {self.per_step:.3g})"

    @property
    def noun(self) -> str:
        """What to call a step."""
        return self.unit if self.per_step == 1 else "step"

    def when(self, step: int) -> str:
        if self.per_step == 1:
            return f"{self.unit} {step:,}"
        return f"step {step:,} ({self.unit} {step * self.per_step:,.4g})"

    def during(self, first: int, last: int) -> str:
        if first == last:
            return f"{'on' if self.noun.endswith('day') else 'in'} {self.when(first)}"
        if self.per_step == 1:
            return f"between {self.unit}s {first:,} and {last:,}"
        return f"between {self.when(first)} and {self.when(last)}"
