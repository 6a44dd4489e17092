import json

import pytest

import marketsim
from command import marketsim_command
from marketsim.experiments.attribution import shapley
from tiny import CHANNELS_OFF, ONE_CHANNEL, asset, event, holder, loan, near, repo, run, shock

THIN = {"abs": asset(venue={"type": "outside_buyer", "depth": 100, "law": "linear"})}
PASSIVE_BANK = {"type": "bank", "liquidity": {"target": 0, "minimum": 0}, "adjustment": 0}


def test_the_chain_names_the_call_the_refusal_the_sale_and_the_failure(here):
    fund = holder(type="hedge_fund", abs=100, liquidation={"daily_limit": 0.04})
    script = [event("haircut", 2, asset="abs", to=0.3)]
    run({"fund": fund, "mmf": holder()}, [repo("mmf", "fund", 80)], script, 3, THIN).save("out")
    found = marketsim.explain("out", "fund")
    rows = (
        found.chain.filter(~found.chain["kind"].is_in(["call_paid", "source_exhausted"]))
        .select("step", "kind", "counterparty", "amount", "price")
        .rows()
    )
    # It sells 4 units at a mean of 0.98, which leaves a price of 0.96.
    assert rows[:7] == [
        (2, "scripted", None, 0.3, None),
        (2, "margin_call", "mmf", near((100 - 80 / 0.9) * 0.7), None),
        (2, "margin_call", "mmf", near(10), None),
        (2, "funding_refused", "mmf", near(10), None),
        (2, "fire_sale", None, near(3.92), near(0.98)),
        (2, "call_missed", "mmf", near(80 - 3.92 - 96 * 0.7), None),
        (2, "failure", None, near(96 * 0.96 - 76.08), None),
    ]
    assert found.losses["amount"].sum() == near(found.final_equity - 20)
    out = marketsim_command("explain", "out", "fund").out
    for line in (
        "fund failed in step 2 (illiquid: missed a margin call)",
        "08:00  margin called by mmf (10)",
        "refused by mmf",
        "sold abs for 3.92 at 0.98: to raise cash",
    ):
        assert line in out
    assert "did you mean 'fund'" in marketsim_command("explain", "out", "fnud").err


def test_losses_by_cause_sum_to_the_change_in_equity_for_everyone():
    result = marketsim.run(
        "credit-crunch", {"banks": 5, "steps": 15, "shock": 0.3, "resolution": True}, 1
    )
    assert result.summary["failures"] > 0
    for name in result.balance_sheets.filter(step=0)["institution"]:
        found = marketsim.explain(result, name)
        assert found.losses["amount"].sum() == near(found.final_equity - found.opening_equity)


def test_shapley_values_of_the_glove_game():
    # One left glove and two right ones: a pair is worth 1.
    subsets = ["", "l", "r", "s", "lr", "ls", "rs", "lrs"]
    game = {frozenset(each): float("l" in each and len(each) > 1) for each in subsets}
    assert shapley(game, "lrs") == pytest.approx({"l": 2 / 3, "r": 1 / 6, "s": 1 / 6})


def test_a_loss_worked_by_hand_is_split_between_the_shock_and_its_channel():
    result = run(
        {"a": holder(abs=100) | PASSIVE_BANK, "b": PASSIVE_BANK | {"cash": 50}},
        [loan("b", "a", 90, term=9)],
        [shock(0.3)],
        bankruptcy={"cost": 0.0},
    )
    found = marketsim.attribute_losses(result, workers=0)
    # a loses its equity of 10 whatever the channels; b loses 20 only as a creditor.
    assert dict(found.sources.select("source", "loss").rows()) == near(
        {
            "shock": 10,
            "price_impact": 0,
            "haircuts": 0,
            "funding_withdrawal": 0,
            "counterparty_loss": 20,
        }
    )


@pytest.mark.slow
def test_the_shares_of_a_credit_crunch_sum_to_its_loss(here):
    def equity(**params):
        settings = {"banks": 5, "steps": 10, "shock": 0.3} | params
        summary = marketsim.run("credit-crunch", settings, 2, record="summary").summary
        return summary["final_equity"] + summary["estate_surplus"]

    marketsim.run("credit-crunch", {"banks": 5, "steps": 10, "shock": 0.3}, 2).save("out")
    found = marketsim.attribute_losses("out", workers=0)
    assert found.sources["loss"].sum() == near(equity(shock=0) - equity())
    assert found.sources["share"].sum() == near(1)
    assert found.sources["loss"][0] == near(
        equity(shock=0, **CHANNELS_OFF) - equity(**CHANNELS_OFF)
    )


def test_a_saved_run_is_replayed_with_its_plug_in_unless_that_has_changed(toy, here):
    marketsim.run(toy).save("out")
    command = "explain", "out", "--workers", 0, "--trust-plugins"
    assert marketsim_command(*command).status == 0
    (here / "plugin.py").write_text("raise SystemExit")
    assert "has changed since the run" in marketsim_command(*command).err


def test_a_run_that_a_replay_does_not_repeat_is_not_explained(toy, here):
    file = marketsim.run(toy).save("out") / "run.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"seed": 1}))
    with pytest.raises(marketsim.InputError, match="does not repeat it"):
        marketsim.attribute_losses("out", trust_plugins=True, workers=0)


@pytest.mark.parametrize(
    ("scipy", "said"),
    [({"scipy": "0.1"}, "made with scipy 0.1:"), ({}, "another version of scipy, which it does")],
)
def test_a_replay_that_differs_names_scipy_as_a_possible_cause(toy, here, scipy, said):
    file = marketsim.run(toy).save("out") / "run.json"
    saved = json.loads(file.read_text())
    del saved["versions"]["scipy"]
    file.write_text(json.dumps(saved | {"seed": 1, "versions": saved["versions"] | scipy}))
    with pytest.raises(marketsim.InputError, match=said):
        marketsim.attribute_losses("out", trust_plugins=True, workers=0)


def test_a_run_without_a_scripted_shock_says_so_and_shows_no_zeros(here):
    run({"a": holder(1)}).save("out")
    assert "no shock is scripted" in marketsim_command("explain", "out").out


def test_the_estates_of_the_failed_never_make_a_loss_into_a_gain():
    # At 500 basis points the funds lose their hedges in time to gain from the last of the rise.
    settings = {"shock": 500, "steps": 6} | ONE_CHANNEL | {"channels.funding_withdrawal": True}
    result = marketsim.run("gilt-crisis", settings, record="summary")
    assert result.summary["estate_surplus"] > result.summary["opening_equity"]
    found = marketsim.attribute_losses(result, workers=0)
    # Unshocked, their 20 would have earned 2.25% a year for six days.
    assert (found.loss, found.in_estates) == (0, pytest.approx(20, abs=0.1))
