"""Runs that were made with different libraries are never mixed in one sweep."""

import pickle
from dataclasses import replace

import pytest

import marketsim
from marketsim.experiments.design import Design
from marketsim.experiments.job import Job, perform


@pytest.mark.parametrize("library", ["marketsim", "numpy", "scipy", "numba"])
def test_a_worker_with_another_version_is_refused(toy, library):
    job = Job(marketsim.Scenario.load(toy), Design(), range(1))
    assert library in job.versions
    sent = replace(job, versions=job.versions | {library: "0.0.1"})
    with pytest.raises(marketsim.InputError, match=f"'{library}': '0.0.1'.*install the same"):
        perform(pickle.dumps(sent), [0])
