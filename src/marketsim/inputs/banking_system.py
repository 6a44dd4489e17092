"""Balance sheets and the links between them, checked and ready for a model."""

from dataclasses import dataclass, field, replace

import numpy as np

from instruments.arrays import Floats, Ints
from marketsim.inputs.files_read import FilesRead


@dataclass(frozen=True)
class BankingSystem:
    """Banks before the shock. Arrays have an entry for each bank, unless they say otherwise."""

    banks: list[str]
    external_assets: Floats
    external_liabilities: Floats
    lenders: Ints
    borrowers: Ints
    amounts: Floats
    """With `lenders` and `borrowers`, one positive entry for each pair with an exposure."""
    unplaced_assets: Floats
    unplaced_liabilities: Floats
    """Interbank totals whose counterparties are unknown. They are not part of the external ones."""
    cash: Floats | None
    """Part of the external assets."""
    short_term_debt: Floats | None
    """Part of the external liabilities."""
    assets: list[str]
    holdings: Floats
    """Banks by assets, in money. Part of the external assets."""
    losses: Floats
    """What the shock takes off the external assets."""
    turnover: dict[str, float]
    volatility: dict[str, float]
    """Like `turnover`, daily and by asset, where known."""
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _files: FilesRead = field(default_factory=dict, repr=False, compare=False)

    @property
    def total_assets(self) -> Floats:
        """External and interbank assets."""
        claims = sums_by(self.lenders, self.amounts, len(self.banks))
        return self.external_assets + self.unplaced_assets + claims

    @property
    def total_liabilities(self) -> Floats:
        """External and interbank liabilities."""
        debts = sums_by(self.borrowers, self.amounts, len(self.banks))
        return self.external_liabilities + self.unplaced_liabilities + debts

    @property
    def equity(self) -> Floats:
        """Total assets less total liabilities."""
        return self.total_assets - self.total_liabilities

    def with_network(self, lenders: Ints, borrowers: Ints, amounts: Floats) -> "BankingSystem":
        """Place the unplaced totals in a network, leaving every bank's equity as it is.

        The rest of the world takes what the network leaves over. What a network places beyond
        the totals comes out of the external positions in the same way.
        """
        count = len(self.banks)
        lenders, borrowers = np.asarray(lenders, np.int64), np.asarray(borrowers, np.int64)
        assets_left = self.unplaced_assets - sums_by(lenders, amounts, count)
        liabilities_left = self.unplaced_liabilities - sums_by(borrowers, amounts, count)
        lenders, borrowers, amounts = merged(
            np.concatenate([self.lenders, lenders]),
            np.concatenate([self.borrowers, borrowers]),
            np.concatenate([self.amounts, amounts]),
            count,
        )
        return replace(
            self,
            external_assets=self.external_assets + assets_left,
            external_liabilities=self.external_liabilities + liabilities_left,
            lenders=lenders,
            borrowers=borrowers,
            amounts=amounts,
            unplaced_assets=np.zeros(count),
            unplaced_liabilities=np.zeros(count),
        )


def sums_by(banks: Ints, amounts: Floats, count: int) -> Floats:
    return np.bincount(banks, amounts, minlength=count).astype(np.float64, copy=False)


def merged(
    lenders: Ints, borrowers: Ints, amounts: Floats, count: int
) -> tuple[Ints, Ints, Floats]:
    """Add up repeated pairs and drop zeros. The result is sorted by lender, then borrower."""
    some = amounts != 0
    pairs, pair = np.unique(lenders[some] * count + borrowers[some], return_inverse=True)
    return pairs // count, pairs % count, sums_by(pair, amounts[some], len(pairs))
