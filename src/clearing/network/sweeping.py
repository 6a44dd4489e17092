"""Clearing when much of a large network fails, by Gauss-Seidel sweeps over the failed banks.

The cascade follows each loss to where it goes, which wastes work once losses go everywhere. Here
each failed bank reads its claims in turn. Shortfalls start at 0 and only grow, so the answer is the
same greatest solution, with the same rounds.

A round is swept only until it is certain who fails in the next. If no bank passes on more than the
share g < 1 of a change in its borrowers' values, then after a sweep whose largest step is d, no
value has more than d g / (1 - g) left to fall.
"""

import math
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from clearing.jit import kernel
from clearing.network.cascade import RESOLUTION, Valuation
from clearing.network.exposures import Claims, Network
from instruments.arrays import Bools, Floats, Ints

# Sweeps pay off with this many banks, if more than this share of them fail at once.
_FEWEST_BANKS, _LEAST_SHARE = 2000, 0.125
# Long chains and rings of large loans need more sweeps than this, and suit the cascade.
_MOST_SWEEPS = 200
_AHEAD = 64  # exposures, from asking for a borrower's shortfall to reading it
# An error in the values this small moves no bank's equity by more than its rounding.
_ERROR = 1e-14

_Banks = NDArray[np.uint32]


class Swept(NamedTuple):
    equity: Floats
    values: Floats
    rounds: Ints
    sweeps: int


def sweep_network(network: Network, valuation: Valuation, forced: Bools) -> Swept | None:
    """Clear from face value. None means that the network or the rule is one for the cascade."""
    level, weight, scale, gradual, recovery, equity, _, threshold = valuation
    failed = forced | (equity <= threshold)
    size = len(failed)
    if gradual or not weight or size < _FEWEST_BANKS or failed.sum() <= _LEAST_SHARE * size:
        return None
    # A failed bank's shortfall, 1 - value, is `start + slope * loss`, kept between 0 and 1.
    start, slope = 1.0 - (level + weight * equity) / scale, weight / scale
    start[forced], slope[forced | np.isinf(level)] = 1.0 - recovery, 0.0
    gains, margins = slope * network.lent, equity - threshold

    claims, rounds = network.claims, failed - 1
    room = len(claims.amounts) + _AHEAD
    linked = Claims(np.empty(size + 1, np.uint32), np.zeros(room, np.uint32), np.empty(room))
    shortfalls, losses = np.zeros(size), np.zeros(size)
    sweeps = 0
    for round_ in count(1):
        fallen, standing = _banks(failed), _banks(~failed)
        gain = _link(claims, failed, fallen, gains, linked)
        certain, at_rest, falling = 0, False, fallen[:0]
        while not (at_rest or len(falling)):
            if (sweeps := sweeps + 1) > _MOST_SWEEPS:
                return None
            step = _sweep(linked, fallen, start, slope, shortfalls, losses)
            error = step * gain / (1.0 - gain) if gain < 1.0 else math.inf
            if at_rest := error <= _ERROR or step <= RESOLUTION / sweeps:
                certain, error = 0, 0.0  # to read everyone's final losses
            if certain < len(standing) and error < 1.0:
                unsure = standing[certain:]
                certain += _read_losses(claims, unsure, margins, error, shortfalls, losses)
                if certain == len(standing):
                    falling = standing[margins[standing] <= losses[standing]]
        if not len(falling):
            break
        failed[falling], rounds[falling] = True, round_
    return Swept(equity - losses, np.where(forced, recovery, 1.0 - shortfalls), rounds, sweeps)


def _banks(chosen: Bools) -> _Banks:
    return np.flatnonzero(chosen).astype(np.uint32)


@kernel
def _link(claims: Claims, failed: Bools, fallen: _Banks, gains: Floats, linked: Claims) -> float:
    """Copy the claims among the fallen to `linked`, a row each, and return their greatest gain."""
    starts, borrowers, amounts = claims
    linked_starts, linked_borrowers, linked_amounts = linked
    end, gain = np.uint64(0), 0.0
    linked_starts[0] = 0
    for row in range(len(fallen)):
        bank = fallen[row]
        for link in range(starts[bank], starts[bank + 1]):
            borrower = borrowers[link]
            linked_borrowers[end], linked_amounts[end] = borrower, amounts[link]
            end += np.uint64(failed[borrower])
        linked_starts[row + 1] = end
        gain = max(gain, gains[bank])
    return gain


@kernel
def _sweep(
    linked: Claims, fallen: _Banks, start: Floats, slope: Floats, shortfalls: Floats, losses: Floats
) -> float:
    """Revalue each failed bank in turn, and return the largest step."""
    starts, borrowers, amounts = linked
    step = 0.0
    for row in range(len(fallen)):
        bank, loss = fallen[row], 0.0
        for link in range(starts[row], starts[row + 1]):
            _prefetch(shortfalls, borrowers[link + np.uint32(_AHEAD)])
            loss += amounts[link] * shortfalls[borrowers[link]]
        shortfall = min(1.0, max(0.0, start[bank] + slope[bank] * loss))
        step = max(step, shortfall - shortfalls[bank])
        shortfalls[bank], losses[bank] = shortfall, loss
    return step


@kernel
def _read_losses(
    claims: Claims, banks: _Banks, margins: Floats, error: float, shortfalls: Floats, losses: Floats
) -> int:
    """Add up each bank's losses, and return for how many that settles whether they fail.

    It stops at the first whose margin would be used up only if shortfalls grew by `error`.
    """
    starts, borrowers, amounts = claims
    for row in range(len(banks)):
        soon = banks[min(row + _AHEAD // 8, len(banks) - 1)]
        for link in range(starts[soon], starts[soon + 1]):
            _prefetch(shortfalls, borrowers[link])
        bank, loss, lent = banks[row], 0.0, 0.0
        for link in range(starts[bank], starts[bank + 1]):
            loss += amounts[link] * shortfalls[borrowers[link]]
            lent += amounts[link]
        if (loss < margins[bank]) & (margins[bank] <= loss + error * lent):
            return row
        losses[bank] = loss
    return len(banks)


def _fetch_early(_: object, array: Any, index: Any) -> tuple[Any, Any]:
    """Ask the processor to bring `array[index]` into its cache, which numba has no word for.

    With a million banks a sweep mostly waits for memory, and this halves its time.
    """

    def generate(context: Any, builder: Any, _: object, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.gep(data, [context.cast(builder, arguments[1], index, types.intp)])
        pointer, number = cgutils.voidptr_t, cgutils.int32_t
        signature = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        prefetch = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        # To read, to keep near, and as data.
        builder.call(prefetch, [builder.bitcast(address, pointer), number(0), number(3), number(1)])

    return types.void(array, index), generate


_prefetch = intrinsic(_fetch_early)
