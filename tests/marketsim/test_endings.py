"""Commands that are cut short, by a signal or for want of memory."""

import os
import signal
import subprocess
import sys
import time

import pytest

import marketsim
from command import marketsim_command

SCENARIO = """
steps = 40
plugins = ["trouble.py"]
populations.many = { type = "passive", count = 20_000, cash = 1 }
events = [{ type = "wait", step = 30 }]
"""
PLUGIN = """
import pathlib
import signal
import time

import marketsim


class Wait(marketsim.Event):
    type = "wait"

    def apply(self, stage):
        pathlib.Path("waiting").touch()
        try:
            time.sleep(300)
        finally:
            # A second signal on the heels of the first, as `timeout` sends.
            signal.raise_signal(signal.SIGTERM)
"""


@pytest.fixture
def command(here):
    """Starts a command whose temporary folder is `tmp`, and kills it after the test."""
    started = []
    (here / "tmp").mkdir()

    def start(*arguments):
        words = [sys.executable, "-m", "marketsim", *arguments]
        settings = os.environ | {"TMPDIR": str(here / "tmp")}
        started.append(subprocess.Popen(words, env=settings, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def spilling(here, command):
    """A run that has moved tables to disk, and is waiting in its thirtieth step."""
    (here / "long.toml").write_text(SCENARIO)
    (here / "trouble.py").write_text(PLUGIN)
    run, deadline = command("run", "long.toml"), time.monotonic() + 200
    while not (here / "waiting").exists():
        assert run.poll() is None, run.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert list((here / "tmp").rglob("*.parquet"))
    return run


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="has no SIGTERM to catch")
def test_sigterm_leaves_no_spilled_tables(spilling, here):
    spilling.send_signal(signal.SIGTERM)
    assert "Traceback" not in spilling.communicate(timeout=60)[1]
    assert spilling.returncode == 143
    assert not list((here / "tmp").iterdir())


@pytest.mark.slow
def test_a_later_run_clears_the_tables_of_a_killed_one_and_not_of_a_live_one(
    spilling, command, toy, here
):
    assert command("run", toy, "--no-report").wait(200) == 0
    assert list((here / "tmp").rglob("*.parquet"))
    spilling.kill()
    spilling.wait()
    assert command("run", toy, "--no-report").wait(200) == 0
    assert not list((here / "tmp").iterdir())


@pytest.fixture
def greedy(monkeypatch, here):
    """A scenario in whose first step the engine asks for more memory than any machine has."""
    monkeypatch.setattr("clearing.system.System.pay_flows", lambda _: bytearray(2**60))
    (here / "greedy.toml").write_text(
        'params.cash = 1.0\npopulations.a = { type = "passive", cash = "$cash" }'
    )
    return "greedy.toml"


@pytest.mark.parametrize(
    "words",
    [
        "run",
        "sweep --seeds 1 --workers 0 --out swept",
        "reverse --vary cash=1:2 --at-least 1 --workers 0",
    ],
)
def test_running_out_of_memory_is_told_with_the_mend(greedy, words):
    name, *options = words.split()
    done = marketsim_command(name, greedy, *options)
    assert done.status == 2
    assert "memory has run out: use fewer institutions" in done.err
    assert "Traceback" not in done.err


def test_a_fault_of_ours_keeps_its_traceback(toy, monkeypatch):
    monkeypatch.setattr(marketsim.Simulation, "run", lambda *_: 1 / 0)
    done = marketsim_command("run", toy)
    assert done.status == 1
    assert "Traceback" in done.err
    assert "ZeroDivisionError" in done.err
