"""The errors, warnings and assumptions from reading input, gathered to be reported together."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from instruments.errors import InputError

MOST_LINES = 40


class Diagnostics:
    """Faults, which stop the run, and the assumptions and warnings that go with its result."""

    def __init__(self) -> None:
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        self._kinds: list[tuple[list[str], int]] = []

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def fault(self, line: str) -> None:
        self.faults([line], 1)

    def faults(self, lines: Iterable[str], count: int) -> None:
        """Record `count` faults of one kind. Only the first few of `lines` are ever evaluated."""
        if count:
            self._kinds.append((list(islice(lines, MOST_LINES)), count))

    @property
    def count(self) -> int:
        return sum(count for _, count in self._kinds)

    @contextmanager
    def carrying_on(self) -> Iterator[None]:
        """Record a table that cannot be read at all, so that the others are still checked."""
        try:
            yield
        except InputError as error:
            self.fault(str(error))

    def raise_faults(self) -> None:
        if self._kinds:
            raise self.error()

    def error(self) -> InputError:
        if self.count == 1:
            return InputError(self._kinds[0][0][0])
        # Each kind gets an equal share of the lines, so a common fault cannot hide a rare one.
        share = MOST_LINES
        while share > 1 and sum(min(count, share + 1) for _, count in self._kinds) > MOST_LINES:
            share -= 1
        shown = []
        for lines, count in self._kinds:
            shown += lines[:share]
            if count > share:
                shown.append(f"... and {count - share:,} more like that")
        if len(shown) > MOST_LINES:
            shown[MOST_LINES:] = ["... and more of other kinds"]
        return InputError("\n  ".join([f"{self.count:,} faults in the input:", *shown]))


@contextmanager
def unreadable(message: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an `InputError` with this message."""
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # Each library written in Rust has its own class for a panic, and none is an Exception.
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            raise InputError(message) from None
        raise


def listed(items: Sequence[object], most: int = 6) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def option(flag: str, value: str) -> str:
    """An option as it can be pasted into a shell. End a message with it, and add no full stop."""
    return f"{flag} {shlex.quote(value)}"


def figure(amount: float) -> str:
    return f"{amount:.10g}"
