"""The limits of docs/limits.md."""

import json
import os
import subprocess
import sys

import pytest

if sys.platform != "linux":
    pytest.skip("memory is capped as Linux does it", allow_module_level=True)

import oversized


@pytest.mark.slow
def test_too_much_is_refused_within_two_gigabytes(here):
    # Each thread reserves memory, so the cap would otherwise depend on the number of cores.
    threads = dict.fromkeys(("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    command, environment = [sys.executable, oversized.__file__], os.environ | threads
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    refusals = dict(map(json.loads, done.stdout.splitlines()))
    assert done.returncode == 0, done.stderr
    for name, (_, words) in oversized.CASES.items():
        assert refusals.get(name, "").startswith("InputError"), name
        assert words in refusals[name]
