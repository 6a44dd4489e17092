"""Scratch folders, whose owners live, end or are killed."""

import os
import subprocess
import sys
from contextlib import contextmanager

from marketsim.results import folder as folders
from marketsim.results import scratch
from marketsim.results.scratch import Scratch

OWNER = """
import runpy, sys, pathlib
held = runpy.run_path(sys.argv[1])["Scratch"](sys.argv[2], pathlib.Path(sys.argv[3]))
(held.path / "half.csv").write_text("1")
print(held.path, flush=True)
sys.stdin.read()
"""


@contextmanager
def owner(prefix, parent):
    """Another process, which holds a scratch folder until it is killed."""
    command = [sys.executable, "-c", OWNER, scratch.__file__, prefix, parent]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield parent / process.stdout.readline().decode().strip() / "half.csv"
        finally:
            process.kill()


def write(folder):
    with folders.draft(folder, "", ()) as draft:
        (draft / "table.csv").write_text("1")


def test_the_next_write_clears_a_killed_writers_draft_and_never_a_live_one(tmp_path):
    with owner(".marketsim-draft-", tmp_path) as file:
        write(tmp_path / "one")
        assert file.exists()
    assert file.exists()
    write(tmp_path / "two")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["one", "two"]


def test_two_in_one_process_leave_each_other_alone_and_go_when_dropped(tmp_path):
    first, second = Scratch("s-", tmp_path), Scratch("s-", tmp_path, idle_seconds=0)
    assert first.path.is_dir()
    first.remove()
    assert list(tmp_path.iterdir()) == [second.path.parent]
    del second
    assert not list(tmp_path.iterdir())


def test_a_users_folder_with_the_same_prefix_stays(tmp_path):
    (tmp_path / "s-mine").mkdir()
    os.utime(tmp_path / "s-mine", (0, 0))
    Scratch("s-", tmp_path).remove()
    assert [each.name for each in tmp_path.iterdir()] == ["s-mine"]


def test_another_machines_folder_goes_only_once_it_is_idle(tmp_path):
    with owner("s-", tmp_path) as file:
        home = file.parents[1]
    (home / "marketsim-owner").write_text("some other machine\n")
    Scratch("s-", tmp_path, idle_seconds=3600).remove()
    assert file.exists()
    for each in (home, *home.rglob("*")):
        os.utime(each, (0, 0))
    Scratch("s-", tmp_path, idle_seconds=3600).remove()
    assert not home.exists()
