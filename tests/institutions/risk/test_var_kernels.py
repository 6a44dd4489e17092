import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

from institutions.risk import var_kernels
from institutions.risk.var_kernels import historical_risk, monte_carlo_risk, normal_risk
from instruments.arrays import read_only
from scenarios.basel_cycle.parts.realised_risk import realised_shortfall

NORMALS = read_only(np.random.default_rng(0).standard_normal((2000, 3)))
COVARIANCE = read_only(np.array([[4.0, 1.0, -1.0], [1.0, 9.0, 2.0], [-1.0, 2.0, 3.0]]))
POSITIONS = read_only(np.array([[1.0, 0.0, 0.0], [1.0, -2.0, 3.0]]))

every_method = pytest.mark.parametrize(
    "risk",
    [
        lambda covariance, held: normal_risk(covariance, held, 0.99),
        lambda covariance, held: historical_risk(NORMALS @ covariance, held, 0.99),
        lambda covariance, held: monte_carlo_risk(covariance, held, 0.9, NORMALS),
    ],
    ids=["normal", "historical", "monte_carlo"],
)


@pytest.mark.parametrize("confidence", [0.3, 0.95, 0.999])
def test_normal_risk_matches_the_normal_distribution(confidence):
    deviations = np.sqrt([4, 4 + 36 + 27 - 4 - 6 - 24])
    quantile = stats.norm.ppf(confidence)
    tail_mean = stats.norm.expect(lb=quantile, conditional=True)
    var, shortfall = normal_risk(COVARIANCE, POSITIONS, confidence)
    assert_allclose(var, quantile * deviations, rtol=1e-13)
    assert_allclose(shortfall, tail_mean * deviations, rtol=1e-8)


@pytest.mark.parametrize("days", [1, 2, 3, 100, 500, 2999])
@pytest.mark.parametrize("confidence", [0.013, 0.5, 0.975, 0.977, 0.99, 1 - 1e-9])
def test_historical_risk_matches_numpy_over_several_blocks(days, confidence):
    random = np.random.default_rng(days)
    returns, positions = random.standard_t(3, (days, 4)), random.normal(size=(300, 4))
    losses = -positions @ returns.T
    expected = np.quantile(losses, confidence, axis=1)
    var, shortfall = historical_risk(returns, positions, confidence)
    assert_allclose(var, expected, rtol=0, atol=1e-11)
    # The integral of the quantile function over the tail, worst day first.
    weights = np.diff(np.minimum(np.arange(days + 1) / days, 1 - confidence)) / (1 - confidence)
    tail_mean = np.sort(losses)[:, ::-1] @ weights
    assert_allclose(shortfall, tail_mean, rtol=0, atol=1e-11)


@pytest.mark.parametrize("percent", range(1, 100))
def test_a_quantile_that_falls_on_a_day(percent):
    losses = np.arange(101.0)[:, None]
    var, shortfall = historical_risk(-losses, np.ones((1, 1)), percent / 100)
    # The tail holds the days above the quantile, and a hundredth as much of the day on it.
    tail_mean = ((percent + 101) / 2 + percent / 100) / 1.01
    assert_allclose([var[0], shortfall[0]], [percent, tail_mean], rtol=1e-13)


@pytest.mark.parametrize("days", [2, 101])
def test_a_vanishing_confidence_puts_every_day_in_the_tail(days):
    losses = np.arange(1.0, days + 1)[:, None]
    assert_array_equal(historical_risk(-losses, np.ones((1, 1)), 1e-18), [[1], [(days + 1) / 2]])


def test_quiet_days_do_not_dilute_the_tail():
    returns = np.zeros((150, 1))
    returns[70] = -0.5
    var, shortfall = historical_risk(returns, np.array([[100.0]]), 0.99)
    assert_allclose([var[0], shortfall[0]], [0, 50 / 1.5], rtol=1e-13)


@pytest.mark.parametrize(("days", "expected"), [(10, 10), (40, 6), (50, 5)])
def test_realised_shortfall_is_the_tail_mean_too(days, expected):
    returns = np.array([-2.0, -10.0, -1.0] + [0.0] * (days - 3))
    assert realised_shortfall(returns, 0.05) == pytest.approx(expected, rel=1e-13)


def test_monte_carlo_is_the_history_of_correlated_draws():
    losses = -POSITIONS @ (NORMALS @ linalg.sqrtm(COVARIANCE)).T
    var, shortfall = monte_carlo_risk(COVARIANCE, POSITIONS, 0.99, NORMALS)
    assert_allclose(var, np.quantile(losses, 0.99, axis=1), rtol=1e-12)
    assert_allclose(shortfall, np.sort(losses)[:, -20:].mean(axis=1), rtol=1e-12)


def test_a_negative_eigenvalue_is_clipped():
    # The eigenvalues are 3 along (1, 1) and -1 along (1, -1).
    covariance, positions = np.array([[1.0, 2.0], [2.0, 1.0]]), np.array([[1.0, 1], [1, -1]])
    var, _ = monte_carlo_risk(covariance, positions, 0.99, NORMALS[:, :2])
    long = np.quantile(-np.sqrt(3) * NORMALS[:, :2].sum(axis=1), 0.99)
    assert_allclose(var, [long, 0], atol=1e-12)
    var, _ = normal_risk(covariance, positions, 0.99)
    assert_allclose(var, [np.sqrt(6) * stats.norm.ppf(0.99), 0], atol=1e-12)


@every_method
def test_cash_and_an_empty_portfolio_have_exactly_no_risk(risk):
    covariance = COVARIANCE.copy()
    covariance[1] = covariance[:, 1] = 0
    assert_array_equal(risk(covariance, np.array([[0, 1e12, 0], [0, 0, 0]])), np.zeros((2, 2)))
    assert_array_equal(risk(np.zeros((3, 3)), POSITIONS), np.zeros((2, 2)))


@every_method
def test_no_portfolios(risk):
    assert np.shape(risk(COVARIANCE, np.empty((0, 3)))) == (2, 0)


@every_method
def test_layout_changes_no_result_and_compiles_nothing_new(risk):
    expected = risk(COVARIANCE, POSITIONS)
    for form in (np.array, np.asfortranarray, lambda a: np.repeat(a, 2, axis=1)[:, ::2]):
        assert_allclose(risk(form(COVARIANCE), form(POSITIONS)), expected, rtol=1e-12)
    assert_allclose(risk(COVARIANCE, POSITIONS.astype(int)), expected, rtol=1e-12)
    for kernel in (var_kernels._summarise_tail, var_kernels._scale_deviations):
        assert len(kernel.signatures) <= 1
