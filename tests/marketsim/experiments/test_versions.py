"""Runs that were made with different libraries are never mixed in one sweep."""

import pickle
from dataclasses import replace

import pytest

import marketsim
from marketsim.experiments.design import Design
from marketsim.experiments.job import Job, perform
from marketsim.results.manifest import library_versions


@pytest.mark.parametrize("library", ["marketsim", "numpy", "scipy", "numba"])
def test_a_worker_with_another_version_is_refused(toy, library):
    job = Job(marketsim.Scenario.load(toy), Design(), range(1))
    assert library in job.versions
    sent = replace(job, versions=job.versions | {library: "0.0.1"})
    with pytest.raises(marketsim.InputError, match=f"'{library}': '0.0.1'.*install the same"):
        perform(pickle.dumps(sent), [0])


UNFINISHED = {"seeds": 3, "params": {"trouble": "raise"}, "out": "s", "workers": 0}
"""Seed 1 raises, and so is left to do."""


def test_a_sweep_that_was_begun_with_another_scipy_is_not_resumed(toy, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setitem(library_versions(), "scipy", "0.1")
        marketsim.sweep(toy, **UNFINISHED)
    with pytest.raises(marketsim.InputError, match=r"begun with scipy 0\.1"):
        marketsim.sweep(toy, **UNFINISHED)


def test_a_sweep_that_recorded_no_scipy_resumes(toy, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("marketsim.experiments.job._DECISIVE", ("marketsim", "numpy", "numba"))
        assert "scipy" not in marketsim.sweep(toy, **UNFINISHED).manifest.versions
    done = []
    marketsim.sweep(toy, **UNFINISHED, progress=lambda count, _: done.append(count))
    assert done == [2, 3]
