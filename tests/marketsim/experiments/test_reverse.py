import json

import pytest

import marketsim
from command import marketsim_command
from marketsim import Between

QUICK = {"seeds": 2, "workers": 0, "params": {"noise": 0, "debt": 63.0}}


def test_it_finds_the_loss_that_uses_up_the_equity(toy):
    found = marketsim.reverse_stress(
        toy, "loss", Between(0, 1), at_least=1, tolerance=1e-4, **QUICK
    )
    assert (found.outcome, found.monotone) == ("found", True)
    assert found.below < 0.37 <= found.value <= found.below + 1e-4


@pytest.mark.slow
def test_with_noise_it_finds_the_quantile_of_the_seeds_own_thresholds(toy):
    params = {"noise": 0.05, "steps": 2}
    prices = [
        marketsim.run(toy, params | {"loss": 0}, seed).prices["price"][-1] for seed in range(10)
    ]
    expected = sorted(1 - 0.5 / price for price in prices)[7]
    found = marketsim.reverse_stress(
        toy, "loss", Between(0, 1), at_least=1, probability=0.8, seeds=10, params=params, workers=0
    )
    assert found.below < expected <= found.value <= found.below + 0.01


def test_a_whole_parameter_is_searched_in_whole_numbers(toy):
    found = marketsim.reverse_stress(
        toy, "units", Between(80, 200), "bank_equity", at_least=50, **QUICK
    )
    # 0.9 x 126 - 63 = 50.4
    assert (found.below, found.value) == (125, 126)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary", "loss=0:0.2", "--at-least", 1], "never reached"),
        (["--vary", "loss=0.7:0.9", "--at-least", 1], "already reached"),
        (["--vary", "loss=0:1", "--at-most", 0], "not monotone"),
        (["--vary", "loss=0:1", "--at-least", 1], "smallest loss at which failures is at least 1"),
    ],
)
def test_it_says_what_it_found(toy, options, message):
    status, out, _ = marketsim_command("reverse", toy, *options, "--seeds", 3, "--workers", 0)
    assert status == 0
    assert message in out


def test_a_response_that_rises_and_falls_is_flagged_with_its_first_crossing(toy):
    def in_the_middle(result):
        return 0.3 < result.params["loss"] < 0.7

    scenario = marketsim.Scenario.load(toy).with_parts([marketsim.figure(in_the_middle)])
    found = marketsim.reverse_stress(
        scenario, "loss", Between(0, 1), "in_the_middle", at_least=1, **QUICK
    )
    assert found.below <= 0.3 < found.value <= 0.31
    assert found.falls == [(0.6, 0.8)]


def test_json_and_a_misspelt_figure(toy):
    options = [
        "reverse",
        toy,
        "--vary",
        "loss=0:0.2",
        "--at-least",
        1,
        "--seeds",
        1,
        "--workers",
        0,
    ]
    assert json.loads(marketsim_command(*options, "--json").out)["outcome"] == "never reached"
    assert "did you mean 'failures'" in marketsim_command(*options, "--figure", "failure").err


@pytest.mark.parametrize(
    ("seeds", "probability", "said"),
    [
        # Wilson's intervals: 0 of 3 reaches up to 56%, 3 of 3 down to 44%; 0 of 4 up to 49%.
        (3, 0.5, "So few seeds cannot bound the crossing"),
        (3, 0.9, "the crossing lies above 0.25. To bound"),
        (3, 0.1, "the crossing lies at or below 0.5. To bound"),
        (4, 0.5, "the crossing lies between 0.25 and 0.5."),
    ],
)
def test_a_bound_that_the_seeds_cannot_give_is_said_in_words(toy, seeds, probability, said):
    options = ("--vary", "loss=0:1", "--at-least", 1, "--scan", 3, "--tolerance", 0.3)
    options += ("--set", "noise=0", "--set", "debt=63.0", "--probability", probability)
    out = marketsim_command("reverse", toy, *options, "--seeds", seeds, "--workers", 0).out
    assert said in out
