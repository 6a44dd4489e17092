"""Opening balance sheets that are given, not drawn."""

from dataclasses import dataclass

from instruments.arrays import Floats, Ints


@dataclass(frozen=True)
class BalanceSheets:
    """Money amounts, with an entry for each member."""

    holdings: dict[str, Floats]
    """By asset, cash included."""
    equity: Floats
    short_term_debt: Floats | None
    lenders: Ints
    borrowers: Ints
    loans: Floats
    """With `lenders` and `borrowers`, the loans between members."""
