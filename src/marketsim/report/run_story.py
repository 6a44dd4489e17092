"""A run in prose, for the report and the terminal: what was scripted, what followed, who paid."""

import math
from collections.abc import Iterator
from typing import Any

import polars as pl

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from clearing.failure.estates import CREDITORS_CAUSE
from marketsim import formatting
from marketsim.formatting import brief, listed, percent, plural
from marketsim.report.liquidity import LiquidityView
from marketsim.report.marks import marks_of
from marketsim.report.narrative import MET_AT_ONCE
from marketsim.report.time_axis import TimeAxis
from marketsim.results.adjusted_accounts import AdjustedAccounts
from marketsim.results.run_data import RunData
from marketsim.results.units import unit_of

_MOST_NAMED = 3
_MOST_AS_PERCENT = 100
_LEAST_DISCOUNT = 0.005
_LEAST_PEAKS = 3
_LEAST_CYCLE_STEPS = 100
_WATERFALL = {
    "defaulter_margin": "the defaulters' margin",
    "defaulter_fund": "their fund contributions",
    "own_resources": "its own resources",
    "survivors_fund": "the survivors' contributions",
    "assessments": "assessments",
    "gains_haircut": "haircuts of gains",
}


def headline(result: RunData, axis: TimeAxis) -> str:
    if result.summary.get("diverged"):
        return f"The run diverged, so its final figures mean nothing. {_failures(result, axis)}"
    return _failures(result, axis)


def _failures(result: RunData, axis: TimeAxis) -> str:
    if not (failures := result.manifest.failures):
        gated = int(result.summary.get("funds_gated") or 0)
        but = f", but {plural(gated, 'fund')} held back redemptions" if gated else ""
        return f"No institution failed{but}."
    when = axis.during(failures[0].step, failures[-1].step)
    said = f"{plural(len(failures), 'institution')} failed, {when}"
    if len(failures) > _MOST_NAMED:
        first = "Among the first" if failures[1].step == failures[0].step else "The first"
        return f"{said}. {first} was {failures[0].institution}."
    return f"{said}: {listed([each.institution for each in failures])}."


def paragraphs(result: RunData, axis: TimeAxis) -> list[str]:
    liquidity = LiquidityView(result, axis).paragraph()
    parts = _script(result, axis), _course(result, axis), [liquidity], _losses(result)
    return [text for part in parts if (text := " ".join(part))]


def listed_assets(result: RunData) -> list[str]:
    """The assets that have a venue, sorted by how far each fell below its fundamental."""
    summary = result.summary
    names = (n for n in result.manifest.scenario["assets"] if f"final_price_{n}" in summary)
    return sorted(names, key=lambda name: summary[f"lowest_price_ratio_{name}"] or 0.0)


def change(opening: float, final: float | None) -> str:
    if final is None or not math.isfinite(final):
        return "-"
    if abs(final) > _MOST_AS_PERCENT * abs(opening):
        return f"{brief(final / opening)} times"
    return f"{(final / opening - 1) * 100:+z,.1f}%"


def _money(result: RunData, value: float | None) -> str:
    return formatting.amount(value, unit_of(result.manifest.scenario))


def _script(result: RunData, axis: TimeAxis) -> Iterator[str]:
    marks = marks_of(result)
    for step, text in marks[:_MOST_NAMED]:
        yield f"Scripted {axis.during(step, step)}: {text}."
    if later := marks[_MOST_NAMED:]:
        yield f"More is scripted in {plural(len(later), 'later step')}."


def _course(result: RunData, axis: TimeAxis) -> Iterator[str]:
    summary: dict[str, Any] = result.summary
    if taken := sum(v or 0 for name, v in summary.items() if name.startswith("withdrawals_by_")):
        yield f"Depositors withdrew {_money(result, taken)}."
    if redeemed := summary.get("shares_redeemed"):
        waiting = summary["shares_held_at_gates"]
        held = f", and up to {percent(waiting, 0)} waited at gates" if waiting else ""
        yield f"Of the funds' opening shares, {percent(redeemed, 0)} were redeemed{held}."
    if calls := summary["margin_calls"]:
        peak = _peak(result, axis, "margin_call", "which were largest")
        yield f"The run saw {plural(calls, 'margin call')}{peak}."
    if at_once := summary.get("margin_calls_met_at_once"):
        which = plural(at_once, "other" if calls else "margin call")
        yield f"Free collateral met {which} at once."
    if sales := summary["fire_sales"]:
        peak = _peak(result, axis, "fire_sale", "and were largest")
        yield f"Forced sales came to {_money(result, sales)}{peak}."
    for name in listed_assets(result)[:1]:
        ratio = summary[f"lowest_price_ratio_{name}"]
        if ratio is not None and ratio < 1 - _LEAST_DISCOUNT:
            yield f"The price of {name} went as low as {percent(ratio)} of its fundamental value."
    if summary["halts"]:
        yield f"Trading was halted {plural(summary['halts'], 'time')}."
    if (repo := summary.get("lowest_repo", 1)) < 0.95:
        yield f"Repo shrank to as little as {percent(repo, 0)} of its opening size."
    yield from _cycle(result, axis)
    if lent := summary.get("central_bank_lending_peak"):
        yield f"Central bank lending peaked at {_money(result, lent)}."
    if bought := summary.get("central_bank_purchases"):
        yield f"The central bank bought assets for {_money(result, bought)}."
    if guaranteed := summary.get("deposits_guaranteed"):
        yield f"Deposits of {_money(result, guaranteed)} were guaranteed."


def _peak(result: RunData, axis: TimeAxis, kind: str, words: str) -> str:
    if not result.has("events"):
        return ""
    events = result.scan("events").filter(~MET_AT_ONCE, kind=kind)
    steps = events.group_by("step").agg(pl.col("amount").sum())
    if len(top := steps.sort(-pl.col("amount"), "step").head(2).collect()) < 2:
        return ""
    step, amount = top.row(0)
    return f", {words} {axis.during(step, step)}, at {_money(result, amount)}"


def _cycle(result: RunData, axis: TimeAxis) -> Iterator[str]:
    names, steps = listed_assets(result), result.summary["steps"] or 0
    every = result.manifest.scenario["record_every"]
    if not (names and result.has("prices")) or every > 1 or steps < _LEAST_CYCLE_STEPS:
        return
    from marketsim.stability.cycles import cycle

    prices = result.scan("prices").filter(pl.col("asset").is_in(names)).group_by("step")
    found = cycle(prices.agg(pl.col("price").mean()).sort("step").collect()["price"].to_numpy())
    if len(found.peaks) >= _LEAST_PEAKS:
        subject = "The assets' mean price" if names[1:] else "The price"
        yield (
            f"{subject} peaked {len(found.peaks):,} times, on average every "
            f"{brief(found.period * axis.per_step)} {axis.unit}s and at "
            f"{brief(found.peak_to_trough)} times the next trough."
        )


def _losses(result: RunData) -> Iterator[str]:
    summary: dict[str, Any] = result.summary
    opening, final = summary["opening_equity"], summary["final_equity"]
    if opening > 0 and not summary.get("diverged"):
        keys = result.manifest.roles.systemic
        which = f" (here {listed(keys)})" if 0 < len(keys) <= _MOST_NAMED + 1 else ""
        shares = ", before redemptions of fund shares," * ("shareholder_losses" in summary)
        yield (
            f"Equity of banks and funds{which}{shares} went from {brief(opening)} to "
            f"{_money(result, final)} ({change(opening, final)})."
        )
        if (surplus := summary.get("estate_surplus") or 0.0) > 1e-6 * opening:
            yield (
                f"That counts the failed at nothing, though their estates hold "
                f"{_money(result, surplus)} more than they owe."
            )
    if result.has("balance_sheets"):
        yield from _unbooked_and_passed_on(result)
    layers = [(words, summary.get(f"waterfall_{key}")) for key, words in _WATERFALL.items()]
    if borne := [f"{_money(result, amount)} on {words}" for words, amount in layers if amount]:
        yield f"The central counterparty's waterfall put {listed(borne)}."
    if uncovered := summary.get("waterfall_uncovered"):
        yield f"It left {_money(result, uncovered)} uncovered."
    if losses := summary["public_losses"]:
        yield f"The authorities {'lost' if losses > 0 else 'gained'} {_money(result, abs(losses))}."
    yield "The books balanced at every step."


def _unbooked_and_passed_on(result: RunData) -> Iterator[str]:
    hidden = (
        AdjustedAccounts(result).unrealised.filter(step=result.summary["steps"])["amount"].sum()
    )
    if hidden > 0:
        size = _money(result, float(hidden))
        yield f"Final equity leaves out losses of {size} on securities held to maturity."
    # A central counterparty passes its losses down its waterfall, which is told apart.
    houses = result.scan("balance_sheets").filter(step=0, kind="central_counterparty")
    apart = [OUTSIDE_NAME, *houses.select("institution").collect().to_series()]
    theirs = (pl.col("cause") == CREDITORS_CAUSE) & ~pl.col("institution").is_in(apart)
    losses = result.scan("pnl").filter(theirs).group_by("institution").agg(-pl.col("amount").sum())
    table = losses.sort(-pl.col("amount"), "institution").collect()
    if (total := float(table["amount"].sum())) > 1e-9 * abs(result.summary["opening_equity"] or 0):
        name, most = table.row(0)
        worst = (
            f"{name} lost most, {_money(result, most)}"
            if len(table) > 1
            else f"it all fell on {name}"
        )
        yield f"Creditors of the failed lost {_money(result, total)}: {worst}."
