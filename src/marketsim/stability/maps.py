"""A discrete-time map, as its user declares it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from instruments.arrays import Floats
from instruments.errors import InputError, unknown
from instruments.labels import in_order_of
from marketsim.stability import loops
from marketsim.stability.compiling import Routine

Params = Mapping[str, float]
State = ArrayLike | Mapping[str, float]
Start = State | Callable[[Floats], State]
"""A state in order or by name, or a function from the array of parameters to one."""


class Map:
    """`step(state, params, shocks)` returns the next state, or NaN if that is outside its domain.

    All are float64 arrays, in the order of the names in `state` and `params`. `shocks` counts the
    standard normal draws that a step takes; with none, `step` may leave out its third argument.
    Each function may be plain Python or jitted by numba.

    `jacobian` takes the same arguments, and its row i is the gradient of the next state's variable
    i. `conserved(state, params)` gives one or more quantities that no step changes, and `neutral`
    lists directions in which a shift of the state only shifts the whole orbit. Either way the
    eigenvalues of 1, and the exponents of 0, that they cause are left out.
    """

    def __init__(
        self,
        step: Callable[..., Any],
        state: Sequence[str],
        params: Params | None = None,
        *,
        shocks: int = 0,
        start: Start | None = None,
        jacobian: Callable[..., Any] | None = None,
        conserved: Callable[..., Any] | None = None,
        neutral: Sequence[ArrayLike] = (),
    ) -> None:
        self.state = (state,) if isinstance(state, str) else tuple(state)
        self.params = {name: _number(name, value) for name, value in (params or {}).items()}
        self.step, self.start, self.shocks = step, start, whole("shocks", shocks)
        names = ["step", *self.state, *self.params]
        if not self.state or len(set(names)) < len(names):
            raise InputError(
                "a map needs one or more state variables, and a different name for each variable "
                f"and parameter, other than 'step': it has {names[1:]}"
            )
        self._step = Routine(step, "step")
        if shocks and self._step.arity == 2:
            raise InputError("a map with shocks needs a step of (state, params, shocks)")
        self._jacobian = None if jacobian is None else Routine(jacobian, "jacobian")
        self._conserved = None if conserved is None else Routine(conserved, "conserved quantity")
        if conserved is not None and len(neutral):
            raise InputError("give a map a conserved quantity or neutral directions, not both")
        size = len(self.state)
        self._neutral = np.array([self._vector(each) for each in neutral]).reshape(-1, size)
        if len(neutral) and not len(neutral) == np.linalg.matrix_rank(self._neutral) < size:
            raise InputError("neutral directions must be independent, and fewer than the variables")

    def parameters(self, params: Params | None = None) -> Floats:
        """The array that `step` takes: the defaults, with these changes."""
        for name in params or ():
            if name not in self.params:
                raise InputError(unknown("parameter", name, self.params))
        chosen = {**self.params, **(params or {})}
        return np.array([_number(name, value) for name, value in chosen.items()])

    def opening(self, values: Floats, start: Start | None = None) -> Floats:
        """The first state at these parameters. A start by name may change part of the map's own."""
        start = self.start if start is None else start
        if start is None:
            raise InputError(f"give a start: a value for each of {', '.join(self.state)}")
        with np.errstate(all="ignore"):
            try:
                state = start(values.copy()) if callable(start) else start
            except ArithmeticError:
                return np.full(len(self.state), np.nan)
        if not isinstance(state, Mapping):
            return self._vector(state)
        given = {self.index(name): value for name, value in state.items()}
        if len(given) == len(self.state):
            return self._vector([given[i] for i in range(len(given))])
        if self.start is None or start is self.start:
            raise InputError(f"the start needs a value for each of {', '.join(self.state)}")
        return self._vector([given.get(i, own) for i, own in enumerate(self.opening(values))])

    def index(self, variable: str) -> int:
        """A variable's index in the state."""
        if variable not in self.state:
            raise InputError(unknown("state variable", variable, self.state))
        return self.state.index(variable)

    def advance(self, state: Floats, values: Floats, shocks: Floats) -> Floats:
        """The state after each row of shocks. From a divergence on, the rows are NaN."""
        return self._run(self._step, loops.iterate, state[None], values, shocks, len(state))

    def _jacobians(self, states: Floats, values: Floats, shocks: Floats) -> Floats:
        size = len(self.state)
        if self._jacobian is None:
            flat = self._step.run(loops.differentiate, states, values, shocks, size * size)
        else:
            flat = self._run(self._jacobian, loops.evaluate, states, values, shocks, size * size)
        return flat.reshape(-1, size, size)

    def _invariants(self, state: Floats, values: Floats) -> Floats:
        """What a search for a fixed point must hold still, for that point to be the only one."""
        if self._conserved is None:
            return self._neutral @ state
        with np.errstate(all="ignore"):
            return self._conserved(state.copy(), values, np.zeros(self.shocks))

    def _normals(self, states: Floats, values: Floats) -> Floats:
        """The gradients of the invariants at each state."""
        if self._conserved is None:
            return np.broadcast_to(self._neutral, (len(states), *self._neutral.shape))
        count, size = len(self._invariants(states[0], values)), len(self.state)
        if count >= size:
            raise InputError("a map must have fewer conserved quantities than state variables")
        calm = np.zeros((len(states), self.shocks))
        flat = self._conserved.run(loops.differentiate, states, values, calm, count * size)
        return flat.reshape(-1, count, size)

    def _run(
        self,
        routine: Routine,
        loop: Callable[..., None],
        states: Floats,
        values: Floats,
        shocks: Floats,
        width: int,
    ) -> Floats:
        if not len(shocks) or not np.isfinite(states[0]).all():
            return np.full((len(shocks), width), np.nan)
        # The loop would take an answer of the wrong size for a divergence.
        size = routine.size(states[0], values, np.array(shocks[0]))
        if size not in (None, width):
            raise InputError(
                f"the map's {routine.role} must return {width} numbers for the state "
                f"({', '.join(self.state)}), but returned {size}"
            )
        return routine.run(loop, states, values, shocks, width)

    def _vector(self, state: Any) -> Floats:
        state = in_order_of("the state", state, "the map", self.state)
        try:
            return np.array(state, dtype=np.float64).reshape(len(self.state))
        except (TypeError, ValueError):
            raise InputError(
                f"{state!r} is not a state: give a number for each of {', '.join(self.state)}"
            ) from None

    def __repr__(self) -> str:
        return f"<Map of {', '.join(self.state)} with {self.params}>"


def whole(name: str, value: int, least: int = 0) -> int:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def _number(name: str, value: float) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"the parameter {name!r} must be a number, not {value!r}") from None
