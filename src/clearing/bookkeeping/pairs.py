"""A number for each pair of a lender and a borrower, so that their contracts can be netted."""

import numpy as np

from instruments.arrays import Ints


class PairNumbers:
    """Numbers run from 0, and a pair keeps its own for the whole run."""

    def __init__(self) -> None:
        self._keys: Ints = np.zeros(0, np.int64)
        self._numbers = self._keys

    def __len__(self) -> int:
        return len(self._keys)

    def of(self, lenders: Ints, borrowers: Ints) -> Ints:
        """Each pair's number, given out now if it has none."""
        keys = lenders.astype(np.int64) << 32 | borrowers
        indices = np.searchsorted(self._keys, keys)
        new = np.unique(keys[np.append(self._keys, -1)[indices] != keys])
        at = np.searchsorted(self._keys, new)
        self._numbers = np.insert(self._numbers, at, len(self) + np.arange(len(new)))
        self._keys = np.insert(self._keys, at, new)
        return self._numbers[np.searchsorted(self._keys, keys)]
