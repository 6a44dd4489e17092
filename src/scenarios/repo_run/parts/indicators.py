"""The six technical indicators of Martinez-Jaramillo and Tsang (2009)."""

import numpy as np

from instruments.arrays import Floats


def indicators(prices: Floats, window: int, days: int = 1) -> Floats:
    """The indicators on each of the last `days` days, a row a day.

    The columns are moving average, breakout, filter, volatility, momentum and mean momentum.
    Each compares a day's price with the `window` prices before it. Mean momentum looks back
    twice as far, so `prices`, oldest first, needs `days + 2 * window` entries.
    """
    if window < 3 or len(prices) < days + 2 * window:
        raise ValueError(
            f"{days} days of indicators over a window of {window} need a window of at least 3 "
            f"and {days + 2 * window} prices, but there are {len(prices)}"
        )
    today = np.arange(len(prices) - days, len(prices))
    before = today[:, None] - np.arange(1, window + 1)
    now, past = prices[today], prices[before]
    mean = past.mean(axis=1)
    return np.column_stack(
        (
            now / mean - 1,
            now / past.max(axis=1) - 1,
            now / past.min(axis=1) - 1,
            past[:, :-1].std(axis=1) / mean,
            now - past[:, -1],
            mean - prices[before - window].mean(axis=1),
        )
    )
