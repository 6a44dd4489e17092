import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clearing.network.generators import core_periphery, random, scale_free
from instruments.errors import InputError

every_shape = pytest.mark.parametrize("generate", [random, core_periphery, scale_free])


@every_shape
def test_degree_and_amounts_are_as_asked(generate):
    # With 40,000 loans, each tolerance is about five standard errors.
    network = generate(5000, 0, 8, mean_amount=3, spread=0.5)
    assert len(set(zip(network.lenders, network.borrowers, strict=True))) == len(network.amounts)
    assert_allclose(len(network.amounts), 40_000, rtol=0.025)
    assert_allclose(network.amounts.mean(), 3, rtol=0.015)
    assert_allclose(np.log(network.amounts).std(), 0.5, rtol=0.02)


@every_shape
def test_the_seed_decides_the_network(generate):
    first, again, other = (generate(100, seed) for seed in (1, 1, 2))
    assert_array_equal(first.lent, again.lent)
    assert not np.array_equal(first.lent, other.lent)


@every_shape
@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("degree", [0, 10])
def test_tiny_networks(generate, size, degree):
    assert len(generate(size, 0, degree).amounts) <= size * (size - 1)


def test_random_degrees_are_poisson():
    network = random(20_000, 0, 5)
    for side in (network.lenders, network.borrowers):
        assert_allclose(np.bincount(side).var(), 5, rtol=0.06)


def test_the_periphery_deals_with_the_core_alone():
    network = core_periphery(500, 0, 4, core=20)
    assert (np.minimum(network.lenders, network.borrowers) < 20).all()
    assert network.lent.all()
    assert network.owed.all()
    assert (np.maximum(network.lenders, network.borrowers) < 20).sum() > 0.55 * 20 * 19


def test_scale_free_degrees_follow_the_power_law():
    # With exponent 3, a hundred times the rank has a tenth of the links.
    links = np.bincount(scale_free(20_000, 0, exponent=3).borrowers)
    assert_allclose(links[50:100].mean() / links[5000:10_000].mean(), 10, rtol=0.1)


@pytest.mark.parametrize(
    ("generate", "change", "message"),
    [
        (random, {"size": 0}, "size is 0"),
        (random, {"seed": -1}, "seed is -1"),
        (random, {"degree": float("nan")}, "degree is nan"),
        (random, {"spread": -1}, "spread is -1"),
        (core_periphery, {"core": 11}, "core is 11"),
        (scale_free, {"exponent": 1}, "exponent is 1"),
    ],
)
def test_bad_input(generate, change, message):
    with pytest.raises(InputError, match=message):
        generate(**{"size": 10, "seed": 0} | change)
