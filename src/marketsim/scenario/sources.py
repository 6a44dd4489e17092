"""The text of a part that was given in Python, so that a change in it can be noticed."""

import inspect
import re
from functools import partial
from typing import Any

import numpy as np

from marketsim.scenario.figures import Figure
from marketsim.scenario.registry import Extension


def source_of(part: Extension) -> str:
    """Its name, with its code and the values that the code uses, as far as they can be found."""
    return (
        part.name + _code(part.function) if isinstance(part, Figure) else repr(part) + _code(part)
    )


def _code(thing: Any, depth: int = 0) -> str:
    if isinstance(thing, partial):
        used = [thing.func, *thing.args, *thing.keywords.items()]
    elif inspect.isfunction(thing):
        found = inspect.getclosurevars(thing)
        used = [*found.nonlocals.values(), *found.globals.values(), thing.__defaults__]
        used.append([each for each in thing.__code__.co_consts if not inspect.iscode(each)])
    elif isinstance(
        thing, bool | int | float | str | list | tuple | dict | np.ndarray | np.generic
    ):
        return re.sub(r" at 0x\w+", "", repr(thing))
    else:
        used = []
    try:
        text = "" if inspect.ismodule(thing) else inspect.getsource(thing)
    except (OSError, TypeError):
        text = thing.__code__.co_code.hex() if inspect.isfunction(thing) else ""
    return text + "".join(_code(each, depth + 1) for each in used if depth < 2)
