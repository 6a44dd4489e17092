"""A user's own summary figures."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from instruments.errors import InputError


@dataclass(frozen=True)
class Figure:
    name: str
    function: Callable[[Any], object]

    def __call__(self, result: Any) -> int | float | None:
        value = self.function(result)
        if isinstance(value, numbers.Integral | np.bool_):
            return int(value)
        if isinstance(value, numbers.Real):
            return float(value) if math.isfinite(value) else None
        if value is not None:
            kind = type(value).__name__
            raise InputError(f"the figure {self.name} must return one number or None, not a {kind}")
        return None


def figure(function: Callable[[Any], object]) -> Figure:
    """Make a function of a run's `Result` into a summary figure of the same name.

    Put it in a plug-in file, or among a scenario's `parts`.
    """
    return Figure(function.__name__, function)
