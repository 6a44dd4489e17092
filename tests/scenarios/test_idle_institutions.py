"""Idle accounts move the others' rows, which must not change how any sum is rounded."""

import pytest

import marketsim


@pytest.mark.slow
@pytest.mark.parametrize(("name", "steps"), [("credit-crunch", 40), ("dash-for-cash", 20)])
def test_idle_institutions_change_no_digit_of_a_crisis(name, steps):
    usual, crowded = (
        marketsim.run({"extends": name, "steps": steps, **more}, seed=1, record="summary")
        for more in ({}, {"populations": {"idle": {"type": "passive", "count": 11}}})
    )
    assert crowded.manifest.fingerprint == usual.manifest.fingerprint
    assert crowded.summary == usual.summary | {"failed_idle": 0}
