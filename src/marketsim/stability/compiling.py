"""Running the inner loops over a user's function, in numba if that function is jitted.

The function is passed by address, with one fixed signature. So each loop compiles once for all
maps, and its cache holds no map's code that could go stale.
"""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from instruments.arrays import Floats
from instruments.errors import InputError
from marketsim.stability import loops

_VECTOR, _MATRIX, _STACK = types.float64[::1], types.float64[:, ::1], types.float64[:, :, ::1]
_FUNCTION = _VECTOR(_VECTOR, _VECTOR, _VECTOR)
_LOOP = types.void(types.FunctionType(_FUNCTION), _MATRIX, _VECTOR, _MATRIX, _MATRIX)
_COMPILING = threading.RLock()


class Routine:
    """A function of (state, params) or (state, params, shocks), giving a flat array of floats."""

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        if not callable(function):
            raise InputError(f"a map's {role} must be a function, not {function!r}")
        self.function, self.role = function, role
        signature = inspect.signature(getattr(function, "py_func", function))
        arities = [count for count in (3, 2) if _accepts(signature, count)]
        if not arities:
            raise InputError(
                f"a map's {role} must take (state, params) or (state, params, shocks), "
                f"not {signature}"
            )
        self.arity = arities[0]
        self._native: Any = None

    def __call__(self, state: Floats, params: Floats, shocks: Floats) -> Floats:
        """Call the function. An arithmetic error, where numpy would give NaN, gives one NaN."""
        try:
            values = self.function(*(state, params, shocks)[: self.arity])
        except (ArithmeticError, ValueError) as error:
            if not _arithmetic(error):
                raise
            return np.full(1, np.nan)
        if values is None:
            raise InputError(f"the map's {self.role} returned nothing: it must return an array")
        if np.iscomplexobj(values):
            return np.full(1, np.nan)
        return np.asarray(values, dtype=np.float64).ravel()

    def size(self, state: Floats, params: Floats, shocks: Floats) -> int | None:
        """How many numbers it gives here, or None if this is outside its domain."""
        with np.errstate(all="ignore"):
            values = self(state.copy(), params, shocks)
        return None if np.isnan(values).all() and len(values) else len(values)

    def run(
        self, loop: Callable[..., None], states: Floats, params: Floats, shocks: Floats, width: int
    ) -> Floats:
        """A row of `width` numbers for each row of shocks, NaN where the loop gave none."""
        out = np.full((len(shocks), width), np.nan)
        states, shocks = (np.require(each, np.float64, ("C", "W")) for each in (states, shocks))
        if not is_jitted(self.function):
            with np.errstate(all="ignore"):
                loop(self, states, params, shocks, out)
            return out
        with _COMPILING:
            compiled = _compiled(loop, _LOOP)
            self._native = self._native or self._adapted()
        try:
            compiled(self._native, states, params, shocks, out)
        except ArithmeticError:
            return out
        return out

    def _adapted(self) -> Any:
        function: Any = self.function
        arguments = (_VECTOR,) * self.arity
        try:
            returned = numba.typeof(function).get_call_type(function.typingctx, arguments, {})
            kind = returned.return_type
            if self.arity == 3 and returned == _FUNCTION and kind == _VECTOR:
                return function
            call = function if self.arity == 3 else numba.njit(lambda x, p, _: function(x, p))
            if kind == _VECTOR:
                return call
            if isinstance(kind, types.Array) and kind.dtype == types.float64:
                return numba.njit(_FUNCTION)(lambda x, p, e: call(x, p, e).copy().reshape(-1))
            if isinstance(kind, types.Number):
                return numba.njit(_FUNCTION)(lambda x, p, e: np.full(1, float(call(x, p, e))))
            return numba.njit(_FUNCTION)(
                lambda x, p, e: np.asarray(call(x, p, e), dtype=np.float64).ravel()
            )
        except NumbaError as error:
            raise InputError(
                f"numba cannot compile the map's {self.role} as a function from float64 arrays "
                f"to a float64 array: {error}"
            ) from error


def stretch(jacobians: Floats, normals: Floats, tangents: Floats) -> Floats:
    logs = np.empty((len(jacobians), len(tangents)))
    with _COMPILING:
        compiled = _compiled(loops.stretch, types.void(_STACK, _STACK, _MATRIX, _MATRIX))
    compiled(jacobians, np.require(normals, np.float64, ("C", "W")), tangents, logs)
    return logs


@functools.cache
def _compiled(loop: Callable[..., None], signature: Any) -> Any:
    """A loop compiled by numba. It releases the GIL, so that a scan's threads run in parallel."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(signature, cache=True, **options)(loop)
    except RuntimeError:
        # No folder is writable.
        return numba.njit(signature, **options)(loop)


def _accepts(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def _arithmetic(error: Exception) -> bool:
    # The math module has no error type of its own, and changed its wording in Python 3.14.
    domain = ("math domain error", "expected a positive input", "expected a nonnegative input")
    return isinstance(error, ArithmeticError) or str(error).startswith(domain)
