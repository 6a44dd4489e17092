"""What is told of funds, hidden losses, derivatives and rare events, against hand arithmetic."""

import polars as pl
import pytest

import marketsim
import stories
from command import marketsim_command
from marketsim.report import provenance, run_story
from marketsim.report.narrative import narrate, weigh_steps
from marketsim.report.page import Explorer
from marketsim.report.time_axis import TimeAxis
from marketsim.results.manifest import PluginPackage
from marketsim.results.tables import SCHEMAS
from tiny import event, holder, loan, near, run, shock

BANK = {"type": "bank", "liquidity": {"target": 0, "minimum": 0}, "adjustment": 0}


def paths(figure):
    return {trace.name: list(trace.y) for trace in figure.data}


def story(result):
    return " ".join(run_story.paragraphs(result, TimeAxis()))


def events(*rows):
    blank = dict.fromkeys(SCHEMAS["events"]) | {"step": 1, "time": 0, "institution": "a"}
    return pl.DataFrame([blank | {"reason": ""} | row for row in rows], SCHEMAS["events"])


def test_a_funds_equity_is_its_net_assets():
    """Its 100 falls to 95 in step 1, and a fifth of that, 19, is redeemed in step 2."""
    redeem = event("withdrawal", 2, institution="fund", instrument="fund_share", share=0.2)
    result = run(
        {"fund": holder(50, abs=50), "saver": holder(0)},
        [loan("saver", "fund", 100, "fund_share")],
        [shock(0.1), redeem],
        2,
    )
    found = marketsim.explain(result, "fund")
    assert (found.opening_equity, found.final_equity) == near((100, 76))
    causes = dict(found.losses.select("cause", "amount").rows())
    assert causes == near({"shares issued or redeemed": -19, "price of abs": -5})
    assert found.by_step["cause"].to_list() == [None, "price of abs", None]
    assert paths(result.charts["equity"])["fund"] == near([100, 95, 76])
    assert [(bar.name, *bar.x) for bar in result.charts["losses"].data] == [("fund", near(-5))]
    blocks = (block for section in result._page.sections for block in section.blocks)
    table = next(block for block in blocks if isinstance(block, Explorer))
    assert table.rows[0] == ["fund", "fund", "active", None, 100, 100, 76, -0.24]
    assert table.words[table.details[0]["pnl"][table.details[0]["worst"]][0]] == "price of abs"
    assert "20% were redeemed" in story(result)


def test_an_unrealised_loss_is_shown_and_is_not_funding(here):
    """Half of 100 is held to maturity, and the price falls by a tenth."""
    bank = holder(abs=100, held_to_maturity={"abs": 0.5}) | BANK
    bond = {"abs": {"type": "coupon_bond", "maturity": 5, "coupon": 0, "volatility": 0}}
    result = run({"bank": bank}, [], [event("yield_shock", 1, by=0.02)], 1, bond)
    units = result.positions.filter(step=1, institution="bank", asset="abs")["quantity"][0]
    hidden = -units * result.prices["price"].diff()[1] / 2
    assert hidden == pytest.approx(50 * 0.095, rel=0.02)
    assert paths(result.charts["unrealised_losses"]) == {"bank": near([0, hidden])}
    assert not {"funding", "derivatives"} & set(result.charts)
    assert f"leaves out losses of {hidden:.3g} on securities held" in story(result)
    out = marketsim_command("explain", result.save("out", report=False), "bank").out
    assert f"not counting an unrealised loss of {hidden:.3g}" in out


def test_a_swap_is_netted_with_its_margin_in_the_network():
    """The swap is worth 10 to its lender and fully margined, so only the loan of 1 is at risk."""
    swap = loan("a", "b", 100, "total_return_swap", underlying="abs")
    populations = {name: holder(50) for name in "abc"}
    result = run(populations, [swap, loan("c", "b", 1)], [shock(0.1)], 3)
    owed = {name: path[-1] for name, path in paths(result.charts["derivatives"]).items()}
    assert owed == near({"total return swap": 10, "variation margin": 10})
    assert list(paths(result.charts["funding"])) == ["loan"]
    *links, circles, _ = result.charts["network"].data
    place = dict(zip(circles.text, circles.x, strict=True))
    assert list(links[2].x[:3:2]) == pytest.approx([place["c"], place["b"]], abs=1e-6)


def test_the_story_names_the_trigger_and_who_paid():
    said = story(stories.chain())
    assert said.startswith("Scripted in step 2: abs loses 50% of its value.")
    assert "Creditors of the failed lost 30: it all fell on bank." in said


def test_outside_investors_are_left_out_of_equity_and_losses_and_it_says_so():
    result = run({"bank": holder(abs=10) | BANK, "crowd": holder(abs=900)}, [], [shock(0.1)])
    assert list(paths(result.charts["equity"])) == ["bank"]
    assert [(bar.name, *bar.x) for bar in result.charts["losses"].data] == [("bank", near(-1))]
    assert any("traders: crowd." in section.intro for section in result._page.sections)


def test_a_rise_in_a_price_held_to_maturity_is_no_loss():
    bank = holder(abs=100, held_to_maturity={"abs": 1.0}) | BANK
    bond = {"abs": {"type": "coupon_bond", "maturity": 5, "coupon": 0, "volatility": 0}}
    result = run({"bank": bank}, [], [event("yield_shock", 1, by=-0.02)], 1, bond)
    assert result.pnl.filter(institution="bank")["amount"].min() < -10
    assert marketsim.explain(result, "bank").by_step["cause"].to_list() == [None, None]


def test_a_cycle_is_told_with_its_period_and_size():
    result = stories.made_up(2, 120)
    price = pl.when(pl.col("step") % 20 < 10).then(1.0).otherwise(2.0)
    listed = {"final_price_abs": 1.0, "lowest_price_ratio_abs": 1.0}
    manifest = result.manifest.model_copy(update={"summary": result.summary | listed})
    cycling = marketsim.Result(
        manifest, {"prices": result.scan("prices").with_columns(price=price)}
    )
    assert "6 times, on average every 20 steps and at 2 times the next trough" in story(cycling)


def test_a_rare_event_outweighs_larger_daily_ones():
    daily = [{"step": n, "kind": "margin_call", "amount": 100.0} for n in range(1, 41)]
    table = events(*daily, {"step": 7, "kind": "waterfall", "amount": 1.0})
    assert weigh_steps(table.lazy()).collect().top_k(1, by="weight")["step"][0] == 7


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ({"kind": "gate_lifted"}, "gate lifted"),
        (
            {"kind": "option_exercised", "amount": 3.0, "asset": "oil", "price": 1.5}
            | {"counterparty": "b", "reason": "it is in the money"},
            "option exercised (3 in oil at 1.5 with b): it is in the money",
        ),
        ({"kind": "top_up", "reason": "a plug-in's own"}, "top up: a plug-in's own"),
        (
            {"kind": "funding_refused", "amount": 2.0, "reason": "it has no line"},
            "needed 2 more, but it has no line",
        ),
        (
            {"kind": "hedging_cost", "amount": -3.0, "reason": "on b's portfolio"},
            "gained 3 in hedging, on b's portfolio",
        ),
    ],
)
def test_an_event_reads_as_a_sentence(row, said):
    assert [each.text for each in narrate(events(row))] == [said]


def test_equal_amounts_are_told_once():
    rows = ({"kind": "call_paid", "counterparty": name, "amount": 2.0} for name in "bcd")
    assert next(narrate(events(*rows))).text == "paid b, c, d (2 each)"


def test_plug_in_packages_are_listed():
    package = PluginPackage(name="swaps", version="1.2", module="swaps", sha256="ab" * 32)
    manifest = stories.chain(record="summary").manifest.model_copy(update={"packages": [package]})
    made_with = provenance.section(manifest, {}).blocks[-2]
    assert made_with.rows[-1] == ["swaps", "1.2 (SHA-256 abababababab)"]


def test_a_comparison_leads_with_failures_and_losses():
    a, b = (run({"bank": holder(abs=10) | BANK}, [], [shock(loss)]) for loss in (0.1, 0.3))
    said = "Failures are 0 in both. Banks and funds lose 1 in A, and lose 3 in B."
    assert marketsim.compare(a, b)._headline() == said


def test_show_folds_like_assets():
    out = marketsim_command("show", "slow-fast").out
    assert "stock_01 and 59 more" in out
    assert "stock_02" not in out
