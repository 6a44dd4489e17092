"""Indicators, rule trees and the traders' signals."""

import numpy as np
import pytest

from scenarios.repo_run.parts.indicators import indicators
from scenarios.repo_run.parts.rule_trees import LEAF, Breeding, decide, graft
from scenarios.repo_run.parts.signals import Chartists, Fundamental, Noise, Technical
from tiny import near

BUY, HOLD, SELL = (LEAF, 1), (LEAF, 0), (LEAF, -1)


def test_the_six_indicators():
    prices = np.array([1.0, 2.0, 6.0, 4.0, 8.0, 6.0, 9.0])
    momenta = [6 - 6, 8 - 2, 4 - 1]
    expected = [9 / 6 - 1, 9 / 8 - 1, 9 / 4 - 1, 1 / 6, 9 - 4, sum(momenta) / 3]
    assert indicators(prices, 3)[0].tolist() == near(expected)


def test_an_indicator_uses_no_later_price():
    prices = np.random.default_rng(0).uniform(1, 2, 30)
    assert indicators(prices, 5, days=8)[0].tolist() == indicators(prices[:-7], 5)[0].tolist()


def test_too_short_a_history_is_refused():
    with pytest.raises(ValueError, match="7 prices, but there are 6"):
        indicators(np.ones(6), 3)


def test_a_tree_is_walked_to_its_first_leaf():
    tree = np.array([(0, 0.5), SELL, (1, 2.0), BUY, BUY, HOLD, BUY])
    features = np.array([[0.5, 9.0], [0.6, 2.0], [0.6, 2.1]])
    assert decide(tree, features).tolist() == [-1, 0, 1]


def test_a_graft_moves_a_whole_subtree():
    tree, donor = np.arange(7.0), 10 + np.arange(7.0)
    trees, donors = (np.tile(each[:, None], (2, 1, 2)) for each in (tree, donor))
    children = graft(trees, np.array([1, 0]), donors, np.array([2, 1]))
    assert children[..., 0].tolist() == [[0, 12, 2, 15, 16, 5, 6], [11, 13, 14, 3, 4, 5, 6]]


def test_breeding_finds_a_hidden_rule_and_never_loses_its_best():
    random = np.random.default_rng(0)
    seen, unseen = random.normal(size=(2, 200, 4))

    def truth(features):
        return np.where(features[:, 2] > 0, 1.0 * (features[:, 0] > -0.5), -1.0)

    def accuracy(rules, features):
        return (decide(rules[:, 0], features) == truth(features)).mean(axis=1)

    breeding = Breeding(rules=40, generations=1)
    rules = Breeding(generations=0).evolve(
        random, breeding.sow(random, 20, seen), seen, truth(seen)
    )
    unbred = accuracy(rules, unseen).mean()
    for _ in range(60):
        before = accuracy(rules, seen)
        rules = breeding.evolve(random, rules, seen, truth(seen))
        assert np.all(accuracy(rules, seen) >= before)
    assert unbred < 0.75 < 0.9 < accuracy(rules, unseen).mean()


def test_chartists_learn_to_trade_a_cycle():
    terms = Technical(memory=60, horizon=2, learns_every=10)
    chartists = Chartists(terms, 20, np.random.default_rng(0), 100.0, 0.01)
    prices = 100 + 10 * np.sin(np.arange(203) * 2 * np.pi / 16)
    right = []
    for day in range(200):
        chartists.observe(prices[day])
        change = prices[day + 2] / prices[day] - 1
        right.append(np.mean(chartists.signals() == np.sign(change) * (abs(change) > 0.01)))
    assert np.mean(right[:10]) < 0.6 < 0.8 < np.mean(right[-48:])


@pytest.mark.parametrize(("price", "signals"), [(70, [1, 0]), (95, [0, 0]), (150, [-1, -1])])
def test_fundamental_traders_act_beyond_their_own_thresholds(price, signals):
    assert Fundamental().signals(np.array([0.1, 0.4]), price, 100.0).tolist() == signals


def test_noise_traders_keep_to_their_probabilities():
    signals = Noise(buy=0.5, sell=0.2).signals(np.random.default_rng(0), 40_000)
    shares = [np.mean(signals == each) for each in (1, 0, -1)]
    assert shares == pytest.approx([0.5, 0.3, 0.2], abs=0.01)
