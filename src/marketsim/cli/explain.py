"""marketsim explain."""

import itertools
import math
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from marketsim.cli.options import SchedulerOption, WorkersOption
from marketsim.cli.terminal import progress, say, table, warn
from marketsim.formatting import amount, cause, headed, number, percent, plural
from marketsim.results.units import unit_of

if TYPE_CHECKING:
    import polars as pl

    from marketsim.experiments.explanation import Explanation
    from marketsim.run_result import Result

_STEPS_SHOWN = 12


def explain(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A run's folder, or a system's tables to run.")
    ],
    institution: Annotated[
        str | None, typer.Argument(help="Without one, explain the system's loss.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Print every step, counterparty and tiny amount.")
    ] = False,
    trust_plugins: Annotated[
        bool,
        typer.Option("--trust-plugins", help="Let the replay execute the run's plug-in files."),
    ] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Say why an institution failed, or split the loss by channel."""
    from marketsim.experiments import explanation
    from marketsim.experiments.replay import result_of
    from marketsim.results.adjusted_accounts import AdjustedAccounts

    result = result_of(folder)
    if result.summary.get("diverged"):
        warn(["the run diverged, so its last amounts mean nothing"])
    if institution is None:
        _explain_system(result, folder, trust_plugins, workers, scheduler)
        return
    found = explanation.explain(result, institution)
    if found.failure is None:
        say(f"{institution} did not fail.\n", bold=True)
    else:
        say(
            f"{institution} failed in step {found.failure.step} ({found.failure.reason}).\n",
            bold=True,
        )
    if unit := unit_of(result.manifest.scenario):
        say(f"Amounts are in {unit}.\n")
    _print_chain(found, result.manifest.scenario["step_hours"], everything)
    _print_losses(found, unit)
    if institution in AdjustedAccounts(result).funds:
        say("That is its net assets, which belong to its shareholders.")
    if found.failure is None and (hidden := found.by_step["unrealised_loss"][-1]):
        kind = "loss" if hidden > 0 else "gain"
        size = amount(abs(hidden), unit, number)
        say(f"That leaves out a {kind} of {size} on securities held to maturity.")
    if "results.parquet" in result.manifest.files:
        _note_face_value(found, folder)


def _note_face_value(found: "Explanation", folder: Path) -> None:
    """For a stress test, also print the bank's equity with its debts at face value."""
    from marketsim.results.folder import read_table

    banks = read_table(folder.expanduser() / "results.parquet")
    for after in banks.filter(bank=found.institution)["equity_after"]:
        if not math.isclose(after, found.final_equity, abs_tol=1e-9 * abs(found.opening_equity)):
            say(f"With its debts at face value, as in results.csv, it ends at {number(after)}.")


def _explain_system(
    result: "Result", folder: Path, trust_plugins: bool, workers: int | None, scheduler: str | None
) -> None:
    from marketsim.experiments.attribution import NO_SHOCK, attribute_losses, has_shock

    if not has_shock(result):
        say(f"In {result.name}, {NO_SHOCK}.")
        return
    with progress("replaying") as advance:
        found = attribute_losses(
            result,
            trust_plugins=trust_plugins,
            workers=workers,
            scheduler=scheduler,
            progress=advance,
        )
    count = plural(abs(found.failures), f"{'more' if found.failures > 0 else 'fewer'} institution")
    unit = unit_of(result.manifest.scenario)
    said = partial(amount, unit=unit, show=number)
    fall = said(found.loss + found.in_estates)
    say(
        f"Against the same seed without the shock, banks and funds lost {fall}, and "
        f"{count if found.failures else 'no more institutions'} failed.\n",
        bold=True,
    )
    if found.in_estates:
        say(
            f"That counts the failed at nothing. Of it, {said(found.in_estates)} is still in "
            f"their estates, and the table splits the other {said(found.loss)}.\n"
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
    table(["source", headed("loss", unit), "share", "failures"], [*rows, total])
    say(
        "The shock's part is the loss with every channel off. A channel's is its Shapley value:\n"
        "what it adds, on average over the orders in which the channels could be switched on.\n"
        "A part can be negative: a channel may move losses on to those outside banks and funds."
    )
    if interbank := result.summary.get("loss_interbank"):
        whole = (result.summary["equity_before"] or 0) - (result.summary["equity_after"] or 0)
        say(
            "\nHere debts are written down, so what one bank loses on another is the other's "
            "gain.\nThe stress test keeps them at face value: "
            f"banks lose {said(whole)}, of which {said(interbank)} is on other banks."
        )
    if result.manifest.failures:
        words = [str(folder), result.manifest.failures[0].institution]
        example = ["marketsim", "explain", *["--"] * any(w.startswith("-") for w in words), *words]
        say(f"\nFor one institution's story: {shlex.join(example)}")


def _print_chain(found: "Explanation", step_hours: float, everything: bool) -> None:
    import polars as pl

    from marketsim.report.narrative import PARTIES_SHOWN, matters, narrate, time_of_day

    events = found.chain.with_columns(institution=pl.lit(found.institution))
    events = events if everything else events.filter(matters(pl.lit(found.opening_equity)))
    days = {day["step"]: day for day in found.by_step.iter_rows(named=True)}
    steps = _steps_by_weight(found, events)
    scripted = set(events.filter(kind="scripted")["step"])
    shown = set(steps if everything else steps[:_STEPS_SHOWN]) | scripted
    if left_out := len(steps) - len(shown):
        say(f"{plural(left_out, 'quieter step')} left out: pass --all to see them.\n")
    told = narrate(
        events.filter(pl.col("step").is_in(list(shown))), None if everything else PARTIES_SHOWN
    )
    by_step = {step: list(group) for step, group in itertools.groupby(told, lambda e: e.step)}
    for step in sorted(shown):
        say(f"step {step}", bold=True)
        for event in by_step.get(step, []):
            say(f"  {time_of_day(event.time, step_hours)}  {event.text}")
        if (day := days.get(step)) is not None:
            loss = ""
            if day["cause"] and -day["amount"] > 1e-9 * abs(found.opening_equity):
                loss = f"; largest loss {number(-day['amount'])}, by {cause(day['cause'])}"
            if hidden := day["unrealised_loss"]:
                kind = "loss" if hidden > 0 else "gain"
                loss = f", not counting an unrealised {kind} of {number(abs(hidden))}{loss}"
            equity = 0.0 if abs(day["equity"]) < 1e-9 * abs(found.opening_equity) else day["equity"]
            say(f"  close  equity {number(equity)}{loss}")
    say()


def _steps_by_weight(found: "Explanation", events: "pl.DataFrame") -> list[int]:
    """The steps worth telling, those that matter most first."""
    from marketsim.report.narrative import weigh_steps

    weighed = weigh_steps(events.lazy()).sort("weight", "step", descending=True).collect()
    # Prices can ruin an institution with no event of its own, so its worst steps count too.
    worst = found.by_step.drop_nulls("amount").sort("amount", "step").head(3)["step"]
    last = [] if found.failure is None else sorted({*weighed["step"]}, reverse=True)[:3]
    return list(dict.fromkeys([*last, *worst, *weighed["step"]]))


def _print_losses(found: "Explanation", unit: str) -> None:
    known = not found.losses["before_failure"].has_nulls()
    losses = found.losses.fill_null(0.0)
    money = _money([found.opening_equity, *losses["amount"]])
    rows: list[list[Any]] = [
        [cause(name), before, whole - before, whole] for name, whole, before in losses.iter_rows()
    ]
    rows.append(["change in equity", *(math.fsum(row[n] for row in rows) for n in (1, 2, 3))])
    title = headed("profit or loss by cause", unit)
    if found.failure is None or not known:
        table([title, "amount"], [[row[0], money(row[3])] for row in rows])
    else:
        step = found.failure.step
        headers = [title, f"before step {step}", f"from step {step}", "in all"]
        table(headers, [[row[0], *map(money, row[1:])] for row in rows])
    final = f"{money(found.final_equity)} {unit}".rstrip()
    say(f"Its equity went from {money(found.opening_equity)} to {final}.")


def _money(amounts: list[float]) -> Callable[[float], str]:
    """A format with the same decimals for all, so that a column can be added up by eye."""
    largest = max(map(abs, amounts), default=0.0) or 1.0
    decimals = max(0, 4 - math.floor(math.log10(largest)))
    return lambda amount: f"{amount:z,.{decimals}f}"
