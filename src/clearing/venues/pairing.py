"""Matching two queues of amounts, first in first out."""

import numpy as np

from instruments.arrays import Floats, Ints


def pair_off(first: Floats, second: Floats) -> tuple[Ints, Ints, Floats]:
    """Match the heads of two queues until one is empty: the indices matched, and the amounts."""
    left, right = first.tolist(), second.tolist()
    indices, amounts = [], []
    i = j = 0
    while i < len(left) and j < len(right):
        amount = min(left[i], right[j])
        if amount > 0:
            indices.append((i, j))
            amounts.append(amount)
            left[i] -= amount
            right[j] -= amount
        i, j = i + (left[i] <= 0), j + (right[j] <= 0)
    pairs = np.array(indices, dtype=np.int64).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1], np.array(amounts, dtype=np.float64)
