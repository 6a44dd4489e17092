"""Labelled arguments match by name, outside the risk measures too."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import marketsim as ms

SOLD, DEPTH = pd.Series({"a": 10.0, "b": 20.0}), pd.Series({"b": 400.0, "a": 100.0})


def test_depths_follow_their_assets():
    assert_allclose(ms.price_impact(SOLD, DEPTH), [0.1, 0.05])
    assert_allclose(ms.average_impact(SOLD, dict(DEPTH)), [0.05, 0.025])
    assert_allclose(ms.liquidation_cost(pd.DataFrame([SOLD]), DEPTH), [10 * 0.05 + 20 * 0.025])
    with pytest.raises(ms.InputError, match="unknown asset 'c'"):
        ms.price_impact(SOLD, {"a": 1.0, "c": 1.0})


@pytest.mark.parametrize("rows", [["a", "b"], ["b", "a"]])
def test_an_initial_covariance_follows_its_assets(rows):
    initial = pd.DataFrame({"b": {"a": 2.0, "b": 8.0}, "a": {"a": 4.0, "b": 2.0}}).loc[rows]
    found = ms.ewma_covariance(pd.DataFrame({"a": [0.0], "b": [0.0]}), 0.5, initial)
    assert_allclose(found, [[2, 1], [1, 4]])


def test_a_start_follows_its_variables():
    still = ms.stability.Map(lambda state, params: state, ["a", "b"])
    assert_allclose(still.opening(still.parameters(), DEPTH), [100, 400])
