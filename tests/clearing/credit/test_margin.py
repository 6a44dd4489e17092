import pytest

from tiny import asset, event, events, failed, held, holder, owed, repo, run, shock

TWO_ASSETS = {"abs": asset(0.1), "bond": asset(0.0)}


def test_free_collateral_meets_a_fall_in_price_and_comes_back_with_a_rise():
    result = run(
        {"fund": holder(abs=150), "mmf": holder()},
        [repo("mmf", "fund", 90)],
        [shock(0.2), shock(-1.5, 2)],
        steps=2,
    )
    # 90 / 0.9 / price, at prices of 1, 0.8 and 2.
    assert [held(result, "fund", "abs", step, "pledged") for step in (0, 1, 2)] == [100, 125, 50]
    # At 0.8, the first 100 units secure 72.
    assert events(result, "margin_call", "amount", "reason") == [
        (18, "it was met at once from free collateral")
    ]
    assert (result.summary["margin_calls"], result.summary["margin_calls_met_at_once"]) == (0, 1)


def test_cash_meets_the_rest_and_repays_the_repo():
    result = run(
        {"fund": holder(20, abs=110), "mmf": holder()}, [repo("mmf", "fund", 90)], [shock(0.2)]
    )
    # The 10 free units secure 7.2, and all 110 secure 110 x 0.8 x 0.9 = 79.2.
    assert events(result, "margin_call", "institution", "counterparty", "amount") == [
        ("fund", "mmf", 7.2),
        ("fund", "mmf", 10.8),
    ]
    assert (owed(result, "mmf", "fund"), held(result, "fund")) == (79.2, 9.2)


@pytest.mark.parametrize(("bond_lender", "call"), [("a", 4), ("b", 9)])
def test_margin_is_net_by_counterparty_but_not_across_them(bond_lender, call):
    result = run(
        {"fund": holder(50, abs=100, bond=50), "a": holder(), "b": holder()},
        [repo("a", "fund", 90), repo(bond_lender, "fund", 50, "bond")],
        [shock(0.1), shock(-0.1, asset="bond")],
        assets=TWO_ASSETS,
    )
    assert events(result, "margin_call", "counterparty", "amount") == [("a", call)]


def test_term_repo_keeps_its_haircut_until_it_rolls_over():
    result = run(
        {"fund": holder(50, abs=200), "overnight": holder(), "term": holder()},
        [repo("overnight", "fund", 90), repo("term", "fund", 90, term=3)],
        [event("haircut", asset="abs", to=0.2)],
        steps=3,
    )
    calls = events(result, "margin_call", "step", "counterparty", "amount")
    assert calls == [(1, "overnight", 10), (3, "term", 10)]


def rescued_at(time, step=2, grace=1.0, amount=4.5):
    """A call of 4.5 is made in step 1, on a fund with equity of 5 and no cash."""
    return run(
        {"fund": holder(abs=100), "mmf": holder()},
        [repo("mmf", "fund", 90, grace=grace)],
        [shock(0.05), event("transfer", step, time=time, target="fund", amount=amount)],
        steps=3,
    )


@pytest.mark.parametrize(
    ("time", "grace", "outcome"),
    [
        ("16:59:59.999999", 1.0, {}),
        ("17:00:00", 1.0, {}),
        ("17:00:00.000001", 1.0, {"fund": "illiquid"}),
        ("10:59:59.999999", 0.75, {}),
        ("11:00:00.000001", 0.75, {"fund": "illiquid"}),
    ],
)
def test_cash_just_before_the_deadline_saves_a_fund_and_just_after_does_not(time, grace, outcome):
    assert failed(rescued_at(time, grace=grace)) == outcome


def test_too_little_cash_is_taken_and_the_rest_is_missed():
    result = rescued_at("12:00", amount=4)
    assert events(result, "call_missed", "step", "counterparty", "amount") == [(2, "mmf", 0.5)]


def test_the_oldest_call_is_paid_first():
    result = run(
        {"fund": holder(abs=100), "mmf": holder()},
        [repo("mmf", "fund", 90, grace=1.0)],
        [
            shock(0.02),
            event("haircut", 2, asset="abs", to=0.2),
            event("transfer", 2, target="fund", amount=1.8),
        ],
        steps=3,
    )
    # The first call, of 1.8, is met; the second, of 98 x 0.1, falls due a step later.
    assert events(result, "call_missed", "step", "amount") == [(3, 9.8)]


def test_haircuts_follow_volatility_at_a_limited_pace_unless_the_channel_is_off():
    rule = {"base": 0.05, "volatility_weight": 2, "max_rise": 0.03}
    assets = {"abs": {"type": "securitised", "haircut": rule}}

    def haircuts(**channels):
        settings = {"market": {"volatility_decay": 0.96}, "channels": channels}
        result = run({"a": holder()}, [], [shock(0.1)], 3, assets, **settings)
        return result.prices["haircut"].to_list()

    # Volatility is 0.1 x sqrt(0.04) after the fall, and sqrt(0.96) of that a step later.
    assert haircuts() == pytest.approx([0.05, 0.05, 0.08, 0.05 + 0.04 * 0.96**0.5])
    assert haircuts(haircuts=False) == [0.05] * 4
