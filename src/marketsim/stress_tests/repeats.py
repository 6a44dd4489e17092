"""The same stress test many times: over many networks, with each bank failed, and unshocked."""

from collections.abc import Callable

import numpy as np
import polars as pl

from clearing.network.exposures import Network
from clearing.network.importance import fail_each
from instruments.errors import InputError
from marketsim.inputs.banking_system import BankingSystem
from marketsim.simulation import Progress
from marketsim.stress_tests.cascade import Cascade, run_cascade
from marketsim.stress_tests.model import has_fire_sales, scenario_for
from marketsim.stress_tests.options import StressOptions

MOST_RANKED_SLOWLY = 5_000


def over_networks(
    data: BankingSystem, options: StressOptions, progress: Progress
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each network of the ensemble, and each bank's range over them."""
    seeds = range(options.network_seed, options.network_seed + options.networks)
    equity, failed = np.zeros((len(seeds), len(data.banks))), np.zeros(len(data.banks))
    rows = []
    for index, seed in enumerate(seeds):
        placed = options.model_copy(update={"network_seed": seed}).place(data)
        cascade = run_cascade(scenario_for(placed, options, "summary"))
        banks = cascade.banks
        equity[index] = banks["equity_after"].to_numpy()
        failed += banks["failed"].to_numpy()
        loss = float((banks["equity_before"] - banks["equity_after"]).sum())
        rows.append((seed, len(placed.amounts), banks["failed"].sum(), loss, cascade.at_rest))
        progress(index + 1, len(seeds))
    columns = ["network_seed", "exposures", "failures", "loss", "at_rest"]
    ranges = {
        "failure_probability": failed / len(seeds),
        "equity_after_min": equity.min(axis=0),
        "equity_after_max": equity.max(axis=0),
    }
    return pl.DataFrame(rows, schema=columns, orient="row"), pl.DataFrame(ranges)


def rank_banks(
    data: BankingSystem, options: StressOptions, base: pl.DataFrame, progress: Progress
) -> pl.DataFrame:
    """Fail each bank on top of the shock, and rank them by the equity that the others lose."""
    fire_sales = has_fire_sales(data, options)
    if (fire_sales or options.rule == "debtrank") and len(data.banks) > MOST_RANKED_SLOWLY:
        raise InputError(
            f"--rank: with fire sales or debtrank every trial involves every bank, so it takes at "
            f"most {MOST_RANKED_SLOWLY:,} banks: use --fail on those that matter"
        )
    trials: Callable[..., dict[str, object]] = _by_engine if fire_sales else _by_kernel
    table = pl.DataFrame({"bank": data.banks, **trials(data, options, base, progress)})
    ranked = table.sort("others_loss", descending=True, maintain_order=True)
    return ranked.with_row_index("rank", offset=1).cast({"rank": pl.Int64})


def _by_kernel(
    data: BankingSystem, options: StressOptions, base: pl.DataFrame, progress: Progress
) -> dict[str, object]:
    found = fail_each(
        Network(len(data.banks), data.lenders, data.borrowers, data.amounts),
        data.external_assets - base["loss_shock"].to_numpy(),
        data.external_liabilities,
        options.clearing_rule,
        opening_equity=data.equity,
        forced=np.isin(data.banks, options.fail),
    )
    return _columns(found.unfloored_loss, found.loss, found.failures, found.converged)


def _by_engine(
    data: BankingSystem, options: StressOptions, base: pl.DataFrame, progress: Progress
) -> dict[str, object]:
    before, rows = base["equity_after"].to_numpy(), []
    for index, bank in enumerate(data.banks):
        trial = options.model_copy(update={"fail": [*options.fail, bank]})
        cascade = run_cascade(scenario_for(data, trial, "summary"))
        after, others = cascade.banks["equity_after"].to_numpy(), np.arange(len(before)) != index
        more = (
            cascade.banks["failed"].to_numpy()[others].sum()
            - base["failed"].to_numpy()[others].sum()
        )
        capped = (np.maximum(before, 0.0) - np.maximum(after, 0.0))[others].sum()
        rows.append(((before - after)[others].sum(), capped, more, cascade.at_rest))
        progress(index + 1, len(before))
    return _columns(*map(np.array, zip(*rows, strict=True)))


def _columns(*values: object) -> dict[str, object]:
    names = ("others_loss", "others_loss_to_zero", "further_failures", "converged")
    return dict(zip(names, values, strict=True))


def failures_without_shock(system: BankingSystem, options: StressOptions, cascade: Cascade) -> int:
    """How many banks fail if nothing is shocked. None do unless one opens in trouble."""
    least = max(options.fail_below, options.delever_below) * has_fire_sales(system, options)
    if not cascade.banks["failed"].any() or np.all(system.equity > least * system.total_assets):
        return 0
    calm = scenario_for(system, options, record="summary").set({"shocks": False})
    return int(run_cascade(calm).banks["failed"].sum())
