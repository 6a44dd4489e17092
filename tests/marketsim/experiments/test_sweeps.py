import json
import re
import shlex

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import marketsim
from command import marketsim_command
from marketsim import Between, InputError
from tiny import near

CALM = {"noise": 0}


def test_a_grid_has_a_row_for_each_combination_and_seed(toy):
    vary = {"loss": [0.1, 0.3], "debt": np.array([20.0, 40.0])}
    runs = marketsim.sweep(toy, vary, seeds=2, first_seed=5, params=CALM, workers=0).runs
    expected = [
        (loss, debt, seed, near(100 * (1 - loss) - debt), 3, 100, None)
        for loss in (0.1, 0.3)
        for debt in (20, 40)
        for seed in (5, 6)
    ]
    assert (
        runs.select("loss", "debt", "seed", "bank_equity", "steps", "units", "error").rows()
        == expected
    )


def test_every_point_has_the_same_random_draws_and_every_seed_its_own(toy):
    runs = marketsim.sweep(toy, {"debt": [10, 30]}, seeds=3, workers=0).runs
    low, high = runs.partition_by("debt")
    assert (low["bank_equity"] - high["bank_equity"]).to_list() == near([20] * 3)
    assert low["bank_equity"].n_unique() == 3


def test_a_latin_hypercube_has_one_point_in_each_slice_of_each_range(toy):
    vary = {"loss": Between(0, 1), "units": Between(100, 119), "market.rate": Between(0, 1)}
    runs = marketsim.sweep(toy, vary, samples=10, seeds=1, workers=0).runs
    slices = [(runs["loss"] * 10), (runs["units"] - 100) / 2, runs["market.rate"] * 10]
    assert [sorted(each.floor()) for each in slices] == [list(range(10))] * 3
    assert slices[0].floor().to_list() != slices[1].floor().to_list()
    assert runs.schema["units"] == pl.Int64


@pytest.mark.slow
def test_the_table_is_the_same_for_any_number_of_workers(toy):
    def table(workers):
        figures = {"last": lambda result: result.prices["price"][-1]}
        return marketsim.sweep(
            toy, {"loss": [0.1, 0.6]}, seeds=40, figures=figures, workers=workers
        ).runs

    inline = table(0)
    assert inline["last"].n_unique() == 80
    for workers in (1, 2):
        assert_frame_equal(table(workers), inline, check_exact=True)


def test_the_printed_command_repeats_a_row_in_full(here):
    options = ["--set", "banks=5", "--set", "steps=8", "--vary", "shock=0.1:0.4", "--samples", 2]
    status, out, _ = marketsim_command(
        "sweep", "credit-crunch", *options, "--seeds", 2, "--workers", 0, "--out", "s"
    )
    summary = json.loads(marketsim_command(*shlex.split(out.splitlines()[-1])[1:], "--json").out)
    row = pl.read_parquet("s/runs.parquet").row(0, named=True)
    assert status == 0
    assert {name: row[name] for name in summary} == summary


def test_statistics_are_printed_with_intervals(toy):
    options = ["--set", "noise=0", "--vary", "loss=0.1,0.6", "--seeds", 10, "--workers", 0]
    out = marketsim_command("sweep", toy, *options, "--out", "s").out
    assert re.search(r"0.1 +10 +40 \(40 to 40\)", out)
    # Wilson's interval for none of ten ends at 1.96^2 / (10 + 1.96^2).
    assert re.search(r"0.1 +0% \(0% to 28%\).*\n +0.6 +100% \(72% to 100%\)", out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trouble", "status", "message"),
    [("raise", 2, "plugin.py, line 16: ValueError: on purpose"), ("die", 1, "its worker died")],
)
def test_a_run_that_raises_or_kills_its_worker_is_a_row_and_stops_no_other(
    toy, trouble, status, message
):
    outcome = marketsim_command(
        "sweep",
        toy,
        "--vary",
        f"trouble=none,{trouble}",
        "--seeds",
        3,
        "--out",
        "s",
        "--workers",
        2,
    )
    sweep = marketsim.load_sweep("s")
    assert (outcome.status, sweep.errors) == (status, 1)
    assert "1 error" in outcome.out
    assert message in outcome.err
    assert sweep.runs.drop_nulls("error").select("trouble", "seed", "failures").rows() == [
        (trouble, 1, None)
    ]
    assert sweep.statistics()["runs"].to_list() == [3, 2]


@pytest.mark.slow
def test_a_worker_that_dies_once_costs_nothing(toy, here):
    sweep = marketsim.sweep(toy, seeds=20, params={"trouble": "die_once"}, workers=2)
    assert (here / "died").exists()
    assert sweep.runs["bank_equity"].equals(
        marketsim.sweep(toy, seeds=20, workers=0).runs["bank_equity"]
    )


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"seeds": 3}, "seeds"),
        ({"vary": {"loss": [0.2]}}, "varied values"),
        ({"params": {"debt": 1}}, "parameters"),
        ({"figures": {"x": lambda _: 1}}, "scenario settings"),
    ],
)
def test_a_folder_from_a_different_sweep_is_refused(toy, change, what):
    options = {"vary": {"loss": [0.1]}, "seeds": 2, "out": "s", "workers": 0}
    first = marketsim.sweep(toy, **options).runs
    with pytest.raises(InputError, match=rf"a different sweep of toy \(other {what}"):
        marketsim.sweep(toy, **options | change)
    assert marketsim.load_sweep("s").runs.equals(first)
    assert not marketsim.sweep(toy, **options | change, overwrite=True).runs.equals(first)


def test_an_edited_plug_in_makes_it_a_different_sweep_and_an_edited_comment_does_not(toy, here):
    options = {"seeds": 2, "params": {"trouble": "count"}, "out": "s", "workers": 0}
    marketsim.sweep(toy, **options)
    (here / toy).write_text("# A note.\n" + (here / toy).read_text())
    marketsim.sweep(toy, **options, overwrite=True)
    assert len((here / "started.log").read_text().splitlines()) == 2
    (here / "plugin.py").write_text((here / "plugin.py").read_text().replace("[-1]", "[0]"))
    with pytest.raises(InputError, match="a different sweep"):
        marketsim.sweep(toy, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", "los=1,2"], "did you mean 'loss'"),
        (["--vary", "loss=0.1,7"], "must be at most 1, not 7"),
        (["--vary", "loss=0.1,0.1"], "lists a value twice"),
        (["--vary", "loss=0.1", "--vary", "loss=0.2"], "names a key twice"),
        (["--vary", "loss=0.1", "--set", "loss=0.2"], "both --set and --vary"),
        (["--vary", "loss=0:1"], "--samples"),
        (["--vary", "loss=1:0", "--samples", 3], "the lower first"),
        (["--vary", "loss=0:1", "--samples", 10**12], "the most is 10,000,000"),
        (["--seeds", 0], "at least 1"),
        (["--workers", 1, "--scheduler", "tcp://127.0.0.1:1"], "one of the two"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(toy, here, options, message):
    status, _, err = marketsim_command("sweep", toy, "--seeds", 2, "--out", "s", *options)
    assert (status, (here / "s").exists()) == (2, False)
    assert message in err


def test_a_figure_that_closes_over_another_value_makes_a_different_sweep(toy):
    def sweep(value):
        return marketsim.sweep(toy, seeds=1, figures={"z": lambda _: value}, out="s", workers=0)

    assert sweep(1).runs["z"].item() == sweep(1).runs["z"].item() == 1
    with pytest.raises(InputError, match="a different sweep"):
        sweep(2)


def test_a_population_without_debts_counts_in_the_runs_in_which_it_survives(toy):
    when = {"figure": "price", "asset": "abs", "below": 0.9}
    doom = {"type": "default", "institution": "other", "step": 3, "when": when}
    params = {"populations.other.type": "passive", "events.doom": doom}
    sweep = marketsim.sweep(toy, seeds=20, params=params, workers=0)
    failed = sweep.runs["failures"].sum()
    assert 0 < failed < 20
    assert sweep.probability("failed_other")["probability"].item() == failed / 20
