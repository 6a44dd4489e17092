"""Finding the line of a user's code that an error comes from."""

import inspect
import linecache
import re
import traceback
from collections.abc import Collection, Mapping
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, GeneratorType, MethodType
from typing import Any

import simpy

from instruments.errors import InputError

_OURS = tuple(
    Path(__file__).resolve().parents[2] / package
    for package in ("instruments", "clearing", "institutions", "marketsim", "scenarios")
)
_LIBRARIES = ("builtins", "typing", "abc", "pydantic")
_SENT = "<dynamic-code>"
"""cloudpickle's name for the file of code that it sends to a worker."""


def files_of(part: Any) -> set[str]:
    """Where a user's class and those that it inherits from are written, or a user's function."""
    if isinstance(part, type):
        return {file for each in users_classes(part) if (file := _file(each))}
    function = _function(part)
    return {_file(function)} if function and not _is_ours(_file(function)) else set()


def users_classes(kind: type) -> list[type]:
    """A class and those that it inherits from, but for ours and our libraries'."""
    own = (each for each in kind.__mro__ if each.__module__.split(".")[0] not in _LIBRARIES)
    return [each for each in own if not _is_ours(_file(each))]


def methods_of(kind: type) -> list[FunctionType]:
    """The functions that are written in a class's own body."""
    found = filter(None, map(_function, list(vars(kind).values())))
    return [each for each in found if each.__qualname__.split(".")[-2:-1] == [kind.__name__]]


def place_of(kind: type, method: str = "") -> str:
    """The file and line of a method, or of the class if its author has not written that method."""
    function = _function(inspect.getattr_static(kind, method, None))
    if function and (_file(function) in files_of(kind) or not files_of(kind)):
        return f"{_file(function)}, line {_def_line(function)}"
    return f"{_file(kind) or kind.__module__}, line {_class_line(kind)}"


def original(error: BaseException) -> BaseException:
    """SimPy raises a copy of a process's error, or fails to make one."""
    while True:
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        steps = [frame for frame in frames if frame.f_code is simpy.Environment.step.__code__]
        inner = getattr(steps[-1].f_locals.get("event"), "_value", None) if steps else None
        if not isinstance(inner, BaseException) or inner is error:
            return error
        error = inner


def line_of(error: BaseException, files: Collection[str]) -> str | None:
    """The last line of these files that an error came through."""
    if isinstance(error, SyntaxError) and error.filename in files:
        return f"{error.filename}, line {error.lineno}"
    frames = list(traceback.walk_tb(error.__traceback__))
    # When a process yields something that is no event, it is left waiting at the faulty line.
    waiting = getattr(frames[-1][0].f_locals.get("self"), "_generator", None) if frames else None
    while isinstance(waiting, GeneratorType) and waiting.gi_frame is not None:
        frames.append((waiting.gi_frame, waiting.gi_frame.f_lineno))
        waiting = waiting.gi_yieldfrom
    lines = [(_written_in(frame.f_code, frame.f_globals), line) for frame, line in frames]
    return next((f"{file}, line {line}" for file, line in reversed(lines) if file in files), None)


def locate_error(error: BaseException, files: Collection[str]) -> tuple[str, BaseException] | None:
    """An error with its place in these files, and its cause. None if they have no part in it."""
    if place := line_of(error, files):
        return f"{place}: {describe(error)}", error
    cause = error.__cause__
    if isinstance(error, InputError) and cause and (place := line_of(cause, files)):
        return str(error) if place in str(error) else f"{error} ({place})", cause
    if files and (place := _choked_on(error, files)):
        earlier = "|".join(map(re.escape, [*files, _SENT]))
        return f"{place}: " + re.sub(rf"({earlier}), line \d+: ", "", describe(error)), error
    return None


def describe(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    if isinstance(error, InputError):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def _choked_on(error: BaseException, files: Collection[str]) -> str | None:
    """The user's class at fault when a method is missing, or what one returned is of no use."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    frames = [frame for frame in frames if _is_ours(frame.f_code.co_filename)]
    for frame in reversed(frames):
        for value in list(frame.f_locals.values()):
            kind = value if isinstance(value, type) else type(value)
            if files_of(kind).isdisjoint(files):
                continue
            # A class that is merely at hand further up is no suspect, unless the error names it.
            if named := re.search(rf"\b{re.escape(kind.__name__)}\.(\w+)", str(error)):
                return place_of(kind, named[1])
            if frame is frames[-1] and not isinstance(error, InputError):
                return f"{place_of(kind)}: in the use of {kind.__qualname__}"
    return None


@cache
def _is_ours(file: str) -> bool:
    return bool(file) and any(Path(file).resolve().is_relative_to(folder) for folder in _OURS)


def _function(thing: Any) -> FunctionType | None:
    if isinstance(thing, classmethod | staticmethod | MethodType):
        return _function(thing.__func__)
    if isinstance(thing, property | partial):
        return _function(thing.fget if isinstance(thing, property) else thing.func)
    function = inspect.unwrap(thing) if isinstance(thing, FunctionType) else None
    return function if isinstance(function, FunctionType) else None


def _written_in(code: CodeType, namespace: Mapping[str, Any]) -> str:
    return str(namespace.get("__file__", _SENT)) if code.co_filename == _SENT else code.co_filename


def _file(thing: type | FunctionType) -> str:
    if isinstance(thing, FunctionType):
        return _written_in(thing.__code__, thing.__globals__)
    # A class from a script or a notebook has no module of its own in a worker.
    if methods := methods_of(thing):
        return _file(methods[0])
    try:
        return inspect.getfile(thing)
    except (OSError, TypeError):
        return ""


def _class_line(kind: type) -> int:
    """Found by its text, since `inspect` needs a module that a worker or `runpy` may not have."""
    method = min((each.__code__.co_firstlineno for each in methods_of(kind)), default=None)
    lines = _lines_with(_file(kind), rf"class {re.escape(kind.__name__)}\b")
    return max((each for each in lines if method is None or each <= method), default=method or 1)


def _def_line(function: FunctionType) -> int:
    """A function's first line is that of its decorator."""
    first = function.__code__.co_firstlineno
    lines = _lines_with(_file(function), rf"def {re.escape(function.__name__)}\b")
    return next((each for each in lines if each >= first), first)


def _lines_with(file: str, start: str) -> list[int]:
    linecache.checkcache(file)
    lines = enumerate(linecache.getlines(file), 1)
    return [number for number, text in lines if re.match(start, text.lstrip())]
