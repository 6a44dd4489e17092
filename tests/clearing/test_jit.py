import importlib.util
import sys

import numba
import numpy as np
import pytest

from clearing.jit import kernel_input

SOURCE = """
from clearing.jit import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import a kernel afresh, with every place that numba may cache in under tmp_path."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    path = tmp_path / "doubling.py"
    path.write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("doubling", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        return module.double

    return load


def test_a_kernel_compiles_at_its_first_call(load):
    double = load()
    assert not double.signatures
    assert double(21) == 42
    assert len(double.nopython_signatures) == 1


def test_a_second_import_finds_the_compiled_code(load):
    load()(1)
    double = load()
    assert double(21) == 42
    assert double.stats.cache_hits
    assert not double.stats.cache_misses


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ignores HOME")
def test_a_kernel_runs_where_no_folder_is_writable(load, tmp_path):
    # Files in the folders' places stop root too, which permissions would not.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    double = load()
    assert double(21) == 42
    assert double.stats.cache_path is None


def test_every_input_reaches_a_kernel_as_one_type():
    table = np.arange(6.0).reshape(2, 3)
    inputs = [table, table.T, table[:, ::2], table.astype(int), table.tolist(), kernel_input(table)]
    assert len({numba.typeof(kernel_input(each)) for each in inputs}) == 1


def test_a_suitable_input_is_neither_copied_nor_frozen():
    table = np.ones((2, 3))
    assert np.shares_memory(kernel_input(table), table)
    assert table.flags.writeable
