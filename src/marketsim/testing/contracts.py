"""The conformance checks for a type of contract."""

import numpy as np

from instruments.arrays import Floats
from instruments.contracts import Contract
from instruments.view import MarketView
from marketsim.testing.contract_lifecycle import check_lifecycle
from marketsim.testing.harness import BORROWER, LENDER, STEPS, Harness, Table, default_of
from marketsim.testing.markets import markets
from marketsim.testing.probe import same
from marketsim.testing.samples import LONGEST, SHORT, Samples, overrides, varied

_LONGEST_RUN = 10 * 252
_EACH = "work on whole columns, so that each answer comes from that contract's own terms"


def examine(harness: Harness) -> None:
    table = {"lender": LENDER, "borrower": BORROWER, "amount": 100} | harness.terms
    example = harness.scenario(contracts={"trial": table}).plan.contracts["trial"].terms
    samples, kind = Samples(harness, example), harness.kind
    if not len(samples):
        return
    last = samples.last_steps[0]
    later = sorted({min(step, last) for step in (2, 252, 2520, last - 1, last) if step > 0})
    views = markets(samples.opening, samples.named, later if last < LONGEST else later[:3])
    own = ["value", "flows", "margin", "close_out"]
    own += ["redeem"] if kind.residual else [] if kind.funded else ["ends"]
    if kind.funded and overrides(kind, "ends"):
        harness.report("ends", "idle", "is never asked of a loan: remove it, or set funded = False")
    methods = [each for each in own if each == "value" or overrides(kind, each)]
    # The user's own terms come first, so that a fault names ours only if it takes them to show.
    unsound = {each for each in methods if not _sound(samples, samples.given, each, views)}
    can_follow = unsound.isdisjoint({"value", "flows", "ends"})
    if can_follow:
        check_lifecycle(harness, samples, 0)
    for method in methods:
        _vary(harness, samples, method, views)
    short = [row for row, change in samples.chosen.items() if change == SHORT]
    if can_follow and short:
        with harness.choosing(SHORT):
            check_lifecycle(harness, samples, short[0])
    with harness.filling_in({"amount": table["amount"]}):
        _run(harness, table, example, SHORT if short else {}, last)


def _vary(harness: Harness, samples: Samples, method: str, views: dict[str, MarketView]) -> None:
    """Check a method under varied terms: all together, then one by one if that finds a fault."""
    with harness.rehearsal() as faults:
        _sound(samples, [*samples.given, *samples.chosen], method, views)
    for row, change in samples.chosen.items() if faults else ():
        with harness.choosing(change):
            _sound(samples, [*samples.given, row], method, views)


def _sound(samples: Samples, tried: list[int], method: str, views: dict[str, MarketView]) -> bool:
    """Probe one method on some rows. False if it has no steady answer in an ordinary market."""
    # A contract is never asked about a step after its last.
    alive = {
        when: living
        for when, market in views.items()
        if (living := [row for row in tried if market.step <= samples.last_steps[row]])
    }
    early = {when: views[when] for when, rows in alive.items() if rows == tried}
    found = samples.probe(method, tried).survey(early)
    for when, rows in alive.items() if found else ():
        market = views[when]
        answer = found.get(when) if when in early else samples.probe(method, rows).ask(market, when)
        if answer is not None:
            _compare(samples, method, rows, market, when, answer)
    if found and method != "redeem":
        samples.probe(method, tried, times=0.0).ask(views["at the opening"], "for a notional of 0")
    return "when nothing has moved" in found


def _compare(
    samples: Samples, method: str, rows: list[int], market: MarketView, when: str, answer: Floats
) -> None:
    """Hold an answer against those for other sizes, another order, and each contract alone."""
    report = samples.probe(method, rows).report
    if method == "margin" and (answer < 0).any():
        report("sign", f"is negative {when}: it is collateral to pledge, so floor it at zero")
    if method == "ends" and not np.isin(answer, (0, 1)).all():
        report("shape", f"must return true or false for each contract, but returns {answer} {when}")
    backwards = samples.probe(method, rows[::-1]).ask(market, when)
    if backwards is not None and not same(backwards[..., ::-1], answer):
        report("company", f"depends on the order of the contracts {when}: {_EACH}")
    if method == "redeem":
        asked = samples.columns["notional"][rows] / 2
        if (answer < 0).any() or (answer[0] > asked * (1 + 1e-9)).any():
            report("sign", f"redeems more than was asked, or a negative amount, {when}")
        return
    for index in {0, len(rows) - 1}:
        alone = samples.probe(method, [rows[index]]).ask(market, f"for one contract {when}")
        if alone is not None and not same(alone, answer[index]):
            report("company", f"depends on which other contracts there are {when}: {_EACH}")
    larger = samples.probe(method, rows, times=10.0).ask(market, when)
    if larger is not None and not same(larger, answer * (1 if method == "ends" else 10)):
        report(
            "scale",
            f"does not scale with the notional {when}: ten contracts must come to the same as one "
            "of ten times the size, since the engine books and splits them by the unit",
        )


def _run(harness: Harness, table: Table, example: Contract, short: Table, last: int) -> None:
    """Put the contract through real runs, in which parties default and in which it is paid off.

    `short` holds a shorter term, if the type allows one. `last` is its own last step.
    """
    parties = {"its lender": LENDER, "its borrower": BORROWER}
    parties |= {name: name for name in harness.institutions}
    for loss in 0.3, -0.3:
        for who, name in parties.items():
            events = harness.shocks(loss) | default_of(name)
            when = f"in which prices {'fall' if loss > 0 else 'rise'} and {who} defaults"
            harness.run(harness.scenario(contracts={"trial": table}, events=events), when)
    ending: Table = {"contracts": {"trial": table}, "events": harness.shocks(0.3)}
    chosen: Table = {}
    if example.residual:
        asking = {"type": "withdrawal", "step": 4, "institution": BORROWER, "share": 0.5}
        ending["events"]["redemption"] = asking
    elif (end := short.get("term", last)) <= _LONGEST_RUN:
        rolls = example.funded and example.rolls_over and varied(example, rolls_over=False)
        chosen = short | ({"rolls_over": False} if rolls else {})
        ending |= {"contracts": {"trial": table | chosen}, "steps": max(STEPS, end + 3)}
    with harness.choosing(chosen):
        harness.run(harness.scenario(**ending), "in which it is paid off")
