import contextlib
import json
import shutil
import site
import subprocess
import sys
import time

import psutil
import pytest
from polars.testing import assert_frame_equal

import marketsim
from command import marketsim_command
from installing import EXAMPLES, leave_out_the_file, on_path

distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
pytestmark = [pytest.mark.xdist_group("cluster"), pytest.mark.slow]

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def running_cluster(folder, workers):
    """A real scheduler, and workers that nothing restarts."""
    processes = []

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(workers):
            dask(
                "worker",
                "--scheduler-file",
                "scheduler.json",
                "--nthreads",
                "2",
                "--no-nanny",
                "--local-directory",
                ".",
            )
        file, deadline = folder / "scheduler.json", time.monotonic() + 120
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Two workers, in a folder that has none of the sweep's files."""
    folder = tmp_path_factory.mktemp("cluster")
    with running_cluster(folder, workers=2) as address:
        yield address, folder


def test_a_cluster_gives_the_same_table_with_plug_ins_that_it_has_never_seen(cluster, toy, here):
    scenario = marketsim.Scenario.load(toy)
    (here / "plugin.py").unlink()
    options = {
        "seeds": 30,
        "params": {"trouble": "count"},
        "figures": {"twice": lambda r: 2 * r.seed},
    }
    local = marketsim.sweep(scenario, {"loss": [0.1, 0.6]}, **options, workers=0)
    remote = marketsim.sweep(scenario, {"loss": [0.1, 0.6]}, **options, scheduler=cluster[0])
    assert_frame_equal(remote.runs, local.runs, check_exact=True)
    assert (
        len({line.split()[1] for line in (cluster[1] / "started.log").read_text().splitlines()})
        == 2
    )


def test_the_credit_crunch_from_the_command_line(cluster, here):
    sweep = ["sweep", "credit-crunch", "--set", "banks=5", "--set", "steps=10", "--seeds", 4]
    assert marketsim_command(*sweep, "--scheduler", cluster[0], "--out", "a").status == 0
    assert marketsim_command(*sweep, "--workers", 0, "--out", "b").status == 0
    assert_frame_equal(*(marketsim.load_sweep(name).runs for name in "ab"), check_exact=True)


def test_input_tables_are_carried_to_workers_that_lack_them(cluster, here):
    marketsim_command("example", "ex")
    options = {"seeds": 2, "params": {"steps": 6, "shock_days": 1}}
    remote = marketsim.sweep("ex/my_banks.toml", **options, scheduler=cluster[0])
    assert not (cluster[1] / "ex").exists()
    assert remote.errors == 0
    assert_frame_equal(remote.runs, marketsim.sweep("ex/my_banks.toml", **options, workers=0).runs)


def test_the_tutorials_swap_is_swept_as_a_file_and_as_a_package(cluster, swap_package, here):
    shutil.copytree(EXAMPLES / "credit-default-swap", here, dirs_exist_ok=True)

    def sweep(out):
        options = "--vary", "cash=30,100", "--seeds", 2, "--scheduler", cluster[0], "--out", out
        return marketsim_command("sweep", "insurer.toml", *options)

    assert sweep("file").status == 0
    by_file = marketsim.load_sweep("file").runs
    assert by_file["failures"].to_list() == [1, 1, 0, 0]
    leave_out_the_file(here)
    with on_path(swap_package):
        refused = sweep("package")
        assert refused.status == 2
        assert "a worker lacks the plug-in package credit-default-swap 1.0" in refused.err
        with distributed.Client(cluster[0], set_as_default=False) as client:
            client.run(site.addsitedir, str(swap_package))
        assert sweep("package").status == 0
    assert_frame_equal(marketsim.load_sweep("package").runs, by_file, check_exact=True)


def test_a_sweep_outlives_a_dead_worker(cluster, toy):
    sweep = marketsim.sweep(toy, seeds=20, params={"trouble": "die_once"}, scheduler=cluster[0])
    assert (cluster[1] / "died").exists()
    assert (sweep.errors, len(sweep.runs)) == (0, 20)


def test_a_run_that_kills_its_worker_costs_three_and_the_others_finish(toy, here):
    with running_cluster(here, workers=4) as address:
        sweep = marketsim.sweep(toy, seeds=4, params={"trouble": "die"}, scheduler=address)
        with distributed.Client(address, set_as_default=False) as client:
            assert len(client.nthreads()) == 1
    assert sweep.runs["error"].is_not_null().to_list() == [False, True, False, False]


def test_with_no_workers_left_a_sweep_says_so_stops_and_resumes(toy, here, monkeypatch, caplog):
    monkeypatch.setattr("marketsim.experiments.cluster.WORKERLESS_SECONDS", 1)
    words = "sweep", toy, "--set", "trouble=count", "--seeds", 40, "--out", "s"
    log = here / "started.log"

    finished = []

    def kill_the_worker(done, total):
        if done and not any(finished):
            psutil.Process(int(log.read_text().split()[1])).kill()
        finished.append(done)

    options = {"params": {"trouble": "count"}, "out": "s", "progress": kill_the_worker}
    with (
        running_cluster(here, workers=1) as address,
        pytest.raises(marketsim.InputError, match=f"no workers for 1 s.*`dask worker {address}`"),
    ):
        marketsim.sweep(toy, seeds=40, scheduler=address, **options)
    assert caplog.text.count("The cluster has no workers. Waiting up to 1 seconds") == 1
    log.unlink()
    assert marketsim_command(*words, "--workers", 0).status == 0
    assert 0 < len(log.read_text().splitlines()) == 40 - finished[-1] < 40
    assert marketsim.load_sweep("s").runs["seed"].to_list() == [*range(40)]
