"""The error for anything that a user can mend, and help with wording it."""

import difflib
import inspect
import re
import unicodedata
from collections.abc import Callable, Iterable

_MOST_LISTED = 24
# Control characters but for tab and newline, and those that override the direction of text.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class InputError(ValueError):
    """Bad input. The message says where the fault is, and how to mend it."""

    def __str__(self) -> str:
        return printable(super().__str__())


def printable(text: str) -> str:
    """Write out, as TOML and JSON would, each character that a terminal would obey."""
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def where_defined(thing: type | Callable[..., object]) -> str:
    """The file and line of a function, or of a class's first method."""
    members = vars(thing).values() if isinstance(thing, type) else [thing]
    for member in members:
        function = inspect.unwrap(getattr(member, "__func__", member))
        if inspect.isfunction(function) and function.__module__ == thing.__module__:
            return f"{function.__code__.co_filename}, line {function.__code__.co_firstlineno}"
    return thing.__module__


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, with the one that was plausibly meant, or else the choices."""
    names = list(dict.fromkeys(known))
    shown = repr(name) if len(repr(name)) <= 200 else repr(name)[:197] + "..."
    if not names:
        return f"unknown {what} {shown}: there is none to choose from."
    if (meant := nearest(str(name), names)) is not None:
        choices = f" (choose from {', '.join(sorted(names))})" if 1 < len(names) <= 12 else ""
        return f"unknown {what} {shown}: did you mean {meant!r}?{choices}"
    if len(names) > _MOST_LISTED:
        return f"unknown {what} {shown}: choose one such as {', '.join(names[:8])}."
    return f"unknown {what} {shown}: choose from {', '.join(sorted(names))}."


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` misspells, begins, or has some of the words of, if any."""
    typed, names = _folded(name[:200]), {_folded(each): each for each in known}
    # One wrong letter is a larger share of a short name.
    close = difflib.get_close_matches(typed, names, n=1, cutoff=0.7 if len(typed) > 3 else 0.65)
    if not close and len(typed.strip()) >= 3:
        words = set(typed.split())
        close = sorted((n for n in names if n.startswith(typed) or words < {*n.split()}), key=len)
    return names[close[0]] if close else None


def _folded(name: str) -> str:
    return re.sub(r"[-_.]", " ", unicodedata.normalize("NFKC", name).casefold())
