"""Needs for liquidity and their sources, added up over steps: as rows, and as summary figures."""

from collections.abc import Iterator

import numpy as np

from clearing.columns import grand_total, ratio
from clearing.liquidity import (
    NEEDS,
    NOT_GRANTED,
    NOT_RENEWED,
    REMAINDER,
    SOURCES,
    Tally,
    remainder,
)
from instruments.arrays import Floats, Ints

FIGURES = (
    "liquidity_needs",
    *(f"liquidity_needs_{need}" for need in NEEDS),
    *("liquidity_unmet", "repo_refused", "repo_not_renewed", "repo_not_granted"),
)


class LiquidityTotals:
    def __init__(self, count: int) -> None:
        self._count = count
        self._sums: Tally = {}

    def __bool__(self) -> bool:
        return bool(self._sums)

    def add(self, tally: Tally) -> None:
        sums = self._sums
        for name, amounts in tally.items():
            sums[name] = sums[name] + amounts if name in sums else amounts

    def rows(self, noise: Floats) -> Iterator[tuple[str, str, Ints, Floats]]:
        """Each side and category, with the accounts whose amounts are more than `noise`."""
        real = {name: amounts * (amounts > noise) for name, amounts in self._sums.items()}
        cash = remainder(real, self._count)
        if np.count_nonzero(dust := cash * (np.abs(cash) <= noise)):
            # It is too small for a row, so the other sources share it, and the sides stay equal.
            sources = [name for name in SOURCES if name in real]
            raised = sum((real[name] for name in sources), np.zeros(self._count))
            real |= {name: real[name] * (1 + ratio(dust, raised)) for name in sources}
        real[REMAINDER] = cash - dust
        for side, categories in (("need", NEEDS), ("source", (*SOURCES, REMAINDER))):
            for category in filter(real.__contains__, categories):
                accounts = real[category].nonzero()[0]
                yield side, category, accounts, real[category][accounts]

    def refused(self, noise: Floats) -> tuple[Floats, Floats] | None:
        """By borrower, the repo that was not renewed, and the new repo that was not granted."""
        if NOT_RENEWED not in self._sums and NOT_GRANTED not in self._sums:
            return None
        old, new = (self._sums.get(k, np.zeros(self._count)) for k in (NOT_RENEWED, NOT_GRANTED))
        return np.where(old > noise, old, 0.0), np.where(new > noise, new, 0.0)

    def figures(self, noise: Floats) -> dict[str, float]:
        totals = {name: grand_total(each[each > noise]) for name, each in self._sums.items()}
        needs = [totals.get(need, 0.0) for need in NEEDS]
        old, new = totals.get(NOT_RENEWED, 0.0), totals.get(NOT_GRANTED, 0.0)
        values = sum(needs), *needs, totals.get("unmet", 0.0), old + new, old, new
        return dict(zip(FIGURES, values, strict=True))
