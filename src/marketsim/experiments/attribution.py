"""How much of the system's loss is the shock itself, and how much each contagion channel."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from instruments.errors import InputError
from marketsim.experiments.design import Design
from marketsim.experiments.dispatch import open_pool, run_all
from marketsim.experiments.job import Job, Outcome, changed_versions, decisive_versions
from marketsim.experiments.replay import Run, replay_of, result_of
from marketsim.formatting import brief
from marketsim.report.reported import summary_html
from marketsim.results.manifest import library_versions
from marketsim.run_result import Result
from marketsim.simulation import Progress

SHOCK = "shock"
NO_SHOCK = (
    "no shock is scripted, so there is no baseline to measure a loss against: explain one "
    "institution, or compare two runs"
)


@dataclass(frozen=True)
class Attribution:
    """The system's loss, split between the shock and the channels of contagion."""

    loss: float
    """The fall in the equity of banks and funds, against the same seed without the shock. What is
    left in the estates of the failed is not counted as lost, nor ever as a gain."""
    failures: int
    """Failures beyond those of that baseline."""
    sources: pl.DataFrame
    """The loss, share and failures of the shock and of each channel. They sum to the whole."""
    runs: pl.DataFrame
    """The loss and failures under each setting of the switches."""
    in_estates: float = 0.0
    """What the failed have left. With `loss`, it makes the fall in the summary's `final_equity`."""

    def _repr_html_(self) -> str:
        fall = brief(self.loss + self.in_estates)
        said = f"Against the same seed without the shock, banks and funds lost {fall}."
        if self.in_estates:
            said += f" Of that, {brief(self.in_estates)} is still in the estates of the failed."
        return summary_html("Losses by source", said, self.sources)


def attribute_losses(
    result: Run,
    *,
    trust_plugins: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Attribution:
    """Replay a run with and without its shock, under every setting of the channel switches.

    The shock's part is the loss with every channel off, and each channel's is its Shapley value.
    Replaying a saved run executes the plug-in files that it names, and so needs `trust_plugins`.
    """
    result = result_of(result)
    if not has_shock(result):
        raise InputError(f"{result.name}: {NO_SHOCK}")
    switches: dict[str, bool] = result.manifest.scenario["channels"]
    channels = [name for name, on in switches.items() if on]
    grid = {f"channels.{name}": [True, False] for name in channels}
    job = Job(
        replay_of(result, trust_plugins),
        Design(grid | {"shocks": [True, False]}),
        range(result.seed, result.seed + 1),
    )
    with open_pool(workers, scheduler) as pool:
        outcomes = run_all(job, pool, progress)
    _require_same(result, outcomes[0])

    losses: dict[frozenset[str], float] = {}
    failures: dict[frozenset[str], float] = {}
    for shocked, calm in zip(outcomes[::2], outcomes[1::2], strict=True):
        on = frozenset(name for name in channels if shocked.params[f"channels.{name}"])
        losses[on] = _loss(shocked, calm)
        failures[on] = _figure(shocked, "failures") - _figure(calm, "failures")
    everything = frozenset(channels)
    sources = pl.DataFrame({"source": [SHOCK, *switches]}).with_columns(
        pl.Series(
            name, [game[frozenset()], *(shapley(game, channels).get(c, 0.0) for c in switches)]
        )
        for name, game in (("loss", losses), ("failures", failures))
    )
    share = pl.col("loss") / losses[everything] if losses[everything] else pl.lit(None, pl.Float64)
    runs = [
        {name: name in on for name in switches}
        | {"loss": losses[on], "failures": int(failures[on])}
        for on in losses
    ]
    return Attribution(
        losses[everything],
        int(failures[everything]),
        sources.select("source", "loss", share.alias("share"), "failures"),
        pl.DataFrame(runs),
        _fall(*outcomes[:2]) - losses[everything],
    )


def has_shock(result: Result) -> bool:
    scenario = result.manifest.scenario
    scripted = any(event["enabled"] and event["shock"] for event in scenario["events"].values())
    return scripted and bool(scenario["shocks"])


def shapley(game: Mapping[frozenset[str], float], players: Sequence[str]) -> dict[str, float]:
    """What each player adds to the game, on average over the orders in which they could join."""
    orders = list(itertools.permutations(players))

    def added(player: str, order: tuple[str, ...]) -> float:
        earlier = frozenset(order[: order.index(player)])
        return game[earlier | {player}] - game[earlier]

    return {
        each: math.fsum(added(each, order) for order in orders) / len(orders) for each in players
    }


def _fall(shocked: Outcome, calm: Outcome) -> float:
    return _figure(calm, "final_equity") - _figure(shocked, "final_equity")


def _loss(shocked: Outcome, calm: Outcome) -> float:
    """What is left in the estates of the failed is not lost, but it never makes a gain either."""
    fall = _fall(shocked, calm)
    left = _figure(shocked, "estate_surplus") - _figure(calm, "estate_surplus")
    return max(fall - left, min(fall, 0.0))


def _figure(outcome: Outcome, name: str) -> float:
    return float(outcome.summary[name] or 0.0)


def _require_same(result: Result, replayed: Outcome) -> None:
    if replayed.fingerprint.hex() != result.manifest.fingerprint:
        recorded = result.manifest.versions
        if changed := changed_versions(recorded, library_versions()):
            cause = f"It was made with {', '.join(changed)}"
        else:
            cause = "It was made on another kind of machine, changed by hand, or given a process"
            cause += " of its own, or it met a fault that has since been mended"
            for name in sorted(decisive_versions().keys() - recorded.keys()):
                cause += f", or with another version of {name}, which it does not record"
        raise InputError(
            f"a replay of {result.name} does not repeat it, so it cannot be explained. {cause}: "
            "run the scenario again here"
        )
