"""Saving and restoring any state that a type keeps between calls."""

import contextlib
import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from marketsim.scenario.plugin_errors import methods_of, users_classes


class Memory:
    """A snapshot of a class's attributes, and of its methods' globals, closures and defaults."""

    def __init__(self, kind: type) -> None:
        self._undo: list[Callable[[], object]] = []
        for each in users_classes(kind):
            self._keep_attributes(each)
            for method in methods_of(each):
                for name in method.__globals__.keys() & set(method.__code__.co_names):
                    value = method.__globals__[name]
                    self._undo.append(partial(method.__globals__.__setitem__, name, value))
                    self.keep(value)
                for cell in method.__closure__ or ():
                    with contextlib.suppress(ValueError):
                        self.keep(cell.cell_contents)
                for default in method.__defaults__ or ():
                    self.keep(default)

    def keep(self, value: Any) -> None:
        """Note the contents of a container."""
        if isinstance(value, dict | set):
            self._undo += [value.clear, partial(value.update, copy.copy(value))]
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.flags.writeable):
            whole: Any = slice(None) if isinstance(value, list) else ...
            self._undo.append(partial(value.__setitem__, whole, value.copy()))

    def restore(self) -> None:
        for undo in self._undo:
            undo()

    def _keep_attributes(self, kind: type) -> None:
        def own() -> dict[str, Any]:
            return {name: each for name, each in vars(kind).items() if not name.startswith("__")}

        def put_back() -> None:
            for name, value in own().items():
                if name not in before:
                    delattr(kind, name)
                elif value is not before[name]:
                    setattr(kind, name, before[name])

        before = own()
        self._undo.append(put_back)
        for name, value in before.items():
            if name != "model_config":
                self.keep(value)
