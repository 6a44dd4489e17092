import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from institutions.policies.leverage import LeveragePolicy
from scenarios.slow_fast.parts.autoregression import Risk, estimate_risk
from scenarios.slow_fast.parts.diversification import Diversification, pick_portfolios


def test_the_estimate_maximises_the_whole_likelihood():
    random, assets, steps = np.random.default_rng(0), 3, 40
    returns = random.normal(size=(steps + 1, assets)) + random.normal(size=(steps + 1, 1))
    for step in range(1, steps + 1):
        returns[step] += 0.2 * returns[step - 1] + 0.1 * returns[step - 1].sum()

    def matrices(x):
        return x[0] * np.eye(assets) + x[1], np.exp(x[2]) * np.eye(assets) + np.exp(x[3])

    def surprise(x):
        feedback, noise = matrices(x)
        return -multivariate_normal(cov=noise).logpdf(returns[1:] - returns[:-1] @ feedback).sum()

    feedback, noise = matrices(minimize(surprise, np.zeros(4)).x)
    variance = noise @ np.linalg.inv(np.eye(assets) - feedback @ feedback)
    lags = np.abs(np.subtract.outer(range(steps), range(steps))).ravel()
    summed = sum(np.linalg.matrix_power(feedback, lag) for lag in lags) @ variance
    expected = summed[0, 0] - summed[0, 1], summed[0, 1]
    assert estimate_risk(returns, steps) == pytest.approx(expected, rel=1e-4)


def test_still_or_explosive_prices_give_a_finite_estimate():
    assert estimate_risk(np.zeros((5, 3)), 4) == (0, 0)
    assert 0 < estimate_risk(2.0 ** np.arange(5)[:, None], 4).systematic < np.inf


@pytest.mark.parametrize("b", [-0.5, -0.25, 0.0, 0.5])
@pytest.mark.parametrize("cost", [0.0001, 0.01, 0.1, 5.0])
def test_no_other_number_of_assets_pays_more(b, cost):
    risk, limit = Risk(1e-3, 7e-5), LeveragePolicy(alpha=1.0, b=b, sigma0_squared=1e-5)
    counts = np.linspace(1, 60, 5901)
    leverage = limit.target(1.64**2 * risk.of_portfolio(counts))
    best = np.argmax(0.08 * leverage - cost * counts)
    choice = Diversification(cost=cost, limit=limit).choose(risk, 60)
    assert choice.assets == pytest.approx(counts[best], abs=0.01)
    assert choice.leverage == pytest.approx(max(leverage[best], 1), rel=0.01)


def test_a_fraction_of_an_asset_is_a_chance_and_every_asset_is_as_likely():
    picked = pick_portfolios(np.random.default_rng(0), 20_000, 10, 3.25)
    assert set(picked.sum(axis=1)) == {3, 4}
    assert picked.mean(axis=0) == pytest.approx(np.full(10, 0.325), abs=0.015)
