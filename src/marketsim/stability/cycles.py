"""The period and the amplitude of a series' booms and crashes."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from instruments.arrays import Floats, Ints, read_only
from instruments.errors import InputError
from marketsim.stability.maps import whole


@dataclass(frozen=True, eq=False)
class Cycle:
    """The period and size of a series' cycles. A figure is NaN if turning points are too few."""

    period: float
    """The mean number of steps between peaks."""
    peak_to_trough: float
    """The mean ratio of a peak to the next trough. NaN unless the troughs are above zero."""
    amplitude: float
    """The mean fall from a peak to the next trough, in the series' units."""
    peaks: Ints = field(repr=False)
    """Positions in the whole series."""
    troughs: Ints = field(repr=False)


def cycle(series: ArrayLike, *, reversal: float = 0.2, burn_in: int = 0, log: bool = True) -> Cycle:
    """Measure cycles between turning points, which count once the series reverses by `reversal`.

    That is a change in its log, or with `log=False` in the series itself. Its ends are never
    turning points. It is read up to its first value that is not finite, or that has no log.
    """
    values = np.asarray(series, dtype=np.float64)
    if values.ndim != 1:
        raise InputError(f"give one series, not an array of shape {values.shape}")
    if not reversal > 0:
        raise InputError(f"the reversal must be above 0, not {reversal!r}")
    with np.errstate(all="ignore"):
        levels = np.log(values) if log else values
    end = int(np.append(np.isfinite(levels), False).argmin())
    turns = _turning_points(levels[whole("burn_in", burn_in) : end].tolist(), reversal)
    peaks, troughs = (read_only(np.array(each, dtype=np.int64) + burn_in) for each in turns)
    lows = values[troughs[troughs > peaks[0]]] if len(peaks) else values[:0]
    highs = values[peaks[: len(lows)]]
    ratio = _mean(highs / lows) if (lows > 0).all() else math.nan
    return Cycle(_mean(np.diff(peaks) * 1.0), ratio, _mean(highs - lows), peaks, troughs)


def _turning_points(levels: list[float], reversal: float) -> tuple[list[int], list[int]]:
    peaks, troughs = list[int](), list[int]()
    top = bottom = heading = 0
    for t, level in enumerate(levels):
        top = t if level > levels[top] else top
        bottom = t if level < levels[bottom] else bottom
        # The first move only sets the heading: nothing shows that its origin was a turn.
        if heading >= 0 and levels[top] - level >= reversal:
            if heading:
                peaks.append(top)
            heading, bottom = -1, t
        elif heading <= 0 and level - levels[bottom] >= reversal:
            if heading:
                troughs.append(bottom)
            heading, top = 1, t
    return peaks, troughs


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan
