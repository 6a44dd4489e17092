"""An institution's events as sentences, for the terminal and the report."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from clearing.credit.collateral_calls import FROM_FREE_COLLATERAL
from marketsim.formatting import brief, plural, spaced
from marketsim.report.event_sentences import BY_REASON, IN_CASH, REVERSED, SENTENCES, UNOPPOSED

PARTIES_SHOWN = 4
MET_AT_ONCE = pl.col("reason").eq_missing(FROM_FREE_COLLATERAL)
"""Of events: the margin calls that free collateral covered, which `margin_calls` leaves out."""
_FIRST = 0.2
_ROUTINE = (
    *("borrowing", "call_paid", "collateral_seized", "creditor_loss", "repayment_call"),
    "margin_call",
)


class Told(NamedTuple):
    """A sentence about an institution, and when it applies."""

    institution: str
    step: int
    time: int
    text: str


def matters(opening_equity: pl.Expr) -> pl.Expr:
    """A filter that keeps every event except routine ones that are tiny beside the equity."""
    # Collateral is topped up whenever a price dips, so only a large call of that kind is news.
    least = pl.when(MET_AT_ONCE).then(0.05).otherwise(1e-4) * opening_equity.abs()
    return ~pl.col("kind").is_in(_ROUTINE) | (pl.col("amount").abs() >= least)


def weigh_steps(events: pl.LazyFrame) -> pl.LazyFrame:
    """A `weight` for each step of each institution, by which to choose the steps to tell.

    A step's weight is its share of the institution's events of each kind, summed over the kinds. So
    one rare event weighs as much as all occurrences of a daily one, and large amounts more than
    small. The first event of a kind gets a bonus.
    """
    keys, size = ("institution", "kind", "reason"), pl.col("size")
    amount = pl.col("amount").abs().fill_null(1.0)
    sizes = events.group_by(*keys, "step", maintain_order=True).agg(size=amount.sum())
    first = pl.col("step") == pl.col("step").min().over(keys)
    share = (size / size.sum().over(keys)).fill_nan(0.0)
    shares = sizes.with_columns(weight=share + _FIRST * first)
    return shares.group_by("institution", "step").agg(pl.col("weight").sum().round(9))


def narrate(events: pl.DataFrame, most_parties: int | None = PARTIES_SHOWN) -> Iterator[Told]:
    """A sentence for each institution's events of one kind at one time, in their order."""
    keys, amount = ["institution", "step", "time", "kind", "reason", "asset"], pl.col("amount")
    by_party = events.group_by(*keys, "counterparty", maintain_order=True).agg(
        amount.sum(), pl.col("price").first(), first=amount.first()
    )
    ranked = pl.col("counterparty", "amount").sort_by(
        "amount", descending=True, maintain_order=True
    )
    groups = by_party.group_by(keys, maintain_order=True).agg(
        ranked, pl.col("price", "first").first()
    )
    for each in groups.iter_rows(named=True):
        yield Told(each["institution"], each["step"], each["time"], _sentence(each, most_parties))


def time_of_day(time: int, step_hours: float) -> str:
    """The time since the start of its step, as HH:MM."""
    hours, minutes = divmod(time % round(step_hours * 3600e6) // 60_000_000, 60)
    return f"{hours:02}:{minutes:02}"


def _sentence(event: dict[str, Any], most: int | None) -> str:
    kind, everyone, amounts = event["kind"], event["counterparty"], event["amount"]
    # Naming the last takes no more room than "and 1 other".
    names = everyone[: most if most and len(everyone) > most + 1 else None]
    rest, total = amounts[len(names) :], sum(amounts)
    others = f" and {plural(len(rest), 'other')}" if rest else ""
    listed = ", ".join(name or "others" for name in names) + others
    parties = ", ".join(
        f"{n or 'others'} ({brief(a)})" for n, a in zip(names, amounts, strict=False)
    )
    parties += f"{others} ({brief(sum(rest))})" if rest else ""
    if len(everyone) > 2 and all(everyone) and len(set(map(brief, amounts))) == 1:
        parties = f"{listed} ({brief(amounts[0])} each)"
    sentence = (
        (total < 0 and REVERSED.get(kind))
        or (event["asset"] == "cash" and IN_CASH.get(kind))
        or (not any(names) and UNOPPOSED.get(kind))
        or BY_REASON.get(event["reason"])
        or SENTENCES.get(kind)
    )
    # A plug-in may use one of these kinds without the details that its sentence needs.
    if not sentence or (event["first"] is None and kind not in ("scripted", "default_cured")):
        return _plain(event, listed if any(names) else "")
    return sentence.format(
        reason=event["reason"],
        asset=event["asset"],
        price=f"{event['price'] or 0:.5g}",
        first=brief(event["first"]),
        total=brief(total),
        size=brief(abs(total)),
        names=listed,
        parties=parties,
    )


def _plain(event: dict[str, Any], names: str) -> str:
    """The text for a kind of event that has no sentence: its name, with details in brackets."""
    details = (
        "" if event["first"] is None else brief(sum(event["amount"])),
        f"in {event['asset']}" if event["asset"] else "",
        "" if event["price"] is None else f"at {event['price']:.5g}",
        f"with {names}" if names else "",
    )
    aside = f" ({' '.join(filter(None, details))})" if any(details) else ""
    return spaced(event["kind"]) + aside + (f": {event['reason']}" if event["reason"] else "")
