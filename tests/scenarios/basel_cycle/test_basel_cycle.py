"""The engine's run of the Basel cycle, against reference values and the map."""

import numpy as np
import pytest

import marketsim
from clearing.streams import stream
from marketsim import Strategy, stability
from scenarios.basel_cycle.map import MAP
from scenarios.basel_cycle.policy import shortfall
from scenarios.basel_cycle.thresholds import target_leverage
from tiny import at

# Variance, the fund's weight, price, the bank's share, its debt and the last price, in case (ii).
REFERENCE = {
    0: (0.001, 0.5, 25, 0.06457305414, 3.111087845, 25),
    1: (0.00095, 0.5, 25, 0.06457305414, 3.111087845, 25),
    10: (0.0006025515277, 0.4994054090, 25.76942322, 0.07880297556, 4.492212089, 25.68107396),
    50: (9.185600926e-5, 0.4802089524, 30.16669840, 0.1735703465, 15.16169795, 30.03908951),
}


def run(seed=0, **params):
    return marketsim.run("basel-cycle", {"noise": False, "steps": 50} | params, seed)


def prices(result):
    return result.prices.filter(asset="risky")["price"].to_numpy()


def books(result, step):
    """Price, the bank's share and its net debt, as the ledger has them."""
    share = at(result.positions, step, institution="bank", asset="risky")["quantity"].sum()
    owed, placed = (
        at(result.exposures, step, **{side: "bank"})["amount"].sum()
        for side in ("borrower", "lender")
    )
    return prices(result)[step], share, owed - placed


def test_the_map_gives_the_reference_values():
    states = stability.orbit(MAP, 50).states
    for step, expected in REFERENCE.items():
        assert states[step, :6] == pytest.approx(expected, rel=1e-9)


def test_the_engine_gives_the_reference_values():
    simulation = marketsim.Simulation("basel-cycle", {"noise": False, "steps": 50})
    result = simulation.run()
    for step, expected in REFERENCE.items():
        assert books(result, step) == pytest.approx(expected[2:5], rel=1e-8)
    bank, fund = (simulation.populations[key].parts_of(Strategy)[0] for key in ("bank", "fund"))
    assert (bank.variance, fund.weights[0]) == pytest.approx(REFERENCE[50][:2], rel=1e-8)


@pytest.mark.parametrize(
    "params",
    [
        {"equity": 1e-5},
        {"b": 0.25, "alpha": 30.0, "theta": 5.0},
        {"theta_down": 2.0, "opening_variance": 4e-5},
        {"steps_per_year": 25.0, "delta": 1.0, "eta": 4.0, "bank_weight": 0.5, "mu": 40.0},
        {"alpha": 0.02},  # Leverage starts below 1, so the bank is first a lender.
    ],
)
def test_the_engine_follows_the_map_under_the_same_noise(params):
    result = run(3, noise=True, **params)
    shocks = stream(3, "population", "fund", "noise").standard_normal(50)
    path = stability.orbit(MAP, 50, params, shocks=shocks)
    assert prices(result) == pytest.approx(path["price"], rel=1e-8)
    assert books(result, 50) == pytest.approx(path.states[50, 2:5], rel=1e-8)
    summary = result.summary
    assert summary["realised_shortfall_bank"] == pytest.approx(shortfall(path, params), rel=1e-6)
    assert summary["mean_target_leverage_bank"] == pytest.approx(
        target_leverage(path, params)[:-1].mean()
    )


def test_the_bank_trades_on_through_negative_equity_and_a_short_position():
    # So little perceived risk opens it on high leverage, and a crash comes at once.
    params = {"opening_variance": 3e-5}
    result = run(**params)
    assert result.balance_sheets.filter(institution="bank")["equity"].min() < 0
    assert result.positions.filter(institution="bank", asset="risky")["quantity"].min() < 0
    assert prices(result) == pytest.approx(stability.orbit(MAP, 50, params)["price"], rel=1e-8)
    assert (result.summary["failures"], result.summary["steps_without_equity_bank"]) == (0, 1)
    assert "realised_shortfall_bank" not in result.summary


def test_divergence_ends_the_run_where_the_map_ends():
    params = {"opening_variance": 1e-5}
    summary = run(steps=300, **params).summary
    assert summary["diverged"]
    assert summary["steps"] == stability.orbit(MAP, 300, params).diverged_at


@pytest.mark.parametrize("venue", ["walrasian", "auction", "book"])
@pytest.mark.parametrize(
    "params", [{"theta": 100.0}, {"b": 0.5, "alpha": 1e4, "opening_variance": 0}]
)
def test_a_runaway_is_a_result_on_every_venue(venue, params):
    summary = run(venue=venue, noise=True, steps=80, ladder_spacing=0.01, **params).summary
    assert summary["diverged"]
    assert summary["steps"] < 80


@pytest.mark.parametrize("venue", ["auction", "book"])
def test_ladders_converge_to_the_map(venue):
    expected = stability.orbit(MAP, 50)["price"]
    gaps = [
        np.abs(prices(run(venue=venue, tick=h / 10, lot=h / 1e4, ladder_spacing=h)) / expected - 1)
        for h in (0.02, 0.003, 0.0004)
    ]
    coarse, middle, fine = (each.max() for each in gaps)
    assert fine < middle / 2 < coarse / 4
    assert 0 < fine < 0.002


def test_the_book_trades_at_many_prices_in_a_step_and_the_auction_at_one():
    for venue, several in (("book", True), ("auction", False)):
        trades = run(venue=venue, steps=15).trades
        assert (trades.select("step", "price").n_unique() > trades["step"].n_unique()) == several


@pytest.mark.parametrize(
    ("params", "mend"), [({"b1": 0.99}, "below 1"), ({"delta": 11.0}, "at most 10")]
)
def test_settings_that_make_no_sense_are_refused(params, mend):
    with pytest.raises(marketsim.InputError, match=mend):
        run(**params)
