"""Users' returns and positions, in whatever form, as two arrays whose assets line up."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from instruments.arrays import Bools, Floats
from instruments.errors import InputError
from instruments.labels import column_names, indices_by_name, only_count, row_dates
from instruments.periods import Period, period_of

if TYPE_CHECKING:
    import polars as pl


class History(Protocol):
    """What `read_prices` gives."""

    @property
    def names(self) -> list[str]: ...
    @property
    def returns(self) -> Floats: ...
    @property
    def period(self) -> Period: ...


Returns: TypeAlias = "ArrayLike | pl.DataFrame | Mapping[str, ArrayLike] | History"
Positions: TypeAlias = (
    "ArrayLike | pl.DataFrame | Mapping[str, ArrayLike] | Sequence[Mapping[str, float]]"
)
_Argument = Literal["returns", "positions"]

# No asset gains this much in an ordinary period and never loses, and few prices are lower.
_LOWEST_PRICE = 0.25
# Nor does one that moves at all gain in so many periods running, unless it is much like cash.
_LONGEST_RUN, _MOST_FROM_CASH = 50, 0.001


class Portfolios(NamedTuple):
    returns: Floats
    """Periods x assets, oldest first, all finite."""
    positions: Floats
    """Portfolios x assets, all finite."""
    period: Period | None
    """What one return spans, if the returns came with dates."""
    doubts: list[str]
    """What looks like a mistake, but may be meant."""


class _Table(NamedTuple):
    values: Floats
    names: list[str] | None


def line_up(returns: Any, positions: Any) -> Portfolios:
    """Match assets by name if both arguments have names, and otherwise by order."""
    doubts: list[str] = []
    period: Period | None = None
    if is_history := hasattr(returns, "period") and hasattr(returns, "return_dates"):
        history, period = _finite("returns", returns.returns, returns.names), returns.period
    else:
        history = _table("returns", returns)
    held = _in_order_of(history, positions, doubts)
    values = history.values
    rows, assets = values.shape
    if held.shape[1] != assets:
        raise InputError(
            f"returns is {rows} x {assets} (days x assets) but positions is {len(held)} x "
            f"{held.shape[1]} (portfolios x assets): give both one column per asset"
        )
    if rows < 2:
        raise InputError(f"returns has too few days ({rows}): give at least 2, one per row")
    if not assets:
        raise InputError("returns has no assets: give one column per asset")
    if (dates := row_dates(returns)) is not None:
        order = np.argsort(dates, kind="stable")
        values, period = values[order], period_of(dates[order])
        if (np.diff(order) < 0).any():
            doubts.append(
                "returns is not oldest first, and was sorted by its dates. If it was worked out "
                "from prices in that order it is wrong: sort the prices first"
            )
    if not is_history:
        doubts += _unlike_returns(history)
    return Portfolios(values, held, period, doubts)


def look_like_prices(returns: Floats) -> Bools:
    """For each column of one or more rows, whether it has no loss where one is to be expected."""
    least = _LOWEST_PRICE if len(returns) < _LONGEST_RUN else _MOST_FROM_CASH
    return np.asarray((returns.min(axis=0) >= 0) & (returns.mean(axis=0) > least))


def _in_order_of(history: _Table, positions: Any, doubts: list[str]) -> Floats:
    held, names = _table("positions", positions)
    assets = history.names
    if names is None or (only_count(names) and (assets is None or set(names) != set(assets))):
        return held
    if assets is not None and (not only_count(assets) or set(names) <= set(assets)):
        return held[:, indices_by_name("positions", names, "returns", assets)]
    if len(names) > 1:
        doubts.append(
            "positions names its assets and returns does not, so they were matched by order: "
            "give returns as a frame, a dict, or what read_prices gives"
        )
    return held


def _unlike_returns(history: _Table) -> list[str]:
    def column(marked: Bools) -> str:
        first = int(marked.argmax())
        return f"column {history.names[first]!r}" if history.names else f"column {first}"

    doubts = []
    if (gains := look_like_prices(history.values)).any():
        doubts.append(
            f"returns looks like prices, as {column(gains)} has large values and no loss: give "
            "simple returns, which are each price over the one before, less 1"
        )
    if (ruin := history.values.min(axis=0) < -1).any():
        doubts.append(
            f"returns looks like per cent or money, as {column(ruin)} has a value below -1, a "
            "loss of more than everything: give fractions, such as -0.02 for a fall of 2%"
        )
    return doubts


def _table(name: _Argument, values: Any) -> _Table:
    names = column_names(values)
    if _is_polars(values):
        numbers = _frame_numbers(name, values)
    elif isinstance(values, Mapping):
        numbers = _numbers(name, _columns(name, values)).T
    elif isinstance(values, list | tuple) and any(column_names(row) for row in values):
        names, numbers = _named_rows(name, values)
    else:
        numbers = _numbers(name, values)
    if name == "returns" and numbers.ndim == 1 and not isinstance(values, Mapping):
        # A series of returns has dates in its index, and the asset in its name.
        label = getattr(values, "name", None)
        names = None if label in (None, "") else [str(label)]
    return _finite(name, numbers, names)


def _columns(name: _Argument, values: Mapping[Any, Any]) -> list[Any]:
    """A dict's values, of which any pandas Series must have the same rows."""
    indexed = [(key, each.index) for key, each in values.items() if hasattr(each, "iloc")]
    for key, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            raise InputError(
                f"{name}: {indexed[0][0]!r} and {key!r} differ in their index: "
                "line them up, as pandas.DataFrame does"
            )
    return list(values.values())


def _named_rows(name: _Argument, rows: Sequence[Any]) -> tuple[list[str], Floats]:
    """A list of dicts or pandas Series, each in the order of the first."""
    first, lined_up = column_names(rows[0]), []
    for i, row in enumerate(rows):
        if first is None or (names := column_names(row)) is None:
            raise InputError(f"{name} has rows with names and rows without: name all, or none")
        numbers = _numbers(name, list(row.values()) if isinstance(row, Mapping) else row)
        if numbers.ndim != 1:
            raise InputError(f"{name}[{i}] has shape {numbers.shape}: give a number per asset")
        lined_up.append(numbers[indices_by_name(f"{name}[{i}]", names, f"{name}[0]", first)])
    return first or [], np.array(lined_up)


def _finite(name: _Argument, table: Floats, names: list[str] | None) -> _Table:
    if table.ndim > 2:
        raise InputError(f"{name} has shape {table.shape}: give a table with a column per asset")
    if table.ndim < 2:
        is_one_asset = name == "returns" and len(names or ()) < 2
        table = table.reshape((-1, 1) if is_one_asset else (1, -1))
    finite = np.isfinite(table)
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        label = f" ({names[column]!r})" if names else ""
        fault = "a missing value (NaN)" if np.isnan(table[row, column]) else "an infinite value"
        raise InputError(
            f"{name} has {fault} at row {row}, column {column}{label}, counting from 0: "
            "put a number there, or drop the row"
        )
    return _Table(table, names)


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


def _is_polars(values: object) -> TypeGuard[pl.DataFrame]:
    # Importing polars is slow, and whoever holds a frame has done it already.
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(values, polars.DataFrame)
