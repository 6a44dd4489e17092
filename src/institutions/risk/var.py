"""Value at risk and expected shortfall of portfolios, from a history of returns."""

from __future__ import annotations

import sys
from numbers import Integral, Real
from typing import TYPE_CHECKING, Literal, TypeGuard, get_args

import numpy as np
from numpy.typing import ArrayLike

from clearing.market_data.volatility import ewma_covariance
from institutions.risk.var_kernels import historical_risk, monte_carlo_risk, normal_risk
from instruments.arrays import Floats
from instruments.errors import InputError, unknown
from instruments.sizes import MOST_NUMBERS, check_size

if TYPE_CHECKING:
    import polars as pl

__all__ = [
    "VarMethod",
    "expected_shortfall",
    "historical_risk",
    "monte_carlo_risk",
    "normal_risk",
    "value_at_risk",
]

VarMethod = Literal["historical", "delta_normal", "monte_carlo"]
_Hyphenated = Literal["delta-normal", "monte-carlo"]


def value_at_risk(
    returns: ArrayLike | pl.DataFrame,
    positions: ArrayLike | pl.DataFrame,
    confidence: float = 0.99,
    method: VarMethod | _Hyphenated = "historical",
    *,
    decay: float | None = None,
    draws: int = 10_000,
    seed: int = 0,
) -> Floats:
    """The one-day loss that each portfolio stays within, with probability `confidence`.

    Args:
        returns: Simple returns, days x assets, oldest first. A flat list is one asset.
        positions: Money held, portfolios x assets, negative if short. A flat list is one
            portfolio. If both are polars frames that share column names, they match by name.
        confidence: Strictly between 0 and 1.
        method: "historical" takes the linearly interpolated quantile of the past losses.
            "delta_normal" (a closed form) and "monte_carlo" (a simulation) take returns to be
            normal, with zero mean and the sample covariance.
        decay: If given, those two use the exponentially weighted covariance instead.
        draws: How many days Monte Carlo simulates.
        seed: The seed of those draws.

    Returns:
        One number per portfolio. A loss is positive.

    Raises:
        InputError: If an argument makes no sense, or a value is missing.
    """
    return _risk(returns, positions, confidence, method, decay, draws, seed)[0]


def expected_shortfall(
    returns: ArrayLike | pl.DataFrame,
    positions: ArrayLike | pl.DataFrame,
    confidence: float = 0.99,
    method: VarMethod | _Hyphenated = "historical",
    *,
    decay: float | None = None,
    draws: int = 10_000,
    seed: int = 0,
) -> Floats:
    """Each portfolio's mean loss over exactly the worst share 1 - `confidence` of outcomes.

    The arguments are those of `value_at_risk`.
    """
    return _risk(returns, positions, confidence, method, decay, draws, seed)[1]


def _risk(
    returns: object,
    positions: object,
    confidence: float,
    method: str,
    decay: float | None,
    draws: int,
    seed: int,
) -> tuple[Floats, Floats]:
    name = str(method).replace("-", "_")
    if name not in get_args(VarMethod):
        raise InputError(unknown("method", method, get_args(VarMethod)))
    _check_fraction("confidence", confidence, example=0.99)
    _check_whole("draws", draws, least=2)
    _check_whole("seed", seed, least=0)
    if decay is not None:
        _check_fraction("decay", decay, example=0.94)
        if name == "historical":
            raise InputError(
                "the historical method weighs all days alike: leave out decay, "
                "or choose the method 'delta_normal' or 'monte_carlo'"
            )
    history, held = _tables(returns, positions)

    if name == "historical":
        return historical_risk(history, held, confidence)
    assets = history.shape[1]
    check_size(assets**2, MOST_NUMBERS, "returns: the covariances", "use the historical method")
    if name == "monte_carlo":
        check_size(int(draws) * assets, MOST_NUMBERS, "draws: over all assets they", "lower it")
    if decay is None:
        covariance = np.atleast_2d(np.cov(history, rowvar=False))
    else:
        covariance = ewma_covariance(history, decay)
    if name == "delta_normal":
        return normal_risk(covariance, held, confidence)
    normals = np.random.default_rng(seed).standard_normal((draws, len(covariance)))
    return monte_carlo_risk(covariance, held, confidence, normals)


def _check_fraction(name: str, value: object, *, example: float) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(
            f"{name} is {value!r}: give a number strictly between 0 and 1, such as {example}"
        )


def _check_whole(name: str, value: object, *, least: int) -> None:
    if not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} is {value!r}: give a whole number, {least} or more")


def _tables(returns: object, positions: object) -> tuple[Floats, Floats]:
    """Returns as days x assets and positions as portfolios x assets, all finite."""
    if _is_frame(returns) and _is_frame(positions):
        history = _table("returns", returns)
        held = _table("positions", positions)[:, _matching_columns(returns, positions)]
    else:
        history, held = _table("returns", returns), _table("positions", positions)
    days, assets = history.shape
    if held.shape[1] != assets:
        raise InputError(
            f"returns is {days} x {assets} (days x assets) but positions is {len(held)} x "
            f"{held.shape[1]} (portfolios x assets): give both one column per asset"
        )
    if days < 2:
        raise InputError(f"returns has too few days ({days}): give at least 2, one per row")
    if not assets:
        raise InputError("returns has no assets: give one column per asset")
    return history, held


def _matching_columns(returns: pl.DataFrame, positions: pl.DataFrame) -> list[int]:
    """The columns of positions in the order of returns. Unrelated names match by place."""
    assets = set(returns.columns)
    places = {name: place for place, name in enumerate(positions.columns)}
    if assets.isdisjoint(places):
        return list(places.values())
    for name in places:
        if name not in assets:
            raise InputError(f"positions: {unknown('asset', name, returns.columns)}")
    for name in returns.columns:
        if name not in places:
            raise InputError(f"positions has no column {name!r}: add it, or drop it from returns")
    return [places[name] for name in returns.columns]


def _table(name: Literal["returns", "positions"], values: object) -> Floats:
    table = _frame_numbers(name, values) if _is_frame(values) else _numbers(name, values)
    if table.ndim > 2:
        raise InputError(f"{name} has shape {table.shape}: give a table with a column per asset")
    if table.ndim < 2:
        table = table.reshape((-1, 1) if name == "returns" else (1, -1))
    finite = np.isfinite(table)
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        label = f" ({values.columns[column]!r})" if _is_frame(values) else ""
        fault = "a missing value (NaN)" if np.isnan(table[row, column]) else "an infinite value"
        raise InputError(
            f"{name} has {fault} at row {row}, column {column}{label}, counting from 0: "
            "put a number there, or drop the row"
        )
    return table


def _numbers(name: str, values: object) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length: give a number per asset") from None
    # numpy would silently turn dates and truth values into numbers.
    if array.dtype.kind not in "iufO":
        held = "text" if array.dtype.kind in "SUT" else f"{array.dtype} values"
        raise InputError(f"{name} holds {held}: give numbers only, without dates or labels")
    try:
        numbers = np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a table of numbers ({error}): give numbers only") from None
    if isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, np.nan, numbers)
    return numbers


def _frame_numbers(name: str, frame: pl.DataFrame) -> Floats:
    for column, dtype in frame.schema.items():
        if not dtype.is_numeric():
            raise InputError(
                f"{name} has the column {column!r} of type {dtype}: drop it, or cast it to numbers"
            )
    return np.asarray(frame.cast(sys.modules["polars"].Float64).to_numpy(), dtype=np.float64)


def _is_frame(values: object) -> TypeGuard[pl.DataFrame]:
    # Importing polars is slow, and whoever holds a frame has done it already.
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(values, polars.DataFrame)
