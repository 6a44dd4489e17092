"""What a new process imports and compiles, from a copy of the packages that it cannot write to."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import marketsim

SOURCE = Path(marketsim.__file__).parents[1]
PACKAGES = ["instruments", "clearing", "institutions", "marketsim", "scenarios"]
SHORT = [
    "--json",
    "--no-report",
    "--set",
    "steps=4",
    "--set",
    "shock_step=1",
    "--set",
    "shock_days=1",
]
# The command line, and then a last line that names all that numba compiled and all modules.
WATCHED = """
import json, sys
from numba.core import event
from marketsim.cli import main

with event.install_recorder("numba:compile") as recorder:
    try:
        main()
    except SystemExit as end:
        assert not end.code
functions = [each.data["dispatcher"].py_func for _, each in recorder.buffer]
print(json.dumps([sorted({each.__module__ for each in functions}), sorted(sys.modules)]))
"""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="Windows ignores HOME"),
    pytest.mark.xdist_group("start_up"),
]


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    root = tmp_path_factory.mktemp("start_up")
    for name in PACKAGES:
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(SOURCE / name, root / "site" / name, ignore=ignore)
    # Files in the cache folders' places stop root too, which permissions would not.
    for module in (root / "site").rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    return root


def python(install, home, *arguments):
    settings = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    settings |= {"PYTHONPATH": install / "site", "HOME": home, "XDG_CACHE_HOME": home}
    done = subprocess.run(
        [sys.executable, *arguments], env=settings, cwd=install, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def runs(install):
    """Two runs: each one's summary, the modules it compiled and imported, and its messages."""

    def run():
        done = python(install, install / "home", "-c", WATCHED, "run", "credit-crunch", *SHORT)
        summary, _, last = done.stdout.rstrip().rpartition("\n")
        return json.loads(summary), *json.loads(last), done.stderr

    return run(), run()


def test_a_first_run_says_once_that_it_compiles_even_to_a_pipe(runs):
    (summary, *_, messages), _ = runs
    assert summary["steps"] == 4
    assert messages.count("Compiling the kernels in use. Later runs will reuse them.") == 1


def test_a_first_run_compiles_only_what_it_uses(runs):
    (_, compiled, imported, _), _ = runs
    assert "clearing.bookkeeping.ledger_kernels" in compiled
    unused = {"clearing.network.cascade", "clearing.network.sweeping"}
    assert unused <= set(imported) - set(compiled)
    assert not [name for name in compiled if name.startswith("scenarios")]


def test_a_second_run_compiles_nothing_and_says_nothing(runs):
    first, (summary, compiled, _, messages) = runs
    assert compiled == []
    assert "Compiling" not in messages
    assert summary == first[0]


def test_a_read_only_install_caches_in_the_user_s_folder(runs, install):
    assert list((install / "home").rglob("ledger_kernels.*.nbi"))
    assert not list((install / "site").rglob("*.nbi"))


def test_a_plain_run_loads_no_library_that_it_does_not_need(runs):
    _, (_, _, imported, _) = runs
    slow = {"scipy.optimize", "scipy.sparse", "scipy.special", "scipy.stats", "plotly", "loky"}
    assert not slow & set(imported)


def test_with_no_writable_folder_the_notice_names_the_mend(install):
    (install / "no_home").touch()
    code = "import marketsim; print(marketsim.price_impact(1, 4))"
    done = python(install, install / "no_home", "-c", code)
    assert done.stdout == "0.25\n"
    assert "Set NUMBA_CACHE_DIR" in done.stderr
