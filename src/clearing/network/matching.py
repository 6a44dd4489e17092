"""Pair lenders with borrowers in few loans, each as large as the two allow."""

import numpy as np

from clearing.jit import kernel
from instruments.arrays import Floats, Ints

Loans = tuple[Ints, Ints, Floats]
"""Lenders, borrowers and amounts."""

DUST = 1e-14
"""A remainder below this share of a bank's total is rounding, and earns no loan."""

# Keeps a reciprocal, and its product with an amount, finite.
_TINY = 1e-200
_LENDING, _BORROWING = 0, 1


def match(lending: Floats, borrowing: Floats, random: np.random.Generator) -> Loans:
    """Make loans until one side is used up, or a single bank is left on both.

    A pair with a left to lend and l left to borrow is drawn in proportion to a / l + l / a, so
    the large meet the small. A bank drawn on both sides has its partner drawn again.
    """
    most = np.count_nonzero(lending) + np.count_nonzero(borrowing)
    return _match(np.stack([lending, borrowing]), random.random((most, 4)))


@kernel
def _match(opening: Floats, uniforms: Floats) -> Loans:
    size = opening.shape[1]
    # For each side, binary trees of sums over what is left (0) and over its reciprocal (1).
    # Drawing one bank from a tree of each kind draws a pair by a / l, in logarithmic time.
    trees = np.zeros((2, 2, 2 * size))
    for side in range(2):
        for bank in range(size):
            _set(trees[side], bank, opening[side, bank])
    lenders, borrowers = np.empty(len(uniforms), np.int64), np.empty(len(uniforms), np.int64)
    amounts = np.empty(len(uniforms))
    lending, borrowing = trees[_LENDING], trees[_BORROWING]
    count = 0
    while lending[0, 1] > 0.0 and borrowing[0, 1] > 0.0:
        uniform = uniforms[count]
        large_lender, large_borrower = (
            lending[0, 1] * borrowing[1, 1],
            lending[1, 1] * borrowing[0, 1],
        )
        kind = 0 if uniform[0] * (large_lender + large_borrower) < large_lender else 1
        lender = _draw(lending[kind], uniform[1])
        borrower = _draw(borrowing[1 - kind], uniform[2])
        if lender == borrower:
            borrower = _draw_another(borrowing, 1 - kind, lender, uniform[3])
        if lender == borrower:
            lender = _draw_another(lending, kind, borrower, uniform[3])
        if lender == borrower:
            break
        amount = min(lending[0, size + lender], borrowing[0, size + borrower])
        lenders[count], borrowers[count], amounts[count] = lender, borrower, amount
        count += 1
        for side, bank in ((_LENDING, lender), (_BORROWING, borrower)):
            left = trees[side, 0, size + bank] - amount
            _set(trees[side], bank, left if left > DUST * opening[side, bank] else 0.0)
    return lenders[:count], borrowers[:count], amounts[:count]


@kernel
def _set(trees: Floats, bank: int, left: float) -> None:
    node = trees.shape[1] // 2 + bank
    trees[0, node] = left
    trees[1, node] = 1.0 / max(left, _TINY) if left > 0.0 else 0.0
    while node > 1:
        node //= 2
        for kind in range(2):
            trees[kind, node] = trees[kind, 2 * node] + trees[kind, 2 * node + 1]


@kernel
def _draw(tree: Floats, uniform: float) -> int:
    size, node, target = len(tree) // 2, 1, uniform * tree[1]
    while node < size:
        node *= 2
        if target >= tree[node] and tree[node + 1] > 0.0:
            target -= tree[node]
            node += 1
    return node - size


@kernel
def _draw_another(trees: Floats, kind: int, bank: int, uniform: float) -> int:
    """A bank other than `bank`, if there is one."""
    left = trees[0, trees.shape[1] // 2 + bank]
    _set(trees, bank, 0.0)
    other = _draw(trees[kind], uniform) if trees[0, 1] > 0.0 else bank
    _set(trees, bank, left)
    return other
