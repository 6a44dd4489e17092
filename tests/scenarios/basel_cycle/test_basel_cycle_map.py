"""The Basel map's stability, and the search for the best cyclicality."""

import math

import numpy as np
import pytest

import marketsim
from marketsim import stability
from scenarios.basel_cycle import thresholds
from scenarios.basel_cycle.map import DEFAULTS, MAP, jacobian, net_cash, step
from scenarios.basel_cycle.parts.realised_risk import equity_returns, realised_shortfall
from scenarios.basel_cycle.policy import best_cyclicality, calibrate, shortfall_by_cyclicality


def test_the_map_has_the_defaults_of_the_scenario():
    shared = {name: value for name, value in DEFAULTS.items() if name != "theta_down"}
    assert shared.items() <= marketsim.Scenario.load("basel-cycle").params.items()


def test_net_cash_is_conserved_even_with_noise():
    states = stability.orbit(MAP, 300, seed=0).states[::50].copy()
    cash = [net_cash(state, MAP.parameters(), np.zeros(1))[0] for state in states]
    assert cash == pytest.approx([24.04134729] * 7, rel=1e-9)


def test_the_cycle_without_noise():
    path = stability.orbit(MAP, 5000, burn_in=1000)
    cycle = stability.cycle(path["price"])
    assert 145 <= cycle.period <= 170
    assert 2.0 <= cycle.peak_to_trough <= 2.5
    assert 5.8 <= thresholds.target_leverage(path, {}).mean() <= 6.6


def test_the_jacobian_agrees_with_differences():
    state, values = stability.orbit(MAP, 40, seed=0).states[-1].copy(), MAP.parameters()
    shock = np.array([0.7])
    columns = [
        (step(state + h, values, shock) - step(state - h, values, shock)) / (2 * h.sum())
        for h in np.diag(1e-5 * state)
    ]
    assert jacobian(state, values, shock) == pytest.approx(np.array(columns).T, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(
    ("theta", "leverage", "size"),
    [
        (1, 25.49173198, 3.786992342),
        (2, 18.24321822, 1.646425425),
        (5, 11.84429058, 0.7938608453),
        (9.5, 8.836074284, 0.5283220770),
    ],
)
def test_critical_leverage_and_size(theta, leverage, size):
    assert thresholds.critical({"theta": theta})[:2] == pytest.approx((leverage, size), rel=1e-8)


def test_a_complex_pair_crosses_at_the_same_leverage_for_a_countercyclical_bank():
    found = thresholds.critical({"b": 0.5})
    assert found.leverage == pytest.approx(8.836074284, rel=1e-8)
    assert found.eigenvalue == pytest.approx(0.5598 + 0.8286j, abs=1e-4)


def test_the_regimes():
    table = thresholds.regimes([-0.5, 0.1], [1.5, 5, 9, 75, 150], workers=1)
    assert table["regime"].to_list() == [
        *("fixed point", "fixed point or cycles", "cycles", "cycles", "divergence"),
        *("fixed point", "fixed point", "divergence", "divergence", "divergence"),
    ]


def test_lyapunov_exponents():
    assert 0.02 < thresholds.yearly_exponent({}) < 0.2
    assert 0.55 < thresholds.yearly_exponent({}, seed=0) < 0.70
    assert thresholds.yearly_exponent({"equity": 1e-5}, seed=0) == pytest.approx(-0.2, abs=0.02)


def test_noise_lowers_the_threshold_of_a_var_bank():
    assert thresholds.noisy_threshold(-0.5, seed=0) == pytest.approx(1.4, rel=0.15)


def test_realised_shortfall_is_the_mean_of_the_worst_log_returns():
    returns = equity_returns(np.full(40, 2.0), np.array([-1.0, -1.5] + [0.1] * 38))
    assert realised_shortfall(returns) == pytest.approx((math.log(2) + math.log(4)) / 2)
    ruin = equity_returns(np.array([1.0, -1.0, 1.0]), np.array([-2.0, -1.0, 0.0]))
    assert ruin.tolist() == [-math.inf, -math.inf, 0]


def test_calibration_finds_the_reference_riskiness_and_equity():
    fitted, _ = calibrate({"b": -0.5, "b1": 0.874}, size=0.1, seed=0)
    assert (fitted["alpha"], fitted["equity"]) == pytest.approx((0.030, 0.818), rel=0.05)


@pytest.mark.parametrize(
    ("size", "garch", "best"), [(1e-5, {"a1": 0.04, "b1": 0.95}, -0.5), (0.27, {"b1": 0.874}, 0)]
)
def test_the_best_cyclicality_depends_on_the_size_of_the_bank(size, garch, best):
    table = shortfall_by_cyclicality(size, [-0.5, -0.2, 0.0, 0.1, 0.5], range(3), garch, workers=1)
    assert best_cyclicality(table)["b"].to_list() == [best] * 3
