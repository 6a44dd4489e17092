"""Telling rows that hold a mean, median or the like from banks that only have such a name."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from instruments.arrays import Bools, Floats

_Statistic = Callable[[Floats], Iterator[Floats]]


def _means(rows: Floats) -> Iterator[Floats]:
    yield np.nanmean(rows, axis=0)
    # A weighted one has the first amount, the size, for its weights.
    yield np.nansum(rows * rows[:, :1], axis=0) / np.nansum(rows[:, 0])


def _deviations(rows: Floats) -> Iterator[Floats]:
    return (np.nanstd(rows, axis=0, ddof=lost) for lost in (0, 1))


def _quantile(share: float) -> _Statistic:
    return lambda rows: iter([np.nanquantile(rows, share, axis=0)])


_STATISTICS: dict[str, _Statistic] = {
    "averages?|avg|means?|durchschnitt|mittelwert|moyenne|m[eé]dia|promedio|gemiddelde|ø": _means,
    "m[eé]dian[ae]?|mediaan": _quantile(0.5),
    "min(?:imum)?|lowest|smallest": _quantile(0),
    "max(?:imum)?|highest|largest": _quantile(1),
    "(?:lower|first|1st) quartile|25th percentile|p25|25%": _quantile(0.25),
    "(?:upper|third|3rd) quartile|75th percentile|p75|75%": _quantile(0.75),
    "50%": _quantile(0.5),
    r"standard deviation|std?\.? ?dev|std|sd|standardabweichung|[eé]cart[ -]type": _deviations,
    "count|number of banks|anzahl": lambda rows: iter([np.sum(~np.isnan(rows), axis=0) * 1.0]),
}
_BEFORE = r"(?:\S+[ _-]){0,2}"
_AFTER = r"\.?(?:[ ,_-]+(?:of |per |over )?(?:all|all banks|\d* ?banks?|sample|sector|system))?"


def says_average(labels: pl.Series) -> Bools:
    """Whether each label reads like a statistic. Only its figures can tell that it is one."""
    return _says(labels, "|".join(_STATISTICS))


def are_averages(labels: pl.Series, values: Floats, entries: Bools) -> Bools:
    """Whether each row really is the statistic that its label names.

    It may be taken over all `entries`, or over the last unbroken block of them above it. A row
    whose figures do not match its label is an entry like any other.
    """
    named, found = says_average(labels), np.zeros(len(labels), dtype=bool)
    for words, row in _candidates(labels, named):
        above = np.flatnonzero(entries[:row] & ~named[:row])
        breaks = np.flatnonzero(np.diff(above) > 1)
        found[row] |= any(
            _gives(_STATISTICS[words], values[rows], values[row])
            for rows in (entries & ~named, above[breaks[-1] + 1 :] if len(breaks) else above)
        )
    # Again, counting the banks that only have such a name.
    for words, row in _candidates(labels, named & ~found):
        others = entries & ~found & (np.arange(len(labels)) != row)
        found[row] |= _gives(_STATISTICS[words], values[others], values[row])
    return found


def _candidates(labels: pl.Series, among: Bools) -> Iterator[tuple[str, int]]:
    rows = np.flatnonzero(among)
    for words in _STATISTICS if len(rows) else ():
        yield from ((words, int(row)) for row in rows[_says(labels.gather(rows), words)])


def _says(labels: pl.Series, words: str) -> Bools:
    pattern = rf"(?i)^{_BEFORE}(?:{words}){_AFTER} ?(?:\(.*\))? ?:?$"
    return labels.str.contains(pattern).fill_null(False).to_numpy()


def _gives(statistic: _Statistic, rows: Floats, row: Floats) -> bool:
    """Whether a row is a statistic of others, within rounding. Blanks may count as 0 or not."""
    given = ~np.isnan(row)
    if not len(rows) or not given.any():
        return False
    rounding = np.select([row == np.round(row, n) for n in range(3)], [0.5, 0.05, 0.005], 0.0)
    slack = np.maximum(rounding * (1 + 1e-9), 1e-3 * np.abs(row))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        figures = [each for table in (rows, np.nan_to_num(rows)) for each in statistic(table)]
    return any(np.all((np.abs(row - each) <= slack)[given]) for each in figures)
