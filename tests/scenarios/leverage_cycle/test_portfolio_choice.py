import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from scenarios.leverage_cycle.parts.portfolio_choice import PortfolioChoice

OPTIMISED = PortfolioChoice(rule="optimised")


def test_the_optimised_portfolio_solves_the_constrained_problem():
    random, corners = np.random.default_rng(0), 0
    for _ in range(10):
        returns, covariance = random.uniform(0.1, 1, 5), np.cov(random.normal(size=(5, 9)))
        best = minimize(
            lambda w, returns=returns: -w @ returns,
            np.full(5, 0.1),
            bounds=[(0, None)] * 5,
            constraints={"type": "ineq", "fun": lambda w, c=covariance: 1 - w @ c @ w},
            tol=1e-12,
        ).x
        (shares,) = OPTIMISED.shares(returns, covariance[None])
        assert_allclose(shares, best / best.sum(), atol=1e-5)
        corners += (shares == 0).any()
    assert corners


def test_of_stocks_that_move_as_one_it_takes_the_highest_return():
    assert_allclose(OPTIMISED.shares(np.array([0.01, 0.02]), np.ones((1, 2, 2))), [[0, 1]])


def test_a_stock_with_no_risk_takes_the_whole_sharpe_portfolio():
    shares = PortfolioChoice().shares(np.array([0.01, 0.01]), np.diag([0.0, 1.0])[None])
    assert_allclose(shares, [[1, 0]])
