"""The error for anything that a user can mend, and help with wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place and the mend."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that a name is unknown, and offer the nearest valid one."""
    names = list(dict.fromkeys(known))
    if not names:
        return f"unknown {what} {name!r}: there is none to choose from"
    folded = {each.casefold(): each for each in names}
    nearest = folded[difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0)[0]]
    choices = f" (choose from {', '.join(sorted(names))})" if 1 < len(names) <= 12 else ""
    return f"unknown {what} {name!r}: did you mean {nearest!r}?{choices}"
