"""How every numba kernel is compiled."""

import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import ArrayLike

from instruments.arrays import Floats, read_only

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
OUR_PACKAGES = ("instruments", "clearing", "institutions", "marketsim", "scenarios")


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile a function at its first call, and keep the code on disk where that is possible.

    The code goes beside the source, or in the user's cache folder if the install is read-only.

    A kernel may call only kernels of its own file: numba judges a cache by the caller's file
    alone, so it would keep the old code of a kernel edited elsewhere. Kernels run on one thread,
    because numba's pool and that of BLAS fight over the cores.
    """
    return _compile(function)


def fused_kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A kernel that may fuse and reorder its arithmetic, and divides without testing for zero.

    As with BLAS, its last digit may depend on the processor, so the ledger has no use for it.
    """
    return _compile(function, fastmath={"contract", "reassoc"}, error_model="numpy")


def _compile(
    function: Callable[_Arguments, _Result], **options: object
) -> Callable[_Arguments, _Result]:
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # No folder is writable, or the function has no source file.
        compiled = numba.njit(**options)(function)
    return cast(Callable[_Arguments, _Result], compiled)


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why a process is slow to start. Loading a cached kernel raises no event."""

    given = False

    def on_start(self, compiling: Any) -> None:
        dispatcher = compiling.data["dispatcher"]
        if self.given or str(dispatcher.py_func.__module__).partition(".")[0] not in OUR_PACKAGES:
            return
        self.given = True
        if dispatcher.stats.cache_path is None:
            ending = "Set NUMBA_CACHE_DIR to a writable folder to keep them for later runs."
        else:
            ending = "Later runs will reuse them."
        # Unless a program has set up logging, this goes to standard error.
        logging.getLogger("marketsim").warning("Compiling the kernels in use. %s", ending)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel_input(values: ArrayLike) -> Floats:
    """Values as contiguous read-only floats, copied only if they must be.

    numba compiles again for each layout, and again for a read-only array. Any array can take
    this one form, so a kernel fed through it compiles once.
    """
    return read_only(np.ascontiguousarray(values, dtype=np.float64))
