"""A running checksum of a run's state, to find where two runs first differ without their tables."""

import zlib
from array import array
from typing import NamedTuple

import numpy as np

from clearing.system import System

MOST_CHECKPOINTS = 1024


class Parting(NamedTuple):
    """The range of steps in which two runs first differ. It is one step, except in long runs."""

    earliest: int
    latest: int


def stride(steps: int) -> int:
    """Steps between checkpoints: a power of two, so that runs of any lengths share some."""
    return 1 << ((steps - 1) // MOST_CHECKPOINTS).bit_length()


class Fingerprint:
    """A running checksum of prices, haircuts, holdings and contracts, updated every step.

    Names and idle institutions do not affect it.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        self._checksum = 0
        self._by_step = array("L")

    @property
    def checkpoints(self) -> bytes:
        return np.array(self._by_step, "<u4")[_checkpoints(len(self._by_step) - 1)].tobytes()

    def record(self) -> None:
        system = self._system
        ledger, failed = system.ledger, len(system.defaults.failures)
        state = ledger.prices, system.market.haircuts, ledger.positions, system.contracts.value
        numbers = np.concatenate(state, axis=None)
        self._checksum = zlib.crc32(numbers[numbers != 0].data, self._checksum)
        if failed:
            self._checksum = zlib.crc32(failed.to_bytes(8, "little"), self._checksum)
        self._by_step.append(self._checksum)


def parting(one: bytes, one_steps: int, other: bytes, other_steps: int) -> Parting | None:
    """Where two runs first differ, or None if they are the same for as long as both go on."""
    common, mine, theirs = np.intersect1d(
        _checkpoints(one_steps), _checkpoints(other_steps), return_indices=True
    )
    differs = np.frombuffer(one, "<u4")[mine] != np.frombuffer(other, "<u4")[theirs]
    if not differs.any():
        return None
    first = int(np.argmax(differs))
    return Parting(int(common[first - 1]) + 1 if first else 0, int(common[first]))


def _checkpoints(steps: int) -> list[int]:
    return [*range(0, steps, stride(steps)), steps]
