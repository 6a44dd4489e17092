"""Stepping a contract through its life, to check that its payments agree with its value."""

from dataclasses import replace

import numpy as np

from instruments.view import MarketView
from marketsim.testing import payments
from marketsim.testing.harness import Harness
from marketsim.testing.markets import moves
from marketsim.testing.payments import Day
from marketsim.testing.samples import LONGEST, Samples

_MOVED_IN = 3
"""The step in which a walk's market moves. It then stands still."""
_SHORT_WALK, _LONG_WALK = 12, 270


def check_lifecycle(harness: Harness, samples: Samples, row: int) -> None:
    """Take one contract through its first year, and through its last steps."""
    last = samples.last_steps[row]
    for number, (when, moved) in enumerate(moves(samples.opening, samples.named).items()):
        walks = [range(1, min(_SHORT_WALK if number else _LONG_WALK, last) + 1)]
        if _SHORT_WALK < last < LONGEST and not moved.institutions.failed.any():
            walks.append(range(last - 4, last + 1))
        for steps in walks:
            days, ended = _walk(samples, row, moved, when, steps)
            if days and not number and steps.start == 1:
                _judge_timing(harness, samples, row, days)
            if days:
                _judge(harness, samples, row, moved, when, days, ended)


def _walk(
    samples: Samples, row: int, moved: MarketView, when: str, steps: range
) -> tuple[list[Day], bool]:
    value, flows, ends = (samples.probe(each, [row]) for each in ("value", "flows", "ends"))
    size, days = samples.columns["notional"][row], []
    for step in steps:
        market = replace(moved if step >= _MOVED_IN else samples.opening, step=step)
        worth, paid = (each.ask(market, f"in step {step}, {when}") for each in (value, flows))
        if worth is None or paid is None:
            break
        days.append(Day(step, worth[0] / size, paid[0] / size))
        if step == samples.columns["matures"][row]:
            return days, True
        if not samples.kind.funded and np.any(ends.ask(market, when)):
            return days, True
    return days, False


def _judge_timing(harness: Harness, samples: Samples, row: int, days: list[Day]) -> None:
    """Report a value that still includes the step's payment.

    If every step has a payment, only the first step can show this.
    """
    worth = samples.probe("value", [row]).ask(samples.opening, "at the opening")
    if worth is None:
        return
    if late := payments.falls_late([Day(0, worth[0] / samples.columns["notional"][row], 0), *days]):
        harness.report(
            "value",
            "late",
            f"{late} (of the notional), so that it counts twice, and one in the last step is paid "
            "twice: return what is left after the step's flows",
        )


def _judge(
    harness: Harness,
    samples: Samples,
    row: int,
    moved: MarketView,
    when: str,
    days: list[Day],
    ended: bool,
) -> None:
    still = [day for day in days if day.step >= _MOVED_IN]
    if jump := payments.lost_value(still):
        harness.report(
            "value",
            "lost",
            f"{jump} (of the notional), {when} and the market then stands still: value must not "
            "come or go without a flow. In its last step, return what is still owed",
        )
    if ended and payments.pays_its_value(days[-1]) and not harness.has_found("value", "late"):
        itself = "repays a loan's notional" if samples.kind.funded else "pays a contract's value"
        harness.report(
            "flows",
            "twice",
            f"pays out the whole value in the last step, {when}, so it is paid twice: the engine "
            f"{itself} when it ends",
        )
    is_loan = samples.kind.funded and not samples.kind.residual
    if ended and is_loan and abs(days[-1].value - 1) > payments.MATERIAL:
        harness.report(
            "value",
            "par",
            f"is {days[-1].value:.2%} of the notional at maturity, {when}, but the engine then "
            "repays a loan's whole notional: if its flows repay it, set funded = False",
        )
    if day := payments.repeated(still, payments.MATERIAL):
        halved = replace(moved, step=day.step, year_fraction=moved.year_fraction / 2)
        paid = samples.probe("flows", [row]).ask(halved, when)
        if paid is not None and payments.alike(
            paid[0] / samples.columns["notional"][row], day.paid
        ):
            harness.report(
                "flows",
                "repeated",
                f"pays {abs(day.paid):.2%} of the notional in step after step, however short, "
                f"{when}: multiply a yearly rate by market.year_fraction, and put a payout in "
                "value, with ends to say when",
            )
