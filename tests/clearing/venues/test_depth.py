"""An asset's depth, as the price impact that its order book gives."""

import math

import pytest

import marketsim
from systems import frames
from tiny import held, near


def market(*sales, steps=1, cash=0.0, **terms):
    orders = [
        {"type": "order", "institution": "fund", "asset": "x", "step": 1, "limit": 0.01} | sale
        for sale in sales
    ]
    document = {
        "steps": steps,
        "assets": {"x": {"type": "equity", "price": 2.0, **terms}},
        "populations": {"fund": {"type": "passive", "cash": cash, "holdings": {"x": 1000.0}}},
        "events": orders,
    }
    return marketsim.run(document)


def closes(result):
    return result.prices["price"].to_list()


@pytest.mark.parametrize("share", [0.0002, 0.001, 0.01, 0.05, 0.3])
def test_a_sale_of_a_share_of_the_depth_lowers_the_price_by_that_share(share):
    result = market({"quantity": -share * 1000 / 2}, depth=1000.0)
    assert closes(result)[1] == pytest.approx(2 * (1 - share), rel=1e-9)
    # On average a seller gets half of the fall, to within the width of a rung.
    assert 1 - held(result, "fund").expected / (share * 1000) == pytest.approx(share / 2, rel=0.1)


def test_a_purchase_lifts_it_and_a_round_trip_leaves_it():
    buy = {"quantity": 10.0, "limit": 3.0, "time": "10:00"}
    assert closes(market(buy, cash=100.0, depth=1000.0))[1] == near(2.04)
    result = market(buy, {"quantity": -10.0, "time": "11:00"}, cash=100.0, depth=1000.0)
    assert closes(result)[1] == near(2)
    assert 99.999 < held(result, "fund").expected < 100


def test_a_limit_stops_a_sale_and_the_rest_fills_as_the_price_recovers():
    sale = {"quantity": -100.0, "limit": 1.9, "time_in_force": "gtc"}
    sold = [1000 - held(market(sale, steps=n, depth=1000.0), "fund", "x").expected for n in (1, 30)]
    # 5% of the depth is 25 units, to within the width of a rung.
    assert sold[0] == pytest.approx(25, rel=0.15)
    assert sold[0] + 10 < sold[1] < 100


def test_the_price_recovers_a_share_of_its_gap_in_each_step():
    result = market({"quantity": -50.0}, steps=3, depth=1000.0, venue={"recovery": 0.5})
    assert closes(result) == near([2, 1.8, 1.9, 1.95])


def test_turnover_and_volatility_give_the_depth():
    result = market({"quantity": -5.0}, turnover=10.0, volatility=0.02)
    depth, prices = 0.4 * 10 * math.sqrt(20) / 0.02, result.prices.row(1, named=True)
    assert 1 - prices["price"] / prices["fundamental"] == near(10 / depth)


def test_an_auction_takes_a_depth_too():
    result = market({"quantity": -25.0}, depth=1000.0, venue="auction")
    assert 1 - closes(result)[1] / 2 == pytest.approx(0.05, rel=0.15)


def test_banks_that_make_markets_leave_the_impact_within_a_quarter_of_the_depths():
    tables = frames(
        institutions="institution,sector,cash\nBank,bank,5000\nOther,bank,5000\nfund,passive,0",
        assets="asset,type,maturity,coupon,depth\nx,coupon_bond,30,1%,400",
        holdings="institution,asset,amount\nBank,x,50\nOther,x,5\nfund,x,100",
        settings="setting,value\nsteps,1\nmarket.rate,4%",
    )
    price = marketsim.run(tables).prices["price"][0]
    sale = {"type": "order", "institution": "fund", "asset": "x", "step": 1, "quantity": -8 / price}
    prices = marketsim.run(tables, {"events.sale": sale}).prices.row(1, named=True)
    assert 0.75 * 0.02 < 1 - prices["price"] / prices["fundamental"] < 0.02


def test_recovery_without_a_depth_is_refused():
    with pytest.raises(marketsim.InputError, match="recovery has no effect"):
        market(venue={"type": "book", "recovery": 0.2})
