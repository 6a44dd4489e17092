import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from polars.testing import assert_frame_equal

import marketsim
from command import marketsim_command

resource = pytest.importorskip("resource", reason="needs POSIX signals and limits")

SEEDS = 150
SWEEP = ["sweep", "toy.toml", "--set", "trouble=count", "--seeds", str(SEEDS), "--out", "s"]


@contextlib.contextmanager
def start(**options):
    command = [sys.executable, "-m", "marketsim", *SWEEP, "--workers", "1"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    ) as sweep:
        try:
            yield sweep
        finally:
            sweep.kill()


def started(folder):
    log = folder / "started.log"
    return (
        [tuple(map(int, line.split())) for line in log.read_text().splitlines()]
        if log.exists()
        else []
    )


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def finish_and_check(folder):
    """Resume, compare with a sweep that was never stopped, and return the seeds run on resuming."""
    with pytest.raises(marketsim.InputError, match="not finished"):
        marketsim.load_sweep("s")
    (folder / "started.log").unlink()
    assert marketsim_command(*SWEEP, "--workers", 0).status == 0
    resumed = [seed for seed, _ in started(folder)]
    whole = marketsim.sweep("toy.toml", seeds=SEEDS, params={"trouble": "count"}, workers=0)
    assert_frame_equal(marketsim.load_sweep("s").runs, whole.runs, check_exact=True)
    assert sorted(file.name for file in (folder / "s").glob("[!.]*")) == [
        "fingerprints.parquet",
        "runs.parquet",
        "sweep.json",
    ]
    return resumed


def is_gone(pid):
    return not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.slow
@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
def test_the_same_command_resumes(toy, here, how):
    (here / "hold").touch()
    with start() as sweep:
        wait_until(lambda: len(started(here)) > 30)
        busy = marketsim_command(*SWEEP, "--workers", 0)
        if how == "ctrl-c":
            os.killpg(sweep.pid, signal.SIGINT)
            assert sweep.wait(30) == 130
            assert "the same command resumes" in sweep.stderr.read()
        else:
            sweep.kill()
    wait_until(lambda: is_gone(started(here)[0][1]))
    assert "another sweep is writing here" in busy.err
    (here / "hold").unlink()
    assert finish_and_check(here) == list(range(30, SEEDS))


@pytest.mark.slow
def test_a_worker_ends_with_its_parent_even_if_it_is_never_told_of_another(toy, here):
    # As on Windows, where an orphan keeps its dead parent's number.
    (here / "sitecustomize.py").write_text("import os\nos.getppid = lambda was=os.getppid(): was")
    path = os.pathsep.join([str(here), *filter(None, [os.environ.get("PYTHONPATH")])])
    (here / "hold").touch()
    with start(env=os.environ | {"PYTHONPATH": path}):
        wait_until(lambda: len(started(here)) > 30)
    try:
        wait_until(lambda: is_gone(started(here)[0][1]))
    finally:
        (here / "hold").unlink()


@pytest.mark.slow
def test_a_full_disk_stops_the_sweep_with_a_message_and_loses_nothing(toy, here):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    marketsim.run(toy)  # So that no kernel is left to cache.
    with start(preexec_fn=small_disk) as sweep:
        message = sweep.communicate(timeout=120)[1]
    assert sweep.returncode == 2
    assert "make room, and run the same command again" in message
    assert "Traceback" not in message
    assert 0 < len(finish_and_check(here)) < SEEDS
