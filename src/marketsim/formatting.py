"""Numbers as a person would write them, for the terminal and the report."""

import math
from collections.abc import Callable, Sequence

_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def number(value: float | None) -> str:
    """About three significant figures, and every digit of a whole number."""
    if value is None or not math.isfinite(value):
        return "-"
    if 100 <= abs(value) < 1e15 or (value == round(value) and abs(value) < 100):
        return f"{round(value):,}"
    return f"{value:.3g}"


def percent(share: float | None, digits: int = 1) -> str:
    return "-" if share is None else f"{round(100 * share, digits) + 0.0:.{digits}f}%"


def estimate(
    value: float | None,
    low: float | None,
    high: float | None,
    show: Callable[[float | None], str] = number,
) -> str:
    """A figure with its interval. A question mark is an end that needs more seeds."""
    if low is None and high is None:
        return show(value)
    ends = ("?" if end is None else show(end) for end in (low, high))
    return f"{show(value)} ({' to '.join(ends)})"


def setting(value: object) -> str:
    return (
        f"{value:.6g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if items[1:] else "".join(items)


def cause(name: str) -> str:
    """The label for a cause of profit or loss. Only the held-to-maturity offset is reworded."""
    return "kept off the books (held to maturity)" if name == "value of held_to_maturity" else name


def brief(value: float | None) -> str:
    """As `number`, but millions and more are rounded too."""
    if value is not None and 1e5 < abs(value) < 1e15:
        rounded = float(f"{value:.3g}")
        for scale, word in _SCALES:
            if abs(rounded) >= scale:
                return f"{rounded / scale:g} {word}"
    return number(value)


def amount(value: float | None, unit: str, show: Callable[[float | None], str] = brief) -> str:
    """An amount of money in a sentence, with its unit if it has one."""
    return f"{show(value)} {unit}" if unit else show(value)


def headed(title: str, unit: str) -> str:
    """The heading of a column or an axis of money."""
    return f"{title} ({unit})" if unit else title


def spaced(key: str) -> str:
    """A key such as `hedge_funds`, as words."""
    return key.replace("_", " ").strip() or key


def clipped(text: str, most: int) -> str:
    """Text cut to `most` characters in the middle, since names often differ only at the end."""
    tail = most // 3
    return text if len(text) <= most else f"{text[: most - tail - 1]}…{text[-tail:]}"
