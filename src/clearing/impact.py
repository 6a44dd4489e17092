"""How far a trade moves the price, and what that costs the trader."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from clearing.jit import kernel
from instruments.arrays import Floats
from instruments.errors import InputError, unknown

ImpactLaw = Literal["linear", "square_root", "exponential"]

_LINEAR, _SQUARE_ROOT, _EXPONENTIAL = range(3)
_LAWS = {"linear": _LINEAR, "square_root": _SQUARE_ROOT, "exponential": _EXPONENTIAL}


def price_impact(
    quantity: ArrayLike, depth: ArrayLike, law: ImpactLaw = "linear", strength: ArrayLike = 1.0
) -> Floats:
    """The fraction by which selling `quantity` lowers the price.

    With x = quantity / depth, the laws are:

        linear        min(1, strength * x)
        square_root   min(1, strength * sqrt(x))
        exponential   1 - exp(-strength * x)

    A negative quantity is a purchase and gives a negative fraction: the first two laws are
    mirrored without their cap, and the third keeps its formula. Infinite depth means no impact.

    `quantity` is a scalar, (assets,) or (sellers, assets), each seller trading alone. `depth`
    and `strength` are scalars or (assets,). The result has their broadcast shape.
    """
    return _impact(quantity, depth, law, strength, average=False)


def average_impact(
    quantity: ArrayLike, depth: ArrayLike, law: ImpactLaw = "linear", strength: ArrayLike = 1.0
) -> Floats:
    """The mean of `price_impact` along the sale, cap included: the discount on the whole lot."""
    return _impact(quantity, depth, law, strength, average=True)


def liquidation_cost(
    positions: ArrayLike, depth: ArrayLike, law: ImpactLaw = "linear", strength: ArrayLike = 1.0
) -> Floats:
    """What each seller would lose by selling its longs and buying back its shorts, alone.

    `positions` (sellers, assets) and `depth` are in money.
    """
    held = np.atleast_2d(np.asarray(positions, dtype=np.float64))
    costs: Floats = np.abs(held * average_impact(held, depth, law, strength)).sum(axis=1)
    return costs


def _impact(
    quantity: ArrayLike, depth: ArrayLike, law: ImpactLaw, strength: ArrayLike, *, average: bool
) -> Floats:
    if law not in _LAWS:
        raise InputError(unknown("impact law", law, _LAWS))
    try:
        shape = np.broadcast(quantity, depth, strength).shape
    except ValueError:
        raise InputError(
            f"quantity has shape {np.shape(quantity)}, depth {np.shape(depth)} and strength "
            f"{np.shape(strength)}: give depth and strength one number, or one per asset"
        ) from None
    # Fresh flat copies, so that the kernel compiles once whatever the caller holds.
    terms = np.empty((3, *shape))
    terms[0], terms[1], terms[2] = quantity, depth, strength
    flat = terms.reshape(3, -1)
    fractions = np.empty(shape)
    refused = _fill(flat, _LAWS[law], average, fractions.reshape(-1))
    if refused >= 0:
        raise InputError(_refusal(flat[:, refused], refused, shape))
    return fractions


def _refusal(terms: Floats, index: int, shape: tuple[int, ...]) -> str:
    quantity, depth, strength = terms
    place = f" for asset {index % shape[-1]}" if shape else ""
    if not depth > 0:
        return f"depth is {depth}{place}: give a positive number, or infinity for no impact"
    if not math.isfinite(quantity):
        return f"quantity is {quantity}{place}: give a finite number"
    return f"strength is {strength}{place}: give a finite number, zero or more"


@kernel
def _fill(terms: Floats, law: int, average: bool, fractions: Floats) -> int:
    """Fill `fractions`. Return the index of the first terms that make no sense, or -1."""
    for i in range(len(fractions)):
        quantity, depth, strength = terms[0, i], terms[1, i], terms[2, i]
        if not (math.isfinite(quantity) and depth > 0.0 and 0.0 <= strength < math.inf):
            return i
        x = quantity / depth
        if law == _EXPONENTIAL:
            push = strength * x
            fractions[i] = _mean_exponential(push) if average else -math.expm1(-push)
        elif law == _LINEAR:
            push = strength * x
            if push <= 1.0:
                fractions[i] = push / 2.0 if average else push
            else:
                # The share 1 / push of the sale comes before the cap, at a mean of 1/2.
                fractions[i] = 1.0 - 0.5 / push if average else 1.0
        else:
            push = strength * math.copysign(math.sqrt(abs(x)), x)
            if push <= 1.0:
                fractions[i] = push * 2.0 / 3.0 if average else push
            else:
                # The share 1 / push**2 of the sale comes before the cap, at a mean of 2/3.
                fractions[i] = 1.0 - 1.0 / (3.0 * push * push) if average else 1.0
    return -1


@kernel
def _mean_exponential(push: float) -> float:
    """The mean of 1 - exp(-y) for y from 0 to `push`."""
    if abs(push) > 0.1:
        return 1.0 + math.expm1(-push) / push
    # The closed form cancels near zero, so sum its series: y/2! - y^2/3! + y^3/4! - ...
    mean = 0.0
    for order in range(11, 1, -1):
        mean = push / order * (1.0 - mean)
    return mean
