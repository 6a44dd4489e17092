"""The kernels that pass losses from borrowers to lenders, with no checks.

Values start at 1 and only fall, so they come to rest at the greatest solution. A bank passes on
only the change in its value, so the work is in proportion to the banks that losses reach.

A small step does not show that the answer is near: round a ring of large loans, small steps add
up to a large loss. So a cascade ends only when no bank holds a loss that would move its value by
more than rounding. The answer is then exact for balance sheets within rounding of those given.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearing.jit import kernel
from clearing.network.exposures import Creditors
from instruments.arrays import Bools, Floats, Ints

# The least change in a value that is passed on. It is divided by the iterations so far, as the
# tail of a series is longer in proportion to the time it has taken.
RESOLUTION = 1e-15

# With more than one bank in so many to visit, a scan in order beats jumping about in memory.
_CROWD = 16

_FORCED = 1  # pays the fixed recovery
_LINKED = 2  # failed in an earlier round or this one, so it passes on a loss within the round
_QUEUED = 4  # waits in `Work.queue`
_HIT = 8  # waits in `Work.hit`
_REACHED = 16  # is listed in `Work.reached`


class Valuation(NamedTuple):
    """Every rule in one form: a claim on a failed bank is worth (level + weight E) / scale."""

    level: Floats
    weight: float
    scale: Floats
    gradual: bool
    """DebtRank: the formula holds before failure, and a failed bank pays nothing."""
    recovery: float
    face_equity: Floats
    rounding: Floats
    """Equity no greater than this cannot be told from zero."""
    threshold: Floats
    """A bank fails with equity no greater than this. It is at least `rounding`."""


class Limits(NamedTuple):
    iterations: int
    visits: int
    """To banks and exposures."""


class State(NamedTuple):
    """A bank's equity is `booked - pending`."""

    booked: Floats
    pending: Floats
    """Losses not yet passed on. Kept apart, they shrink to nothing where a total would stick."""
    values: Floats
    rounds: Ints
    flags: NDArray[np.uint8]


class Work(NamedTuple):
    """Scratch space, which many cascades can share."""

    hit: NDArray[np.uint32]
    queue: NDArray[np.uint32]
    fallen: NDArray[np.uint32]
    reached: NDArray[np.uint32]
    fall: Floats
    """How far each bank's value has fallen in this round."""
    linked_ends: NDArray[np.uint32]
    linked_lenders: NDArray[np.uint32]
    linked_amounts: Floats


def cascade(
    creditors: Creditors, valuation: Valuation, forced: Bools, limits: Limits
) -> tuple[State, int, bool]:
    """Clear from face value. Returns the state, the iterations, and whether it is at rest."""
    size, equity = len(forced), valuation.face_equity
    flags = forced * np.uint8(_FORCED)
    state = State(equity.copy(), np.zeros(size), np.ones(size), np.full(size, -1), flags)
    troubled = forced | (equity <= valuation.threshold)
    if valuation.gradual:
        troubled |= equity < valuation.scale
    first = np.flatnonzero(troubled)
    work = _work(creditors)
    work.hit[: len(first)] = first
    iterations, converged, _ = _settle(creditors, valuation, limits, state, work, len(first), 0)
    np.bitwise_and(flags, _FORCED | _LINKED, out=flags)
    return state, iterations, converged


def cascade_from_each(
    creditors: Creditors, valuation: Valuation, base: State, banks: Ints, limits: Limits
) -> tuple[Floats, Floats, Ints, Bools]:
    """Force each bank in turn: the others' floored and whole loss, their failures, and rest."""
    state = State._make(array.copy() for array in base)
    return _fail_in_turn(creditors, valuation, limits, base, state, _work(creditors), banks)


def _work(creditors: Creditors) -> Work:
    size, exposures = len(creditors.starts) - 1, len(creditors.amounts)
    # The spare slot takes the writes that are made ahead of knowing whether they count.
    hit, queue, fallen, reached = np.empty((4, size + 1), np.uint32)
    linked = np.empty(size, np.uint32), np.empty(exposures, np.uint32), np.empty(exposures)
    return Work(hit, queue, fallen, reached, np.zeros(size), *linked)


@kernel
def _settle(
    creditors: Creditors,
    valuation: Valuation,
    limits: Limits,
    state: State,
    work: Work,
    hit: int,
    reached: int,
) -> tuple[int, bool, int]:
    """Run rounds, starting with the first `hit` banks of `work.hit`, until none is hit."""
    iterations, visits, converged, round_ = 0, 0, True, 0
    while hit:
        queued = _declare_failures(valuation, state, work, hit, round_)
        left = Limits(limits.iterations, limits.visits - visits)
        fallen, iterations, spent, at_rest = _revalue(
            creditors, valuation, left, state, work, queued, iterations
        )
        hit, reached, charged = _charge_lenders(creditors, state, work, fallen, reached)
        visits += spent + charged
        converged &= at_rest
        round_ += 1
    return iterations, converged, reached


@kernel
def _declare_failures(valuation: Valuation, state: State, work: Work, hit: int, round_: int) -> int:
    """Test the banks just hit, and queue those whose value may fall. Returns how many."""
    booked, pending, _, rounds, flags = state
    queued = 0
    for bank in work.hit[:hit]:
        flags[bank] &= 0xFF ^ _HIT
        forced = flags[bank] & _FORCED
        if rounds[bank] < 0 and (
            forced or booked[bank] - pending[bank] <= valuation.threshold[bank]
        ):
            rounds[bank] = round_
            if valuation.weight > 0.0 and not (valuation.gradual or forced):
                flags[bank] |= _LINKED
        if valuation.gradual or rounds[bank] >= 0:
            flags[bank] |= _QUEUED
            work.queue[queued] = bank
            queued += 1
    return queued


@kernel
def _revalue(
    creditors: Creditors,
    valuation: Valuation,
    limits: Limits,
    state: State,
    work: Work,
    queued: int,
    iterations: int,
) -> tuple[int, int, int, bool]:
    """Lower the queued banks' values, and pass losses among failed banks until they are at rest.

    Returns the count of banks in `work.fallen`, the iterations so far, the visits made, and
    whether the limits allowed all of it.
    """
    starts, lenders, amounts = creditors
    booked, pending, values, rounds, flags = state
    _, queue, fallen_banks, _, fall, ends, linked_lenders, linked_amounts = work
    level, weight, scale, gradual, recovery, _, _, _ = valuation
    size = len(values)
    head, tail, fallen, visits, at_rest = 0, queued, 0, 0, True
    while queued:
        allowed = iterations < limits.iterations and visits < limits.visits
        least = RESOLUTION / (iterations + 1)
        moved = False
        if queued * _CROWD > size:
            head, tail = 0, _list_flagged(flags, _QUEUED, queue)
        for _ in range(queued):
            bank = queue[head]
            head = head + 1 if head + 1 < len(queue) else 0
            queued -= 1
            flags[bank] &= 0xFF ^ _QUEUED

            old = values[bank]
            if flags[bank] & _FORCED:
                new, change = recovery, old - recovery
            elif gradual and rounds[bank] >= 0:
                new, change = 0.0, old
            elif old < 1.0:
                change = min(old, weight * pending[bank] / scale[bank])
                new = old - change
            else:
                equity = booked[bank] - pending[bank]
                new = max(0.0, (level[bank] + weight * equity) / scale[bank])
                change = old - new
            if change <= least:
                continue
            if not allowed:
                at_rest = False
                continue
            moved = True
            values[bank] = new
            booked[bank] -= pending[bank]
            pending[bank] = 0.0

            if fall[bank] == 0.0:
                # Set the loans from failed banks apart, so that iterations skip all the others.
                fallen_banks[fallen] = bank
                fallen += 1
                end = np.int64(starts[bank])
                if weight > 0.0 and not gradual:
                    for link in range(starts[bank], starts[bank + 1]):
                        linked_lenders[end], linked_amounts[end] = lenders[link], amounts[link]
                        end += (flags[lenders[link]] & _LINKED) != 0
                ends[bank] = end
            fall[bank] += change
            visits += 1 + int(np.int64(ends[bank] - starts[bank]))
            for link in range(starts[bank], ends[bank]):
                lender = linked_lenders[link]
                pending[lender] += linked_amounts[link] * change
                # Without a branch, which the processor could not predict.
                fresh = (flags[lender] & _QUEUED) == 0
                flags[lender] |= _QUEUED
                queue[tail] = lender
                queued += fresh
                tail = tail + fresh if tail + fresh < len(queue) else 0
        iterations += moved
    return fallen, iterations, visits, at_rest


@kernel
def _charge_lenders(
    creditors: Creditors, state: State, work: Work, fallen: int, reached: int
) -> tuple[int, int, int]:
    """Pass the round's falls in value to the lenders that have not had them yet.

    Returns the counts of banks in `work.hit` and `work.reached`, and the visits made.
    """
    starts, lenders, amounts = creditors
    pending, flags = state.pending, state.flags
    hit, visits = 0, 0
    for bank in work.fallen[:fallen]:
        visits += int(np.int64(starts[bank + 1] - starts[bank]))
    if visits > len(flags):
        return _charge_everyone(creditors, state, work), len(flags), visits
    for bank in work.fallen[:fallen]:
        fall, work.fall[bank] = work.fall[bank], 0.0
        for link in range(starts[bank], starts[bank + 1]):
            lender = lenders[link]
            flag = flags[lender]
            if not flag & _REACHED:
                work.reached[reached] = lender
                reached += 1
            if not flag & _LINKED:
                pending[lender] += amounts[link] * fall
                if not flag & _HIT:
                    work.hit[hit] = lender
                    hit += 1
                flag |= _HIT
            flags[lender] = flag | _REACHED
    return hit, reached, visits


@kernel
def _charge_everyone(creditors: Creditors, state: State, work: Work) -> int:
    """The same for a round that reaches much of the network, where scans beat keeping lists."""
    starts, lenders, amounts = creditors
    pending, flags, falls = state.pending, state.flags, work.fall
    losses = np.zeros(len(flags))
    for bank in range(len(flags)):
        fall, falls[bank] = falls[bank], 0.0
        if fall > 0.0:
            for link in range(starts[bank], starts[bank + 1]):
                losses[lenders[link]] += amounts[link] * fall
    for bank in range(len(flags)):
        loss = losses[bank] * ((flags[bank] & _LINKED) == 0)
        pending[bank] += loss
        flags[bank] |= _REACHED | _HIT * (loss > 0.0)
        work.reached[bank] = bank
    return _list_flagged(flags, _HIT, work.hit)


@kernel
def _list_flagged(flags: NDArray[np.uint8], flag: int, banks: NDArray[np.uint32]) -> int:
    count = 0
    for bank in range(len(flags)):
        banks[count] = bank
        count += (flags[bank] & flag) != 0
    return count


@kernel
def _fail_in_turn(
    creditors: Creditors,
    valuation: Valuation,
    limits: Limits,
    base: State,
    state: State,
    work: Work,
    banks: Ints,
) -> tuple[Floats, Floats, Ints, Bools]:
    floored, whole = np.zeros(len(banks)), np.zeros(len(banks))
    failures, converged = np.zeros(len(banks), np.int64), np.zeros(len(banks), np.bool_)
    for trial, failed in enumerate(banks):
        state.flags[failed] = _FORCED | _REACHED
        work.reached[0] = failed
        reached = 1
        if base.values[failed] < valuation.recovery:
            reached = _refund(creditors, valuation, state, work)
        for index in range(reached):
            work.hit[index] = work.reached[index]
        _, converged[trial], reached = _settle(
            creditors, valuation, limits, state, work, reached, reached
        )
        for bank in work.reached[:reached]:
            if bank != failed:
                before = base.booked[bank] - base.pending[bank]
                loss = base.booked[bank] - state.booked[bank]
                loss += state.pending[bank] - base.pending[bank]
                whole[trial] += loss
                if before > 0.0:
                    floored[trial] += min(loss, before)
                else:
                    floored[trial] -= max(before - loss, 0.0)
                failures[trial] += state.rounds[bank] >= 0 and base.rounds[bank] < 0
            state.booked[bank], state.pending[bank] = base.booked[bank], base.pending[bank]
            state.values[bank], state.rounds[bank] = base.values[bank], base.rounds[bank]
            state.flags[bank] = base.flags[bank]
    return floored, whole, failures, converged


@kernel
def _refund(creditors: Creditors, valuation: Valuation, state: State, work: Work) -> int:
    """Undo the losses downstream of `work.reached[0]`. Returns the count of banks reached.

    A bank forced to pay more than it did may save others, and values can only fall: so all that
    it can affect go back to face value first.
    """
    starts, lenders, amounts = creditors
    booked, pending, values, rounds, flags = state
    done, reached = 0, 1
    while done < reached:
        bank = work.reached[done]
        done += 1
        if done > 1 and flags[bank] & _FORCED:
            continue
        shortfall = 1.0 - values[bank]
        values[bank], rounds[bank] = 1.0, -1
        flags[bank] &= 0xFF ^ _LINKED
        if shortfall == 0.0:
            continue
        for link in range(starts[bank], starts[bank + 1]):
            lender = lenders[link]
            booked[lender] += amounts[link] * shortfall
            face = valuation.face_equity[lender]
            # DebtRank can blow a leftover of rounding up into a collapse.
            if face - (booked[lender] - pending[lender]) <= valuation.rounding[lender]:
                booked[lender], pending[lender] = face, 0.0
            if not flags[lender] & _REACHED:
                flags[lender] |= _REACHED
                work.reached[reached] = lender
                reached += 1
    return reached
