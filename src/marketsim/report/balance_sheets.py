"""Institutions' balance sheets, line by line."""

import polars as pl

from marketsim.report.run_view import RunView

MOMENTS = ("opening", "eve", "closing")
"""The eve is the last recorded step before a failure."""
_MOST_LINES = 6


def lines(run: RunView, members: pl.DataFrame) -> pl.DataFrame:
    """The lines of some institutions' balance sheets, the largest of each side first.

    The columns are institution, side (0 for assets, 1 for liabilities), label, and the amount at
    the opening, on the eve of any failure and at the close. `members` has the columns `institution`
    and `eve`.
    """
    steps = members.select(
        "institution", "eve", opening=pl.lit(0, pl.Int64), closing=pl.lit(run.last, pl.Int64)
    )
    wanted = steps.unpivot(
        index="institution", variable_name="moment", value_name="step"
    ).drop_nulls()
    at_all = pl.col("step").is_in(wanted["step"].unique().to_list())
    positions, prices, exposures = (
        run.result.scan(n).filter(at_all) for n in ("positions", "prices", "exposures")
    )
    # Cash has no row among the prices.
    held = positions.join(prices.select("step", "asset", "price"), on=["step", "asset"], how="left")
    parts = [
        held.select(
            "step",
            "institution",
            label="asset",
            value=pl.col("quantity") * pl.col("price").fill_null(1.0),
        )
    ]
    for party, sign in (("lender", 1), ("borrower", -1)):
        label = pl.when(run.accounts.is_unrealised).then(pl.lit("cost over market value"))
        named = label.otherwise(pl.col("instrument").str.replace_all("_", " "))
        # The shares that a fund has issued are its equity.
        theirs = exposures.filter(~run.accounts.is_share) if party == "borrower" else exposures
        parts.append(
            theirs.select("step", institution=party, label=named, value=sign * pl.col("amount"))
        )
    value = pl.col("value")
    table = pl.concat(parts).filter(value != 0).join(wanted.lazy(), on=["institution", "step"])
    sums = (value.abs().filter(pl.col("moment") == each).sum().alias(each) for each in MOMENTS)
    summed = table.group_by("institution", (value < 0).cast(pl.Int8).alias("side"), "label").agg(
        sums
    )
    found = summed.sort(pl.max_horizontal(MOMENTS), "label", descending=True).collect(
        engine="streaming"
    )
    kept = pl.int_range(pl.len()).over("institution", "side") < _MOST_LINES
    found = found.with_columns(label=pl.when(kept).then("label").otherwise(pl.lit("all others")))
    return found.group_by("institution", "side", "label", maintain_order=True).sum()
