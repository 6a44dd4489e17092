import json
from functools import partial

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clearing.network import reconstruction, totals
from clearing.network.reconstruction import maximum_entropy, minimum_density, random_network
from instruments.errors import InputError

SPARSE = {
    "minimum density": minimum_density,
    **{
        shape: partial(random_network, degree=6, shape=shape)
        for shape in ("fitness", "random", "core-periphery", "scale-free")
    },
}
METHODS = {"maximum entropy": lambda *sides, seed: maximum_entropy(*sides), **SPARSE}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
sparse_methods = pytest.mark.parametrize("method", SPARSE.values(), ids=SPARSE)


def dense(network):
    matrix = np.zeros((network.size, network.size))
    np.add.at(matrix, (network.lenders, network.borrowers), network.amounts)
    return matrix


def market(size, spread=1.5, seed=0):
    random = np.random.default_rng(seed)
    assets, liabilities = random.lognormal(0, spread, size) * random.uniform(0.5, 2, (2, size))
    return assets, liabilities * (assets.sum() / liabilities.sum())


def assert_meets(network, assets, liabilities):
    for placed, wanted in ((network.lent, assets), (network.owed, liabilities)):
        assert (placed <= wanted).all()
        assert_allclose(placed, wanted, rtol=1e-9)


def test_the_example_of_anand_craig_and_von_peter(reference_data):
    example = json.loads((reference_data / "networks" / "max_entropy_anand.json").read_text())
    network = maximum_entropy(example["interbank_assets"], example["interbank_liabilities"])
    assert_allclose(dense(network), example["documented_2dp"], rtol=0, atol=0.005)


@pytest.mark.parametrize(
    "sides", [market(12), ([9, 4, 4, 3], [9, 1, 5, 5]), ([5, 0, 1], [0, 4, 2]), ([1] * 3, [1] * 3)]
)
def test_maximum_entropy_is_the_limit_of_proportional_fitting(sides):
    assets, liabilities = np.array(sides, dtype=float)
    matrix = 1 - np.eye(len(assets))
    for _ in range(2000):
        matrix *= (assets / matrix.sum(axis=1).clip(1e-300))[:, None]
        matrix *= liabilities / matrix.sum(axis=0).clip(1e-300)
    assert_allclose(dense(maximum_entropy(*sides)), matrix, rtol=1e-9)


def test_maximum_entropy_refuses_a_large_system():
    many = np.ones(reconstruction.MOST_DENSE_BANKS + 1)
    with pytest.raises(InputError, match="minimum density or a random network"):
        maximum_entropy(many, many)


@every_method
@pytest.mark.parametrize("unit", [1e-6, 1, 1e15])
def test_totals_are_met_in_any_unit(method, unit):
    assets, liabilities = np.array(market(300)) * unit
    assert_meets(method(assets, liabilities, seed=1), assets, liabilities)


@every_method
def test_the_smallest_banks_are_met_as_closely_as_the_largest(method):
    sizes = np.repeat(10.0 ** np.arange(-6, 13), 3)
    for seed in range(3):
        liabilities = np.random.default_rng(seed).permutation(sizes)
        assert_meets(method(sizes, liabilities, seed=seed), sizes, liabilities)


@every_method
@pytest.mark.parametrize("slack", [1e-2, 1e-6, 1e-10, 1e-13, 0])
def test_a_bank_with_nearly_half_of_the_market(method, slack):
    for sizes in (np.array([6 - slack, 1, 2, 3]), np.array([1, 1, slack])):
        assert_meets(method(sizes, sizes, seed=0), sizes, sizes)


@every_method
def test_giants_on_one_side_are_met_on_their_tiny_other_side(method):
    assets, liabilities = [4.1e8, 3e-4, 2e-3, 1e-3], [2e-3, 4.1e8, 1e-3, 3e-4]
    for seed in range(20):
        assert_meets(method(assets, liabilities, seed=seed), assets, liabilities)


@every_method
def test_the_larger_side_is_scaled_pro_rata(method):
    network = method([2, 4, 6, 8], [4, 3, 2, 1], seed=0)
    assert_meets(network, [1, 2, 3, 4], [4, 3, 2, 1])


@every_method
def test_a_bank_too_large_for_the_rest_deals_with_them_all(method):
    network = method([10, 1, 2], [9, 3, 1], seed=0)
    assert_allclose(dense(network), [[0, 3, 1], [1, 0, 0], [2, 0, 0]], rtol=1e-14)


@every_method
def test_the_most_that_can_be_placed_is_the_maximum_flow(method):
    random = np.random.default_rng(0)
    for seed in range(100):
        size = random.integers(1, 7)
        assets, liabilities = random.integers(0, 5, (2, size)) ** random.integers(1, 4)
        graph = nx.DiGraph((i, size + j) for i in range(size) for j in range(size) if i != j)
        for bank in range(size):
            graph.add_edge("in", bank, capacity=assets[bank])
            graph.add_edge(size + bank, "out", capacity=liabilities[bank])
        network = method(assets, liabilities, seed=seed)
        assert_allclose(network.amounts.sum(), nx.maximum_flow_value(graph, "in", "out"), 1e-9)
        assert (network.lent <= assets).all()
        assert (network.owed <= liabilities).all()


@sparse_methods
def test_the_seed_decides_the_network(method):
    first, again, other = (dense(method(*market(60), seed=seed)) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first > 0, other > 0)


def test_minimum_density_needs_about_a_loan_for_each_total():
    assert len(minimum_density(*market(2000), 0).amounts) <= 1.01 * 2 * 2000


@pytest.mark.parametrize("shape", ["fitness", "random", "core-periphery", "scale-free"])
def test_an_ensemble_member_has_about_the_degree_asked_for(shape):
    network = random_network(*market(2000, spread=0.7), 0, 8, shape=shape)
    assert 7.5 < len(network.amounts) / 2000 < 11


@pytest.mark.parametrize("shape", ["fitness", "core-periphery", "scale-free"])
def test_the_largest_banks_have_the_most_links(shape):
    assets, liabilities = market(900)
    links = np.bincount(random_network(assets, liabilities, 0, shape=shape).lenders)
    assert links[np.argsort(assets + liabilities)[-10:]].mean() > 5 * links.mean()


def test_a_miss_is_never_silent():
    impossible = totals.Totals(np.array([5.0, 1.0]), np.array([5.0, 1.0]), None)
    loans = np.array([0]), np.array([1]), np.array([1.0])
    with pytest.raises(ArithmeticError, match="misses"):
        totals.complete(loans, impossible, np.random.default_rng(0))


@every_method
def test_bad_totals(method):
    with pytest.raises(InputError, match=r"assets\[1\] is -2"):
        method([1, -2], [1, 1], seed=0)
    with pytest.raises(InputError, match="liabilities has 1 entries for 2 banks"):
        method([1, 2], [1], seed=0)


def test_an_unknown_shape():
    with pytest.raises(InputError, match="did you mean 'scale-free'"):
        random_network([1, 1], [1, 1], 0, shape="scalefree")
