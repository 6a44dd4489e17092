"""What the slow-fast paper measures on its maps, and the engine's distance from its skeleton."""

import math
from collections.abc import Generator, Mapping
from typing import Any, NamedTuple

import numpy as np
import simpy

import marketsim
from clearing.clock import Phase
from clearing.streams import stream
from instruments.arrays import Floats
from marketsim import stability
from scenarios import SLOW_FAST
from scenarios.slow_fast.maps import SKELETON, finite, slow_variances
from scenarios.slow_fast.parts.autoregression import Risk, estimate_risk

Params = Mapping[str, float]
BURN_IN = 3000
_SHOCKS_AT_ONCE = 10**6


def flip_memory(params: Params) -> float:
    """The memory below which the skeleton cycles; negative if it never does.

    Memory mixes the Jacobian with the identity, so the eigenvalue at no memory settles it.
    """
    lowest = stability.fixed_point(SKELETON, {**params, "memory": 0.0}).eigenvalues.real.min()
    return float((-1 - lowest) / (1 - lowest))


def escape_memory(params: Params) -> float:
    """The memory below which the skeleton leaves its domain within 5,000 steps, or NaN."""

    def escapes(memory: float) -> bool:
        return stability.orbit(SKELETON, 5000, {**params, "memory": memory}).diverged

    low, high = 0.0, flip_memory(params)
    if not (high > 0 and escapes(low)):
        return math.nan
    while high - low > 1e-3 * high + 1e-9:
        middle = (low + high) / 2
        low, high = (middle, high) if escapes(middle) else (low, middle)
    return (low + high) / 2


def attractor(map: stability.Map, params: Params) -> Floats:
    """The distinct leverages in 500 steps after the burn-in, rising; none if it diverges."""
    path = stability.orbit(map, 499, params, burn_in=BURN_IN)
    if path.diverged:
        return np.zeros(0)
    visited = np.sort(path["leverage"])
    return visited[np.diff(visited, prepend=-np.inf) > 1e-6]


def noisy_leverage(rebalancings: int, periods: int, params: Params, seed: int) -> Floats:
    """The one bank's leverage in each period, after 200 have been discarded."""
    model, random = finite(rebalancings), stream(seed, "slow-fast", "shocks")
    values, total = model.parameters(params), periods + 200
    # In blocks, because a long run's shocks would take gigabytes.
    blocks, rows = [model.opening(values)[None]], max(_SHOCKS_AT_ONCE // rebalancings, 1)
    for done in range(0, total, rows):
        shocks = random.standard_normal((min(rows, total - done), rebalancings))
        blocks.append(model.advance(blocks[-1][-1], values, shocks))
    return np.vstack(blocks)[-periods:, 0]


class Returns(NamedTuple):
    """Steps by assets. The first row is zeros: the lag of the first step."""

    prices: Floats
    news: Floats


def engine_returns(params: Mapping[str, Any], seed: int) -> Returns:
    """Run the scenario, keeping only prices: a thousand banks' tables would dwarf them."""
    simulation = marketsim.Simulation(SLOW_FAST, params, seed, record="summary")
    market = simulation.system.market
    levels = [np.array([market.prices[1:], market.fundamentals[1:]])] * 2

    def watch() -> Generator[simpy.Event, None, None]:
        while True:
            yield simulation.clock.next(Phase.AUDIT)
            levels.append(np.array([market.prices[1:], market.fundamentals[1:]]))

    simulation.env.process(watch())
    simulation.run()
    returns = np.array(levels[1:]) / np.array(levels[:-1]) - 1
    return Returns(returns[:, 0], returns[:, 1])


def mean_field_returns(news: Floats, feedback: float, held: float) -> Floats:
    """The paper's VAR(1) on this news: every two assets have the average overlap of holders."""
    assets = news.shape[1]
    matrix = np.full((assets, assets), feedback * (held - 1) / (held * max(assets - 1, 1)))
    np.fill_diagonal(matrix, feedback / held)
    returns = news.copy()
    for step in range(1, len(returns)):
        returns[step] += matrix @ returns[step - 1]
    return returns


def realised_risk(returns: Floats, horizon: int) -> Risk:
    """The covariance of every run of `horizon` returns summed, with no model fitted."""
    levels, assets = returns.cumsum(axis=0), returns.shape[1]
    sums = levels[horizon:] - levels[:-horizon]
    own = float(sums.var(axis=1, ddof=1).mean())
    return Risk(own, float(np.mean(sums.mean(axis=1) ** 2)) - own / assets)


def engine_gaps(banks: int, periods: int, seed: int) -> dict[str, float]:
    """How far the engine's variances exceed the skeleton's, as shares of them.

    Leverage is 48 and each bank holds 11 assets: table 1's fixed point, in whole numbers.
    "Unpaired" sets the banks' estimator, over the whole run, against the skeleton's formulas.
    Those are the variances of the paper's VAR(1), so feeding it the engine's news and measuring
    both alike cancels most of the sampling error: that gives "estimated" and "realised".
    """
    leverage, held, period, long_run = 48.0, 11.0, 100, 10**9
    fixed = {"leverage": leverage, "diversification": held, "rebalancings": period}
    ours, news = engine_returns({"banks": banks, "periods": periods, **fixed}, seed)
    theirs = mean_field_returns(news, (leverage - 1) / SKELETON.params["liquidity"], held)
    ratios = {
        "estimated": np.divide(estimate_risk(ours, period), estimate_risk(theirs, period)),
        "realised": np.divide(realised_risk(ours, period), realised_risk(theirs, period)),
        "unpaired": np.divide(
            np.multiply(estimate_risk(ours, long_run), period / long_run),
            slow_variances(leverage, held, SKELETON.parameters()),
        ),
    }
    return {
        f"{name} {how}": float(ratio - 1)
        for how, pair in ratios.items()
        for name, ratio in zip(("Σd", "Σu"), pair, strict=True)
    }
