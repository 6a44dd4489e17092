"""How every numba kernel is compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import ArrayLike

from instruments.arrays import Floats, read_only

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile a function at its first call, and keep the code on disk where that is possible.

    A kernel may call only kernels of its own file: numba judges a cache by the caller's file
    alone, so it would keep the old code of a kernel edited elsewhere. Kernels run on one thread,
    because numba's pool and that of BLAS fight over the cores.
    """
    try:
        compiled = numba.njit(cache=True)(function)
    except RuntimeError:
        # No folder is writable, or the function has no source file.
        compiled = numba.njit(function)
    return cast(Callable[_Arguments, _Result], compiled)


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever numba starts to compile, which a cached kernel does not."""
    methods = {"on_start": lambda *_: notify(), "on_end": lambda *_: None}
    with event.install_listener("numba:compile", type("Notice", (event.Listener,), methods)()):
        yield


def kernel_input(values: ArrayLike) -> Floats:
    """Values as contiguous read-only floats, copied only if they must be.

    numba compiles again for each layout, and again for a read-only array. Any array can take
    this one form, so a kernel fed through it compiles once.
    """
    return read_only(np.ascontiguousarray(values, dtype=np.float64))
