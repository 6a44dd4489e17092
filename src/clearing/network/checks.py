"""Checks of the arrays and numbers that the network functions are given."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from instruments.arrays import Bools, Floats, Ints
from instruments.errors import InputError
from instruments.sizes import MOST_CONTRACTS, check_size
from instruments.terms import LARGEST_AMOUNT


def money(name: str, values: ArrayLike, size: int | None = None, *, signed: bool = False) -> Floats:
    """A flat array of amounts, with one per bank if `size` is given."""
    array = _flat(name, values, "iuf", "numbers", size).astype(np.float64, copy=False)
    least = -LARGEST_AMOUNT if signed else 0.0
    if len(array) and not least <= array.min() <= array.max() <= LARGEST_AMOUNT:
        index = np.argmin((array >= least) & (array <= LARGEST_AMOUNT))
        raise InputError(
            f"{name}[{index}] is {array[index]}: give a number from {least:g} to {LARGEST_AMOUNT:g}"
        )
    return array


def bank_numbers(name: str, values: ArrayLike, size: int) -> Ints:
    array = _flat(name, values, "iu", "whole numbers", None)
    if len(array) and not 0 <= array.min() <= array.max() < size:
        index = np.argmax((array < 0) | (array >= size))
        raise InputError(
            f"{name}[{index}] is {array[index]}, but there are {size} banks: number them from 0"
        )
    return array.astype(np.int64, copy=False)


def mask(name: str, values: ArrayLike, size: int) -> Bools:
    return _flat(name, values, "b", "True or False for each bank", size).astype(np.bool_)


def whole(name: str, value: object, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}: give a whole number, {least} or more")
    return int(value)


def number(name: str, value: object, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} is {value!r}: give a number from {least:g} to {most:g}")
    return float(value)


def loans(size: int, degree: float) -> None:
    what = f"the loans of {size:,} banks with a degree of {degree:g}"
    check_size(size * min(degree, size), MOST_CONTRACTS, what, "lower the degree")


def _flat(
    name: str, values: ArrayLike, kinds: str, wanted: str, size: int | None
) -> NDArray[np.float64 | np.int64]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} is not a flat list: give {wanted}") from None
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}: give a flat list of {wanted}")
    if len(array) and array.dtype.kind not in kinds:
        raise InputError(f"{name} holds {array.dtype} values: give {wanted}")
    if size is not None and len(array) != size:
        raise InputError(f"{name} has {len(array)} entries for {size} banks: give one per bank")
    return array
