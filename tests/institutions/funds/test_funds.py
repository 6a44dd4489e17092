from tiny import asset, event, events, failed, held, holder, loan, owed, repo, run, shock

DEEP = {"abs": asset(venue={"type": "outside_buyer", "depth": 1, "strength": 0})}


def fund_with(script, steps, grace=1.0, **settings):
    """Leverage of 8: 100 units on a repo of 87.5."""
    return run(
        {"fund": holder(type="hedge_fund", abs=100, **settings), "mmf": holder()},
        [repo("mmf", "fund", 87.5, grace=grace)],
        script,
        steps,
        DEEP,
    )


def test_a_fund_must_sell_a_multiple_of_its_margin_call():
    result = fund_with([event("haircut", asset="abs", to=0.15)], 1, target={"band": 1.0})
    # Each unit sold frees only the haircut: 1.25 x 2.5 / 0.15.
    assert events(result, "margin_call", "amount") == [((100 - 87.5 / 0.9) * 0.85,), (2.5,)]
    assert events(result, "fire_sale", "amount", "reason") == [(1.25 * 2.5 / 0.15, "to raise cash")]
    assert failed(result) == {}


def test_a_solvent_fund_fails_if_it_cannot_sell_fast_enough():
    result = fund_with([event("haircut", asset="abs", to=0.4)], 2, liquidation={"daily_limit": 0.3})
    assert result.failures.select("step", "reason").rows() == [
        (2, "illiquid: missed a margin call")
    ]
    assert round(result.failures["equity"].item(), 9) == 12.5


def test_a_fund_sells_a_fifth_of_its_excess_leverage_once_it_leaves_its_band():
    assert events(fund_with([shock(0.01)], 2), "fire_sale", "amount") == []
    # Equity of 10.5 carries 84 of its 98.
    assert events(fund_with([shock(0.02)], 2), "fire_sale", "step", "amount") == [(2, 2.8)]


def test_a_money_fund_recalls_repo_pro_rata_when_redemptions_drain_its_cash():
    result = run(
        {"a": holder(500, abs=200), "b": holder(500, abs=200), "mmf": holder(15, "money_fund")},
        [
            repo("mmf", "a", 68),
            repo("mmf", "b", 17),
            loan("rest_of_world", "mmf", 96, "money_fund_share"),
        ],
        [event("withdrawal", institution="mmf", share=0.125)],
    )
    # Redemptions of 12 leave 3, and it wants 5.
    assert (owed(result, "mmf", "a"), owed(result, "mmf", "b")) == (68 - 1.6, 17 - 0.4)


def test_a_money_fund_sells_seized_collateral_gradually():
    result = run(
        {"fund": holder(abs=100), "mmf": holder(10, "money_fund")},
        [repo("mmf", "fund", 90)],
        [event("default", institution="fund")],
        3,
        DEEP,
    )
    assert [held(result, "mmf", "abs", step) for step in (1, 2, 3)] == [90, 85.5, 81]


def test_investors_redeem_when_the_price_falls_below_its_average():
    investors = holder(type="fund_investor", watches="abs", memory=2, tolerance=0.0)
    result = run(
        {"mmf": holder(110), "investors": investors},
        [loan("investors", "mmf", 100, "money_fund_share")],
        [shock(0.4)],
        2,
    )
    # 0.6 is a quarter below the average of 0.8.
    assert held(result, "investors") == 0.1 * 1.5 * 0.25 * 100
