import numpy as np
import pytest
from scipy import stats

from marketsim.results import intervals

SAMPLE = np.random.default_rng(0).lognormal(size=120)


def test_the_mean_has_students_interval():
    expected = stats.ttest_1samp(SAMPLE[:7], 0).confidence_interval()
    assert intervals.mean(SAMPLE[:7])[1:] == pytest.approx(expected)
    assert intervals.mean(SAMPLE[:1]) == (SAMPLE[0], None, None)


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_a_probability_has_wilsons_interval(hits):
    expected = stats.binomtest(hits, 20).proportion_ci(method="wilson")
    assert intervals.probability(hits, 20) == pytest.approx((hits / 20, *expected))


@pytest.mark.parametrize("level", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("count", [3, 20, 120])
def test_a_quantile_has_the_order_statistics_interval(level, count):
    expected = stats.quantile_test(SAMPLE[:count], p=level).confidence_interval()
    found = intervals.quantile(SAMPLE[:count], level)[1:]
    assert list(found) == [None if np.isnan(end) else end for end in expected]
