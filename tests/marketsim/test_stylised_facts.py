import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import marketsim as ms
import tiny
from marketsim import stylised_facts

HOLDINGS = [100, 150, 220, 500, 1300]


@pytest.fixture(scope="module")
def result():
    """Five holders who owe half their opening assets, and one whom the first fall ruins."""
    banks = {f"bank{n}": tiny.holder(abs=units) for n, units in enumerate(HOLDINGS)}
    loans = [tiny.loan("rest_of_world", key, n / 2) for key, n in zip(banks, HOLDINGS, strict=True)]
    return tiny.run(
        banks | {"weak": tiny.holder(abs=100)},
        [*loans, tiny.loan("rest_of_world", "weak", 95)],
        [tiny.shock(0.1, step=1), tiny.shock(0.2, step=3)],
        steps=4,
    )


@pytest.fixture(scope="module")
def crunch():
    return ms.run("credit-crunch", {"banks": 10, "steps": 12}, seed=1)


def test_returns_of_a_run_and_of_an_array(result):
    expected = np.log([0.9, 1, 0.8, 1])
    assert stylised_facts.log_returns(result) == pytest.approx(expected)
    assert stylised_facts.log_returns(result, "abs", burn_in=2) == pytest.approx(expected[2:])
    assert stylised_facts.log_returns([1, 0.9, 0.9, 0.72, 0.72], burn_in=2) == pytest.approx(
        expected[2:]
    )
    assert stylised_facts.volatility(result) == pytest.approx(stats.tstd(expected))


def test_statistics_of_returns_by_hand():
    returns = [9, 1, -1, 3, -3]
    assert stylised_facts.volatility(returns, burn_in=1) == pytest.approx(math.sqrt(20 / 3))
    assert stylised_facts.excess_kurtosis(returns, burn_in=1) == pytest.approx(41 / 25 - 3)
    raw = stylised_facts.autocorrelation(returns, lags=4, burn_in=1)
    assert raw == pytest.approx([-13 / 20, 6 / 20, -3 / 20, math.nan], nan_ok=True)
    assert stylised_facts.autocorrelation(returns, absolute=True, burn_in=1) == pytest.approx(
        [1 / 4]
    )


@pytest.mark.parametrize("values", [[], [1.0], [0.1] * 7, [1.0, math.nan, 2.0]])
@pytest.mark.filterwarnings("ignore:returns looks like prices")
def test_what_the_data_cannot_give_is_nan(values):
    found = [
        stylised_facts.excess_kurtosis(values),
        stylised_facts.log_jarque_bera(values),
        *stylised_facts.autocorrelation(values),
    ]
    assert np.isnan(found).all()


def test_mispricing(crunch):
    asset = crunch.prices["asset"][-1]
    rows = crunch.prices.filter(asset=asset)[5:]
    expected = [abs(math.log(p / f)) for p, f in rows.select("price", "fundamental").rows()]
    assert max(expected) > 0
    assert stylised_facts.mispricing(crunch, asset, burn_in=5) == pytest.approx(expected)


def test_sizes_are_the_survivors(result):
    assert stylised_facts.sizes(result) == pytest.approx(0.72 * np.array(HOLDINGS))
    assert stylised_facts.sizes(result, step=0).tolist() == [*HOLDINGS, 100]
    assert stylised_facts.sizes(result, "bank1", step=1) == pytest.approx([135])


def test_the_size_distribution_agrees_with_scipy(crunch):
    table = stylised_facts.size_distribution(crunch, "banks", burn_in=3, every=4)
    assert table["step"].to_list() == [4, 8, 12]
    for row in table.to_dicts():
        sizes = stylised_facts.sizes(crunch, "banks", step=row["step"])
        peer = (stats.jarque_bera(np.log(sizes)).statistic, stats.variation(sizes, ddof=1))
        assert (row["log_jarque_bera"], row["coefficient_of_variation"]) == pytest.approx(peer)
        assert (
            stylised_facts.log_jarque_bera(sizes),
            stylised_facts.coefficient_of_variation(sizes),
        ) == pytest.approx(peer)
    assert {"banks"} < set(stylised_facts.size_distribution(crunch)["population"])


def test_a_passive_holder_s_leverage_rises_as_it_shrinks(result):
    changes = stylised_facts.leverage_against_size(result, "bank0", horizon=2)
    assert changes["size_change"].to_list() == pytest.approx(np.log([0.9, 0.8]))
    leverage = np.log([100 / 50, 90 / 40, 72 / 22])
    assert changes["leverage_change"].to_list() == pytest.approx(np.diff(leverage))
    late = stylised_facts.leverage_against_size(
        result, "bank0", horizon=2, burn_in=1, debt_to_equity=True
    )
    assert late.select("step", "leverage_change").rows() == [(3, tiny.near(math.log(40 / 22)))]
    assert stylised_facts.leverage_size_correlation(result, horizon=2) == pytest.approx(-1)
    assert math.isnan(stylised_facts.leverage_size_correlation(result, horizon=5))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda run: stylised_facts.volatility(run), "assets: name one"),
        (lambda run: stylised_facts.mispricing(run, "gold"), "unknown asset 'gold'"),
        (lambda run: stylised_facts.sizes(run, "bank"), "did you mean 'banks'"),
        (lambda run: stylised_facts.leverage_against_size(run, horizon=0), "horizon: must be"),
        (lambda run: stylised_facts.volatility([1, 2], burn_in=-1), "burn_in: must be"),
        (lambda run: stylised_facts.volatility([[1, 2]]), "one series"),
    ],
)
def test_mistakes_are_named(crunch, mistake, message):
    with pytest.raises(ms.InputError, match=message):
        mistake(crunch)


def test_an_asset_is_found_by_name_and_its_prices_put_in_order():
    days = pd.to_datetime(["2024-03-06", "2024-03-05", "2024-03-04"])
    frame = pd.DataFrame({"a": [1.0, 1.0, 1.0], "b": [8.0, 2.0, 1.0]}, days)
    for prices in (frame, frame["b"], ms.read_prices(frame), {"a": [1], "b": [1, 2, 8]}):
        assert stylised_facts.log_returns(prices, "b") == pytest.approx(np.log([2, 4]))
        with pytest.raises(ms.InputError, match="unknown asset 'c'"):
            stylised_facts.log_returns(prices, "c")


def test_prices_in_place_of_returns_draw_a_warning():
    with pytest.warns(UserWarning, match="looks like prices"):
        stylised_facts.volatility([100, 101, 99])
