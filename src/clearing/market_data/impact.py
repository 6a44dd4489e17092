"""How far a trade moves the price, and what that costs the trader."""

import math
import sys
from typing import Literal

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, poly2cheb
from numpy.typing import ArrayLike

from clearing.jit import fused_kernel, kernel, kernel_input
from instruments.arrays import Floats
from instruments.errors import InputError, unknown
from instruments.labels import column_names, in_order_of

ImpactLaw = Literal["linear", "square_root", "exponential"]

_LINEAR, _SQUARE_ROOT, _EXPONENTIAL = range(3)
_LAWS = {"linear": _LINEAR, "square_root": _SQUARE_ROOT, "exponential": _EXPONENTIAL}
_LAST, _MEAN, _COST = range(3)
_LARGEST = sys.float_info.max

# The series 1/2! + y/3! + y^2/4! + ..., highest power first. Chebyshev's economisation makes 14
# terms exact to rounding for y between -1 and 1, where it would otherwise take 18.
_SERIES = cheb2poly(poly2cheb([1 / math.factorial(n) for n in range(2, 22)])[:14])[::-1].copy()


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
    quantity, depth, strength = _by_name("quantity", quantity, depth, strength)
    return _impact(quantity, depth, law, strength, _LAST)


def average_impact(
    quantity: ArrayLike, depth: ArrayLike, law: ImpactLaw = "linear", strength: ArrayLike = 1.0
) -> Floats:
    """The mean of `price_impact` along the sale, cap included: the discount on the whole lot."""
    quantity, depth, strength = _by_name("quantity", quantity, depth, strength)
    return _impact(quantity, depth, law, strength, _MEAN)


def liquidation_cost(
    positions: ArrayLike, depth: ArrayLike, law: ImpactLaw = "linear", strength: ArrayLike = 1.0
) -> Floats:
    """What each seller would lose by selling its longs and buying back its shorts, alone.

    `positions` (sellers, assets) and `depth` are in money.
    """
    positions, depth, strength = _by_name("positions", positions, depth, strength)
    held = np.atleast_2d(np.asarray(positions, dtype=np.float64))
    return _impact(held, depth, law, strength, _COST)


def _by_name(first: str, *values: ArrayLike) -> tuple[ArrayLike, ...]:
    """The arguments, with any that name their assets in the order of the first that does."""
    if all(type(each) in (float, np.ndarray) for each in values):
        return values
    given = dict(zip((first, "depth", "strength"), values, strict=True))
    lead = next((what for what, each in given.items() if column_names(each)), first)
    wanted = column_names(given[lead])
    return tuple(in_order_of(what, each, lead, wanted) for what, each in given.items())


def _impact(
    quantity: ArrayLike, depth: ArrayLike, law: ImpactLaw, strength: ArrayLike, measure: int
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
    sold = np.asarray(quantity)
    sold = sold if sold.shape == shape else np.broadcast_to(sold, shape)
    assets = shape[-1] if shape else 1
    sold = kernel_input(sold.reshape(math.prod(shape[:-1]), assets))
    # One row of depths and strengths serves every seller, unless each has its own.
    rows = shape if np.broadcast(depth, strength).ndim > 1 else (assets,)
    terms = np.empty((2, *rows))
    terms[0], terms[1] = depth, strength
    depths, strengths = terms.reshape(2, math.prod(rows[:-1]), assets)

    results = np.empty((len(sold), 1 if measure == _COST else assets))
    if not _fill(sold, depths, strengths, _LAWS[law], measure, results):
        raise InputError(_refusal(sold, depths, strengths, by_asset=bool(shape)))
    return results.reshape(shape[:-1] if measure == _COST else shape)


def _refusal(sold: Floats, depths: Floats, strengths: Floats, *, by_asset: bool) -> str:
    terms = np.array(np.broadcast_arrays(sold, depths, strengths))
    sound = np.isfinite(sold) & (depths > 0) & (strengths >= 0) & (strengths < math.inf)
    seller, asset = np.argwhere(~sound)[0]
    quantity, depth, strength = terms[:, seller, asset]
    place = f" for asset {asset}" if by_asset else ""
    if not depth > 0:
        return f"depth is {depth}{place}: give a positive number, or infinity for no impact"
    if not math.isfinite(quantity):
        return f"quantity is {quantity}{place}: give a finite number"
    return f"strength is {strength}{place}: give a finite number, zero or more"


@fused_kernel
def _fill(
    sold: Floats, depths: Floats, strengths: Floats, law: int, measure: int, results: Floats
) -> bool:
    """Fill a row of `results` for each seller. False means that some term makes no sense.

    Every push is first taken to be small, in loops that are simple enough to vectorise. The few
    beyond 1 are then put right.
    """
    sellers, assets = sold.shape
    mean, sound = measure != _LAST, True
    slope = 1.0 if not mean else 1 / 2 if law == _LINEAR else 2 / 3
    scales = np.empty_like(depths)
    for row in range(len(depths) if sellers else 0):
        for i in range(assets):
            depth, strength = depths[row, i], strengths[row, i]
            sound &= depth > 0.0 and 0.0 <= strength < math.inf
            scale = (strength * strength if law == _SQUARE_ROOT else strength) / depth
            scales[row, i] = min(scale, _LARGEST)
    pushes = np.empty(assets)
    fractions = np.empty((1, assets)) if measure == _COST else results
    for seller in range(sellers):
        row, at, large = seller if len(depths) > 1 else 0, 0 if measure == _COST else seller, 0
        if law == _EXPONENTIAL:
            for i in range(assets):
                pushes[i] = push = scales[row, i] * sold[seller, i]
                fractions[at, i] = _small_exponential(push, mean)
                large += not abs(push) <= 1.0
        else:
            for i in range(assets):
                x = sold[seller, i]
                if law == _SQUARE_ROOT:
                    push = math.copysign(math.sqrt(scales[row, i] * abs(x)), x)
                else:
                    # Dividing keeps round numbers round, as one would get them by hand.
                    push = strengths[row, i] * (x / depths[row, i])
                pushes[i], fractions[at, i] = push, slope * push
                large += not abs(push) <= 1.0
        for i in range(assets if large else 0):
            if not abs(pushes[i]) <= 1.0:
                sound &= abs(sold[seller, i]) < math.inf
                if law == _EXPONENTIAL or pushes[i] > 0.0:
                    fractions[at, i] = _large(pushes[i], law, mean)
        if measure == _COST:
            cost = 0.0
            for i in range(assets):
                cost += abs(sold[seller, i] * fractions[0, i])
            results[seller, 0] = cost
    return sound


@fused_kernel
def _small_exponential(push: float, mean: bool) -> float:
    """1 - exp(-y) at a push between -1 and 1, or its mean for y from 0 to the push.

    Near zero the mean's closed form cancels. Its series does not, and it vectorises.
    """
    # The odd and even terms are summed side by side, so that neither waits for the other.
    odd, even, square = _SERIES[1], _SERIES[0], push * push
    for term in range(2, len(_SERIES), 2):
        odd = odd * square + _SERIES[term + 1]
        even = even * square + _SERIES[term]
    series: float = push * (odd - push * even)
    return series if mean else push * (1.0 - series)


@kernel
def _large(push: float, law: int, mean: bool) -> float:
    if law == _EXPONENTIAL:
        last = -math.expm1(-push)
        return 1.0 - last / push if mean else last
    if not mean:
        return 1.0
    # Before the cap comes 1 / push of the sale at a mean of 1/2, or 1 / push**2 of it at 2/3.
    return 1.0 - 0.5 / push if law == _LINEAR else 1.0 - 1.0 / (3.0 * push * push)
