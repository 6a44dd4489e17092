"""Terminal output. Markup and control characters in names from users' files are never obeyed."""

import os
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TextIO

from rich import box
from rich.console import Console
from rich.table import Table

from instruments.errors import printable


class _Escaping:
    """A stream that writes control characters out as text."""

    def __init__(self, raw: TextIO) -> None:
        self.raw_stream = raw

    def write(self, text: str) -> int:
        self.raw_stream.write(printable(text))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.raw_stream, name)


@contextmanager
def escaped_output() -> Iterator[None]:
    """Escape all that is printed, by whatever means. Only our styles and bars go round this."""
    names = [name for name in ("stdout", "stderr") if getattr(sys, name) is not None]
    ours = {name: _Escaping(getattr(sys, name)) for name in names}
    for name, stream in ours.items():
        setattr(sys, name, stream)
    try:
        yield
    finally:
        for name, stream in ours.items():
            # After a broken pipe typer puts in streams that keep quiet, and those must stay.
            if getattr(sys, name) is stream:
                setattr(sys, name, stream.raw_stream)


def _raw(stream: TextIO) -> TextIO:
    return stream.raw_stream if isinstance(stream, _Escaping) else stream


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Discard further output once a reader such as `head` has left, and finish the work."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _console() -> Console:
    # A pipe has no width, and wrapping there would only split paths and table rows.
    width = None if sys.stdout and sys.stdout.isatty() else 200
    return _Console(file=_raw(sys.stdout), markup=False, emoji=False, highlight=False, width=width)


def say(text: str = "", bold: bool = False) -> None:
    _console().print(printable(text), style="bold" if bold else None, soft_wrap=True)


def filled(paragraph: str) -> str:
    """A paragraph wrapped to the terminal's width, or left on one line for a pipe."""
    if not (sys.stdout and sys.stdout.isatty()):
        return paragraph
    width = min(_console().width, 100)
    return textwrap.fill(
        printable(paragraph), width, break_long_words=False, break_on_hyphens=False
    )


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


def print_assumptions(assumptions: Sequence[str]) -> None:
    if assumptions:
        say("Assumptions", bold=True)
        say("".join(f"- {each}\n" for each in assumptions))


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], text: str = "0") -> None:
    """Print a table. Columns are aligned as numbers, but for those whose index is in `text`."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        side: Literal["left", "right"] = "left" if str(index) in text else "right"
        grid.add_column(printable(header), justify=side, overflow="fold")
    for row in rows:
        grid.add_row(*(printable(str(cell)) for cell in row))
    _console().print(grid)
    say()


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress as bars

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
        "left",
    )
    console = Console(file=_raw(sys.stderr))
    # While the bar shows, rich puts streams of its own in the place of ours.
    with bars.Progress(*columns, console=console, transient=True) as bar, escaped_output():
        task = bar.add_task(printable(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
