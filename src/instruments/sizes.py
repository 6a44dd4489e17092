"""Limits on size that several packages share. They are listed in docs/limits.md."""

import errno
from pathlib import Path

from instruments.errors import InputError

MOST_NUMBERS = 100_000_000
"""In one array: 800 MB."""
MOST_CONTRACTS = 25_000_000


def check_size(count: float, most: int, what: str, mend: str) -> None:
    """Refuse a size before memory is asked for, as the system may grant it and then kill us."""
    if count > most:
        shown = f"{round(count):,}" if count < 1e21 else "over 1e21"
        raise InputError(f"{what} would number {shown}, and the most is {most:,}: {mend}")


def out_of_memory(error: BaseException) -> str | None:
    """What to tell the user if this error means that memory has run out."""
    if not (isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM):
        return None
    detail = f" ({error})" if str(error) else ""
    return (
        f"memory has run out{detail}: use fewer institutions, assets, contracts or rows, or allow "
        "more memory. In a sweep each worker holds a run of its own, so fewer workers need less"
    )


def read_at_most(path: Path, most: int) -> bytes | None:
    """A file's bytes, or None if there are more. A pipe does not tell its size beforehand."""
    if path.stat().st_size > most:
        return None
    blocks, left = [], most
    with path.open("rb") as file:
        while left >= 0 and (block := file.read(2**24)):
            blocks.append(block)
            left -= len(block)
    return b"".join(blocks) if left >= 0 else None
