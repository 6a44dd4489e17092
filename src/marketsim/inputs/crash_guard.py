"""Decoding a file in a subprocess first, to learn whether it would crash this process.

A damaged count in an xls or Parquet file makes its reader ask for an absurd amount of memory. The
readers are written in Rust, which aborts where Python would raise.
"""

import subprocess
import sys
from collections.abc import Callable

_SCRIPT = """
import importlib, sys
getattr(importlib.import_module(sys.argv[1]), sys.argv[2])(sys.stdin.buffer.read(), *sys.argv[3:])
"""


def try_in_subprocess(decode: Callable[..., object], data: bytes, *words: str) -> None:
    """Raise `MemoryError` if `decode(data, *words)` would end the process."""
    # -P keeps files in the working folder from being imported.
    command = [sys.executable, "-P", "-c", _SCRIPT, decode.__module__, decode.__name__, *words]
    try:
        status = subprocess.run(command, input=data, capture_output=True, check=False).returncode
    except OSError:
        return  # That no process can be started says nothing against the file.
    # 1 is an ordinary exception, which the caller's own reading will meet and explain.
    if status not in (0, 1):
        raise MemoryError
