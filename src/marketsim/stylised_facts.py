"""The statistics by which market models are compared, from any run or from plain arrays.

`burn_in` leaves out the steps before that one, or that many of an array's first values. A
statistic that the data cannot give is NaN, which a sweep records as missing. In place of a run
or an array, prices and returns may be what `read_prices` gives, or a frame or a dict in which
`asset` names a column.
"""

import math
import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy import stats

from instruments.arrays import Floats
from instruments.errors import InputError, unknown
from instruments.labels import column_names, row_dates
from marketsim.inputs.prices import PriceHistory
from marketsim.risk.portfolios import look_like_prices
from marketsim.run_result import Result

__all__ = [
    "autocorrelation",
    "coefficient_of_variation",
    "excess_kurtosis",
    "leverage_against_size",
    "leverage_size_correlation",
    "log_jarque_bera",
    "log_returns",
    "mispricing",
    "size_distribution",
    "sizes",
    "volatility",
]

Source: TypeAlias = "Result | PriceHistory | pl.DataFrame | Mapping[str, ArrayLike] | ArrayLike"

_NOISE = 1e-12
"""Logs and returns that differ by less than this differ only by rounding."""


def log_returns(prices: Source, asset: str | None = None, *, burn_in: int = 0) -> Floats:
    """From one recorded price to the next. `asset` may be left out if the run has only one."""
    if isinstance(prices, PriceHistory):
        # Its returns leave out the gaps, which differences of its prices would not.
        return _log(1 + _array(prices.returns[:, _place(asset, prices.names)], burn_in))
    if isinstance(prices, Result):
        series = _prices(prices, asset, burn_in)["price"].to_numpy()
    else:
        series = _series(prices, asset, burn_in)
    return np.diff(_log(series))


def volatility(returns: Source, asset: str | None = None, *, burn_in: int = 0) -> float:
    """The sample standard deviation of a run's log returns, or of an array of returns."""
    values = _returns(returns, asset, burn_in)
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan


def excess_kurtosis(returns: Source, asset: str | None = None, *, burn_in: int = 0) -> float:
    """Zero for normal returns, and above zero for fat tails."""
    values = _returns(returns, asset, burn_in)
    return float(stats.kurtosis(values)) if _varies(values) else math.nan


def autocorrelation(
    returns: Source,
    asset: str | None = None,
    *,
    lags: int = 1,
    absolute: bool = False,
    burn_in: int = 0,
) -> Floats:
    """At each lag from 1 to `lags`. That of `absolute` returns measures volatility clustering."""
    _require_count("lags", lags, 1)
    values = _returns(returns, asset, burn_in)
    values, found = np.abs(values) if absolute else values, np.full(lags, np.nan)
    if _varies(values):
        centred = values - values.mean()
        for lag in range(1, min(lags + 1, len(values))):
            found[lag - 1] = centred[lag:] @ centred[:-lag] / (centred @ centred)
    return found


def mispricing(result: Result, asset: str | None = None, *, burn_in: int = 0) -> Floats:
    """The absolute log of price over fundamental value, at each recorded step."""
    rows = _prices(result, asset, burn_in)
    return np.abs(_log(rows["price"].to_numpy()) - _log(rows["fundamental"].to_numpy()))


def log_jarque_bera(sizes: ArrayLike) -> float:
    """Jarque and Bera's statistic of log sizes: above 5.99, a log-normal is rejected at 5%."""
    logs = _log(_array(sizes))
    return float(stats.jarque_bera(logs).statistic) if _varies(logs) else math.nan


def coefficient_of_variation(sizes: ArrayLike) -> float:
    """The sample standard deviation over the mean."""
    values = _array(sizes)
    return (
        float(values.std(ddof=1) / values.mean()) if len(values) > 1 and values.mean() else math.nan
    )


def sizes(result: Result, population: str | None = None, *, step: int | None = None) -> Floats:
    """The total assets of each surviving institution, by default at the last step."""
    step = int(result.summary["steps"] or 0) if step is None else step
    return _survivors(result, population).filter(step=step).collect()["assets"].to_numpy()


def size_distribution(
    result: Result, population: str | None = None, *, burn_in: int = 0, every: int = 1
) -> pl.DataFrame:
    """Survivors' total assets, by population and step, at the steps that `every` divides.

    The columns are population, step, count, mean, coefficient_of_variation and log_jarque_bera.
    """
    _require_count("every", every, 1)
    size, logs = pl.col("assets"), pl.col("assets").log()
    # In polars, since a call to scipy for each step would take longer than the run.
    statistic = pl.len() / 6 * (logs.skew() ** 2 + logs.kurtosis() ** 2 / 4)
    return (
        _survivors(result, population, burn_in)
        .filter(pl.col("step") % every == 0)
        .group_by("population", "step")
        .agg(
            count=pl.len(),
            mean=size.mean(),
            coefficient_of_variation=size.std() / size.mean(),
            log_jarque_bera=pl.when(logs.max() - logs.min() > _NOISE).then(statistic),
        )
        .with_columns(pl.col("coefficient_of_variation", "log_jarque_bera").fill_null(math.nan))
        .sort("population", "step")
        .collect()
    )


def leverage_against_size(
    result: Result,
    population: str | None = None,
    *,
    horizon: int = 50,
    burn_in: int = 0,
    debt_to_equity: bool = False,
) -> pl.DataFrame:
    """Each survivor's log changes in total assets and in leverage, over successive horizons.

    Leverage is assets over equity, or with `debt_to_equity` liabilities over equity. The columns
    are institution, step (the horizon's last), size_change and leverage_change.
    """
    _require_count("horizon", horizon, 1)
    top = pl.col("liabilities" if debt_to_equity else "assets")
    levels = (
        _survivors(result, population, burn_in)
        .filter((pl.col("step") - burn_in) % horizon == 0, pl.col("equity") > 0, top > 0)
        .select(
            "institution",
            "step",
            size=pl.col("assets").log(),
            leverage=(top / pl.col("equity")).log(),
        )
        .collect()
    )
    earlier = levels.with_columns(pl.col("step") + horizon)
    return (
        levels.join(earlier, on=["institution", "step"], suffix="_before")
        .select(
            "institution",
            "step",
            size_change=pl.col("size") - pl.col("size_before"),
            leverage_change=pl.col("leverage") - pl.col("leverage_before"),
        )
        .sort("step", "institution")
    )


def leverage_size_correlation(
    result: Result,
    population: str | None = None,
    *,
    horizon: int = 50,
    burn_in: int = 0,
    debt_to_equity: bool = False,
) -> float:
    """The correlation of `leverage_against_size`, pooled: above zero, leverage is procyclical."""
    changes = leverage_against_size(
        result, population, horizon=horizon, burn_in=burn_in, debt_to_equity=debt_to_equity
    )
    size, leverage = changes["size_change"].to_numpy(), changes["leverage_change"].to_numpy()
    return (
        float(np.corrcoef(size, leverage)[0, 1])
        if _varies(size) and _varies(leverage)
        else math.nan
    )


def _prices(result: Result, asset: str | None, burn_in: int) -> pl.DataFrame:
    _require_count("burn_in", burn_in, 0)
    table = result.scan("prices").select("step", "asset", "price", "fundamental").collect()
    names = table["asset"].unique(maintain_order=True).to_list()
    return table.filter(pl.col("step") >= burn_in, asset=names[_place(asset, names)])


def _survivors(result: Result, population: str | None, burn_in: int = 0) -> pl.LazyFrame:
    _require_count("burn_in", burn_in, 0)
    table = result.scan("balance_sheets")
    if population is not None:
        names = table.filter(step=0).select("population").unique(maintain_order=True).collect()
        if population not in names["population"]:
            raise InputError(unknown("population", population, names["population"]))
        table = table.filter(population=population)
    working = pl.col("status").is_in(["active", "defaulted"])
    return table.filter(pl.col("step") >= burn_in, pl.col("assets") > 0, working)


def _returns(returns: Source, asset: str | None, burn_in: int) -> Floats:
    if isinstance(returns, Result | PriceHistory):
        return log_returns(returns, asset, burn_in=burn_in)
    values = _series(returns, asset, burn_in)
    if len(values) and look_like_prices(values):
        warnings.warn(
            "returns looks like prices, as it has large values and no loss: "
            "give log_returns(prices)",
            stacklevel=3,
        )
    return values


def _series(values: Any, asset: str | None, burn_in: int) -> Floats:
    """An array, or the column that `asset` names; oldest first, if it has dates."""
    if isinstance(values, Mapping) or hasattr(values, "columns"):
        labels = list(values if isinstance(values, Mapping) else values.columns)
        values = values[labels[_place(asset, column_names(values) or [])]]
    elif getattr(values, "name", None) not in (None, ""):
        _place(asset, [str(values.name)])
    if (dates := row_dates(values)) is not None:
        values = values.iloc[np.argsort(dates, kind="stable")]
    return _array(values, burn_in)


def _place(asset: str | None, names: list[str]) -> int:
    if asset is None and len(names) != 1:
        raise InputError(f"there are {len(names)} assets: name one ({', '.join(names[:12])})")
    if asset is not None and str(asset) not in names:
        raise InputError(unknown("asset", asset, names))
    return 0 if asset is None else names.index(str(asset))


def _array(values: ArrayLike, burn_in: int = 0) -> Floats:
    _require_count("burn_in", burn_in, 0)
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != 1:
        raise InputError(f"expected one series of numbers, not an array of shape {array.shape}")
    return array[burn_in:]


def _log(values: Floats) -> Floats:
    logs: Floats = np.log(np.where(values > 0, values, np.nan))
    return logs


def _varies(values: Floats) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > _NOISE * max(1.0, np.abs(values).max()))


def _require_count(name: str, value: int, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name}: must be a whole number of at least {least}, not {value!r}")
