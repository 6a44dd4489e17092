"""What happened to one institution, and where its equity went."""

from dataclasses import dataclass

import polars as pl

from instruments.errors import InputError, unknown
from marketsim.experiments.replay import Run, result_of
from marketsim.formatting import brief
from marketsim.report.reported import summary_html
from marketsim.results.adjusted_accounts import NOT_LOSSES, AdjustedAccounts
from marketsim.results.manifest import FailedInstitution


@dataclass(frozen=True)
class Explanation:
    """One institution's story in a run."""

    institution: str
    failure: FailedInstitution | None
    opening_equity: float
    """Of a fund that has issued shares, its net assets."""
    final_equity: float
    chain: pl.DataFrame
    """Its events and the scripted ones, in order of time, to the end of its step of failure."""
    by_step: pl.DataFrame
    """By step, until then: its closing equity, the cause that lost it most, with the amount, and
    any unrealised loss on securities held to maturity."""
    losses: pl.DataFrame
    """Profit by cause, worst first. `amount` sums to its change in equity over the run;
    `before_failure` is the part booked before the step in which it failed, which is null
    unless every step was recorded."""

    def _repr_html_(self) -> str:
        fate = f"failed in step {f.step} ({f.reason})" if (f := self.failure) else "did not fail"
        equity = f"from {brief(self.opening_equity)} to {brief(self.final_equity)}"
        return summary_html(self.institution, f"It {fate}. Its equity went {equity}.", self.losses)


def explain(result: Run, institution: str) -> Explanation:
    """Trace an institution through a run, given as a result, its folder, or a system's tables."""
    result = result_of(result)
    mine = pl.col("institution") == institution
    accounts = AdjustedAccounts(result)
    sheets = accounts.sheets()
    equity = sheets.filter(mine).select("step", "equity").collect()
    if equity.is_empty():
        names = sheets.filter(step=0).select("institution").collect().to_series()
        raise InputError(unknown("institution", institution, names))
    failure = next((f for f in result.manifest.failures if f.institution == institution), None)
    last = equity["step"][-1] if failure is None else failure.step
    so_far = pl.col("step") <= last

    everyones = (pl.col("kind") == "scripted") & pl.col("institution").is_null()
    chain = result.scan("events").filter(so_far, mine | everyones).drop("institution").collect()
    pnl = accounts.pnl().filter(mine).collect()
    lost = pnl.filter(pl.col("amount") < 0, ~pl.col("cause").is_in(NOT_LOSSES))
    worst = lost.sort("amount").unique("step", keep="first").drop("institution")
    hidden = accounts.unrealised.filter(mine).select("step", unrealised_loss="amount")
    days = equity.filter(so_far).join(worst, on="step", how="left")
    before = pl.col("amount").filter((pl.col("step") < last) | pl.lit(failure is None))
    losses = pnl.group_by("cause").agg(pl.col("amount").sum(), before_failure=before.sum())
    if failure is not None and result.manifest.scenario["record_every"] > 1:
        losses = losses.with_columns(before_failure=pl.lit(None, pl.Float64))
    return Explanation(
        institution,
        failure,
        equity["equity"][0],
        equity["equity"][-1],
        chain.sort("time", maintain_order=True),
        days.join(hidden, on="step", how="left").sort("step"),
        losses.sort("amount", "cause"),
    )
