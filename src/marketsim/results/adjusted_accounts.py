"""A run's balance sheets and profit, restated where the ledger's own terms would mislead a reader.

A fund's shares are debts in the ledger, which leaves it no equity: here they are its equity. A loss
on securities held to maturity is offset by a contract: here it is an unrealised loss.
"""

from functools import cached_property

import polars as pl

from instruments.held_to_maturity import HeldToMaturity
from marketsim.results.run_data import RunData

SHARE_FLOWS = "shares issued or redeemed"
NOT_LOSSES = (SHARE_FLOWS, f"value of {HeldToMaturity.type}")
"""Causes that can lower equity when nothing is lost: the second offsets a rise in a price."""
_KEYS = ["step", "institution"]


class AdjustedAccounts:
    """A run's accounts, with funds' shares as equity and unrealised losses shown apart."""

    def __init__(self, result: RunData) -> None:
        self._result, self._types = result, result.manifest.roles.shares
        self.is_share = pl.col("instrument").is_in(self._types)
        self.is_unrealised = pl.col("instrument") == HeldToMaturity.type

    @cached_property
    def funds(self) -> list[str]:
        """The names of the institutions that have issued shares."""
        return self._shares["institution"].unique().sort().to_list()

    @cached_property
    def unrealised(self) -> pl.DataFrame:
        """By step and institution, the `amount` of loss that its equity leaves out."""
        return self._sums(self.is_unrealised, "lender")

    def sheets(self) -> pl.LazyFrame:
        """The balance sheets, with each fund's net assets as its equity."""
        sheets = self._result.scan("balance_sheets")
        if not self.funds:
            return sheets
        shares = pl.col("amount").fill_null(0.0)
        joined = sheets.join(self._shares.lazy(), on=_KEYS, how="left", maintain_order="left")
        moved = pl.col("equity") + shares, pl.col("liabilities") - shares
        return joined.with_columns(moved).drop("amount")

    def pnl(self) -> pl.LazyFrame:
        """Profit by cause, which sums to the change in the equity of `sheets`."""
        pnl = self._result.scan("pnl")
        if not self.funds:
            return pnl
        theirs = pl.col("institution").is_in(self.funds)
        steps = self._result.scan("balance_sheets").filter(theirs).select(_KEYS)
        shares = steps.join(self._shares.lazy(), on=_KEYS, how="left").sort("step")
        change = pl.col("amount").fill_null(0.0).diff().over("institution")
        flows = shares.select(*_KEYS, cause=pl.lit(SHARE_FLOWS), amount=change).drop_nulls()
        # The shares' change in value, less what the fund passed on to them, was paid in or out.
        passed_on = theirs & pl.col("cause").is_in([f"value of {each}" for each in self._types])
        cause = pl.when(passed_on).then(pl.lit(SHARE_FLOWS)).otherwise("cause")
        both = pl.concat([pnl.with_columns(cause=cause), flows])
        summed = both.group_by(*_KEYS, "cause", maintain_order=True).sum()
        return summed.filter(pl.col("amount") != 0)

    @cached_property
    def _shares(self) -> pl.DataFrame:
        return self._sums(self.is_share, "borrower")

    def _sums(self, wanted: pl.Expr, party: str) -> pl.DataFrame:
        rows = self._result.scan("exposures").filter(wanted)
        grouped = rows.group_by("step", institution=party, maintain_order=True)
        return grouped.agg(pl.col("amount").sum()).collect()
