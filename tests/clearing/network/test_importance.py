import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clearing.network import generators
from clearing.network.exposures import Network
from clearing.network.importance import fail_each
from clearing.network.rules import ClearingRule, clear_network
from instruments.errors import InputError

CHAIN = Network(3, [1, 2], [0, 1], [10, 10]), [12, 4, 0], [0, 0, 3], ClearingRule()


def test_a_chain_by_hand():
    # Without bank 0's 10, bank 1 loses its equity of 4 and passes 6 on to bank 2, which has 7.
    result = fail_each(*CHAIN)
    assert_allclose([result.loss, result.unfloored_loss], [[10, 7, 0], [16, 10, 0]], rtol=1e-14)
    assert_array_equal(result.failures, [1, 1, 0])


def test_chosen_banks_come_in_the_order_given():
    result = fail_each(*CHAIN, banks=[1, 0, 1])
    assert_array_equal(result.banks, [1, 0, 1])
    assert_allclose(result.loss, [7, 10, 7], rtol=1e-14)
    with pytest.raises(InputError, match=r"banks\[0\] is 3"):
        fail_each(*CHAIN, banks=[3])


def test_a_trial_cut_short_is_reported_and_spoils_no_other():
    result = fail_each(*CHAIN, banks=[0, 2, 0, 2], max_rounds=1)
    assert_array_equal(result.converged, [False, True, False, True])
    assert_array_equal(result.unfloored_loss, [10, 0, 10, 0])


@pytest.mark.parametrize("recovery", [0.0, 0.6, 1.0])
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"external_senior": True},
        {"rule": "rogers-veraart", "recovery_external": 0.5, "recovery_interbank": 0.7},
        {"rule": "furfine"},
        {"rule": "debtrank"},
    ],
    ids=str,
)
def test_it_equals_clearing_bank_by_bank(terms, recovery):
    rule, size = ClearingRule(**terms, recovery=recovery), 30
    for seed in range(12):
        random = np.random.default_rng(seed)
        network = generators.random(size, seed, 2.5)
        opening = random.uniform(0.1, 3, size)
        outside = network.lent + random.uniform(0, 3, size)
        assets = opening + outside + network.owed - network.lent
        assets -= random.exponential(4, size) * (random.random(size) < 0.1 * (seed % 3))
        forced = random.random(size) < 0.05 * (seed % 2)
        system = network, assets, outside, rule
        base = clear_network(*system, opening_equity=opening, forced=forced)
        expected = []
        for failed in np.eye(size, dtype=bool):
            after = clear_network(*system, opening_equity=opening, forced=forced | failed)
            floored = base.equity.clip(0) - after.equity.clip(0)
            further = (after.rounds >= 0) & (base.rounds < 0)
            expected.append(np.array([floored, base.equity - after.equity, further]) @ ~failed)
        result = fail_each(*system, opening_equity=opening, forced=forced)
        found = np.transpose([result.loss, result.unfloored_loss, result.failures])
        assert_allclose(found, expected, rtol=0, atol=1e-9)
        assert result.converged.all()
