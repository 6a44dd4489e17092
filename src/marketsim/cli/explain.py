"""marketsim explain."""

import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from marketsim.cli.options import SchedulerOption, WorkersOption
from marketsim.cli.terminal import number, percent, plural, progress, say, table, warn

if TYPE_CHECKING:
    from marketsim.experiments.explanation import Explanation
    from marketsim.results.result import Result

_STEPS_SHOWN = 12
_PARTIES_SHOWN = 4
_ROUTINE = ("borrowing", "call_paid", "collateral_seized", "creditor_loss", "repayment_call")
"""Left out when they are tiny."""
_SENTENCES = {
    "margin_call": "margin called by {parties}",
    "repayment_call": "repayment called by {parties}: {reason}",
    "call_paid": "paid {parties}",
    "call_missed": "missed the deadline of a {reason}, owing {parties}",
    "borrowing": "borrowed from {parties}",
    "last_resort_loan": "borrowed as a last resort from {parties}",
    "funding_refused": "needed {first} more, and was refused by {names}: {reason}",
    "fire_sale": "sold {asset} for {total} at {price}: {reason}",
    "collateral_seized": "{asset} seized at {price} by {parties}",
    "creditor_loss": "lost on the failure of {parties}",
    "bail_in": "bailed in at {parties}",
    "resolution": "taken over by {names}",
    "failure": "FAILED, with equity of {total} ({reason})",
    "scripted": "scripted: {reason}",
}


def explain(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    institution: Annotated[
        str | None, typer.Argument(help="Without one, explain the system's loss.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Print every step, counterparty and tiny amount.")
    ] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Say why an institution failed, or which channels the system's loss came through."""
    from marketsim.experiments import explanation
    from marketsim.results.result import load

    result = load(folder)
    if institution is None:
        _explain_system(result, folder, workers, scheduler)
        return
    found = explanation.explain(result, institution)
    if found.failure is None:
        say(f"{institution} did not fail.\n", bold=True)
    else:
        say(
            f"{institution} failed in step {found.failure.step} ({found.failure.reason}).\n",
            bold=True,
        )
    _print_chain(found, result.manifest.scenario["step_hours"], everything)
    _print_losses(found)


def _explain_system(
    result: "Result", folder: Path, workers: int | None, scheduler: str | None
) -> None:
    from marketsim.experiments.attribution import NO_SHOCK, attribute_losses, has_shock

    if not has_shock(result):
        say(f"In {result.name}, {NO_SHOCK}.")
        return
    warn(f"replaying this run executes its plug-in {each.path}" for each in result.manifest.plugins)
    with progress("replaying") as advance:
        found = attribute_losses(result, workers=workers, scheduler=scheduler, progress=advance)
    say(
        f"Against the same seed without the shock, banks and funds lost {number(found.loss)}, and "
        f"there were {plural(found.failures, 'more failure')}.\n",
        bold=True,
    )
    money, sources = _money(found.sources["loss"].to_list()), found.sources.rows()
    rows = [
        [name, money(loss), percent(share), f"{count:z.1f}"] for name, loss, share, count in sources
    ]
    total = [
        "total",
        money(found.loss),
        percent(1.0 if found.loss else None),
        f"{found.failures:.1f}",
    ]
    table(["source", "loss", "share", "failures"], [*rows, total])
    say(
        "The shock's part is the loss with every channel off. A channel's is its Shapley value:\n"
        "what it adds, on average over the orders in which the channels could be switched on.\n"
        "A part can be negative: a channel may move losses on to those outside banks and funds."
    )
    if result.manifest.failures:
        example = result.manifest.failures[0].institution
        say(f"\nFor one institution's story: marketsim explain {folder} {example}")


def _print_chain(found: "Explanation", step_hours: float, everything: bool) -> None:
    least = 0.0 if everything else 1e-4 * abs(found.opening_equity)
    events = [
        event
        for event in found.chain.to_dicts()
        if event["kind"] not in _ROUTINE or abs(event["amount"]) >= least
    ]
    days = {day["step"]: day for day in found.days.iter_rows(named=True)}
    scripted = {event["step"] for event in events if event["kind"] == "scripted"}
    steps = {event["step"] for event in events}
    if found.failure is not None:
        # Prices can ruin an institution with no event of its own, so its worst steps count too.
        steps |= set(found.days.drop_nulls().sort("amount").head(3)["step"])
    shown = steps if everything else set(sorted(steps)[-_STEPS_SHOWN:]) | scripted
    if len(shown) < len(steps):
        say(
            f"{plural(len(steps) - len(shown), 'earlier step')} left out: pass --all to see them.\n"
        )
    length = round(step_hours * 3600e6)
    by_step = {step: list(group) for step, group in itertools.groupby(events, lambda e: e["step"])}
    for step in sorted(shown):
        say(f"step {step}", bold=True)
        groups: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
        for event in by_step.get(step, []):
            key = event["time"], event["kind"], event["reason"], event["asset"]
            groups.setdefault(key, []).append(event)
        for (time, *_), group in groups.items():
            hours, minutes = divmod(time % length // 60_000_000, 60)
            say(f"  {hours:02}:{minutes:02}  {_sentence(group, everything)}")
        if (day := days.get(step)) is not None:
            loss = (
                f"; largest loss {number(-day['amount'])}, by {day['cause']}"
                if day["cause"]
                else ""
            )
            equity = 0.0 if abs(day["equity"]) < 1e-9 * abs(found.opening_equity) else day["equity"]
            say(f"  close  equity {number(equity)}{loss}")
    say()


def _sentence(events: list[dict[str, Any]], everything: bool) -> str:
    """One line for events of one kind at one time."""
    first, amounts = events[0], dict.fromkeys((e["counterparty"] for e in events), 0.0)
    for event in events:
        amounts[event["counterparty"]] += event["amount"] or 0.0
    ranked = sorted(amounts, key=lambda name: -amounts[name])
    listed = ranked if everything else ranked[:_PARTIES_SHOWN]
    rest = ranked[len(listed) :]
    others = f" and {plural(len(rest), 'other')}" if rest else ""
    parties = ", ".join(f"{name} ({number(amounts[name])})" for name in listed) + others
    return _SENTENCES.get(first["kind"], "{kind}: {total}, {reason}").format(
        kind=first["kind"],
        reason=first["reason"],
        asset=first["asset"],
        price=f"{first['price'] or 0:.5g}",
        first=number(first["amount"]),
        total=number(sum(amounts.values())),
        names=", ".join(name or "everyone" for name in listed) + others,
        parties=parties + (f" ({number(sum(amounts[name] for name in rest))})" if rest else ""),
    )


def _print_losses(found: "Explanation") -> None:
    known = not found.losses["before_failure"].has_nulls()
    losses = found.losses.fill_null(0.0)
    money = _money([found.opening_equity, *losses["amount"]])
    rows = [
        [cause, before, amount - before, amount] for cause, amount, before in losses.iter_rows()
    ]
    rows.append(["change in equity", *(math.fsum(row[n] for row in rows) for n in (1, 2, 3))])
    if found.failure is None or not known:
        table(["profit or loss by cause", "amount"], [[row[0], money(row[3])] for row in rows])
    else:
        step = found.failure.step
        headers = ["profit or loss by cause", f"before step {step}", f"from step {step}", "in all"]
        table(headers, [[row[0], *map(money, row[1:])] for row in rows])
    say(f"Its equity went from {money(found.opening_equity)} to {money(found.final_equity)}.")


def _money(amounts: list[float]) -> Callable[[float], str]:
    """A format with the same decimals for all, so that a column can be added up by eye."""
    largest = max(map(abs, amounts), default=0.0) or 1.0
    decimals = max(0, 4 - math.floor(math.log10(largest)))
    return lambda amount: f"{amount:z,.{decimals}f}"
