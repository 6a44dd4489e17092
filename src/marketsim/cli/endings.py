"""How a command ends when it cannot finish: what it says, and its exit status."""

import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from instruments.errors import InputError
from instruments.sizes import out_of_memory

_TIDY_SECONDS = 5


@contextmanager
def errors_told() -> Iterator[None]:
    """Print an error and exit: with 2 if the user can mend it, else with 1 and a traceback."""
    try:
        yield
    except Exception as error:
        if said := str(error) if isinstance(error, InputError) else out_of_memory(error):
            print(f"error: {said}", file=sys.stderr)
            sys.exit(2)
        # Printed here, while control characters in its message are still escaped.
        traceback.print_exc()
        sys.exit(1)


@contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """Stop on SIGTERM as on Ctrl-C, so that scratch folders go. A later one ends us at once."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    terminated: float | None = None

    def interrupt(*_: object) -> None:
        nonlocal terminated
        if terminated is None:
            terminated = time.monotonic()
            raise KeyboardInterrupt
        # `timeout` sends two together: one to the process, and one to its group.
        if time.monotonic() > terminated + _TIDY_SECONDS:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        if terminated is not None:
            sys.exit(128 + signal.SIGTERM)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
