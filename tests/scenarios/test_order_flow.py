import math

import numpy as np
import polars as pl
import pytest

import marketsim
from clearing.order_book.book import BUY, SELL
from scenarios.order_flow.fcn import FcnRule, Trader
from tiny import BOOK, asset, run

TRADER = Trader(fundamentalist=0.5, chartist=0.25, noise=0.25, horizon=100, margin=0.05)


@pytest.mark.parametrize(
    ("past", "fundamental", "shock", "order"),
    [
        # 10,000 x 1.21^0.5 = 11,000; times e^(0.25 x 100 x 0.0004) = 11,110.55; less 5%.
        (10_000, 12_100, 0.0004, (BUY, 10_555)),
        # 10,000 x 0.81^0.5 x (1 / 1.4641)^0.25 = 8,181.82; plus 5% is 8,590.91.
        (14_641, 8_100, 0.0, (SELL, 8_591)),
        # Noise outweighs the fundamental: 11,000 x e^-0.1 = 9,953.21; plus 5% is 10,450.87.
        (10_000, 12_100, -0.004, (SELL, 10_451)),
    ],
)
def test_the_rule_against_hand_arithmetic(past, fundamental, shock, order):
    assert TRADER.order(10_000, past, fundamental, shock) == order


def test_the_wildest_forecast_is_still_a_price():
    assert TRADER.order(10_000, 10_000, 10_000, -1e3) == (SELL, 1)
    assert 1e15 < TRADER.order(10_000, 10_000, 10_000, 1e3)[1] < 2**63


def test_two_exponential_weights_of_one_mean_share_uniformly():
    traders = np.array(FcnRule().draw(np.random.default_rng(0), 4000))
    assert traders[:, :3].sum(axis=1) == pytest.approx(1)
    assert traders[:, 0].std() == pytest.approx(math.sqrt(1 / 12), rel=0.05)
    assert (traders[:, 3].min(), traders[:, 3].max()) == (100, 200)


@pytest.mark.parametrize(
    ("agents", "orders", "steps"), [(5, 0, 1), (1, 1, 1), (2, 1499, 1), (50, 2501, 3), (9, 3, 7)]
)
def test_exactly_so_many_orders_are_sent(agents, orders, steps):
    params = {"agents": agents, "orders": orders} | ({"steps": steps} if steps > orders else {})
    summary = marketsim.run("order-flow", params, record="summary").summary
    assert (summary["orders"], summary["steps"]) == (orders, steps)


def test_holdings_are_the_opening_ones_plus_the_trades():
    result = marketsim.run("order-flow", {"agents": 20, "orders": 3000}, seed=1)
    trades, last = result.trades, result.positions.filter(step=3, institution="trader_07")
    bought, sold = (trades.filter(pl.col(side) == "trader_07") for side in ("buyer", "seller"))
    assert min(len(bought), len(sold)) > 10
    assert dict(last.select("asset", "quantity").rows()) == pytest.approx(
        {
            "cash": 300_000 + sold["price"].sum() - bought["price"].sum(),
            "stock": 1000 + len(bought) - len(sold),
        }
    )


def test_the_engines_steps_do_not_change_the_model():
    one, many = (
        marketsim.run("order-flow", {"agents": 30, "orders": 2000, "steps": steps}, seed=2)
        .trades.drop("step", "time")
        .rows()
        for steps in (1, 13)
    )
    assert len(one) > 500
    assert one == many


def test_an_order_rests_for_its_traders_horizon():
    # With the fundamental far above, everyone bids and nothing trades.
    rule = {"noise_weight": 0, "shortest_horizon": 7, "longest_horizon": 7}
    shock = {"type": "price_shock", "step": 1, "asset": "stock", "loss": -0.5}
    params = {"orders": 50, "chartist_weight": 0, "events": [shock]}
    params |= {f"populations.traders.rule.{key}": value for key, value in rule.items()}
    sim = marketsim.Simulation("order-flow", params)
    assert sim.run().summary["trades"] == 0
    assert len(sim.system.exchange.venues[1].book) == 7


def test_traders_without_permissions_never_go_short_or_overdrawn():
    poor = {"permissions": [], "cash": 700, "holdings.stock": 2}
    params = {f"populations.traders.{key}": value for key, value in poor.items()}
    result = marketsim.run("order-flow", params | {"agents": 10, "orders": 600, "steps": 6})
    assert 20 < result.summary["trades"] < result.summary["orders"] < 600
    assert result.positions.filter(pl.col("institution") != "rest_of_world")["quantity"].min() >= 0


def random_traders(**terms):
    population = {"type": "random_trader", "asset": "abs", "limits": [1, 1], "sizes": [2, 2]}
    return run({"r": population | terms}, steps=6, assets={"abs": asset(venue=BOOK)}).summary


def test_a_lone_random_trader_places_and_cancels_by_turns():
    summary = random_traders(activity=1, cash=2, holdings={"abs": 2})
    assert (summary["orders"], summary["cancellations"], summary["trades"]) == (3, 3, 0)


def test_a_random_traders_limits_must_be_prices_at_its_venue():
    with pytest.raises(marketsim.InputError, match=r"populations\.r\.limits: .* from 0\.01"):
        random_traders(limits=[0.001, 1])
